"""A binary heap of integer keys that pack a time, a kind of step and an index, in that order."""

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.matching.state import State

# At equal times, regions vanish first, so that no front can step onto an inner event's own node.
VANISH, COLLIDE, CLAIM = 0, 1, 2
KIND_BITS = 2


@inlined
def push(s: State, moment: int, index: int) -> int:
    """Queues `index` at moment = time << KIND_BITS | kind, and returns its key."""
    counters = s.counters[0]
    key = moment << counters.index_bits | index
    slot = counters.queue_size
    if slot == len(s.queue):
        counters.overflowed = 1
        return key
    counters.queue_size += 1
    while slot > 0 and s.queue[(slot - 1) >> 1] > key:
        s.queue[slot] = s.queue[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    s.queue[slot] = key
    return key


@inlined
def pop(s: State) -> int:
    counters = s.counters[0]
    counters.queue_size -= 1
    size = counters.queue_size
    smallest, moved = s.queue[0], s.queue[size]
    slot, child = 0, 1
    while child < size:
        # queue[size] still holds `moved`, so reading one past the end is harmless.
        child += s.queue[child + 1] < s.queue[child]
        if s.queue[child] >= moved:
            break
        s.queue[slot] = s.queue[child]
        slot, child = child, 2 * child + 1
    s.queue[slot] = moved
    return smallest


@inlined
def unpack(s: State, key: int) -> tuple[int, int]:
    """The moment and the index of a key."""
    bits = s.counters[0].index_bits
    return key >> bits, key & ((1 << bits) - 1)
