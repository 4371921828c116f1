"""Exact odds for two to four outcomes that share noise only with each other, as after a teleported gate.

A *pattern* says, in its bits, which of a group's wraps are odd. Each pattern's likelihood is a sum over
wraps. Faults then stand for the ways to leave the likeliest pattern: one for each outcome, and one for each
joint wrap that is a single edge.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import exp, maximum, minimum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    aligned_zeros,
    load,
    lowest_bit,
    splat,
    store,
    to_integer,
    where,
)
from surface_gkp_stim.decoding.odds import MAX_ODDS, MAX_WEIGHT
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array

MAX_SIZE = 4
# The sums keep wraps up to ±1 below the first variance and ±2 below the second, which leaves out under 10⁻⁸.
_NARROW_VARIANCE, MAX_VARIANCE = 0.2, 0.5
_JITTER = 1e-5

_GROUP = np.dtype(
    [
        ("outcomes", np.int32, MAX_SIZE),
        *((name, np.int32) for name in ("size", "terms", "terms_end", "faults", "faults_end")),
    ]
)
# A term costs `cost` plus the residues times `slopes`.
_TERM = np.dtype([("slopes", np.float32, MAX_SIZE), ("cost", np.float32), ("pattern", np.int32)])
# Odds are those of the patterns in one set against another, with a bit for each. They turn over if the
# likeliest pattern has the bit `turns`.
_FAULT = np.dtype([(name, np.int32) for name in ("row", "above", "below", "turns")])


class Group(NamedTuple):
    outcomes: Sequence[int]
    covariance: Array
    joints: Mapping[int, int]  # For each pattern that is one edge, its row among the fault odds.
    silent: Sequence[int]  # The patterns that flip nothing.


class Groups(NamedTuple):
    groups: Array
    terms: Array
    faults: Array
    costs: Array
    likelihoods: Array


def compile_groups(groups: Sequence[Group]) -> Groups:
    described = []
    faults: list[tuple[int, int, int, int]] = []
    terms: list[tuple[object, ...]] = []
    shared: dict[bytes, tuple[int, int]] = {}
    for group in groups:
        if (key := group.covariance.tobytes()) not in shared:
            own = _terms(group.covariance)
            shared[key] = len(terms), len(terms) + len(own)
            terms += own
        first = len(faults)
        faults += _faults(group)
        size = len(group.outcomes)
        described.append(
            ([*group.outcomes] + [0] * (MAX_SIZE - size), size, *shared[key], first, len(faults))
        )
    return Groups(
        np.array(described, _GROUP),
        np.array(terms, _TERM),
        np.array(faults, _FAULT),
        aligned_zeros(5**MAX_SIZE, LANES),
        aligned_zeros(1 << MAX_SIZE, LANES),
    )


def _terms(covariance: Array) -> list[tuple[object, ...]]:
    variances = np.maximum(covariance.diagonal(), 1e-20)
    precision = np.linalg.inv(covariance + np.diag(_JITTER * variances + 1e-20))
    wraps = np.array(
        list(itertools.product(*(range(-reach, reach + 1) for reach in 1 + (variances >= _NARROW_VARIANCE))))
    )
    slopes = SQRT_PI * wraps @ precision
    costs, patterns = SQRT_PI * (slopes * wraps).sum(axis=1) / 2, wraps % 2 @ (1 << np.arange(len(variances)))
    return list(zip(np.pad(slopes, [(0, 0), (0, MAX_SIZE - len(variances))]), costs, patterns, strict=True))


def _faults(group: Group) -> list[tuple[int, int, int, int]]:
    """A joint wrap with no edge counts towards each of its outcomes. With no joint edge at all, those are
    marginals."""
    patterns = range(1 << len(group.outcomes))
    nothing = {0, *group.silent}
    loose = [t for t in patterns if t not in group.joints and t not in nothing and t.bit_count() > 1]

    def mask(chosen: Iterable[int]) -> int:
        return sum(1 << t for t in set(chosen))

    faults = []
    for place, outcome in enumerate(group.outcomes):
        bit = 1 << place
        if group.joints or any(t.bit_count() > 1 for t in group.silent):
            above, below = (
                [bit, *(t for t in loose if t & bit)],
                [*nothing, *(t for t in loose if not t & bit)],
            )
        else:
            above, below = [t for t in patterns if t & bit], [t for t in patterns if not t & bit]
        faults.append((outcome, mask(above), mask(below), bit))
    return faults + [(row, 1 << t, mask(nothing), 0) for t, row in group.joints.items()]


@routine
def _fill_likelihoods(g: Groups, group: Array, residues: Array) -> None:
    least, terms = splat(math.inf), g.terms[group["terms"] : group["terms_end"]]
    for index, term in enumerate(terms):
        cost = splat(term["cost"])
        for k in range(group["size"]):
            cost += load(residues, group["outcomes"][k]) * term["slopes"][k]
        store(g.costs, index, cost)
        least = minimum(least, cost)
    for pattern in range(1 << group["size"]):
        store(g.likelihoods, pattern, 0.0)
    for index, term in enumerate(terms):
        likelihood = exp(maximum(least - load(g.costs, index), -MAX_WEIGHT))
        store(g.likelihoods, term["pattern"], load(g.likelihoods, term["pattern"]) + likelihood)


@inlined
def _total(g: Groups, patterns: int) -> Lanes:
    total = splat(0.0)
    while patterns:
        total += load(g.likelihoods, lowest_bit(patterns))
        patterns &= patterns - 1
    return total


@inlined
def _start_from_likeliest(g: Groups, size: int) -> Lanes:
    """Renumbers the patterns by how they differ from the likeliest, which is returned."""
    most, likeliest = load(g.likelihoods, 0), splat(0.0)
    for pattern in range(1, 1 << size):
        likeliest = where(load(g.likelihoods, pattern) > most, splat(pattern), likeliest)
        most = maximum(most, load(g.likelihoods, pattern))
    for k in range(size):
        odd = to_integer(likeliest) & 1 << k > 0
        for pattern in range(1 << size):
            if not pattern >> k & 1:
                a, b = load(g.likelihoods, pattern), load(g.likelihoods, pattern | 1 << k)
                store(g.likelihoods, pattern, where(odd, b, a))
                store(g.likelihoods, pattern | 1 << k, where(odd, a, b))
    return to_integer(likeliest)


@inlined
def fill_group_odds(g: Groups, residues: Array, fault_odds: Array) -> None:
    for group in g.groups:
        _fill_likelihoods(g, group, residues)
        likeliest = _start_from_likeliest(g, group["size"])
        for fault in g.faults[group["faults"] : group["faults_end"]]:
            odds = _total(g, np.int64(fault["above"])) / _total(g, np.int64(fault["below"]))
            store(
                fault_odds,
                fault["row"],
                where(likeliest & fault["turns"] > 0, 1.0 / maximum(odds, 1 / MAX_ODDS), odds),
            )


@inlined
def fill_marginal_odds(g: Groups, residues: Array, odds: Array) -> None:
    for group in g.groups:
        _fill_likelihoods(g, group, residues)
        for k in range(group["size"]):
            even = odd = splat(0.0)
            for pattern in range(1 << group["size"]):
                if pattern >> k & 1:
                    odd += load(g.likelihoods, pattern)
                else:
                    even += load(g.likelihoods, pattern)
            store(odds, group["outcomes"][k], odd / even)
