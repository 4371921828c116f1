"""How likely a Gaussian shift is to round to an odd multiple of √π, in double precision.

Each quantity is a theta series. Narrow noise sums over lattice points and wide noise over Fourier
modes, so that a few terms are enough on either side of σ = 1.
"""

import math

import numpy as np
import numpy.typing as npt
import scipy.special

from surface_gkp_stim.inputs import Array, InputError, real_array

SQRT_PI = math.sqrt(math.pi)
_TERMS = np.arange(6)
_ODD = 2 * _TERMS + 1
_SIGNS = (-1.0) ** _TERMS


def _checked_sigma(sigma: npt.ArrayLike) -> Array:
    array = real_array("sigma", sigma).astype(np.float64) + 0.0
    if not np.all(array >= 0):
        raise InputError(f"sigma is a standard deviation, so it cannot be {array[~(array >= 0)].flat[0]}.")
    return array


def p_err(sigma: npt.ArrayLike) -> Array:
    """The probability that a shift of standard deviation `sigma` wraps.

    >>> print(f"{p_err(0.5):.4f}")
    0.0763
    """
    width = _checked_sigma(sigma)
    column = width[..., None]
    with np.errstate(divide="ignore", over="ignore"):
        narrow = (_SIGNS * scipy.special.erfc(_ODD * SQRT_PI / (math.sqrt(8) * column))).sum(-1)
        wide = 0.5 - 2 / math.pi * (_SIGNS / _ODD * np.exp(-math.pi / 2 * (_ODD * column) ** 2)).sum(-1)
    return np.where(width < 1, narrow, wide)[()]


def log_likelihood_ratio(sigma: npt.ArrayLike, residue: npt.ArrayLike) -> Array:
    """ln((1−p)/p) for p = `wrap_probability(sigma, residue)`. It is infinite where sigma is 0.

    >>> print(f"{log_likelihood_ratio(0.5, 0.3):.3f}")
    4.142
    """
    width = _checked_sigma(sigma)
    position = real_array("residue", residue).astype(np.float64) / SQRT_PI
    if not np.all(np.isfinite(position)):
        raise InputError("residue must be finite, but holds NaN or infinity.")
    x = np.abs(position - 2 * np.round(position / 2))
    width, x = np.broadcast_arrays(width, x)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        ratio = np.where(width < 1, _narrow_ratio(width, x), _wide_ratio(width, x))
    return np.where(x == 0.5, 0.0, ratio)[()]


def _narrow_ratio(sigma: Array, x: Array) -> Array:
    steepness = np.minimum(math.pi / (2 * sigma**2), 1e300)
    k = np.arange(-4, 5)

    def beyond_nearest(offset: Array) -> Array:
        return np.log(np.exp(-4 * steepness[..., None] * (k * (k - offset[..., None]))).sum(-1))

    return math.pi / (2 * sigma**2) * (1 - 2 * x) + beyond_nearest(x) - beyond_nearest(1 - x)


def _wide_ratio(sigma: Array, x: Array) -> Array:
    k = np.arange(1, 7)
    modes = 2 * np.exp(-math.pi / 2 * (k * sigma[..., None]) ** 2) * np.cos(math.pi * k * x[..., None])
    return np.log1p(modes.sum(-1)) - np.log1p((modes * (-1.0) ** k).sum(-1))


def wrap_probability(sigma: npt.ArrayLike, residue: npt.ArrayLike) -> Array:
    """The paper's p[σ](z): the probability of a wrap, given the residue z.

    >>> print(f"{wrap_probability(0.5, SQRT_PI / 2):.4f}")
    0.5000
    """
    ratio = log_likelihood_ratio(sigma, residue)
    return np.exp(-np.logaddexp(0, ratio))
