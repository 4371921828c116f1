import math

import mpmath
import numpy as np
import pytest
from helpers import SQRT_PI
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp

WIDTHS = [0.03, 0.1, 0.3, 0.6, 0.999, 1.0, 1.7, 4.0]


def lattice_sum(sigma, residue, parity):
    root = mpmath.sqrt(mpmath.pi)
    return mpmath.fsum(mpmath.npdf(residue - n * root, 0, sigma) for n in range(-60 + parity, 61, 2))


@pytest.mark.parametrize("sigma", WIDTHS)
def test_ratio_and_probability_equal_the_defining_sums(sigma):
    with mpmath.workdps(50):
        for residue in 0, 0.2, -0.7, 0.88, 1.5, -4.0:
            even, odd = (lattice_sum(sigma, residue, parity) for parity in (0, 1))
            ratio, probability = float(mpmath.log(even / odd)), float(odd / (even + odd))
            assert gkp.log_likelihood_ratio(sigma, residue) == pytest.approx(ratio, rel=1e-10, abs=0)
            assert gkp.wrap_probability(sigma, residue) == pytest.approx(probability, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("sigma", WIDTHS)
def test_p_err_equals_the_defining_integrals(sigma):
    with mpmath.workdps(50):
        step = mpmath.sqrt(mpmath.pi) / sigma
        exact = 2 * sum(
            mpmath.ncdf((0.5 - n) * step) - mpmath.ncdf((-0.5 - n) * step) for n in range(1, 61, 2)
        )
    assert gkp.p_err(sigma) == pytest.approx(float(exact), rel=1e-11, abs=0)


def test_asymptote_has_sigma_and_not_its_square_in_front():
    sigma = 0.05
    asymptote = math.sqrt(8) * sigma / math.pi * math.exp(-math.pi / (8 * sigma**2))
    assert gkp.p_err(sigma) / asymptote == pytest.approx(1, abs=0.005)


def test_limits():
    assert gkp.p_err([0, np.inf]).tolist() == [0, 0.5]
    assert gkp.wrap_probability(0, [0, SQRT_PI / 2, SQRT_PI]).tolist() == [0, 0.5, 1]
    assert gkp.log_likelihood_ratio([0, np.inf], 0.1).tolist() == [np.inf, 0]


@pytest.mark.filterwarnings("error")
@given(st.floats(0, 1e300), st.floats(-SQRT_PI / 2, SQRT_PI / 2))
def test_no_width_gives_nan_or_a_likely_wrap(sigma, residue):
    assert 0 <= gkp.p_err(sigma) <= 0.5
    assert 0 <= gkp.wrap_probability(sigma, residue) <= 0.5 + 1e-15


@pytest.mark.parametrize("sigma", [-0.1, math.nan, "wide"])
def test_bad_widths_are_refused(sigma):
    with pytest.raises(ValueError, match="sigma"):
        gkp.p_err(sigma)


@pytest.mark.parametrize("state", "01+-")
def test_wigner_function_is_a_pure_state_of_the_asked_energy(state):
    axis, step = np.linspace(-14, 14, 561, retstep=True)
    w = gkp.wigner(state, mean_photons=5, q=axis, p=axis)
    assert w.sum() * step**2 == pytest.approx(1, abs=1e-6)
    assert 2 * math.pi * (w**2).sum() * step**2 == pytest.approx(1, abs=1e-6)
    assert (w * (axis**2 + axis[:, None] ** 2 - 1) / 2).sum() * step**2 == pytest.approx(5, abs=1e-4)
    marginal = w.sum(axis=0 if state in "01" else 1) * step
    assert marginal @ np.cos(SQRT_PI * axis) * (1 if state in "0+" else -1) > 0.9
