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
from surface_gkp_stim.matching.queue import COLLIDE, KIND_BITS, VANISH, pop, unpack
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
def extend_tree(s: State, link: Link) -> None:
    """Hangs the matched region at the far end of `link`, and its mate, under the one at the near end."""
    met = s.events[link[1]].top
    set_link(s.parents, met, reverse(link))
    _join_tree(s, met, INNER)
    _join_tree(s, s.events[s.mates[met].far].top, OUTER)


@inlined
def link_across(s: State, origin: int) -> Link:
    """The path along which a node's front has met another region, or the boundary."""
    near = s.nodes[origin]
    to, mask = s.arcs[near.arc].to, near.mask ^ s.masks[s.arcs[near.arc].edge]
    if to == BOUNDARY:
        return near.owner + 0, BOUNDARY + 0, mask
    return near.owner + 0, s.nodes[to].owner + 0, mask ^ s.nodes[to].mask


@inlined
def link_through(s: State, event: int) -> Link:
    """With no radius left at an inner event, the outer regions above and below touch through it."""
    below, above = get_link(s.mates, event), get_link(s.parents, event)
    return below[1], above[1], below[2] ^ above[2]


@inlined
def _collide(s: State, link: Link) -> bool:
    """Handles a front that has met something. Returns whether that matched the root."""
    if link[1] == BOUNDARY:
        _augment(s, link)
        return True
    met = s.events[link[1]].top
    if s.regions[met].rate == OUTER:
        form_blossom(s, link)
    elif s.mates[met].far in (NONE, BOUNDARY):
        set_link(s.mates, met, reverse(link))
        _augment(s, link)
        return True
    else:
        extend_tree(s, link)
    return False


@inlined
def grow_until_meeting(s: State) -> tuple[int, int]:
    """Claims nodes and opens blossoms until something else is due.

    Returns VANISH and an inner event, COLLIDE and a node that the caller must schedule again, or NONE.
    """
    counters = s.counters[0]
    while counters.queue_size > 0 and not counters.overflowed:
        key = pop(s)
        moment, index = unpack(s, key)
        counters.now = moment >> KIND_BITS
        kind = moment & ((1 << KIND_BITS) - 1)
        if kind == VANISH:
            if s.regions[index].rate == INNER and s.regions[index].dual == counters.now:
                if index < counters.num_events:
                    return kind, index
                open_blossom(s, index)
        elif s.nodes[index].due == key:
            node = s.nodes[index]
            owner = s.events[node.owner]
            if arc_moment(s, node.arc, owner.top, owner.radius - node.distance) == moment:
                if kind == COLLIDE:
                    return kind, index
                claim_node(s, index, node.arc)
            schedule_node(s, index)
    return NONE, NONE


@inlined
def _grow_tree(s: State) -> bool:
    """Runs the queue until the root is matched. Returns False if it never can be."""
    while True:
        kind, index = grow_until_meeting(s)
        if kind == NONE:
            return False
        if kind == VANISH:
            form_blossom(s, link_through(s, index))
        elif _collide(s, link_across(s, index)):
            return True
        else:
            schedule_node(s, index)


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
