"""The gap where a logical error can be a closed loop, as on a torus, by branch and bound.

With the weights of the chosen edges negated (`costs.py`), the gap is the lightest cycle that flips some
observable, and so holds an edge of that observable's seam (`covers.py`). Walks from ever smaller groups of
seam edges (`laps.py`) rule out most of them, and guide a search for the cycles through the rest
(`tracing.py`). Where that search gives up, a matching settles the edge (`rematching.py`).
"""

import functools
import itertools
import math

import numpy as np

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.engines import BlossomEngine
from surface_gkp_stim.matching.graph import Graph
from surface_gkp_stim.matching.loops.bounding import Bounds, Patience, Round, tighten_bounds
from surface_gkp_stim.matching.loops.costs import Costs, fill_costs, plan_barbells, true_costs
from surface_gkp_stim.matching.loops.covers import Cover, find_covers, find_parts, turned
from surface_gkp_stim.matching.loops.laps import plan_laps
from surface_gkp_stim.matching.loops.rematching import Rematcher
from surface_gkp_stim.matching.loops.tracing import plan_tracer


class LoopFinder:
    def __init__(self, graph: Graph, engine: BlossomEngine) -> None:
        self._engine = engine
        ends, parts = find_parts(graph)
        self._num_parts = parts.max() + 1
        self._loose_edges = np.flatnonzero((ends[:, 0] == ends[:, 1]) & (graph.masks != 0))
        self._barbells = plan_barbells(ends, parts)
        self._penalised = aligned_zeros(0, padded(len(ends)))
        lane_costs = aligned_zeros(padded(len(ends)), LANES)
        self._seams = [_Seam(cover, lane_costs) for cover in find_covers(ends, parts, graph.masks)]

    def gaps(self, weights: Array, detection_events: Array) -> Array:
        costs = self._costs(weights, detection_events)
        loose = true_costs(costs, np.arange(len(detection_events)), self._loose_edges)
        best = loose.min(axis=1, initial=math.inf).astype(np.float64)
        bounds = [seam.first_bounds(costs, best) for seam in self._seams]
        self._walk(costs, bounds)
        self._rematch(costs, bounds)
        return best.clip(min=0)

    def _costs(self, weights: Array, detection_events: Array) -> Costs:
        shots = len(detection_events)
        if len(self._penalised) < shots:
            self._penalised = aligned_zeros(shots, self._penalised.shape[1])
        chosen = self._engine.choose(weights, detection_events)
        penalties = np.zeros((shots, self._num_parts))
        costs = Costs(weights, chosen, self._penalised[:shots], penalties, np.zeros(shots), np.zeros(shots))
        fill_costs(self._barbells, costs)
        return costs

    def _walk(self, costs: Costs, bounds: list[Bounds]) -> None:
        """Goes on until no edge is open. Seams take turns, since a light cycle in one spares the others."""
        busy = list(zip(self._seams, bounds, strict=True))
        for turn in itertools.count():
            busy = [(seam, own) for seam, own in busy if seam.tighten(costs, own, turn)]
            if not busy:
                return

    def _rematch(self, costs: Costs, bounds: list[Bounds]) -> None:
        busy = list(zip(self._seams, bounds, strict=True))
        while busy:
            busy = [(seam, own) for seam, own in busy if seam.rematch(costs, own)]


class _Seam:
    """The searches of one cover."""

    def __init__(self, cover: Cover, lane_costs: Array) -> None:
        self._cover = cover
        # A lap bounds an edge by the ways into it, and one in the other direction by the ways out.
        self._directions = [(plan_laps(way, lane_costs), plan_tracer(way)) for way in (cover, turned(cover))]
        self._patience = _patience_for(cover)

    @functools.cached_property
    def _rematcher(self) -> Rematcher:
        return Rematcher(self._cover)

    def first_bounds(self, costs: Costs, best: Array) -> Bounds:
        absent = np.isinf(costs.penalised.take(self._cover.edges[: len(self._cover.heads)], axis=1))
        return Bounds(np.where(absent, math.inf, 0), np.zeros_like(absent), best)

    def tighten(self, costs: Costs, bounds: Bounds, turn: int) -> bool:
        """Searches from the open edges, as one group each way and then as ever more. Returns if any were."""
        is_open = _may_win(costs, bounds) & ~bounds.deferred
        shots = np.flatnonzero(is_open.any(axis=1))
        if not len(shots):
            return False
        # Lanes that would be idle take more groups.
        count = padded(len(shots) << max(turn - 1, 0)) // len(shots)
        rows, groups = _deal(is_open[shots], min(count, is_open.shape[1]))
        tighten_bounds(*self._directions[turn % 2], costs, bounds, Round(shots[rows], groups, self._patience))
        return True

    def rematch(self, costs: Costs, bounds: Bounds) -> bool:
        """Settles the likeliest edge of each shot that has one left. Returns whether any had."""
        shots = np.flatnonzero(_may_win(costs, bounds).any(axis=1))
        if len(shots):
            places = bounds.lower[shots].argmin(axis=1)
            self._rematcher.improve(costs, shots, places, bounds.best)
            bounds.lower[shots, places] = math.inf
        return len(shots) > 0


def _patience_for(cover: Cover) -> Patience:
    """Tracing gives up once it has cost about as much as the lap or the matching that it might spare."""
    nodes, layers = len(cover.layers), len(np.unique(cover.layers))
    return Patience(lap=4 * layers, in_group=nodes // 4, alone=8 * nodes, failures=2)


def _may_win(costs: Costs, bounds: Bounds) -> Array:
    return bounds.lower < (bounds.best - costs.ties)[:, None]


def _deal(edges: Array, count: int) -> tuple[Array, Array]:
    """Deals each row's edges into groups like cards, as edges far apart lower each other's bounds less.

    Returns each group's row, and its edges.
    """
    if count == 1:
        return np.arange(len(edges)), edges
    rows, places = np.divmod(np.flatnonzero(edges), edges.shape[1])
    firsts = np.searchsorted(rows, rows)
    ranks = np.arange(len(rows)) - firsts
    leading = ranks < count
    groups = np.zeros((leading.sum(), edges.shape[1]), np.bool_)
    groups[leading.cumsum()[firsts] - 1 + ranks % count, places] = True
    return rows[leading], groups
