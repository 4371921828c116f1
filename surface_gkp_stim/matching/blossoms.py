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
def link_up(state: State, region: int) -> Link:
    return get_link(state.mates if state.regions[region].rate == OUTER else state.parents, region)


@inlined
def common_ancestor(state: State, a: int, b: int) -> int:
    """Climbs from two outer regions in turn, so the cost is that of the cycle and not of the tree.

    Returns NONE if they are in different trees.
    """
    counters = state.counters[0]
    counters.visit += 1
    while a != NONE or b != NONE:
        if a != NONE:
            if state.regions[a].visit == counters.visit:
                return a
            state.regions[a].visit = counters.visit
            mate = state.mates[a].far
            a = NONE if mate == NONE else state.events[state.parents[state.events[mate].top].far].top
        a, b = b, a
    return NONE


@inlined
def set_top(state: State, region: int, top: int) -> None:
    event = state.regions[region].first_event
    while event != state.regions[region].last_event:
        state.events[event].top = top
        event = state.events[event].next
    state.events[event].top = top


@inlined
def _new_blossom(state: State) -> int:
    counters = state.counters[0]
    index = counters.free_blossom
    if index == NONE:
        index = counters.num_regions
        counters.num_regions += 1
    else:
        counters.free_blossom = state.regions[index].sibling
    return index


@inlined
def _close_cycle(state: State, link: Link) -> int:
    """Chains siblings down the tree to the near end of `link`, across it and back up. Returns the base."""
    a, b = state.events[link.near].top, state.events[link.far].top
    base = common_ancestor(state, a, b)
    set_link(state.cycles, a, link)
    state.regions[a].sibling = b
    while a != base:
        up = link_up(state, a)
        above = state.events[up.far].top
        set_link(state.cycles, above, reverse(up))
        state.regions[above].sibling = a
        a = above
    while b != base:
        up = link_up(state, b)
        set_link(state.cycles, b, up)
        state.regions[b].sibling = state.events[up.far].top
        b = state.regions[b].sibling
    return base


@routine
def form_blossom(state: State, link: Link) -> None:
    """Wraps the cycle that `link` closes between two outer regions in a new outer region."""
    now = state.counters[0].now
    base = _close_cycle(state, link)
    index = _new_blossom(state)
    blossom = state.regions[index]
    blossom.dual = -now
    blossom.rate = OUTER
    blossom.blossom = NONE
    blossom.child = base
    blossom.first_event = state.regions[base].first_event
    set_link(state.mates, index, get_link(state.mates, base))
    enlist(state, index)

    child = base
    while True:
        if state.regions[child].rate == INNER:
            # It gives up the nodes beyond its reach now, or a sibling would take them for the blossom's own.
            set_rate(state, child, INNER)
        set_top(state, child, index)
        state.regions[child].blossom = index
        blossom.last_event = state.regions[child].last_event
        child = state.regions[child].sibling
        if child == base:
            break
        state.events[blossom.last_event].next = state.regions[child].first_event
    while True:
        region = state.regions[child]
        if region.rate == INNER:
            set_rate(state, child, OUTER)
            schedule_region(state, child)
        # The events keep growing, but through the new blossom's dual.
        region.dual += now
        region.rate = FROZEN
        child = region.sibling
        if child == base:
            break


@routine
def open_blossom(state: State, index: int) -> None:
    """Replaces an inner blossom whose dual is zero: half of its cycle joins the tree, the rest pairs up."""
    blossom = state.regions[index]
    set_rate(state, index, FROZEN)
    child = blossom.child
    while state.regions[child].blossom == index:
        state.regions[child].blossom = NONE
        set_top(state, child, child)
        child = state.regions[child].sibling

    entrance, outlet = state.events[state.parents[index].near].top, state.events[state.mates[index].near].top
    set_link(state.parents, entrance, get_link(state.parents, index))
    set_link(state.mates, outlet, get_link(state.mates, index))
    _rejoin_tree(state, entrance, outlet)

    child = entrance
    while True:
        enlist(state, child)
        schedule_region(state, child)
        child = state.regions[child].sibling
        if child == entrance:
            break
    # An unused blossom is marked as lying inside itself.
    blossom.blossom = index
    blossom.sibling = state.counters[0].free_blossom
    state.counters[0].free_blossom = index


@inlined
def _rejoin_tree(state: State, entrance: int, outlet: int) -> None:
    """The way round the cycle that has an even number of links alternates inner and outer."""
    forward = True
    child = entrance
    while child != outlet:
        forward = not forward
        child = state.regions[child].sibling
    start, end = (entrance, outlet) if forward else (outlet, entrance)

    child = start
    while child != end:
        middle = state.regions[child].sibling
        after = state.regions[middle].sibling
        if forward:
            match_regions(state, child, middle, get_link(state.cycles, child))
            set_link(state.parents, after, reverse(get_link(state.cycles, middle)))
        else:
            set_link(state.parents, child, get_link(state.cycles, child))
            match_regions(state, middle, after, get_link(state.cycles, middle))
        set_rate(state, child, INNER)
        set_rate(state, middle, OUTER)
        child = after
    set_rate(state, end, INNER)

    child = state.regions[end].sibling
    while child != start:
        partner = state.regions[child].sibling
        match_regions(state, child, partner, get_link(state.cycles, child))
        child = state.regions[partner].sibling


@inlined
def _add_pair(state: State, link: Link) -> None:
    set_link(state.pairs, state.counters[0].num_pairs, link)
    state.counters[0].num_pairs += 1


@inlined
def _pair_up_around(state: State, region: int) -> None:
    """`region` is matched outwards, so in each blossom around it the other members pair up."""
    while state.regions[region].blossom != NONE:
        around = state.regions[region].blossom
        state.regions[region].blossom = NONE
        child = state.regions[region].sibling
        while child != region:
            partner = state.regions[child].sibling
            state.regions[child].blossom = state.regions[partner].blossom = NONE
            _add_pair(state, get_link(state.cycles, child))
            child = state.regions[partner].sibling
        region = around


@inlined
def collect_pairs(state: State) -> int:
    """Fills `pairs` from the matched regions, and returns the observables that they cross."""
    counters = state.counters[0]
    counters.num_pairs = 0
    for region in range(counters.num_regions):
        link = get_link(state.mates, region)
        if state.regions[region].blossom == NONE and (link.far == BOUNDARY or link.near < link.far):
            _add_pair(state, link)
    mask = 0
    done = 0
    while done < counters.num_pairs:
        near, far, crossed = get_link(state.pairs, done)
        mask ^= crossed
        _pair_up_around(state, near)
        if far != BOUNDARY:
            _pair_up_around(state, far)
        done += 1
    return mask
