"""Advice on units names the true ones, or is not given."""

import collections
import functools
import itertools
import math

import numpy as np
import pytest
from helpers import SQRT_PI, surface_model, tagged

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding import spacing_odds
from surface_gkp_stim.decoding.plausibility import Plausibility
from surface_gkp_stim.model.records import Records

OPTIONS = {
    "no units": SQRT_PI,
    "(--hbar 2)": math.sqrt(2 * math.pi),
    "(--hbar 0.5)": math.sqrt(math.pi / 2),
    "(--spacing 1)": 1.0,
    "(--spacing 0.5)": 0.5,
    "(--spacing 3.14159265)": math.pi,
}


@functools.cache
def lab(sigma_gkp):
    model = surface_model(3, sigma_gkp, code="repetition", basis="Z", rounds=1)
    return model, Plausibility(model), Records(model)


def advice(sigma_gkp, shots, seed, true, given=SQRT_PI, *, peaks=0, noisier=1.0):
    """The spacings that are named, and the message."""
    _, check, records = lab(sigma_gkp)
    values = gkp.Sampler(lab(sigma_gkp * noisier)[0], seed=seed).sample_homodyne(shots, spacing=true)
    values += 2 * true * np.random.default_rng(seed).normal(0, peaks, values.shape).round()
    message = check.of_records(records, values, given) or ""
    return [spacing for option, spacing in OPTIONS.items() if option in message], message


def test_forty_noisy_shots_tell_hbar_2_from_a_spacing_of_pi():
    for seed, option in itertools.product(range(15), ["(--hbar 2)", "(--spacing 3.14159265)"]):
        assert advice(0.2236, 40, seed, OPTIONS[option])[0] == [OPTIONS[option]]


@pytest.mark.parametrize("shots", [1, 4, 15, 150])
def test_advice_never_leaves_out_the_true_units(shots):
    found = collections.Counter()
    cases = itertools.product([0.07, 0.16, 0.25], OPTIONS.values(), [SQRT_PI, 1.0], [0, 1.5])
    for seed, (sigma_gkp, true, given, peaks) in enumerate(cases):
        noisier = [1, 1, 1, 0.8, 1.2][seed % 5]
        named, message = advice(
            sigma_gkp, shots, 1000 * shots + seed, true, given, peaks=peaks, noisier=noisier
        )
        if true == given:
            assert "probably in other units" not in message
        else:
            assert not named or true in named, message
            found[named == [true]] += 1
    assert found[True] >= {1: 5, 4: 20, 15: 35, 150: 55}[shots] and found.total() == 60


@pytest.mark.parametrize("true", OPTIONS.values())
def test_a_narrow_envelope_over_blurred_peaks_points_to_no_wrong_units(true):
    model = surface_model(3, sigma=0.6, scheme="code-capacity")
    records = Records(model)
    values = gkp.Sampler(model, seed=1).sample_homodyne(200, spacing=true)
    peaks = values[:, records.homodyne, None] + 2 * true * np.arange(-4, 5)
    # The largest of these is drawn in proportion to a Gaussian that is 0.8 spacings wide.
    draws = np.random.default_rng(1).gumbel(size=peaks.shape) - (peaks / true / 0.8) ** 2 / 2
    values[:, records.homodyne] = np.take_along_axis(peaks, draws.argmax(axis=2)[..., None], 2)[..., 0]
    message = Plausibility(model).of_records(records, values, SQRT_PI) or ""
    named = [spacing for option, spacing in OPTIONS.items() if option in message]
    assert not named or true in named


@pytest.mark.parametrize("true", [0.3, 0.75, 1.5, 2.0, 2 * SQRT_PI, 37.0])
def test_units_that_are_no_convention_are_not_given_the_nearest(true):
    assert not advice(0.16, 100, 1, true)[0]
    named, message = advice(0.16, 1000, 2, true)
    assert message and not named


def test_values_that_are_all_at_zero_cannot_tell_units_from_noise():
    model = gkp.ShiftModel(tagged("R 0 1 2\nI_ERROR[shift,sigma=0.15] 0 1 2\nM[homodyne] 0 1 2"))
    records = Records(model)
    values = np.zeros((200, records.width))
    shifts = np.random.default_rng(1).normal(0, model.variances**0.5, (200, model.num_outcomes))
    values[:, records.homodyne] = shifts * 2**0.5
    message = Plausibility(model).of_records(records, values, SQRT_PI)
    assert "device's noise" in message and "If those are yours, give hbar=2" in message


@pytest.mark.parametrize("spacing", [0.5, math.pi])
def test_the_likelihood_of_a_residue_is_a_density(spacing):
    points = (np.arange(200) - 99.5) / 200 * spacing
    logs = [spacing_odds.of_residues(np.array([[point]]), spacing, np.array([0.25])) for point in points]
    assert np.exp(logs).mean(axis=0) * spacing == pytest.approx(1, abs=0.01)
