"""Belief propagation between detectors, edges and wraps. Every value is odds: P(odd)/P(even)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    lane_bits,
    load,
    splat,
    store,
    to_bits,
    where,
)
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.odds import either
from surface_gkp_stim.inputs import Array

# The product of four such odds still fits a float32.
_SURE = 1e9


class ParityGraph(NamedTuple):
    detectors: Rows  # The edges of each detector. An entry's number is that of its message.
    wraps: Rows  # The wraps of each edge whose odds change from sweep to sweep.
    steady_odds: Array  # Per edge, of all its other faults.
    any_steady: bool
    edge_odds: Array  # Per edge, of all its faults.
    evidence: Array  # Per edge, the product of its detectors' messages.
    messages: Array  # From each detector to each of its edges.
    fired: Array  # Per detector, 1 or 0.
    terms: Array  # Scratch for `_leave_each_out`.
    rests: Array


def compile_parities(
    detectors: scipy.sparse.csc_matrix, wraps: scipy.sparse.spmatrix, any_steady: bool
) -> ParityGraph:
    num_detectors, num_edges = detectors.shape
    by_detector = rows_of(detectors)
    by_edge = rows_of(wraps)
    widest = int(max(np.diff(rows.starts).max(initial=0) for rows in (by_detector, by_edge)))
    return ParityGraph(
        detectors=by_detector,
        wraps=by_edge,
        steady_odds=aligned_zeros(num_edges, LANES),
        any_steady=any_steady,
        edge_odds=aligned_zeros(num_edges, LANES),
        evidence=aligned_zeros(num_edges, LANES),
        messages=aligned_zeros(detectors.nnz, LANES),
        fired=aligned_zeros(num_detectors, LANES),
        terms=aligned_zeros(widest, LANES),
        rests=aligned_zeros(2 * widest, LANES),
    )


@inlined
def bounded(odds: Lanes) -> Lanes:
    return clip(odds, 1 / _SURE, _SURE)


@inlined
def evidence(p: ParityGraph, edge: int) -> Lanes:
    """What the detectors say of an edge."""
    return clip(load(p.evidence, edge), 1 / _SURE**2, _SURE**2)


@inlined
def reset_parities(p: ParityGraph, detection_events: Array) -> None:
    """`detection_events` holds up to LANES shots."""
    for detector in range(len(p.fired)):
        store(p.fired, detector, 0.0)
        for lane in range(len(detection_events)):
            p.fired[detector, lane] = detection_events[lane, detector]
    for edge in range(len(p.edge_odds)):
        store(p.edge_odds, edge, bounded(load(p.steady_odds, edge)))
        store(p.evidence, edge, 1.0)
    for entry in range(len(p.messages)):
        store(p.messages, entry, 1.0)


@inlined
def _leave_each_out(p: ParityGraph, count: int, start: Lanes) -> None:
    """Sets rests[k] to the odds of an odd sum of `start` and every one of `terms` but the k-th."""
    store(p.rests, 0, start)
    for k in range(1, count):
        store(p.rests, k, either(load(p.rests, k - 1), load(p.terms, k - 1)))
    running = splat(0.0)
    for k in range(count - 1, 0, -1):
        running = either(running, load(p.terms, k))
        store(p.rests, k - 1, either(load(p.rests, k - 1), running))


@inlined
def weigh_edges(p: ParityGraph, edges: Array, wrap_odds: Array) -> None:
    for edge in edges:
        first, end = p.wraps.starts[edge], p.wraps.starts[edge + 1]
        if first != end:
            odds = load(wrap_odds, p.wraps.columns[first])
            for entry in range(first + 1, end):
                odds = either(odds, load(wrap_odds, p.wraps.columns[entry]))
            store(
                p.edge_odds, edge, bounded(either(odds, load(p.steady_odds, edge)) if p.any_steady else odds)
            )


@inlined
def _with_doubt(even: Lanes, odd: Lanes, doubt: Lanes) -> tuple[Lanes, Lanes]:
    return minimum(even + odd * doubt, 1e15), minimum(odd + even * doubt, 1e15)


@inlined
def _update_detector(p: ParityGraph, detector: int, first: int, edges: Array) -> None:
    """Counts, with odds of at most 1, the ways to differ from the likelier value of each edge.

    Sums for an even and an odd number of differences need no division. They reach their cap only
    where both are equal.
    """
    wrong = to_bits(load(p.fired, detector)) >> 29  # 1 where the likelier values miss the detector's.
    even, odd = splat(1.0), splat(0.0)
    for k in range(len(edges)):
        others = load(p.evidence, edges[k]) / load(p.messages, first + k)
        store(p.evidence, edges[k], others)
        odds = load(p.edge_odds, edges[k]) * bounded(others)
        wrong = where(odds > 1.0, wrong ^ 1, wrong)
        doubt = minimum(odds, 1.0 / odds)
        store(p.terms, k, where(odds > 1.0, 0.0 - doubt, doubt))
        store(p.rests, 2 * k, even)
        store(p.rests, 2 * k + 1, odd)
        even, odd = _with_doubt(even, odd, doubt)
    even, odd = splat(1.0), splat(0.0)
    for k in range(len(edges) - 1, -1, -1):
        term, even_before, odd_before = load(p.terms, k), load(p.rests, 2 * k), load(p.rests, 2 * k + 1)
        all_even, all_odd = (
            even * even_before + odd * odd_before,
            even * odd_before + odd * even_before + 1e-30,
        )
        needed = (wrong ^ to_bits(term) >> 31) > 0
        message = bounded(where(needed, all_even, all_odd) / where(needed, all_odd, all_even))
        store(p.messages, first + k, message)
        store(p.evidence, edges[k], clip(load(p.evidence, edges[k]) * message, 1e-28, 1e28))
        even, odd = _with_doubt(even, odd, absolute(term))


@inlined
def sweep_detectors(p: ParityGraph, detectors: Array) -> None:
    for detector in detectors:
        first = p.detectors.starts[detector]
        _update_detector(p, detector, first, p.detectors.columns[first : p.detectors.starts[detector + 1]])


@inlined
def inform_wraps(p: ParityGraph, edges: Array, wrap_odds: Array, parity_odds: Array) -> None:
    """Passes each edge's evidence on to its wraps."""
    for edge in edges:
        wraps = p.wraps.columns[p.wraps.starts[edge] : p.wraps.starts[edge + 1]]
        rest = either(evidence(p, edge), load(p.steady_odds, edge)) if p.any_steady else evidence(p, edge)
        if len(wraps) == 1:
            store(parity_odds, wraps[0], rest)
        elif len(wraps):
            for k in range(len(wraps)):
                store(p.terms, k, load(wrap_odds, wraps[k]))
            _leave_each_out(p, len(wraps), rest)
            for k in range(len(wraps)):
                store(parity_odds, wraps[k], load(p.rests, k))


@inlined
def unexplained_lanes(p: ParityGraph, weights: Array) -> int:
    """A bit for each lane whose edges of negative weight do not give its detection events."""
    lanes = 0
    for detector in range(len(p.fired)):
        parity = lane_bits(load(p.fired, detector) > 0.5)
        for entry in range(p.detectors.starts[detector], p.detectors.starts[detector + 1]):
            parity ^= lane_bits(load(weights, p.detectors.columns[entry]) < 0.0)
        lanes |= parity
    return lanes
