"""The decoders on widths that each shot draws. tests/sampling holds gkp-analog to maximum likelihood."""

import itertools
import pickle

import numpy as np
import pymatching
import pytest
import scipy.special
import scipy.stats
import stim
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding.drawn.few_components import few_components
from surface_gkp_stim.model.mixtures import Mixture

SQRT_PI = np.pi**0.5
THREE_ROWS = {"probability": [0.7, 0.25, 0.05], "squeezing_db": [13, 10, 6]}
# Three modes share the shift of the first, as after a teleported gate.
GROUP = """
I[surface-gkp,version=3]
I_ERROR[{noise}] {modes}
CX {gates}
M[homodyne] {modes}
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def by_hand(text):
    return gkp.ShiftModel(gkp.refresh_wrap_flips(stim.Circuit(text)))


def built(distance=3, scheme="steane", boundary=None, lattice=None, **noise):
    options = {"distance": distance, "scheme": scheme, "boundary": boundary, "lattice": lattice}
    return gkp.ShiftModel(gkp.surface_gkp_circuit(noise=gkp.Noise(**noise), **options))


def seen(shots):
    return {"residues": shots.residues, "detection_events": shots.detection_events}


def failures(model, name, shots):
    return (gkp.Decoder(model, name).decode_batch(**seen(shots)) != shots.observables).any(axis=1)


def group_posterior(residues, scenarios):
    """Of each wrap, by a plain sum. A scenario is a chance, and each mode's own standard deviation."""
    size = len(residues)
    gains = np.eye(size)
    gains[:, 0] = 1
    wraps = np.array(list(itertools.product(range(-4, 5), repeat=size)))
    logs = [
        np.log(chance)
        + scipy.stats.multivariate_normal(cov=gains * np.square(sigmas) @ gains.T).logpdf(
            residues + wraps * SQRT_PI
        )
        for chance, sigmas in scenarios
    ]
    return scipy.special.softmax(scipy.special.logsumexp(logs, axis=0)) @ (wraps % 2)


def group_model(noise, size):
    modes = " ".join(map(str, range(size)))
    return by_hand(GROUP.format(noise=noise, modes=modes, gates=" ".join(f"0 {k}" for k in range(1, size))))


@pytest.mark.parametrize("size", [2, 3])
def test_a_small_group_has_the_covariance_that_its_heralds_tell(size):
    sigmas = np.array([0.15, 0.3, 0.45])
    model = group_model("drawn-shift,chance=0.4/0.3/0.3,sigma=0.15/0.3/0.45,heralded=yes", size)
    shots = gkp.Sampler(model, seed=1).sample(60)
    found = gkp.Decoder(model, "gkp-correlated").wrap_probabilities(**seen(shots))
    rows = shots.detection_events.reshape(-1, size, 2) @ [1, 2]
    exact = [group_posterior(own, [(1, sigmas[row])]) for own, row in zip(shots.residues, rows, strict=True)]
    np.testing.assert_allclose(found, exact, rtol=0.05, atol=1e-9)


def test_a_small_group_sums_over_which_of_its_sources_is_an_outlier():
    model = group_model("drawn-shift,sigma=0.15,outliers=0.002,outlier=0.9", 2)
    residues = np.random.default_rng(2).uniform(-0.5, 0.5, (100, 2)) * SQRT_PI
    # Two outliers at once explain little, unless neither residue is near zero or near the other.
    residues = residues[np.minimum(abs(residues).min(axis=1), abs(np.diff(residues)[:, 0])) < 0.3]
    scenarios = [(0.998, [0.15, 0.15]), (0.002, [0.9, 0.15]), (0.002, [0.15, 0.9])]
    found = gkp.Decoder(model, "gkp-correlated").wrap_probabilities(
        residues=residues, detection_events=np.zeros((len(residues), 0), bool)
    )
    exact = np.array([group_posterior(own, scenarios) for own in residues])
    gaussian = np.array([group_posterior(own, scenarios[:1]) for own in residues])
    assert abs(scipy.special.logit(found) - scipy.special.logit(exact)).max() < 0.15
    assert abs(scipy.special.logit(gaussian) - scipy.special.logit(exact)).max() > 5


