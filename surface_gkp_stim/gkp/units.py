"""Squeezing in decibels, s = −10·log₁₀(2σ²), and the units of a quadrature."""

import math

from surface_gkp_stim.inputs import InputError, real_number


def sigma_from_db(squeezing_db: float) -> float:
    """The σ_gkp of a GKP state with this squeezing.

    >>> round(sigma_from_db(11.2), 3)
    0.195
    """
    return math.sqrt(0.5 * 10 ** (-real_number("squeezing_db", squeezing_db, -100, math.inf) / 10))


def db_from_sigma(sigma: float) -> float:
    """The squeezing of a GKP state with this σ_gkp.

    >>> round(db_from_sigma(0.194), 1)
    11.2
    """
    sigma = real_number("sigma", sigma, 0, math.inf)
    return math.inf if sigma == 0 else -10 * math.log10(2) - 20 * math.log10(sigma)


def lattice_spacing(hbar: float | None, spacing: float | None) -> float:
    """The distance from a logical 0 to a logical 1 in a user's units, which is √(πħ)."""
    if hbar is not None and spacing is not None:
        raise InputError("hbar and spacing both set the units. Give only one.")
    if spacing is not None:
        return real_number("spacing", spacing, 1e-30, 1e30)
    return math.sqrt(math.pi * (1.0 if hbar is None else real_number("hbar", hbar, 1e-60, 1e60)))
