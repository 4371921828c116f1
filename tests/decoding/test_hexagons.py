"""On a hexagonal lattice, the shifts of q and p are correlated, so X and Z must be decoded together."""

import itertools

import numpy as np
import pytest
import scipy.special
from helpers import SQRT_PI, collect, narrowed, seen, surface_model, tagged
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.symptoms import combine

pytestmark = pytest.mark.filterwarnings("ignore:The (shifts|values|residues|data)", "ignore:Detectors")


def hexagons(distance, sigma, **options):
    return surface_model(distance, sigma=sigma, scheme="code-capacity", lattice="hexagonal", **options)


def mistakes(model, name, shots):
    return (gkp.Decoder(model, name).decode_batch(**seen(shots)) != shots.observables).any(axis=1)


@st.composite
def paired_outcomes(draw):
    """Two pairs and one outcome alone. Three equal detectors keep matching from taking it."""
    lines = [
        f"I_ERROR[shift,sigma={draw(st.sampled_from([0.35, 0.4]))}] 0 1 2 3 4",
        f"CX{draw(st.sampled_from(['', '[inverse]']))} 0 1 2 3",
        "I_ERROR[shift,sigma=0.3] 0 1 2 3 4",
        "E(0.05) X0 X4",
        "M[homodyne] 0 1 2 3 4",
        *["DETECTOR rec[-1] rec[-3]"] * 3,
    ]
    reads = st.sets(st.integers(1, 5), min_size=1).map(lambda own: " ".join(f"rec[-{k}]" for k in own))
    lines += [f"DETECTOR {own}" for own in draw(st.lists(reads, max_size=3))]
    lines += [f"OBSERVABLE_INCLUDE({index}) {draw(reads)}" for index in range(2)]
    return tagged("\n".join(lines))


@settings(max_examples=30)
@given(paired_outcomes(), st.sampled_from([1, 0.25]))
def test_closest_sums_every_explanation_where_groups_are_small(circuit, scale):
    shots = gkp.Sampler(gkp.ShiftModel(circuit), seed=1).sample(40)
    model = gkp.ShiftModel(narrowed(circuit, scale))
    wraps = np.array(list(itertools.product(range(-2, 3), repeat=5)))
    shifts = shots.residues[:, None] + SQRT_PI * wraps
    costs = (shifts @ np.linalg.inv(model.covariance().toarray()) * shifts).sum(axis=2) / 2
    costs = np.hstack([costs, costs + np.log(0.95 / 0.05)])
    parities = np.vstack([wraps, wraps + np.array([1, 0, 0, 0, 1])])
    costs[(shots.detection_events[:, None] != parities @ model.detector_matrix.T % 2).any(axis=2)] = np.inf
    outcomes = parities @ model.observable_matrix.T % 2 @ [1, 2]
    totals = -np.column_stack(
        [scipy.special.logsumexp(np.where(outcomes == k, -costs, -np.inf), axis=1) for k in range(4)]
    )
    ranked = np.sort(totals, axis=1)

    decoder = gkp.Decoder(model, "gkp-closest")
    predicted = decoder.decode_batch(**seen(shots)) @ [1, 2]
    assert totals[np.arange(40), predicted] == pytest.approx(ranked[:, 0], abs=0.01)
    assert decoder.gaps(**seen(shots)) == pytest.approx(ranked[:, 1] - ranked[:, 0], rel=1e-3, abs=0.01)


def test_the_correction_of_a_sum_explains_the_shot_and_its_prediction():
    model = hexagons(5, 0.6)
    shots = gkp.Sampler(model, seed=2).sample(30)
    decoder = gkp.Decoder(model, "gkp-closest")
    for index, predicted in enumerate(decoder.decode_batch(**seen(shots))):
        detectors, observables = combine(decoder.correction(**seen(shots, index)))
        assert list(detectors) == np.flatnonzero(shots.detection_events[index]).tolist()
        assert list(observables) == np.flatnonzero(predicted).tolist()


@pytest.mark.parametrize("name", ["gkp-correlated", "gkp-closest"])
def test_events_that_nothing_explains_are_refused(name):
    model = hexagons(2, 0.5, code="toric")
    shots = gkp.Sampler(model, seed=1).sample(3)
    shots.detection_events[1, 0] ^= True
    with pytest.raises(ValueError, match="shot 1"):
        gkp.Decoder(model, name).decode_batch(**seen(shots))


@pytest.mark.parametrize(
    ("name", "sigma", "larger", "shots"),
    [("gkp-closest", 0.6, 7, 60_000), ("gkp-correlated", 0.59, 17, 40_000)],
)
def test_errors_still_fall_with_the_distance(name, sigma, larger, shots):
    """By two standard errors."""
    small = collect(hexagons(3, sigma), name, 4 * shots).errors / 4
    large = collect(hexagons(larger, sigma), name, shots).errors
    assert small - large > 2 * (1.25 * 0.75 * small) ** 0.5


@pytest.mark.parametrize("built_for", [0.5, 0.2, 0.07])
@pytest.mark.parametrize("code", ["surface", "xzzx"])
def test_correlated_is_near_maximum_likelihood_at_any_noise(code, built_for):
    shots = gkp.Sampler(hexagons(5, 0.5, code=code), seed=3).sample(4000)
    model = hexagons(5, built_for, code=code)
    assert mistakes(model, "gkp-correlated", shots).sum() < 1.2 * mistakes(model, "gkp-closest", shots).sum()


def test_a_code_too_wide_to_sum_is_searched_with_x_and_z_together():
    """By three standard errors of the paired difference, against X and Z apart."""
    model = surface_model(6, sigma=0.53, scheme="code-capacity", lattice="hexagonal", code="bicycle")
    shots = gkp.Sampler(model, seed=4).sample(400)
    apart = mistakes(model, "gkp-bposd", shots)
    together = mistakes(model, "gkp-closest", shots)
    assert apart.sum() - together.sum() > 3 * (apart != together).sum() ** 0.5


def test_teleportation_cancels_the_correlation_and_keeps_the_wider_shifts():
    """So a hexagon is a square with 0.62 dB less squeezing, but for the ideal start and end."""
    square, hexagonal = (
        surface_model(3, 0.2, scheme="teleport", lattice=name).covariance().toarray()[18:-26, 18:-26]
        for name in ("square", "hexagonal")
    )
    assert hexagonal == pytest.approx(square * 2 / 3**0.5)