@pytest.mark.parametrize(
    ("scheme", "name"),
    [("steane", "gkp-analog"), ("teleport", "gkp-correlated"), ("steane", "gkp-correlated")],
)
def test_a_table_of_equal_rows_decodes_as_gaussian_noise_does(scheme, name):
    gaussian = built(scheme=scheme, sigma_gkp=0.23)
    text = str(gaussian.circuit).replace("version=1", "version=3")
    drawn = by_hand(
        text.replace("shift,sigma=0.23,", "drawn-shift,chance=0.5/0.5,sigma=0.23/0.23,heralded=yes,")
    )
    shots = gkp.Sampler(drawn, seed=3).sample(1000)
    events = shots.detection_events[:, : gaussian.num_detectors]
    expected = gkp.Decoder(gaussian, name).decode_batch(residues=shots.residues, detection_events=events)
    found = gkp.Decoder(drawn, name).decode_batch(**seen(shots))
    assert (expected != shots.observables).any(axis=1).sum() >= 8
    assert (found != expected).any(axis=1).sum() <= 2


def assert_fewer(better, worse, *, standard_errors=4):
    """On the same shots, where only those that one of the two gets wrong count."""
    wins, losses = (worse & ~better).sum(), (better & ~worse).sum()
    assert wins - losses > standard_errors * (wins + losses) ** 0.5


@pytest.mark.parametrize(("scheme", "chance"), [("steane", 0.1), ("teleport", 0.02)])
@pytest.mark.parametrize("name", ["gkp-analog", "gkp-correlated"])
def test_heralds_save_errors(scheme, chance, name):
    table = {"probability": [1 - chance, chance], "sigma_gkp": [0.08, 0.7]}
    told = built(scheme=scheme, sources=table)
    shots = gkp.Sampler(told, seed=4).sample(3000)
    events = shots.detection_events[:, : told.first_herald]
    untold = gkp.Shots(residues=shots.residues, detection_events=events, observables=shots.observables)
    hidden = built(scheme=scheme, sources=table, unheralded=True)
    assert_fewer(failures(told, name, shots), failures(hidden, name, untold))


@pytest.mark.parametrize("scheme", ["steane", "teleport"])
@pytest.mark.parametrize("sigma_gkp", [0, 0.01, 0.12])
def test_gkp_correlated_allows_for_outliers_however_good_the_other_states_are(scheme, sigma_gkp):
    model = built(
        scheme=scheme, sigma_gkp=sigma_gkp, outliers=0.04 if scheme == "steane" else 0.01, outlier_sigma=1.5
    )
    shots = gkp.Sampler(model, seed=5).sample(4000)
    correlated = failures(model, "gkp-correlated", shots)
    unaware = built(scheme=scheme, sigma_gkp=max(sigma_gkp, 0.05))
    with pytest.warns(UserWarning, match="wide"):
        assert_fewer(correlated, failures(unaware, "gkp-correlated", shots))
    assert_fewer(correlated, failures(model, "gkp-analog", shots), standard_errors=1)


def test_a_moderate_hidden_tail_is_decoded_better_than_as_a_gaussian():
    noise = gkp.Noise(sources={"probability": [0.92, 0.08], "squeezing_db": [17, 6]}, unheralded=True)
    model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=3, noise=noise))
    shots = gkp.Sampler(model, seed=10).sample(120_000)
    with pytest.warns(UserWarning, match="more often"):
        gaussian = failures(built(sigma_gkp=noise.sigma_gkp), "gkp-correlated", shots)
    assert_fewer(failures(model, "gkp-correlated", shots), gaussian, standard_errors=2)


@pytest.mark.parametrize(
    ("scheme", "squeezing_db", "swap_out"),
    [("cluster", 15, 0.4), ("cluster", 40, 0.5), ("macronode", 20, 0.6)],
)
def test_neighbours_reveal_a_swapped_out_shift(scheme, squeezing_db, swap_out):
    model = built(5, scheme, "periodic", squeezing_db=squeezing_db, swap_out=swap_out)
    shots = gkp.Sampler(model, seed=6).sample(160)
    # The first rate is near 0.005 and the second 0.85, so each bound is over 5 standard errors away.
    assert failures(model, "gkp-correlated", shots).mean() < 0.05
    assert failures(model, "gkp-analog", shots).mean() > 0.65


@pytest.fixture(scope="module")
def mixed():
    model = built(
        sources=THREE_ROWS, outliers=0.01, outlier_sigma=1, t_phi=1e4, t_prep=1, t_gate=1, t_readout=1
    )
    return model, gkp.Sampler(model, seed=7).sample(1500)


