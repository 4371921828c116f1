"""From the costs of a small group's patterns to the weights of its faults, one matching graph at a time.

A section's own patterns sum over the wraps of the group's other sections, each weighed by what the detectors
say of it. Faults then stand for the ways to leave the section's likeliest pattern: one for each outcome, and
one for each joint wrap that is a single edge.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import minimum
from surface_gkp_stim.compiled.lanes import LANES, Lanes, aligned_zeros, load, splat, store, to_integer, where
from surface_gkp_stim.decoding.correlated.grouping import MAX_SIZE
from surface_gkp_stim.decoding.correlated.patterns import Patterns, cost_of_set, fill_group_costs, total_cost
from surface_gkp_stim.decoding.odds import EdgeFaults, store_fault_weight
from surface_gkp_stim.inputs import Array

_SECTION = np.dtype([(name, np.int32) for name in ("group", "first", "size", "faults", "faults_end")])
# A weight is the cost of one set of patterns less that of another, with a bit for each pattern. It changes
# sign if the likeliest pattern has the bit `turns`.
_FAULT = np.dtype([(name, np.int32) for name in ("row", "above", "below", "turns")])


class Section(NamedTuple):
    group: int
    first: int  # The place of its first outcome in the group.
    outcomes: Sequence[int]
    joints: dict[int, int]  # For each pattern that is one edge, its row among the faults.
    silent: list[int]  # The patterns that flip nothing, 0 among them.


class Sections(NamedTuple):
    sections: Array
    faults: Array
    costs: Array  # Scratch: of one section's patterns,
    group_costs: Array  # and of its group's.


def compile_sections(sections: Sequence[Section]) -> Sections:
    described = []
    faults: list[tuple[int, int, int, int]] = []
    for section in sections:
        first_fault = len(faults)
        faults += _faults(section)
        described.append((section.group, section.first, len(section.outcomes), first_fault, len(faults)))
    return Sections(
        np.array(described, _SECTION),
        np.array(faults, _FAULT),
        aligned_zeros(1 << MAX_SIZE, LANES),
        aligned_zeros(1 << MAX_SIZE, LANES),
    )


def _faults(section: Section) -> list[tuple[int, int, int, int]]:
    """A joint wrap with no edge counts towards each of its outcomes. If none has an edge, weights are
    marginals."""
    patterns = range(1 << len(section.outcomes))
    loose = [t for t in patterns if t not in section.joints and t not in section.silent and t.bit_count() > 1]

    def mask(chosen: Iterable[int]) -> int:
        return sum(1 << t for t in set(chosen))

    faults = []
    for place, outcome in enumerate(section.outcomes):
        bit = 1 << place
        if section.joints or any(t.bit_count() > 1 for t in section.silent):
            above = [bit, *(t for t in loose if t & bit)]
            below = [*section.silent, *(t for t in loose if not t & bit)]
        else:
            above = [t for t in patterns if t & bit]
            below = [t for t in patterns if not t & bit]
        faults.append((outcome, mask(above), mask(below), bit))
    return faults + [(row, 1 << t, mask(section.silent), 0) for t, row in section.joints.items()]


@inlined
def _sum_over_other_sections(tables: Sections, section: Array, patterns: Patterns, hints: Array) -> None:
    group = patterns.groups[section["group"]]
    own_bits = (1 << section["size"]) - 1 << section["first"]
    for own in range(1 << section["size"]):
        count = 0
        for pattern in range(1 << group["size"]):
            if pattern & own_bits == own << section["first"]:
                cost = load(tables.group_costs, pattern)
                for place in range(group["size"]):
                    if (pattern & ~own_bits) >> place & 1:
                        cost += load(hints, group["outcomes"][place])
                store(patterns.scratch, count, cost)
                count += 1
        store(tables.costs, own, total_cost(patterns.scratch, count))


@inlined
def _start_from_likeliest(costs: Array, size: int) -> Lanes:
    """Renumbers the patterns by how they differ from the likeliest, which is returned."""
    least = load(costs, 0)
    likeliest = splat(0.0)
    for pattern in range(1, 1 << size):
        likeliest = where(load(costs, pattern) < least, splat(pattern), likeliest)
        least = minimum(least, load(costs, pattern))
    for place in range(size):
        odd = to_integer(likeliest) & 1 << place > 0
        for pattern in range(1 << size):
            if not pattern >> place & 1:
                a = load(costs, pattern)
                b = load(costs, pattern | 1 << place)
                store(costs, pattern, where(odd, b, a))
                store(costs, pattern | 1 << place, where(odd, a, b))
    return to_integer(likeliest)


@routine
def fill_section_faults(
    tables: Sections, patterns: Patterns, residues: Array, hints: Array, edges: EdgeFaults
) -> None:
    """`hints` is what the detectors add to the cost of each outcome's odd wrap."""
    for section in tables.sections:
        group = patterns.groups[section["group"]]
        if section["size"] == group["size"]:
            fill_group_costs(patterns, patterns.drawn, group, residues, tables.costs)
        else:
            if section["first"] == 0:
                fill_group_costs(patterns, patterns.drawn, group, residues, tables.group_costs)
            _sum_over_other_sections(tables, section, patterns, hints)
        likeliest = _start_from_likeliest(tables.costs, section["size"])
        for fault in tables.faults[section["faults"] : section["faults_end"]]:
            above = cost_of_set(patterns, tables.costs, np.int64(fault["above"]))
            below = cost_of_set(patterns, tables.costs, np.int64(fault["below"]))
            turned = likeliest & fault["turns"] > 0
            store_fault_weight(edges, fault["row"], where(turned, below - above, above - below))
