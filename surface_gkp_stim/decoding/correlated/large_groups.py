"""From a model to the graph on which its large groups pass Gaussian messages."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.decoding.correlated.gaussian_messages import (
    GaussianGraph,
    compile_gaussians,
    find_waves,
)
from surface_gkp_stim.decoding.correlated.source_priors import compile_priors, source_temperatures
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import mean_over_draws
from surface_gkp_stim.model.shift_model import ShiftModel

# Beside wide draws, the other shifts may be zero, and messages would then be unstable. They are taken to give
# an outcome at least this variance, as at about 35 dB.
_LEAST_TYPICAL_VARIANCE = 1e-3


class LargeGroups(NamedTuple):
    graph: GaussianGraph
    shifts: scipy.sparse.csr_matrix  # A, at the temperatures, for sources of their typical width.
    with_beliefs: Array  # Per source, whether the graph has it.


def compile_large_groups(model: ShiftModel, large: Array, temperatures: Array) -> LargeGroups:
    outcomes = np.flatnonzero(large)
    rows = model.shift_matrix[outcomes]
    # Within a wave, loops of equal length follow each other, which the processor can predict.
    outcomes = outcomes[np.lexsort((np.diff(rows.indptr), find_waves(rows)))]
    heating = scipy.sparse.diags(np.sqrt(temperatures))
    # A Gaussian source that reaches one outcome only is just a part of that outcome's variance.
    users = np.diff(model.shift_matrix[outcomes].tocsc().indptr)
    if model.draws is None:
        shifts = heating @ model.shift_matrix
        return LargeGroups(compile_gaussians(shifts, outcomes, users > 1, None), shifts, users > 1)

    draws = _not_too_narrow(model.draws, outcomes, temperatures)
    units = _typical_variances(draws)
    shifts = heating @ draws.gains @ scipy.sparse.diags(np.sqrt(units))
    is_drawn = np.diff(draws.amounts.indptr) > 0
    with_beliefs = users + is_drawn > 1
    own = draws._replace(gains=draws.gains[outcomes]).of_sources(np.flatnonzero(with_beliefs))
    priors = compile_priors(own, units[with_beliefs], source_temperatures(own, temperatures[outcomes]))
    return LargeGroups(compile_gaussians(shifts, outcomes, with_beliefs, priors), shifts, with_beliefs)


def _typical_variances(draws: Draws) -> Array:
    """Harmonic means, which neither a swap-out nor an outlier moves much."""
    floor = 1e-3 * min(float(np.median(draws.mean_variances())), _LEAST_TYPICAL_VARIANCE)
    return 1 / mean_over_draws(draws, lambda variances: 1 / (variances + floor))


def _not_too_narrow(draws: Draws, outcomes: Array, temperatures: Array) -> Draws:
    heated_squares = scipy.sparse.diags(temperatures[outcomes]) @ draws.gains[outcomes].power(2)
    missing = _LEAST_TYPICAL_VARIANCE - (heated_squares @ _typical_variances(draws)).mean()
    return draws._replace(fixed=draws.fixed + max(missing, 0) / heated_squares.sum(axis=1).mean())
