import itertools
import pickle
import re

import numpy as np
import pytest
import scipy.special
import stim
from helpers import SQRT_PI, seen

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding.closest import method
from surface_gkp_stim.decoding.closest.density import TrueDensity
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.decoding.correlated.grouping import group_outcomes
from surface_gkp_stim.symptoms import combine

TAIL = gkp.Noise(sigma_gkp=0.23, outliers=0.002, outlier_sigma=1.5)
TABLE = gkp.Noise(sources={"probability": [0.9, 0.1], "sigma_gkp": [0.21, 0.38]})
UNLIKE_ROWS = gkp.Noise(sources={"probability": [0.8, 0.2], "sigma_gkp": [0.07, 0.5]})


def surface(noise, **options):
    return gkp.ShiftModel(gkp.surface_gkp_circuit(distance=3, noise=noise, **options))


def colour_code(noise, scheme):
    qubits = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=2)
    return gkp.ShiftModel(gkp.lift(qubits, noise=noise, scheme=scheme))


def mistakes(decoder, shots):
    return (decoder.decode_batch(**seen(shots)) != shots.observables).any(axis=1)


@pytest.mark.filterwarnings("error:The widths of this noise")
@pytest.mark.parametrize("noise", [TAIL, TABLE], ids=["tail", "heralded table"])
def test_it_beats_correlated_and_its_gaps_are_not_overconfident(noise):
    """It gains over 3 standard errors, and errs at most 3 more often than its gaps predict."""
    model = surface(noise)
    shots = gkp.Sampler(model, seed=1).sample(2000)
    decoder = gkp.Decoder(model, "gkp-closest")
    ours = mistakes(decoder, shots)
    theirs = mistakes(gkp.Decoder(model, "gkp-correlated"), shots)
    assert theirs.sum() - ours.sum() > 3 * (ours != theirs).sum() ** 0.5
    gaps = decoder.gaps(**seen(shots))
    expected = scipy.special.expit(-gaps).sum()
    assert expected / 3 < ours.sum() < expected + 3 * expected**0.5


def test_a_table_of_equal_rows_gives_the_gaussian_answers():
    """Except in ties, which go to gkp-correlated."""
    gaussian = surface(gkp.Noise(sigma_gkp=0.23))
    rows = "drawn-shift,chance=0.5/0.5,sigma=0.23/0.23,heralded=yes"
    text = re.sub(r"version=\d", "version=3", str(gaussian.circuit)).replace("[shift,sigma=0.23", f"[{rows}")
    drawn = gkp.ShiftModel(gkp.refresh_wrap_flips(stim.Circuit(text)))
    assert drawn.first_herald == gaussian.num_detectors < drawn.num_detectors
    shots = gkp.Sampler(drawn, seed=2).sample(500)
    plain = seen(shots) | {"detection_events": shots.detection_events[:, : drawn.first_herald]}
    reference = gkp.Decoder(gaussian, "gkp-closest")
    clear = reference.gaps(**plain) > 0.3
    wanted = reference.decode_batch(**plain)[clear]
    assert np.array_equal(gkp.Decoder(drawn, "gkp-closest").decode_batch(**seen(shots))[clear], wanted)
    assert (gkp.Decoder(drawn, "gkp-correlated").decode_batch(**seen(shots))[clear] != wanted).sum() > 5


