"""The weight of a wrap by its outcome's true density, given the heralds.

That is a function of the residue and of the variance that the heralds tell. It is tabulated once for each
distinct mixture, so a shot costs the same however many components a mixture has.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, kernel, routine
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
_LEAST_LOG = math.log(_LEAST_VARIANCE) + 1e-9
# The same step for the Gaussians that a mixture is summed from.
_GAUSSIAN_STEP = 0.01
_BATCH = 16

_OUTCOME = np.dtype([("outcome", np.uint32), ("start", np.uint32), ("rows", np.uint32), ("low", np.float32)])


class WeightTables(NamedTuple):
    told: ToldWidths  # A sum for each outcome of the model.
    outcomes: Array  # `start` is the place of its table, and `low` the log variance of the first row.
    weights: Array
    has_rows: bool  # Where nothing is told, one row is enough.
    # Scratch, for each outcome of a batch: where it lies in its table, and the four weights around that.
    places: Array
    shares: Array
    corners: Array


def compile_weight_tables(draws: Draws, outcomes: Array) -> WeightTables:
    alone = draws.of_outcomes()
    numbers, mixtures = find_mixtures(alone)
    constants = told_constants(alone)
    least, most = (
        np.log(np.clip(each, _LEAST_VARIANCE, _MOST_VARIANCE)) for each in told_range(alone, constants)
    )

    described = np.zeros(len(outcomes), _OUTCOME)
    described["outcome"] = outcomes
    has_rows = bool(np.any(most[outcomes] > _LEAST_LOG))
    tables = [np.zeros(0)]
    for number in np.unique(numbers[outcomes]):
        sharing = numbers[outcomes] == number
        low = least[outcomes[sharing]].min()
        span = most[outcomes[sharing]].max() - low
        rows = 2 + int(span / _ROW_STEP) if has_rows else 1
        described["start"][sharing] = sum(map(len, tables))
        described["rows"][sharing] = rows
        described["low"][sharing] = low
        tables.append(_weights(mixtures[number], np.exp(low + _ROW_STEP * np.arange(rows))).ravel())
    return WeightTables(
        told=compile_told(alone, constants),
        outcomes=described,
        weights=np.concatenate(tables).astype(np.float32),
        has_rows=has_rows,
        places=aligned_zeros(_BATCH * LANES, dtype=np.uint32),
        shares=aligned_zeros(2 * _BATCH, LANES),
        corners=aligned_zeros(4, _BATCH * LANES),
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
def _locate(tables: WeightTables, outcome: Array, residues: Array, slot: int) -> None:
    position = absolute(load(residues, outcome["outcome"])) * (2 * _INTERVALS / SQRT_PI)
    place, across = _split(position, np.int64(_INTERVALS))
    store(tables.shares, 2 * slot, across)
    if tables.has_rows:
        variance = maximum(told_variance(tables.told, outcome["outcome"]), _LEAST_VARIANCE)
        row, down = _split((log(variance) - outcome["low"]) * (1 / _ROW_STEP), np.int64(outcome["rows"]) - 1)
        store(tables.shares, 2 * slot + 1, down)
        place += row * len(_RESIDUES)
    store(tables.places, slot, to_integer(place) + outcome["start"])


@inlined
def _gather(weights: Array, places: Array, left: Array, right: Array) -> None:
    for index in range(len(places)):
        left[index] = weights[places[index]]
        right[index] = weights[places[index] + np.uint32(1)]


@inlined
def _between(left: Lanes, right: Lanes, share: Lanes) -> Lanes:
    return left + (right - left) * share


@routine
def fill_tabulated_weights(tables: WeightTables, residues: Array, weights: Array) -> None:
    """Once the heralds are read. It goes a batch at a time, since a vector that was just written lane by
    lane is slow to load."""
    corners = tables.corners
    for first in range(0, len(tables.outcomes), _BATCH):
        batch = tables.outcomes[first : first + _BATCH]
        for slot in range(len(batch)):
            _locate(tables, batch[slot], residues, slot)
        places = tables.places[: len(batch) * LANES]
        _gather(tables.weights, places, corners[0], corners[1])
        if tables.has_rows:
            _gather(tables.weights[len(_RESIDUES) :], places, corners[2], corners[3])
        for slot in range(len(batch)):
            across = load(tables.shares, 2 * slot)
            weight = _between(load(corners[0], slot), load(corners[1], slot), across)
            if tables.has_rows:
                below = _between(load(corners[2], slot), load(corners[3], slot), across)
                weight = _between(weight, below, load(tables.shares, 2 * slot + 1))
            store(weights, batch[slot]["outcome"], maximum(weight, 0.0))


@kernel
def weigh_outcomes(tables: WeightTables, residues: Array, detection_events: Array, weights: Array) -> None:
    """Fills `weights`, which is shaped like `residues`."""
    for block in range(len(residues)):
        read_heralds(tables.told, detection_events[block * LANES : (block + 1) * LANES])
        fill_tabulated_weights(tables, residues[block], weights[block])
