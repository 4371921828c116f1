"""The variances of arXiv:1908.03579, appendix B, with its 107/3 corrected to 111/3."""

from fractions import Fraction

import numpy as np
import pytest
from helpers import SQRT_PI, surface_model, tagged
from literal import trotterised_noise

import surface_gkp_stim as gkp


def later_round(d, k, quadrature):
    """(a, b) for a·σ_gkp² + (b/3)·σ², with data modes counted from 0."""
    row, column = divmod(k, d)
    if quadrature == "q" and column in (0, d - 1):
        return 4, ((52, 58) if column == 0 else (55, 49))[row % 2]
    if quadrature == "p" and row in (0, d - 1):
        return 4, ((49, 55) if row == 0 else (58, 52))[k % 2]
    return 5, 59


def check(d, index, basis):
    half = (d + 1) // 2
    special = {
        "Z": {1: (4, 56), half + 1: (7, 111), 0: (4, 73)},
        "X": {half: (4, 56), half + 1: (4, 73), 0: (7, 111)},
    }
    return special[basis].get((index + 1) % (2 * half), (7, 116))


def published(d, outcomes):
    data, per_type = d * d, (d * d - 1) // 2
    for number, outcome in enumerate(outcomes):
        round_index, place = divmod(number, 3 * data - 1)
        if place >= 2 * data:
            basis, index = divmod(outcome.mode - data, per_type)
            yield check(d, index, "ZX"[basis]) if round_index < d else (0, 0)
            continue
        first = np.array([1, 10]) * (1 + place // data)
        later = np.array(later_round(d, outcome.mode - (2 * data - 1), outcome.quadrature))
        yield tuple((first if round_index == 0 else later if round_index < d else later - first).tolist())


@pytest.mark.parametrize("d", [3, 5, 7])
def test_every_variance_by_propagation(d):
    model = surface_model(d, 0.07, 0.05)
    pairs = list(published(d, model.outcomes))
    texts = [f"{a} σ_gkp² + {Fraction(b, 3)} σ²".removeprefix("1 ") if a else "0" for a, b in pairs]
    assert model.exact_variances() == texts
    np.testing.assert_allclose(model.variances, np.array(pairs) @ [0.07**2, 0.05**2 / 3], rtol=1e-12)


@pytest.mark.parametrize("d", [3, 5, 7])
@pytest.mark.parametrize(("sigma_gkp", "sigma"), [(0.04, 0), (0, 0.02)])
def test_every_variance_by_sampling(d, sigma_gkp, sigma):
    """Each outcome within 5 standard errors, and each class within 4, which tells 111/3 from 107/3."""
    model, shots = surface_model(d, sigma_gkp, sigma), 30_000
    expected = np.array(list(published(d, model.outcomes))) @ [sigma_gkp**2, sigma**2 / 3]
    assert expected.max() ** 0.5 < SQRT_PI / 2 / 7  # Nothing wraps, so residues are shifts.
    squares = gkp.Sampler(model, seed=d).sample(shots).residues ** 2
    np.testing.assert_allclose(squares.mean(axis=0, dtype=float), expected, rtol=5 * (2 / shots) ** 0.5)
    for value in np.unique(expected[expected > 0]):
        pooled = squares[:, expected == value].mean(axis=1, dtype=float)
        assert abs(pooled.mean() - value) < 4 * pooled.std() / shots**0.5


@pytest.mark.parametrize("word", ["sum", "inverse-sum", "cz", "inverse-cz"])
@pytest.mark.parametrize("second", [0.1, 0.03])
def test_gate_noise_equals_a_trotterised_gate(word, second):
    expected = trotterised_noise("CZ" if "cz" in word else "CX", -1 if "inverse" in word else 1, 0.1, second)
    for a in 0, 1:
        for b in 0, 1:
            text = f"II_ERROR[{word}-noise,sigma=0.1,sigma2={second}] 0 1\n"
            text += f"M{'X' * a}[homodyne] 0\nM{'X' * b}[homodyne] 1"
            covariance = gkp.ShiftModel(tagged(text)).covariance().toarray()
            np.testing.assert_allclose(covariance, expected[np.ix_([a, 2 + b], [a, 2 + b])], atol=1e-9)


def test_trotterised_sum_gives_the_matrices_of_the_paper():
    covariance = trotterised_noise("CX", 1, 1, 1)
    np.testing.assert_allclose(covariance[::2, ::2], [[1, 1 / 2], [1 / 2, 4 / 3]], atol=1e-7)
    np.testing.assert_allclose(covariance[1::2, 1::2], [[4 / 3, -1 / 2], [-1 / 2, 1]], atol=1e-7)


@pytest.mark.parametrize(("all_sum", "gain"), [(False, 0), (True, 2)])
def test_shift_of_check_x4_cancels_at_check_z2(all_sum, gain):
    x4, z2 = 16, 10
    circuit = gkp.surface_gkp_circuit(
        distance=3, rounds=1, noise=gkp.Noise(), all_sum=all_sum, mode_noise={x4: gkp.Noise(sigma_gkp=0.1)}
    )
    model = gkp.ShiftModel(circuit)
    first_z2 = [outcome.mode for outcome in model.outcomes].index(z2)
    assert model.variances[first_z2] == pytest.approx((gain * 0.1) ** 2)
    assert model.variances.max() > 0


def test_separate_strengths_keep_their_names():
    noise = gkp.Noise(sigma_gkp=0.1, sigma_p=0.01, sigma_c=0.02, sigma_m=0.03)
    model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=3, noise=noise))
    assert model.exact_variances()[0] == "σ_gkp² + 4/3 σ_c² + σ_m² + σ_p²"
