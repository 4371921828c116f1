"""The exact likelihood of each way in which a small group of outcomes can wrap.

A *pattern* says, in its bits, which of a group's wraps are odd. Its *cost* is −ln of a sum over wraps, up
to a constant for the group.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, kernel, routine
from surface_gkp_stim.compiled.lane_math import exp, log, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    load,
    lowest_bit,
    splat,
    store,
    where,
)
from surface_gkp_stim.decoding.correlated.drawn_patterns import (
    DrawnPatterns,
    compile_drawn_patterns,
    fill_drawn_costs,
)
from surface_gkp_stim.decoding.correlated.grouping import MAX_SIZE, SmallGroup
from surface_gkp_stim.decoding.drawn.told import read_heralds
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.symptoms import Symptom, combine

# The sums keep wraps up to ±1 below this variance and ±2 above it, which leaves out under 10⁻⁸.
_NARROW_VARIANCE = 0.2
_JITTER = 1e-5
_NEGLIGIBLE = 20.0

# `sums` is the place of its first pattern in `term_starts`, and `row` that in `costs`.
_GROUP = np.dtype(
    [("outcomes", np.int32, MAX_SIZE), *((name, np.int32) for name in ("number", "size", "sums", "row"))]
)
# A term costs `cost` plus the residues times `slopes`.
_TERM = np.dtype([("slopes", np.float32, MAX_SIZE), ("cost", np.float32)])


class Patterns(NamedTuple):
    groups: Array
    terms: Array
    term_starts: Array  # Per pattern. Groups with the same covariance share these.
    costs: Array  # Out: a row for each pattern of each group.
    scratch: Array
    drawn: DrawnPatterns | None  # It takes the place of the terms.


def compile_patterns(groups: Sequence[SmallGroup], draws: Draws | None) -> Patterns:
    described = []
    terms: list[tuple[Array, float]] = []
    term_starts = [0]
    known: dict[bytes, int] = {}
    rows = 0
    for number, group in enumerate(groups):
        key = group.covariance.tobytes()
        if key not in known:
            known[key] = len(term_starts) - 1
            for own in _terms_by_pattern(group.covariance):
                terms += own
                term_starts.append(len(terms))
        size = len(group.outcomes)
        described.append((group.outcomes + [0] * (MAX_SIZE - size), number, size, known[key], rows))
        rows += 1 << size
    return Patterns(
        groups=np.array(described, _GROUP),
        terms=np.array(terms, _TERM),
        term_starts=np.array(term_starts, np.uint32),
        costs=aligned_zeros(rows, LANES),
        scratch=aligned_zeros(3**MAX_SIZE, LANES),
        drawn=None if draws is None else compile_drawn_patterns(draws, groups),
    )


def pattern_symptoms(wraps: Sequence[Symptom]) -> Iterator[Symptom]:
    """What each pattern of these wraps flips."""
    for pattern in range(1 << len(wraps)):
        yield combine(wrap for place, wrap in enumerate(wraps) if pattern >> place & 1)


def _terms_by_pattern(covariance: Array) -> list[list[tuple[Array, float]]]:
    variances = np.maximum(covariance.diagonal(), 1e-20)
    precision = np.linalg.inv(covariance + np.diag(_JITTER * variances + 1e-20))
    reaches = np.where(variances < _NARROW_VARIANCE, 1, 2)
    by_pattern: list[list[tuple[Array, float]]] = [[] for _ in range(1 << len(variances))]
    for wraps in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        slopes = SQRT_PI * precision @ wraps
        cost = float(SQRT_PI * slopes @ wraps / 2)
        pattern = sum(wrap % 2 << place for place, wrap in enumerate(wraps))
        by_pattern[pattern].append((np.pad(slopes, (0, MAX_SIZE - len(slopes))), cost))
    return by_pattern


@inlined
def total_cost(costs: Array, count: int) -> Lanes:
    """−ln Σ exp(−cost) over the first rows. It stays exact however large the costs are."""
    least = load(costs, 0)
    if count == 1:
        return least
    total = splat(1.0)
    for row in range(1, count):
        cost = load(costs, row)
        ratio = exp(0.0 - minimum(absolute(cost - least), _NEGLIGIBLE))
        total = where(cost < least, total * ratio + 1.0, total + ratio)
        least = minimum(least, cost)
    return least - log(total)


@inlined
def cost_of_set(patterns: Patterns, costs: Array, chosen: int) -> Lanes:
    """The total cost of the rows whose bits are set in `chosen`."""
    if not chosen & chosen - 1:
        return load(costs, lowest_bit(chosen))
    count = 0
    while chosen:
        store(patterns.scratch, count, load(costs, lowest_bit(chosen)))
        count += 1
        chosen &= chosen - 1
    return total_cost(patterns.scratch, count)


@inlined
def read_group_heralds(drawn: DrawnPatterns | None, events: Array) -> None:
    """Comes before the costs of a block, whose detection events these are."""
    if drawn is not None and len(drawn.spans):
        read_heralds(drawn.told, events)


@inlined
def fill_group_costs(
    patterns: Patterns, drawn: DrawnPatterns | None, group: Array, residues: Array, costs: Array
) -> None:
    """`drawn` is that of `patterns`. As an argument, it lets numba compile one branch alone."""
    if drawn is not None:
        fill_drawn_costs(drawn, group, residues, costs)
        return
    for pattern in range(1 << group["size"]):
        place = group["sums"] + pattern
        terms = patterns.terms[patterns.term_starts[place] : patterns.term_starts[place + 1]]
        for index, term in enumerate(terms):
            cost = splat(term["cost"])
            for k in range(group["size"]):
                cost += load(residues, group["outcomes"][k]) * term["slopes"][k]
            store(patterns.scratch, index, cost)
        store(costs, pattern, total_cost(patterns.scratch, len(terms)))


@routine
def fill_pattern_costs(patterns: Patterns, residues: Array, events: Array, costs: Array) -> None:
    read_group_heralds(patterns.drawn, events)
    for group in patterns.groups:
        fill_group_costs(patterns, patterns.drawn, group, residues, costs[group["row"] :])


@kernel
def find_pattern_costs(patterns: Patterns, residues: Array, detection_events: Array, costs: Array) -> None:
    for block in range(len(residues)):
        events = detection_events[block * LANES : (block + 1) * LANES]
        fill_pattern_costs(patterns, residues[block], events, costs[block])


@inlined
def _odd_patterns(size: int, place: int) -> int:
    """The set of patterns in which one outcome's wrap is odd."""
    patterns = 0
    for pattern in range(1 << size):
        patterns |= (pattern >> place & 1) << pattern
    return patterns


@inlined
def fill_marginal_weights(patterns: Patterns, weights: Array) -> None:
    """Of each outcome's wrap, given the residues of its group."""
    for group in patterns.groups:
        costs = patterns.costs[group["row"] :]
        every = (1 << (1 << group["size"])) - 1
        for place in range(group["size"]):
            odd = _odd_patterns(group["size"], place)
            weight = cost_of_set(patterns, costs, odd) - cost_of_set(patterns, costs, every ^ odd)
            store(weights, group["outcomes"][place], weight)
