"""The noise strengths of a mode."""

import math
from dataclasses import dataclass

from surface_gkp_stim.gkp.units import sigma_from_db
from surface_gkp_stim.inputs import InputError, real_number
from surface_gkp_stim.model.tags import MAX_SIGMA


@dataclass(frozen=True, init=False)
class Noise:
    """Standard deviations of Gaussian shifts. Whatever is left out is zero.

    Args:
        sigma_gkp: Of each fresh GKP state.
        squeezing_db: The same in decibels, −10·log₁₀(2σ_gkp²).
        sigma: The default for the three strengths below.
        kappa_over_g: The same as a loss rate over a coupling rate, σ².
        sigma_p: Of a mode that waits while others are prepared.
        sigma_c: Of a mode during a gate, or waiting for one.
        sigma_m: Of a mode during homodyne readout, or waiting for it.

    >>> Noise(sigma_gkp=0.1, kappa_over_g=0.0025, sigma_m=0)
    Noise(sigma_gkp=0.1, sigma_p=0.05, sigma_c=0.05, sigma_m=0.0)
    """

    sigma_gkp: float
    sigma_p: float
    sigma_c: float
    sigma_m: float

    def __init__(
        self,
        *,
        sigma_gkp: float | None = None,
        squeezing_db: float | None = None,
        sigma: float | None = None,
        kappa_over_g: float | None = None,
        sigma_p: float | None = None,
        sigma_c: float | None = None,
        sigma_m: float | None = None,
    ) -> None:
        if squeezing_db is not None:
            if sigma_gkp is not None:
                raise InputError("sigma_gkp and squeezing_db are the same quantity. Give only one.")
            sigma_gkp = sigma_from_db(real_number("squeezing_db", squeezing_db, 0, math.inf))
        if kappa_over_g is not None:
            if sigma is not None:
                raise InputError("sigma and kappa_over_g are the same quantity. Give only one.")
            sigma = math.sqrt(real_number("kappa_over_g", kappa_over_g, 0, MAX_SIGMA**2))
        if sigma is not None and None not in (sigma_p, sigma_c, sigma_m):
            raise InputError("sigma has no effect when sigma_p, sigma_c and sigma_m are all given. Drop it.")
        shared = 0.0 if sigma is None else real_number("sigma", sigma, 0, MAX_SIGMA)
        for name, value, default in [
            ("sigma_gkp", sigma_gkp, 0.0),
            ("sigma_p", sigma_p, shared),
            ("sigma_c", sigma_c, shared),
            ("sigma_m", sigma_m, shared),
        ]:
            object.__setattr__(
                self, name, default if value is None else real_number(name, value, 0, MAX_SIGMA)
            )


def shared_sigma(noise: Noise) -> float | None:
    """σ, if preparation, gates and readout are equally noisy."""
    return noise.sigma_c if noise.sigma_p == noise.sigma_c == noise.sigma_m else None


def require_noise(*values: object) -> None:
    for value in values:
        if not isinstance(value, Noise):
            raise InputError(f"Expected noise such as Noise(sigma_gkp=0.19), but got {value!r}.")
