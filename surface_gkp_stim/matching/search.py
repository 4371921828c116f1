"""Matches one shot's events: easy pairs at once, then an alternating tree from each event left."""

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.matching.blossoms import form_blossom, open_blossom
from surface_gkp_stim.matching.graph import BOUNDARY
from surface_gkp_stim.matching.growth import (
    arc_moment,
    claim_node,
    enlist,
    schedule_node,
    schedule_region,
    set_rate,
)
from surface_gkp_stim.matching.queue import CLAIM, KIND_BITS, VANISH, pop, unpack
from surface_gkp_stim.matching.state import (
    ABSENT,
    FROZEN,
    INNER,
    NONE,
    OUTER,
    Link,
    State,
    get_link,
    match_regions,
    reverse,
    set_link,
)


@inlined
def _start_event(s: State, index: int) -> None:
    """Starts an event at half its lightest edge, which no neighbour can object to, and matches it
    if that already touches an earlier, unmatched event."""
    event, region = s.events[index], s.regions[index]
    arcs = range(s.first_arc[event.node], s.first_arc[event.node + 1])
    lightest = ABSENT
    for arc in arcs:
        lightest = min(lightest, s.weights[s.arcs[arc].edge])
    radius = 0 if lightest == ABSENT else lightest >> 1

    node = s.nodes[event.node]
    node.owner, node.distance, node.mask, node.previous = index, 0, 0, NONE
    event.radius, event.rate, event.top, event.newest = radius, FROZEN, index, event.node
    region.dual, region.rate, region.blossom = radius, FROZEN, NONE
    region.first_event = region.last_event = index
    s.mates[index].far = NONE
    for arc in arcs:
        to, edge = s.arcs[arc].to, s.arcs[arc].edge
        if s.weights[edge] == lightest and to != BOUNDARY:
            other = s.nodes[to].owner
            if other != NONE and s.mates[other].far == NONE and s.events[other].radius + radius == lightest:
                match_regions(s, index, other, (index + 0, other + 0, s.masks[edge]))
                return


@inlined
def _augment(s: State, link: Link) -> None:
    """Matches an outer region along `link`, and swaps matched for unmatched links up to the root."""
    while True:
        outer = s.events[link[0]].top
        mate = s.mates[outer].far
        set_link(s.mates, outer, link)
        if mate == NONE:
            return
        inner = s.events[mate].top
        up = get_link(s.parents, inner)
        set_link(s.mates, inner, up)
        link = reverse(up)


@inlined
def _join_tree(s: State, region: int, rate: int) -> None:
    set_rate(s, region, rate)
    enlist(s, region)
    schedule_region(s, region)


@inlined
def _collide(s: State, origin: int, arc: int) -> bool:
    """Handles a front that has met something. Returns whether that matched the root."""
    near, to = s.nodes[origin], s.arcs[arc].to
    mask = near.mask ^ s.masks[s.arcs[arc].edge]
    if to == BOUNDARY:
        _augment(s, (near.owner + 0, BOUNDARY + 0, mask))
        return True
    far = s.nodes[to]
    link = (near.owner + 0, far.owner + 0, mask ^ far.mask)
    met = s.events[far.owner].top
    mate = s.mates[met].far
    if s.regions[met].rate == OUTER:
        form_blossom(s, link)
    elif mate in (NONE, BOUNDARY):
        set_link(s.mates, met, reverse(link))
        _augment(s, link)
        return True
    else:
        set_link(s.parents, met, reverse(link))
        _join_tree(s, met, INNER)
        _join_tree(s, s.events[mate].top, OUTER)
    return False


@inlined
def _vanish(s: State, index: int) -> None:
    counters, region = s.counters[0], s.regions[index]
    if region.rate != INNER or region.dual != counters.now:
        return
    if index >= counters.num_events:
        open_blossom(s, index)
    else:
        # With no radius left here, the outer regions above and below touch through this event.
        below, above = get_link(s.mates, index), get_link(s.parents, index)
        form_blossom(s, (below[1], above[1], below[2] ^ above[2]))


@inlined
def _grow_tree(s: State) -> bool:
    """Runs the queue until the root is matched. Returns False if it never can be."""
    counters = s.counters[0]
    while counters.queue_size > 0 and not counters.overflowed:
        key = pop(s)
        moment, index = unpack(s, key)
        counters.now = moment >> KIND_BITS
        kind = moment & ((1 << KIND_BITS) - 1)
        if kind == VANISH:
            _vanish(s, index)
        elif s.nodes[index].due == key:
            node = s.nodes[index]
            owner = s.events[node.owner]
            if arc_moment(s, node.arc, owner.top, owner.radius - node.distance) == moment:
                if kind == CLAIM:
                    claim_node(s, index, node.arc)
                elif _collide(s, index, node.arc):
                    return True
            schedule_node(s, index)
    return False


@inlined
def _freeze_tree(s: State) -> None:
    counters = s.counters[0]
    for slot in range(counters.tree_size):
        index = s.tree[slot]
        s.regions[index].listed = 0
        if s.regions[index].rate != FROZEN:
            set_rate(s, index, FROZEN)
    counters.now = counters.tree_size = counters.queue_size = 0


@routine
def match_events(s: State) -> bool:
    """Matches the events whose nodes are set. Returns False if there is no solution or the queue is full."""
    counters = s.counters[0]
    counters.num_regions, counters.free_blossom = counters.num_events, NONE
    for event in range(counters.num_events):
        _start_event(s, event)
    for event in range(counters.num_events):
        root = s.events[event].top
        if s.mates[root].far == NONE:
            _join_tree(s, root, OUTER)
            matched = _grow_tree(s)
            _freeze_tree(s)
            if not matched or counters.overflowed:
                return False
    return True
