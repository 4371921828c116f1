"""Exact, fast simulation and decoding of GKP qubits inside an outer code.

The names below are the public API. Subpackages are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surface_gkp_stim.analysis.rate_plot import plot_error_rates as plot_error_rates
    from surface_gkp_stim.analysis.shot_plot import plot_shot as plot_shot
    from surface_gkp_stim.analysis.thresholds import Threshold as Threshold
    from surface_gkp_stim.analysis.thresholds import fit_thresholds as fit_thresholds
    from surface_gkp_stim.building.lift import lift as lift
    from surface_gkp_stim.building.noise import Noise as Noise
    from surface_gkp_stim.building.surface_code import surface_gkp_circuit as surface_gkp_circuit
    from surface_gkp_stim.collecting.results import read_stats as read_stats
    from surface_gkp_stim.collecting.samplers import sinter_samplers as sinter_samplers
    from surface_gkp_stim.collecting.sweep import sweep as sweep
    from surface_gkp_stim.decoding.decoder import Decoder as Decoder
    from surface_gkp_stim.gkp.states import wigner as wigner
    from surface_gkp_stim.gkp.units import db_from_sigma as db_from_sigma
    from surface_gkp_stim.gkp.units import sigma_from_db as sigma_from_db
    from surface_gkp_stim.gkp.wraps import log_likelihood_ratio as log_likelihood_ratio
    from surface_gkp_stim.gkp.wraps import p_err as p_err
    from surface_gkp_stim.gkp.wraps import wrap_probability as wrap_probability
    from surface_gkp_stim.matching.soft_matcher import SoftMatcher as SoftMatcher
    from surface_gkp_stim.model.shift_model import ShiftModel as ShiftModel
    from surface_gkp_stim.model.wrap_flips import refresh_wrap_flips as refresh_wrap_flips
    from surface_gkp_stim.sampling.sampler import Sampler as Sampler
    from surface_gkp_stim.sampling.shots import Shots as Shots

# Imported on first use, so that a sinter worker or `surface-gkp circuit` starts without the rest.
_HOMES = {
    "Decoder": "decoding.decoder",
    "Noise": "building.noise",
    "Sampler": "sampling.sampler",
    "ShiftModel": "model.shift_model",
    "Shots": "sampling.shots",
    "SoftMatcher": "matching.soft_matcher",
    "Threshold": "analysis.thresholds",
    "db_from_sigma": "gkp.units",
    "fit_thresholds": "analysis.thresholds",
    "lift": "building.lift",
    "log_likelihood_ratio": "gkp.wraps",
    "p_err": "gkp.wraps",
    "plot_error_rates": "analysis.rate_plot",
    "plot_shot": "analysis.shot_plot",
    "read_stats": "collecting.results",
    "refresh_wrap_flips": "model.wrap_flips",
    "sigma_from_db": "gkp.units",
    "sinter_samplers": "collecting.samplers",
    "surface_gkp_circuit": "building.surface_code",
    "sweep": "collecting.sweep",
    "wigner": "gkp.states",
    "wrap_probability": "gkp.wraps",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
