"""The weight of a wrap by its outcome's true density, given the heralds.

That is a function of the residue and of the variance that the heralds tell. It is tabulated once for each
distinct mixture, so a shot costs the same however many components a mixture has.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import clip, log, maximum, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    load,
    nearest,
    store,
    to_integer,
)
from surface_gkp_stim.decoding.drawn.told import (
    ToldWidths,
    compile_told,
    read_heralds,
    told_range,
    told_variance,
)
from surface_gkp_stim.gkp.wraps import SQRT_PI, log_likelihood_ratio
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import Mixture, find_mixtures, told_constants

# A table's row has a weight at each of these residues. Rows are this far apart in the log of the variance.
_INTERVALS = 128
_RESIDUES = np.linspace(0, SQRT_PI / 2, _INTERVALS + 1)
_ROW_STEP = 0.04
# Outside this range a weight is beyond any that is kept, or zero to single precision.
_LEAST_VARIANCE = 1e-5
_MOST_VARIANCE = 12.0
# The same step for the Gaussians that a mixture is summed from.
_GAUSSIAN_STEP = 0.01

_OUTCOME = np.dtype([("outcome", np.uint32), ("start", np.uint32), ("rows", np.uint32), ("low", np.float32)])


class WeightTables(NamedTuple):
    told: ToldWidths  # A sum for each outcome of the model.
    outcomes: Array  # `start` is the place of its table, and `low` the log variance of the first row.
    weights: Array
    places: Array  # Scratch, as is the next.
    corners: Array


def compile_weight_tables(draws: Draws, outcomes: Array) -> WeightTables:
    alone = draws.of_outcomes()
    numbers, mixtures = find_mixtures(alone)
    constants = told_constants(alone, numbers, mixtures)
    least, most = (
        np.log(np.clip(each, _LEAST_VARIANCE, _MOST_VARIANCE)) for each in told_range(alone, constants)
    )

    described = np.zeros(len(outcomes), _OUTCOME)
    described["outcome"] = outcomes
    tables = [np.zeros(0)]
    for number in np.unique(numbers[outcomes]):
        sharing = numbers[outcomes] == number
        low = least[outcomes[sharing]].min()
        rows = 1 + math.ceil((most[outcomes[sharing]].max() - low) / _ROW_STEP)
        described["start"][sharing] = sum(map(len, tables))
        described["rows"][sharing] = rows
        described["low"][sharing] = low
        tables.append(_weights(mixtures[number], np.exp(low + _ROW_STEP * np.arange(rows))).ravel())
    return WeightTables(
        told=compile_told(alone, constants),
        outcomes=described,
        weights=np.concatenate(tables).astype(np.float32),
        places=aligned_zeros(LANES, dtype=np.uint32),
        corners=aligned_zeros(4, LANES),
    )


def _weights(mixture: Mixture, told: Array) -> Array:
    """A row for each told variance, and a column for each residue."""
    variances = np.clip(mixture.variances(told), _LEAST_VARIANCE, _MOST_VARIANCE)
    if len(mixture.chances) == 1:
        return log_likelihood_ratio(np.sqrt(variances), _RESIDUES)
    # Each component is shared out between the two nearest Gaussians of the grid.
    even, odd = _gaussian_densities()
    beyond, below = np.modf(np.log(variances / _LEAST_VARIANCE) / _GAUSSIAN_STEP)
    shares = np.hstack([(1 - beyond) * mixture.chances, beyond * mixture.chances])
    gaussians = np.hstack([below, below + 1]).astype(np.int64)
    starts = np.arange(len(told) + 1) * shares.shape[1]
    summed = scipy.sparse.csr_matrix((shares.ravel(), gaussians.ravel(), starts), (len(told), len(even)))
    return np.log(summed @ even + 1e-305) - np.log(summed @ odd + 1e-305)


@functools.cache
def _gaussian_densities() -> tuple[Array, Array]:
    """Of each residue with an even wrap and with an odd one, for each variance of the grid."""
    count = math.log(_MOST_VARIANCE / _LEAST_VARIANCE) / _GAUSSIAN_STEP
    variances = _LEAST_VARIANCE * np.exp(_GAUSSIAN_STEP * np.arange(count + 2))[:, None]

    def density(wrap: int) -> Array:
        costs = (_RESIDUES + wrap * SQRT_PI) ** 2 / (2 * variances)
        return np.exp(-np.minimum(costs, 700)) / np.sqrt(variances)

    return np.sum([density(n) for n in range(-12, 13, 2)], 0), np.sum(
        [density(n) for n in range(-11, 12, 2)], 0
    )


@inlined
def _split(position: Lanes, intervals: int) -> tuple[Lanes, Lanes]:
    """The interval that a position lies in, and how far along it."""
    position = clip(position, 0.0, 1.0 * intervals)
    interval = minimum(nearest(position - 0.5), intervals - 1.0)
    return interval, position - interval


@inlined
def _along_row(tables: WeightTables, start: int, corner: int, share: Lanes) -> Lanes:
    row = tables.weights[start:]
    for lane in range(LANES):
        place = tables.places[lane]
        tables.corners[corner, lane] = row[place]
        tables.corners[corner + 1, lane] = row[place + np.uint32(1)]
    left = load(tables.corners, corner)
    return left + (load(tables.corners, corner + 1) - left) * share


@inlined
def tabulated_weight(tables: WeightTables, outcome: Array, residues: Array) -> Lanes:
    """For one of `tables.outcomes`, once the heralds are read."""
    position = absolute(load(residues, outcome["outcome"])) * (2 * _INTERVALS / SQRT_PI)
    column, across = _split(position, np.int64(_INTERVALS))
    start = np.int64(outcome["start"])
    if outcome["rows"] == 1:
        store(tables.places, 0, to_integer(column))
        return maximum(_along_row(tables, start, np.int64(0), across), 0.0)
    variance = maximum(told_variance(tables.told, outcome["outcome"]), _LEAST_VARIANCE)
    row, down = _split((log(variance) - outcome["low"]) * (1 / _ROW_STEP), np.int64(outcome["rows"]) - 1)
    store(tables.places, 0, to_integer(row * len(_RESIDUES) + column))
    above = _along_row(tables, start, np.int64(0), across)
    below = _along_row(tables, start + len(_RESIDUES), np.int64(2), across)
    return maximum(above + (below - above) * down, 0.0)


@kernel
def weigh_outcomes(tables: WeightTables, residues: Array, detection_events: Array, weights: Array) -> None:
    """Fills `weights`, which is shaped like `residues`."""
    for block in range(len(residues)):
        read_heralds(tables.told, detection_events[block * LANES : (block + 1) * LANES])
        for outcome in tables.outcomes:
            store(weights[block], outcome["outcome"], tabulated_weight(tables, outcome, residues[block]))