@pytest.mark.parametrize("heralded", [True, False])
def test_the_ranking_is_that_of_the_sum_over_all_draws(heralded):
    """One source is far out, and the other point wraps an outcome instead."""
    table = f"drawn-shift,chance=0.99/0.01,sigma=0.15/0.9,heralded={'yes' if heralded else 'no'}"
    text = f"""
        I[surface-gkp,version=3]
        I_ERROR[{table}] 0 1 2 3 4
        CX 0 1 0 2 2 3 3 4
        I_ERROR[shift,sigma=0.15] 0 1 2 3 4
        M[homodyne] 0 1 2 3 4
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    model = gkp.ShiftModel(gkp.refresh_wrap_flips(stim.Circuit(text)))
    gains = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [1, 0, 1, 1, 0], [1, 0, 1, 1, 1]])
    residues = np.array([0.05, -0.1, 0.8, 0.7, 0.85])
    wraps = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 0, -1]])
    wide = [(0, 0, 1, 0, 0)] if heralded else list(itertools.product([0, 1], repeat=5))
    terms = []
    for draw in np.array(wide):
        covariance = gains * np.where(draw, 0.9, 0.15) ** 2 @ gains.T + 0.15**2 * np.eye(5)
        shifts = residues + SQRT_PI * wraps
        squares = np.sum(shifts @ np.linalg.inv(covariance) * shifts, axis=1)
        terms.append(draw.sum() * np.log(1 / 99) - (squares + np.linalg.slogdet(covariance)[1]) / 2)
    first, second = scipy.special.logsumexp(terms, axis=0)

    columns = Unknowns(model, group_outcomes(model))
    density = TrueDensity(model.draws, columns)
    edges = columns.size - 5
    heralds = np.array(wide[0][: 5 * heralded], np.bool_)
    shot = density.given(residues / SQRT_PI, np.zeros(edges), heralds)
    rise, of_outliers = density.rise(shot, *np.pad(wraps, [(0, 0), (0, edges)]))
    assert rise == pytest.approx(first - second, abs=0.05 if heralded else 0.5)
    assert (of_outliers > 0) != heralded


@pytest.mark.parametrize(
    "noise",
    [
        gkp.Noise(sources={"probability": [0.99, 0.01], "sigma_gkp": [0.2, 0.7]}),
        gkp.Noise(sigma_gkp=0.1, outliers=0.05, outlier_sigma=1),
    ],
    ids=["a wide heralded row", "frequent outliers"],
)
def test_a_useless_metric_gives_the_answers_of_correlated_and_a_notice(noise):
    model = surface(noise, rounds=1)
    shots = seen(gkp.Sampler(model, seed=3).sample(200))
    with pytest.warns(UserWarning, match="gives the answers of gkp-correlated") as notices:
        closest = gkp.Decoder(model, "gkp-closest")
    assert len(notices) == 1
    correlated = gkp.Decoder(model, "gkp-correlated")
    assert np.array_equal(closest.decode_batch(**shots), correlated.decode_batch(**shots))
    assert np.array_equal(closest.gaps(**shots), correlated.gaps(**shots))


@pytest.mark.filterwarnings("ignore:The widths of this noise")
@pytest.mark.parametrize(
    "model",
    [
        lambda: surface(TABLE),
        lambda: colour_code(TAIL, "steane"),
        lambda: colour_code(UNLIKE_ROWS, "steane"),
        lambda: colour_code(TABLE, "teleport"),
    ],
    ids=["ranked", "ranked beside Relay-BP", "Relay-BP alone", "small groups"],
)
def test_each_method_has_corrections_and_gaps_after_pickling(model):
    model = model()
    shots = gkp.Sampler(model, seed=4).sample(200)
    decoder = pickle.loads(pickle.dumps(gkp.Decoder(model, "gkp-closest")))
    predicted = decoder.decode_batch(**seen(shots))
    gaps = decoder.gaps(**seen(shots))
    wrong = (predicted != shots.observables).any(axis=1)
    assert 0 <= np.median(gaps[wrong]) < np.median(gaps) / 2 < np.inf
    for index in np.argsort(gaps)[:4]:
        rows = shots.detection_events[index, : model.first_herald], predicted[index]
        wanted = tuple(tuple(np.flatnonzero(row)) for row in rows)
        assert combine(decoder.correction(**seen(shots, index))) == wanted


def test_heralds_do_not_count_towards_the_limit_on_measurements(monkeypatch):
    model = surface(TABLE, rounds=1, scheme="teleport")
    others = model.circuit.num_measurements - model.draws.num_heralds
    monkeypatch.setattr(method, "MAX_COLUMNS", others)
    method.check_closest(model.circuit, model, beam_width=16)
    monkeypatch.setattr(method, "MAX_COLUMNS", others - 1)
    with pytest.raises(ValueError, match=f"this circuit has {others}"):
        method.check_closest(model.circuit, model, beam_width=16)
