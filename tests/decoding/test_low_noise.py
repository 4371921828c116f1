"""Far below threshold, every shot that matters is a rare one. Noisy shots stand in for those here."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import scipy.special
from helpers import SQRT_PI, narrowed, seen, surface_model, tagged
from short_shifts import short_logical_shifts, union_bound

import surface_gkp_stim as gkp

pytestmark = pytest.mark.filterwarnings("ignore:The (shifts|values|residues|data)", "ignore:Detectors")


def at(squeezing_db, distance=3, **options):
    return surface_model(distance, gkp.sigma_from_db(squeezing_db), **options)


def mistakes(model, name, shots):
    return (gkp.Decoder(model, name).decode_batch(**seen(shots)) != shots.observables).any(axis=1)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 6000),
        ({"distance": 5}, 2000),
        ({"lattice": "hexagonal"}, 1500),
        ({"aspect": 1.5}, 1500),
        ({"scheme": "teleport"}, 6000),
        ({"scheme": "cluster"}, 3000),
        ({"code": "color"}, 300),
    ],
    ids=str,
)
def test_the_strength_of_one_noise_does_not_move_the_closest_point(options, count):
    shots = gkp.Sampler(at(9.5, **options), seed=1).sample(count)
    failures = [mistakes(at(db, **options), "gkp-closest", shots).sum() for db in (9, 14, 22)]
    assert 0 < max(failures) <= 1.1 * min(failures)


@pytest.mark.parametrize("name", ["gkp-correlated", "gkp-closest"])
def test_gaps_grow_as_the_inverse_variance(name):
    shots = seen(gkp.Sampler(at(11), seed=2).sample(300))
    gaps = [gkp.Decoder(at(db), name).gaps(**shots) for db in (14, 24)]
    # Rounding can tip a search another way in a few shots.
    assert np.isclose(gaps[1], 10 * gaps[0], rtol=0.01, atol=0.1).mean() > 0.97


def test_a_quiet_quadrature_is_decoded_as_well_beside_a_noisy_one():
    """The aspect makes p six times narrower than q, which leaves its closest point where it was."""
    shots = gkp.Sampler(at(10), seed=3).sample(4000)
    for name in "gkp-correlated", "gkp-closest":
        flips = [
            gkp.Decoder(model, name).decode_batch(**seen(shots)) for model in (at(14), at(10, aspect=2.5))
        ]
        even, uneven = ((each != shots.observables)[:, 1].sum() for each in flips)
        assert 0 < uneven <= 1.1 * even


@pytest.mark.parametrize("squeezing_db", [12, 22])
def test_closest_changes_its_answer_halfway_along_each_shortest_logical_shift(squeezing_db):
    model = at(squeezing_db)
    wraps, costs = short_logical_shifts(model, slack=1.25)
    decoder = gkp.Decoder(model, "gkp-closest")
    for share, fails in (0.49, False), (0.51, True):
        rounded = np.rint(share * wraps).astype(int)
        predicted = decoder.decode_batch(
            residues=(share * wraps - rounded) * SQRT_PI,
            detection_events=rounded @ model.detector_matrix.T % 2,
        )
        assert ((predicted != rounded @ model.observable_matrix.T % 2).any(axis=1) == fails).all()
    at_rest = {"residues": np.zeros((1, model.num_outcomes)), "detection_events": np.zeros((1, 32))}
    assert decoder.gaps(**at_rest) == pytest.approx(costs.min(), rel=2e-3)


def test_closest_keeps_a_shift_that_costs_more_than_the_slack_of_a_threshold():
    """Splitting found these shots. Beams with a slack of 9 nats drop the truth, and agree on an error."""
    model = at(17, distance=7, rounds=3)
    shifts = np.load(Path(__file__).with_name("large-shifts.npy"))
    wraps = np.rint(shifts / SQRT_PI).astype(int)
    predicted = gkp.Decoder(model, "gkp-closest").decode_batch(
        residues=shifts - SQRT_PI * wraps, detection_events=wraps @ model.detector_matrix.T % 2
    )
    assert (predicted == wraps @ model.observable_matrix.T % 2).all()


def test_the_rate_of_closest_is_that_of_the_shortest_logical_shifts(in_this_process):
    """Near 10⁻¹⁵, to the precision asked for, which is about four standard errors."""
    expected = union_bound(short_logical_shifts(at(17), slack=1.25)[1])
    noises = [gkp.Noise(squeezing_db=17)]
    [found] = gkp.rare(
        distances=[3], noises=noises, decoders=["gkp-closest"], precision=0.5, seed=1, workers=1
    )
    assert expected / 1.5 < found.rate < expected * 1.5


@pytest.mark.parametrize("name", ["gkp-analog", "gkp-correlated", "gkp-paper"])
@pytest.mark.parametrize("pauli", [0, 1e-20, 1e-60])
def test_faint_faults_merge_exactly(name, pauli):
    model = gkp.ShiftModel(
        tagged(f"""
            I_ERROR[shift,sigma=0.06] 0 1
            X_ERROR({pauli}) 0
            M[homodyne] 0 1
            DETECTOR rec[-1] rec[-2]
        """)
    )
    residues = np.array(list(itertools.product([0.01, 0.3, 0.301, 0.7], repeat=2)))
    weights = gkp.log_likelihood_ratio(0.06, residues)
    if pauli:
        weights = np.column_stack([weights, np.full(16, -np.log(pauli))])
    expected = weights.min(axis=1) if name == "gkp-paper" else -scipy.special.logsumexp(-weights, axis=1)
    found = gkp.Decoder(model, name).edge_weights(residues=residues, detection_events=np.zeros((16, 1)))
    assert found.weights[:, 0] == pytest.approx(expected, abs=1e-3)


def test_a_pair_of_outcomes_has_exact_weights_of_either_sign_at_low_noise():
    circuit = tagged("""
        I_ERROR[shift,sigma=0.3] 0 1
        CX 0 1
        I_ERROR[shift,sigma=0.1] 0 1
        M[homodyne] 0 1
        DETECTOR rec[-2]
        DETECTOR rec[-2]
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]
    """)
    model = gkp.ShiftModel(narrowed(circuit, 0.15))
    residues = np.random.default_rng(4).uniform(-0.88, 0.88, (200, 2))
    wraps = np.array(list(itertools.product([-1, 0, 1], repeat=2)))
    shifts = residues[:, None] + SQRT_PI * wraps
    costs = (shifts @ np.linalg.inv(model.covariance().toarray()) * shifts).sum(axis=2) / 2
    expected = np.column_stack(
        [
            scipy.special.logsumexp(-costs[:, odd == 0], axis=1)
            - scipy.special.logsumexp(-costs[:, odd == 1], axis=1)
            for odd in wraps.T % 2
        ]
    )
    decoder = gkp.Decoder(model, "gkp-correlated")
    found = decoder.edge_weights(residues=residues, detection_events=np.zeros((200, 3))).weights
    assert expected.min() < -100 and expected.max() > 300
    assert found == pytest.approx(expected.clip(max=700), abs=0.05)
