"""Turns matched pairs of events back into edges, for callers who want the correction itself."""

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.graph import BOUNDARY
from surface_gkp_stim.matching.queue import pop, push, unpack
from surface_gkp_stim.matching.state import ABSENT, NONE, State


@inlined
def _shortest_path(s: State, start: int, goal: int) -> tuple[int, int]:
    """Dijkstra's search, on nodes that no event owns. Returns the last node and arc of the path.

    A reached node has an owner, `arc` and `previous` lead back from it, and `tree` lists it.
    """
    counters = s.counters[0]
    best, last_node, last_arc = -1, NONE, NONE
    s.nodes[start].owner, s.nodes[start].distance = 0, 0
    s.tree[0], counters.tree_size = start, 1
    push(s, 0, start)
    while counters.queue_size > 0:
        distance, index = unpack(s, pop(s))
        if 0 <= best <= distance:
            break
        if distance > s.nodes[index].distance:
            continue
        for arc in range(s.first_arc[index], s.first_arc[index + 1]):
            to, weight = s.arcs[arc].to, s.weights[s.arcs[arc].edge]
            total = distance + weight
            if weight == ABSENT or 0 <= best <= total:
                continue
            if to == goal:
                best, last_node, last_arc = total, index, arc
            elif to != BOUNDARY and (s.nodes[to].owner == NONE or total < s.nodes[to].distance):
                node = s.nodes[to]
                if node.owner == NONE:
                    s.tree[counters.tree_size] = to
                    counters.tree_size += 1
                node.owner, node.distance, node.previous, node.arc = 0, total, index, arc
                push(s, total, to)
    for slot in range(counters.tree_size):
        s.nodes[s.tree[slot]].owner = NONE
    counters.tree_size = counters.queue_size = 0
    return last_node, last_arc


@routine
def flip_paths(s: State, chosen: Array) -> None:
    """Flips, in `chosen`, the edges of a shortest path for each matched pair."""
    for pair in range(s.counters[0].num_pairs):
        near, far = s.pairs[pair].near, s.pairs[pair].far
        start = s.events[near].node
        node, arc = _shortest_path(s, start, BOUNDARY if far == BOUNDARY else s.events[far].node)
        if s.counters[0].overflowed:
            return
        chosen[s.arcs[arc].edge] ^= True
        while node != start:
            chosen[s.arcs[s.nodes[node].arc].edge] ^= True
            node = s.nodes[node].previous
