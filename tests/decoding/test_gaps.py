import itertools

import numpy as np
import pymatching
import pytest
import scipy.special
from helpers import SQRT_PI, seen, surface_model, tagged

import surface_gkp_stim as gkp
from surface_gkp_stim.matching.loops import finder as loops

# Five modes of a repetition code, whose shifts spread along the chain before they are read.
CHAIN = """
    I_ERROR[shift,sigma=0.3] 0 1 2 3 4
    CX 0 1 1 2
    CX[inverse] 2 3 3 4
    I_ERROR[shift,sigma=0.2] 0 1 2 3 4
    M[homodyne] 0 1 2 3 4
    DETECTOR rec[-1] rec[-2]
    DETECTOR rec[-2] rec[-3]
    DETECTOR rec[-3] rec[-4]
    {last}
    OBSERVABLE_INCLUDE(0) rec[-1]
"""


@pytest.mark.parametrize(
    "name", ["gkp-hard", "gkp-paper", "gkp-analog", "gkp-correlated", "gkp-analog-pymatching"]
)
@pytest.mark.parametrize(("code", "d"), [("surface", 3), ("toric", 2)])
def test_matching_gaps_are_those_of_enumerating_the_edge_weights(name, code, d):
    model = surface_model(d, sigma=0.5, scheme="code-capacity", code=code)
    shots, decoder = gkp.Sampler(model, seed=1).sample(100), gkp.Decoder(model, name)
    weights, checks, flips = decoder.edge_weights(**seen(shots))
    subsets = np.array(list(itertools.product([0, 1], repeat=checks.shape[1])), np.uint8)
    syndromes, outcomes = subsets @ checks.T % 2, subsets @ flips.T % 2
    expected = []
    for row, fired, predicted in zip(
        weights, shots.detection_events, decoder.decode_batch(**seen(shots)), strict=True
    ):
        fitting = (syndromes == fired).all(axis=1)
        costs, same = subsets[fitting] @ row, (outcomes[fitting] == predicted).all(axis=1)
        expected.append(costs[~same].min() - costs[same].min())
    assert decoder.gaps(**seen(shots)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["gkp-hard", "gkp-analog"])
def test_tracing_loops_agrees_with_matching_them_near_threshold(name, monkeypatch):
    noise = gkp.Noise(squeezing_db=10.4)
    circuit = gkp.surface_gkp_circuit(distance=4, noise=noise, scheme="cluster", boundary="periodic")
    model = gkp.ShiftModel(circuit)
    shots = gkp.Sampler(model, seed=5).sample(50)
    traced = gkp.Decoder(model, name).gaps(**seen(shots))
    monkeypatch.setattr(loops.LoopFinder, "_walk", lambda *_: None)
    assert traced == pytest.approx(gkp.Decoder(model, name).gaps(**seen(shots)), abs=1e-3)


@pytest.mark.parametrize("last", ["DETECTOR rec[-4] rec[-5]", "OBSERVABLE_INCLUDE(1) rec[-5]"])
def test_closest_gaps_are_those_of_enumerating_the_lattice(last):
    model = gkp.ShiftModel(tagged(CHAIN.format(last=last)))
    shots, precision = gkp.Sampler(model, seed=2).sample(200), np.linalg.inv(model.covariance().toarray())
    wraps = np.array(list(itertools.product(range(-3, 4), repeat=5)))
    syndromes, outcomes = wraps @ model.detector_matrix.T % 2, wraps @ model.observable_matrix.T % 2
    expected = []
    for residues, fired in zip(shots.residues, shots.detection_events, strict=True):
        fitting = (syndromes == fired).all(axis=1)
        shifts = residues + SQRT_PI * wraps[fitting]
        costs = (shifts @ precision * shifts).sum(axis=1) / 2
        expected.append(
            costs[(outcomes[fitting] != outcomes[fitting][costs.argmin()]).any(axis=1)].min() - costs.min()
        )
    # The search gives each outcome 10⁻⁴ of its variance as noise of its own.
    assert gkp.Decoder(model, "gkp-closest").gaps(**seen(shots)) == pytest.approx(
        expected, rel=3e-3, abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "sigma_gkp"), [("gkp-analog", 0.19), ("gkp-correlated", 0.23), ("gkp-closest", 0.25)]
)
def test_the_least_confident_shots_hold_most_failures(name, sigma_gkp):
    model = surface_model(3, sigma_gkp)
    shots, decoder = gkp.Sampler(model, seed=3).sample(8000), gkp.Decoder(model, name)
    failed, gaps = (
        (decoder.decode_batch(**seen(shots)) != shots.observables).any(axis=1),
        decoder.gaps(**seen(shots)),
    )
    doubted = gaps < np.quantile(gaps, 0.2)
    # By chance, the share would be 0.2 with a standard error of under 0.04.
    assert failed.sum() > 100 and doubted[failed].mean() > 0.6
    if name == "gkp-closest":
        assert 0.6 < scipy.special.expit(-gaps).sum() / failed.sum() < 1.2


def test_closest_gives_no_gap_to_an_observable_that_a_detector_fixes():
    model = gkp.ShiftModel(tagged(CHAIN.format(last="DETECTOR rec[-1]")))
    shots = gkp.Sampler(model, seed=1).sample(20)
    for name in "gkp-analog", "gkp-closest":
        assert np.isinf(gkp.Decoder(model, name).gaps(**seen(shots))).all()


def test_bposd_has_no_gaps():
    model = surface_model(3, 0.2)
    with pytest.raises(ValueError, match="give gaps"):
        gkp.Decoder(model, "gkp-bposd").gaps(**seen(gkp.Sampler(model, seed=1).sample(1)))


@pytest.mark.parametrize("name", ["gkp-paper", "gkp-analog"])
def test_edge_weights_give_pymatching_our_answers(name):
    model = surface_model(5, 0.2)
    shots, decoder = gkp.Sampler(model, seed=4).sample(100), gkp.Decoder(model, name)
    weights, checks, flips = decoder.edge_weights(**seen(shots))
    theirs = [
        pymatching.Matching.from_check_matrix(checks, weights=row, faults_matrix=flips).decode(fired)
        for row, fired in zip(weights, shots.detection_events, strict=True)
    ]
    assert np.array_equal(theirs, decoder.decode_batch(**seen(shots))) and np.any(theirs)