@pytest.mark.parametrize("name", ["gkp-analog", "gkp-correlated"])
def test_a_shot_gets_the_same_weights_in_any_batch(mixed, name):
    model, shots = mixed
    decoder = gkp.Decoder(model, name)
    whole = decoder.edge_weights(**seen(shots)).weights
    some = np.arange(1499, 0, -7)
    copy = pickle.loads(pickle.dumps(decoder))
    part = copy.edge_weights(residues=shots.residues[some], detection_events=shots.detection_events[some])
    np.testing.assert_allclose(part.weights, whole[some], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", ["gkp-analog", "gkp-correlated"])
def test_small_gaps_mark_the_failures(mixed, name):
    model, shots = mixed
    gaps = gkp.Decoder(model, name).gaps(**seen(shots))
    failed = failures(model, name, shots)
    assert failed.sum() > 20
    assert failed[gaps < np.quantile(gaps, 0.25)].sum() > 0.6 * failed.sum()


def test_other_engines_can_take_the_weights_with_all_detection_events(mixed):
    model, shots = mixed
    decoder = gkp.Decoder(model)
    ours = decoder.decode_batch(**seen(shots))
    weights, checks, observables = decoder.edge_weights(**seen(shots))
    assert shots.detection_events[:20, model.first_herald :].any()
    for shot, fired in enumerate(shots.detection_events[:20]):
        matching = pymatching.Matching.from_check_matrix(checks, weights[shot], faults_matrix=observables)
        errors = decoder.detector_error_model(residues=shots.residues[shot], detection_events=fired)
        assert (matching.decode(fired) == ours[shot]).all()
        assert (pymatching.Matching(errors).decode(fired) == ours[shot]).all()


def test_raw_records_carry_the_heralds():
    noise = gkp.Noise(sources={"sigma_gkp": [0.08, 0.08, 0.08, 0.42]})
    model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=3, basis="Z", noise=noise))
    values = gkp.Sampler(model, seed=8).sample_homodyne(6000)
    heralds = slice(model.first_herald - model.num_detectors, None)
    shuffled = values.copy()
    shuffled[:, heralds] = values[::-1, heralds]
    decoder = gkp.Decoder(model)
    assert_fewer(decoder.decode_homodyne(values)[:, 0], decoder.decode_homodyne(shuffled)[:, 0])


def test_a_herald_that_names_no_row_is_refused(mixed):
    model, shots = mixed
    fired = shots.detection_events.copy()
    fired[900, model.first_herald + 4 : model.first_herald + 6] = True
    with pytest.raises(ValueError, match=f"shot 900.*detector {model.first_herald + 4} on name row 3"):
        gkp.Decoder(model).decode_batch(residues=shots.residues, detection_events=fired)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "noise",
    [
        {"squeezing_db": 25, "outliers": 0.001, "outlier_sigma": 2},
        {"squeezing_db": 20, "swap_out": 0.3, "scheme": "cluster"},
        {"squeezing_db": 20, "t_phi": 2e4, "t_prep": 1, "t_gate": 1, "t_readout": 1},
    ],
)
def test_heavy_tails_are_no_cause_for_a_warning_but_other_units_are(noise):
    model = built(**noise)
    sampler = gkp.Sampler(model, seed=9)
    decoder = gkp.Decoder(model)
    for count in [1] * 30 + [10] * 10 + [3000]:
        decoder.decode_batch(**seen(sampler.sample(count)))
    with pytest.warns(UserWarning, match="units"):
        decoder.decode_homodyne(sampler.sample_homodyne(3000, hbar=2))


def test_a_shot_with_heralds_can_be_drawn(mixed):
    model, shots = mixed
    figure = gkp.plot_shot(model, residues=shots.residues[0], detection_events=shots.detection_events[0])
    assert "gkp-analog" in figure.get_suptitle()


@given(st.floats(0.03, 0.15), st.floats(4, 10), st.floats(-7, -1))
def test_a_few_components_keep_a_rare_tail(sigma, ratio, exponent):
    chance = 10**exponent
    variances = np.array([2, 1 + ratio**2, 2 * ratio**2]) * sigma**2
    chances = np.array([(1 - chance) ** 2, 2 * chance * (1 - chance), chance**2])
    few = few_components(Mixture(chances, np.zeros(3), variances, 0.0))
    # Where one outlier is the likeliest cause of a shift.
    shifts = np.linspace(0, min(SQRT_PI, 2 * variances[1] ** 0.5), 30)[:, None]

    def log_density(chances, variances):
        sigmas = np.minimum(variances, 2) ** 0.5
        return scipy.special.logsumexp(scipy.stats.norm.logpdf(shifts, scale=sigmas), b=chances, axis=1)

    assert abs(log_density(few.chances, few.added) - log_density(chances, variances)).max() < 2


def test_a_circuit_whose_heralds_pass_the_limit_is_not_written():
    noise = gkp.Noise(sources={"squeezing_db": list(range(5, 25))})
    with pytest.raises(ValueError, match="measurements, and the limit"):
        gkp.surface_gkp_circuit(distance=3, rounds=10_000, noise=noise)
