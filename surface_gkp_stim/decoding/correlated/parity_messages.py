"""Belief propagation between detectors, edges and wraps. Every value is odds: P(odd)/P(even)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, load, pack_mask, splat, store, where
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.odds import either
from surface_gkp_stim.inputs import Array

# The product of four such odds still fits a float32.
_SURE = 1e9


class ParityGraph(NamedTuple):
    detectors: Rows  # The edges of each detector. An entry's number is that of its message.
    wraps: Rows  # The wraps of each edge whose odds change from sweep to sweep.
    steady_odds: Array  # Per edge, of all its other faults.
    edge_odds: Array  # Per edge, of all its faults.
    evidence: Array  # Per edge, the product of its detectors' messages.
    messages: Array  # From each detector to each of its edges.
    fired: Array  # Per detector, 1 or 0.
    terms: Array  # Scratch for `_leave_each_out`.
    rests: Array


def compile_parities(detectors: scipy.sparse.csc_matrix, wraps: scipy.sparse.spmatrix) -> ParityGraph:
    num_detectors, num_edges = detectors.shape
    by_detector = rows_of(detectors)
    by_edge = rows_of(wraps)
    widest = int(max(np.diff(rows.starts).max(initial=0) for rows in (by_detector, by_edge)))
    return ParityGraph(
        detectors=by_detector,
        wraps=by_edge,
        steady_odds=aligned_zeros(num_edges, LANES),
        edge_odds=aligned_zeros(num_edges, LANES),
        evidence=aligned_zeros(num_edges, LANES),
        messages=aligned_zeros(detectors.nnz, LANES),
        fired=aligned_zeros(num_detectors, LANES),
        terms=aligned_zeros(widest, LANES),
        rests=aligned_zeros(widest, LANES),
    )


@inlined
def _bounded(odds: Lanes) -> Lanes:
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
        store(p.edge_odds, edge, _bounded(load(p.steady_odds, edge)))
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
def weigh_edges(p: ParityGraph, wrap_odds: Array) -> None:
    for edge in range(len(p.edge_odds)):
        if p.wraps.starts[edge] != p.wraps.starts[edge + 1]:
            odds = load(p.steady_odds, edge)
            for entry in range(p.wraps.starts[edge], p.wraps.starts[edge + 1]):
                odds = either(odds, load(wrap_odds, p.wraps.columns[entry]))
            store(p.edge_odds, edge, _bounded(odds))


@inlined
def sweep_detectors(p: ParityGraph) -> None:
    for detector in range(len(p.fired)):
        first, edges = (
            p.detectors.starts[detector],
            p.detectors.columns[p.detectors.starts[detector] : p.detectors.starts[detector + 1]],
        )
        for k in range(len(edges)):
            others = load(p.evidence, edges[k]) / load(p.messages, first + k)
            store(p.evidence, edges[k], others)
            store(p.terms, k, load(p.edge_odds, edges[k]) * _bounded(others))
        _leave_each_out(p, len(edges), splat(0.0))
        fired = load(p.fired, detector) > 0.5
        for k in range(len(edges)):
            rest = _bounded(load(p.rests, k))
            message = where(fired, 1.0 / rest, rest)
            store(p.messages, first + k, message)
            store(p.evidence, edges[k], clip(load(p.evidence, edges[k]) * message, 1e-28, 1e28))


@inlined
def inform_wraps(p: ParityGraph, wrap_odds: Array, parity_odds: Array) -> None:
    """Passes each edge's evidence on to its wraps."""
    for edge in range(len(p.edge_odds)):
        wraps = p.wraps.columns[p.wraps.starts[edge] : p.wraps.starts[edge + 1]]
        if len(wraps):
            for k in range(len(wraps)):
                store(p.terms, k, load(wrap_odds, wraps[k]))
            _leave_each_out(p, len(wraps), either(evidence(p, edge), load(p.steady_odds, edge)))
            for k in range(len(wraps)):
                store(parity_odds, wraps[k], load(p.rests, k))


@inlined
def unexplained_lanes(p: ParityGraph) -> int:
    """A bit for each shot whose likelier-than-not edges do not give its detection events."""
    lanes = 0
    for detector in range(len(p.fired)):
        parity = pack_mask(load(p.fired, detector) > 0.5)
        for entry in range(p.detectors.starts[detector], p.detectors.starts[detector + 1]):
            edge = p.detectors.columns[entry]
            odds = load(p.edge_odds, edge) * evidence(p, edge)
            parity ^= pack_mask(odds > 1.0)
        lanes |= parity
    return lanes
