"""How regions spread over the graph and draw back.

Every arc on which something can happen is queued, no later than it happens, by one of its ends.
Inner regions keep their nodes while they shrink. A front treats those nodes as empty: by the
invariant, their reach is used up by the time it gets there.
"""

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.matching.graph import BOUNDARY
from surface_gkp_stim.matching.queue import CLAIM, COLLIDE, KIND_BITS, VANISH, push
from surface_gkp_stim.matching.state import ABSENT, FROZEN, INNER, NEVER, NONE, OUTER, State


@inlined
def arc_moment(s: State, arc: int, top: int, reach_at_zero: int) -> int:
    """When, and how, an outer node of region `top` next meets something along `arc`."""
    weight = s.weights[s.arcs[arc].edge]
    if weight == ABSENT:
        return NEVER
    gap = weight - reach_at_zero
    to = s.arcs[arc].to
    if to == BOUNDARY:
        return gap << KIND_BITS | COLLIDE
    far = s.nodes[to]
    if far.owner == NONE:
        return gap << KIND_BITS | CLAIM
    owner = s.events[far.owner]
    if owner.top == top:
        return NEVER
    if owner.rate == INNER:
        return gap << KIND_BITS | CLAIM
    # Two outer fronts close the gap twice as fast.
    return (gap - owner.radius + far.distance) >> owner.rate << KIND_BITS | COLLIDE


@inlined
def schedule_node(s: State, index: int) -> None:
    """Queues the next step of a node that an outer region owns."""
    node = s.nodes[index]
    owner = s.events[node.owner]
    top, reach_at_zero = owner.top, owner.radius - node.distance
    soonest, soonest_arc = NEVER, 0
    for arc in range(s.first_arc[index], s.first_arc[index + 1]):
        moment = arc_moment(s, arc, top, reach_at_zero)
        soonest_arc = arc if moment < soonest else soonest_arc
        soonest = min(moment, soonest)
    node.arc = soonest_arc
    node.due = NEVER if soonest == NEVER else push(s, soonest, index)


@inlined
def release_nodes(s: State, event: int, from_distance: int) -> None:
    """Empties the event's nodes at `from_distance` or beyond. It took them in order of distance."""
    owner = s.events[event]
    while owner.newest != NONE and s.nodes[owner.newest].distance >= from_distance:
        node = s.nodes[owner.newest]
        node.owner = NONE
        owner.newest = node.previous


@inlined
def claim_node(s: State, origin: int, arc: int) -> None:
    near, index, edge = s.nodes[origin], s.arcs[arc].to, s.arcs[arc].edge
    node = s.nodes[index]
    if node.owner != NONE:
        release_nodes(s, node.owner, node.distance)
    owner = s.events[near.owner]
    node.owner = near.owner
    node.distance = near.distance + s.weights[edge]
    node.mask = near.mask ^ s.masks[edge]
    node.previous = owner.newest
    owner.newest = index
    schedule_node(s, index)


@inlined
def set_rate(s: State, index: int, rate: int) -> None:
    """Changes how fast a top-level region grows, from now on."""
    counters, region = s.counters[0], s.regions[index]
    now, was = counters.now, region.rate
    step = (was - rate) * now
    region.dual += step
    region.rate = rate
    event = region.first_event
    while True:
        member = s.events[event]
        member.radius += step
        member.rate = rate
        if was == INNER:
            release_nodes(s, event, member.radius + rate * now + 1)
        if event == region.last_event:
            break
        event = member.next


@inlined
def enlist(s: State, index: int) -> None:
    counters, region = s.counters[0], s.regions[index]
    if not region.listed:
        region.listed = 1
        s.tree[counters.tree_size] = index
        counters.tree_size += 1


@inlined
def schedule_region(s: State, index: int) -> None:
    """Queues what follows from a region's new rate."""
    region = s.regions[index]
    if region.rate == INNER:
        push(s, region.dual << KIND_BITS | VANISH, index)
        return
    event = region.first_event
    while True:
        node = s.events[event].newest
        while node != NONE:
            if region.rate == FROZEN:
                _wake_neighbours(s, node)
            else:
                schedule_node(s, node)
            node = s.nodes[node].previous
        if event == region.last_event:
            break
        event = s.events[event].next


@routine
def _wake_neighbours(s: State, index: int) -> None:
    """This node stopped drawing back, so fronts will meet it sooner than they planned."""
    for arc in range(s.first_arc[index], s.first_arc[index + 1]):
        to = s.arcs[arc].to
        if to != BOUNDARY and s.nodes[to].owner != NONE and s.events[s.nodes[to].owner].rate == OUTER:
            schedule_node(s, to)
