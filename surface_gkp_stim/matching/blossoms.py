"""Odd cycles: forming a blossom, opening one, and reading the matching out of them."""

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.matching.graph import BOUNDARY
from surface_gkp_stim.matching.growth import enlist, schedule_region, set_rate
from surface_gkp_stim.matching.state import (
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
def link_up(s: State, region: int) -> Link:
    return get_link(s.mates if s.regions[region].rate == OUTER else s.parents, region)


@inlined
def common_ancestor(s: State, a: int, b: int) -> int:
    """Climbs from two outer regions in turn, so the cost is that of the cycle and not of the tree.

    Returns NONE if they are in different trees.
    """
    counters = s.counters[0]
    counters.visit += 1
    while a != NONE or b != NONE:
        if a != NONE:
            if s.regions[a].visit == counters.visit:
                return a
            s.regions[a].visit = counters.visit
            mate = s.mates[a].far
            a = NONE if mate == NONE else s.events[s.parents[s.events[mate].top].far].top
        a, b = b, a
    return NONE


@inlined
def set_top(s: State, region: int, top: int) -> None:
    event = s.regions[region].first_event
    while event != s.regions[region].last_event:
        s.events[event].top = top
        event = s.events[event].next
    s.events[event].top = top


@inlined
def _new_blossom(s: State) -> int:
    counters = s.counters[0]
    index = counters.free_blossom
    if index == NONE:
        index = counters.num_regions
        counters.num_regions += 1
    else:
        counters.free_blossom = s.regions[index].sibling
    return index


@inlined
def _close_cycle(s: State, link: Link) -> int:
    """Chains siblings down the tree to the near end of `link`, across it and back up. Returns the base."""
    a, b = s.events[link[0]].top, s.events[link[1]].top
    base = common_ancestor(s, a, b)
    set_link(s.cycles, a, link)
    s.regions[a].sibling = b
    while a != base:
        up = link_up(s, a)
        above = s.events[up[1]].top
        set_link(s.cycles, above, reverse(up))
        s.regions[above].sibling = a
        a = above
    while b != base:
        up = link_up(s, b)
        set_link(s.cycles, b, up)
        s.regions[b].sibling = s.events[up[1]].top
        b = s.regions[b].sibling
    return base


@routine
def form_blossom(s: State, link: Link) -> None:
    """Wraps the cycle that `link` closes between two outer regions in a new outer region."""
    now = s.counters[0].now
    base = _close_cycle(s, link)
    index = _new_blossom(s)
    blossom = s.regions[index]
    blossom.dual, blossom.rate, blossom.blossom, blossom.child = -now, OUTER, NONE, base
    blossom.first_event = s.regions[base].first_event
    set_link(s.mates, index, get_link(s.mates, base))
    enlist(s, index)

    child = base
    while True:
        set_top(s, child, index)
        s.regions[child].blossom = index
        blossom.last_event = s.regions[child].last_event
        child = s.regions[child].sibling
        if child == base:
            break
        s.events[blossom.last_event].next = s.regions[child].first_event
    while True:
        region = s.regions[child]
        if region.rate == INNER:
            set_rate(s, child, OUTER)
            schedule_region(s, child)
        # The events keep growing, but through the new blossom's dual.
        region.dual += now
        region.rate = FROZEN
        child = region.sibling
        if child == base:
            break


@routine
def open_blossom(s: State, index: int) -> None:
    """Replaces an inner blossom whose dual is zero: half of its cycle joins the tree, the rest pairs up."""
    counters, blossom = s.counters[0], s.regions[index]
    set_rate(s, index, FROZEN)
    child = blossom.child
    while s.regions[child].blossom == index:
        s.regions[child].blossom = NONE
        set_top(s, child, child)
        child = s.regions[child].sibling

    entrance, outlet = s.events[s.parents[index].near].top, s.events[s.mates[index].near].top
    set_link(s.parents, entrance, get_link(s.parents, index))
    set_link(s.mates, outlet, get_link(s.mates, index))
    _rejoin_tree(s, entrance, outlet)

    child = entrance
    while True:
        enlist(s, child)
        schedule_region(s, child)
        child = s.regions[child].sibling
        if child == entrance:
            break
    # An unused blossom is marked as lying inside itself.
    blossom.blossom, blossom.sibling = index, counters.free_blossom
    counters.free_blossom = index


@inlined
def _rejoin_tree(s: State, entrance: int, outlet: int) -> None:
    """The way round the cycle that has an even number of links alternates inner and outer."""
    forward, child = True, entrance
    while child != outlet:
        forward, child = not forward, s.regions[child].sibling
    start, end = (entrance, outlet) if forward else (outlet, entrance)

    child = start
    while child != end:
        middle = s.regions[child].sibling
        after = s.regions[middle].sibling
        if forward:
            match_regions(s, child, middle, get_link(s.cycles, child))
            set_link(s.parents, after, reverse(get_link(s.cycles, middle)))
        else:
            set_link(s.parents, child, get_link(s.cycles, child))
            match_regions(s, middle, after, get_link(s.cycles, middle))
        set_rate(s, child, INNER)
        set_rate(s, middle, OUTER)
        child = after
    set_rate(s, end, INNER)

    child = s.regions[end].sibling
    while child != start:
        partner = s.regions[child].sibling
        match_regions(s, child, partner, get_link(s.cycles, child))
        child = s.regions[partner].sibling


@inlined
def _add_pair(s: State, link: Link) -> None:
    counters = s.counters[0]
    set_link(s.pairs, counters.num_pairs, link)
    counters.num_pairs += 1


@inlined
def _pair_up_around(s: State, region: int) -> None:
    """`region` is matched outwards, so in each blossom around it the other members pair up."""
    while s.regions[region].blossom != NONE:
        around = s.regions[region].blossom
        s.regions[region].blossom = NONE
        child = s.regions[region].sibling
        while child != region:
            partner = s.regions[child].sibling
            s.regions[child].blossom = s.regions[partner].blossom = NONE
            _add_pair(s, get_link(s.cycles, child))
            child = s.regions[partner].sibling
        region = around


@inlined
def collect_pairs(s: State) -> int:
    """Fills `pairs` from the matched regions, and returns the observables that they cross."""
    counters = s.counters[0]
    counters.num_pairs = 0
    for region in range(counters.num_regions):
        link = get_link(s.mates, region)
        if s.regions[region].blossom == NONE and (link[1] == BOUNDARY or link[0] < link[1]):
            _add_pair(s, link)
    mask, done = 0, 0
    while done < counters.num_pairs:
        near, far, crossed = get_link(s.pairs, done)
        mask ^= crossed
        _pair_up_around(s, near)
        if far != BOUNDARY:
            _pair_up_around(s, far)
        done += 1
    return mask
