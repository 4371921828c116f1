"""The weight that the lightest matching with another logical outcome has over the lightest of all.

Two such matchings differ by an alternating path between two sides of the boundary. So once a shot is matched,
an alternating tree grows from every side at once, and the gap is the sum of the first two radii that meet.
The duals prove it exact, as they do the matching. Only that moment is wanted, so an outer blossom keeps
no cycle. `walks.py` spares most shots this where the trees would have far to grow, and `loops.py` is
for graphs that have no sides.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, kernel, routine
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.blossoms import common_ancestor, link_up, set_top
from surface_gkp_stim.matching.engines import BlossomEngine, NoSolutionError, Workspace
from surface_gkp_stim.matching.graph import BOUNDARY, MASK_BITS, Graph, build_graph
from surface_gkp_stim.matching.growth import release_nodes, schedule_node, schedule_region, set_rate
from surface_gkp_stim.matching.loops import LoopFinder
from surface_gkp_stim.matching.queue import VANISH
from surface_gkp_stim.matching.search import (
    extend_tree,
    grow_until_meeting,
    link_across,
    link_through,
    match_events,
)
from surface_gkp_stim.matching.shots import Scratch, find_events, levels_per_nat, round_weights
from surface_gkp_stim.matching.sides import Sides, find_sides
from surface_gkp_stim.matching.state import ABSENT, NEVER, NONE, OUTER, State
from surface_gkp_stim.matching.walks import plan_walks, walk_across

# With more of its detectors firing, a shot's trees meet soon, and its walks go round in circles.
# They do so sooner where all shots have the same weights, which are then alike.
_SPARSE, _SPARSE_IF_FIXED = 0.13, 0.06

# From weights and detection events, as for an engine. A gap is infinite where no other outcome fits.
GapFinder: TypeAlias = Callable[[Array, Array], Array]


def gap_finder(detectors: scipy.sparse.csc_matrix, observables: scipy.sparse.csc_matrix) -> GapFinder:
    if observables.shape[0] > MASK_BITS:
        # Unlike sets of observables agree in all these random sums once in 2⁶⁴.
        sums = np.random.default_rng(0).integers(2, size=(MASK_BITS, observables.shape[0]))
        observables = scipy.sparse.csc_matrix(sums @ observables % 2)
    graph, engine = build_graph(detectors, observables), BlossomEngine(detectors, observables)
    sides = find_sides(graph)
    return LoopFinder(graph, engine).gaps if sides is None else PathFinder(graph, engine, sides).gaps


class PathFinder:
    def __init__(self, graph: Graph, engine: BlossomEngine, sides: Sides) -> None:
        self._sides, self._engine = sides, engine
        detectors, observables = engine.detectors, engine.observables
        self._walks = plan_walks(graph, self._sides)
        edges = self._sides.leaf_edges
        shape = len(edges), detectors.shape[1]
        leaves = scipy.sparse.csc_matrix((np.ones(len(edges)), (np.arange(len(edges)), edges)), shape)
        closed, self._opened = (
            build_graph(scipy.sparse.vstack([detectors, rows], "csc"), observables)
            for rows in (scipy.sparse.csc_matrix(shape), leaves)
        )
        self._space = Workspace(closed, detectors.shape[0])

    def gaps(self, weights: Array, detection_events: Array) -> Array:
        gaps = np.full(len(detection_events), np.nan)

        def solve(work: Callable[[Array, Array], Array], shots: Array) -> Array:
            rows = weights if len(weights) == 1 or len(shots) == len(gaps) else weights[shots]
            try:
                return work(rows, detection_events[shots])
            except NoSolutionError as error:
                raise NoSolutionError(int(shots[error.shot])) from None

        if self._walks is not None:
            events = detection_events.view(np.uint8).sum(axis=1, dtype=np.int32)
            share = _SPARSE_IF_FIXED if len(weights) < len(gaps) else _SPARSE
            sparse = np.flatnonzero(events <= share * detection_events.shape[1])
            walk_across(
                self._walks, weights, sparse, np.flatnonzero(solve(self._engine.choose, sparse)), gaps
            )
        left = np.flatnonzero(np.isnan(gaps))
        gaps[left] = solve(self._by_trees, left)
        return gaps

    def _by_trees(self, weights: Array, detection_events: Array) -> Array:
        gaps, space = np.zeros(len(detection_events)), self._space
        while True:
            opened = space.state._replace(first_arc=self._opened.first_arc, arcs=self._opened.arcs)
            done = find_gaps(space.state, opened, space.scratch, self._sides, weights, detection_events, gaps)
            if done == len(gaps):
                return gaps
            space.recover(done)


@inlined
def _absorb(s: State, base: int, index: int) -> None:
    """Makes a top-level region part of the outer region `base`, for good."""
    whole, part = s.regions[base], s.regions[index]
    set_top(s, index, base)
    s.events[whole.last_event].next, whole.last_event = part.first_event, part.last_event
    if part.rate != OUTER:
        set_rate(s, index, OUTER)
        schedule_region(s, index)


@inlined
def _plant_trees(s: State, sides: Sides) -> None:
    """Each side is an event that owns its leaves, in a root region with all that is matched to it."""
    first, first_root = len(sides.potentials), len(s.regions) - len(sides.labels)
    for side in range(len(sides.labels)):
        event, root = s.events[first + side], s.regions[first_root + side]
        event.radius, event.rate, event.top, event.newest = 0, OUTER, first_root + side, NONE
        root.rate, root.first_event, root.last_event = OUTER, first + side, first + side
        s.mates[first_root + side].far = NONE
    for leaf in range(len(sides.leaf_sides)):
        s.nodes[first + leaf].owner = first + sides.leaf_sides[leaf]
    for index in range(s.counters[0].num_events):
        top, node = s.events[index].top, s.events[index].node
        if s.mates[top].far == BOUNDARY and s.mates[top].near == index and sides.contested[node]:
            side = 0
            while sides.labels[side] != s.mates[top].mask ^ sides.potentials[node]:
                side += 1
            _absorb(s, first_root + side, top)
    for leaf in range(len(sides.leaf_sides)):
        schedule_node(s, first + leaf)


@inlined
def _merge_outer(s: State, a: int, b: int) -> bool:
    """Joins two outer regions and the way between them. Returns False if they are in different trees."""
    base = common_ancestor(s, a, b)
    if base == NONE:
        return False
    for region in a, b:
        while region != base:
            above = s.events[link_up(s, region)[1]].top
            _absorb(s, base, region)
            region = above
    return True


@routine
def _time_to_meet(s: State, sides: Sides) -> int:
    _plant_trees(s, sides)
    while True:
        kind, index = grow_until_meeting(s)
        if kind == NONE:
            return NEVER
        link = link_through(s, index) if kind == VANISH else link_across(s, index)
        near, far = s.events[link[0]].top, s.events[link[1]].top
        if s.regions[far].rate != OUTER:
            extend_tree(s, link)
        elif not _merge_outer(s, near, far):
            return s.counters[0].now
        if kind != VANISH:
            schedule_node(s, index)


@inlined
def _clear(s: State) -> None:
    counters = s.counters[0]
    for event in range(counters.num_events):
        release_nodes(s, event, 0)
    for slot in range(counters.tree_size):
        s.regions[s.tree[slot]].listed = 0
    counters.now = counters.tree_size = counters.queue_size = 0


@kernel
def find_gaps(
    s: State, opened: State, scratch: Scratch, sides: Sides, weights: Array, fired: Array, gaps: Array
) -> int:
    """`opened` is `s` with arcs that lead to the leaves. Returns how many shots were done."""
    num_negative = 0
    for shot in range(len(fired)):
        if shot < len(weights):
            num_negative = round_weights(s, scratch, weights[shot])
        find_events(s, scratch, fired[shot], num_negative)
        matched, radius = match_events(s), NEVER
        if matched:
            radius = _time_to_meet(opened, sides)
            for side in range(len(sides.labels)):
                release_nodes(s, len(sides.potentials) + side, 0)
        _clear(s)
        if not matched or s.counters[0].overflowed:
            return shot
        for edge in sides.loose_edges:
            if s.weights[edge] != ABSENT:
                radius = min(radius, s.weights[edge] // 2)
        # Whole weights are doubled, which makes up for the gap being two radii.
        gaps[shot] = math.inf if radius == NEVER else radius / levels_per_nat(scratch)
    return len(fired)
