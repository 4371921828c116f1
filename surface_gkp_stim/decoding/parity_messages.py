"""Belief propagation between detectors, edges and wraps. All values are weights: ln(P(even)/P(odd))."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, exp, log
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, load, padded, splat, store
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.odds import MAX_ODDS, MAX_WEIGHT, MIN_ODDS, either
from surface_gkp_stim.inputs import Array

_LIMIT = MAX_WEIGHT / 2


class ParityGraph(NamedTuple):
    detectors: Rows  # The edges of each detector.
    wraps: Rows  # The wraps of each edge whose weights change from sweep to sweep.
    steady_odds: Array  # Per edge, of all its other faults.
    edge_weights: Array  # Per edge, from its faults.
    evidence: Array  # Per edge, the sum of its detectors' messages.
    messages: Array  # Per entry of `detectors`.
    signs: Array  # Per detector, −1 where it fired and otherwise 1.
    terms: Array  # Scratch for `_leave_each_out`.
    rests: Array


def compile_parities(detectors: scipy.sparse.spmatrix, wraps: scipy.sparse.spmatrix) -> ParityGraph:
    by_detector, by_edge = rows_of(detectors), rows_of(wraps)
    widest = int(max(np.diff(rows.starts).max(initial=0) for rows in (by_detector, by_edge)))
    num_detectors, num_edges = detectors.shape
    return ParityGraph(
        detectors=by_detector,
        wraps=by_edge,
        steady_odds=aligned_zeros(num_edges, LANES),
        edge_weights=aligned_zeros(padded(num_edges), LANES),
        evidence=aligned_zeros(num_edges, LANES),
        messages=aligned_zeros(detectors.nnz, LANES),
        signs=aligned_zeros(num_detectors, LANES),
        terms=aligned_zeros(widest, LANES),
        rests=aligned_zeros(widest, LANES),
    )


@inlined
def odds_of(weight: Lanes) -> Lanes:
    return exp(clip(0.0 - weight, -_LIMIT, _LIMIT))


@inlined
def weight_of(odds: Lanes) -> Lanes:
    return 0.0 - log(clip(odds, MIN_ODDS, MAX_ODDS))


@inlined
def reset_parities(p: ParityGraph, detection_events: Array) -> None:
    """`detection_events` holds up to LANES shots."""
    for detector in range(len(p.signs)):
        store(p.signs, detector, 1.0)
        for lane in range(len(detection_events)):
            p.signs[detector, lane] = 1 - 2 * detection_events[lane, detector]
    for edge in range(len(p.evidence)):
        store(p.evidence, edge, 0.0)
        store(p.edge_weights, edge, weight_of(load(p.steady_odds, edge)))
    for entry in range(len(p.messages)):
        store(p.messages, entry, 0.0)


@inlined
def _leave_each_out(p: ParityGraph, count: int, start: Lanes) -> None:
    """Sets rests[k] to the odds of an odd sum of `start` and every one of `terms` but the k-th."""
    running = start
    for k in range(count):
        store(p.rests, k, running)
        running = either(running, load(p.terms, k))
    running = splat(0.0)
    for k in range(count - 1, 0, -1):
        running = either(running, load(p.terms, k))
        store(p.rests, k - 1, either(load(p.rests, k - 1), running))


@inlined
def weigh_edges(p: ParityGraph, wrap_weights: Array) -> None:
    for edge in range(len(p.evidence)):
        if p.wraps.starts[edge] != p.wraps.starts[edge + 1]:
            odds = load(p.steady_odds, edge)
            for entry in range(p.wraps.starts[edge], p.wraps.starts[edge + 1]):
                odds = either(odds, odds_of(load(wrap_weights, p.wraps.columns[entry])))
            store(p.edge_weights, edge, weight_of(odds))


@inlined
def sweep_detectors(p: ParityGraph, step: float, trust: float) -> None:
    for detector in range(len(p.signs)):
        first = np.int64(p.detectors.starts[detector])
        count = np.int64(p.detectors.starts[detector + 1]) - first
        for k in range(count):
            edge = p.detectors.columns[first + k]
            others = load(p.evidence, edge) - load(p.messages, first + k)
            store(p.terms, k, odds_of(load(p.edge_weights, edge) + others))
        _leave_each_out(p, count, splat(0.0))
        for k in range(count):
            edge = p.detectors.columns[first + k]
            message = weight_of(load(p.rests, k)) * load(p.signs, detector) * trust
            change = (message - load(p.messages, first + k)) * step
            store(p.messages, first + k, load(p.messages, first + k) + change)
            store(p.evidence, edge, load(p.evidence, edge) + change)


@inlined
def inform_wraps(p: ParityGraph, wraps: Rows, wrap_weights: Array, parity_weights: Array) -> None:
    """Passes each edge's evidence on to its wraps."""
    for edge in range(len(p.evidence)):
        first = np.int64(wraps.starts[edge])
        count = np.int64(wraps.starts[edge + 1]) - first
        if count:
            for k in range(count):
                store(p.terms, k, odds_of(load(wrap_weights, wraps.columns[first + k])))
            _leave_each_out(p, count, either(odds_of(load(p.evidence, edge)), load(p.steady_odds, edge)))
            for k in range(count):
                store(parity_weights, wraps.columns[first + k], weight_of(load(p.rests, k)))
