"""The lightest cycle through one seam edge, exactly, by matching its two ends on the double cover.

A path that takes both copies of an edge is only a lower bound, and is tried again without each of them.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.lanes import aligned_zeros, padded
from surface_gkp_stim.compiled.sparse import chunk_size
from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.matching.engines import BlossomEngine
from surface_gkp_stim.matching.loops.costs import Costs, true_costs
from surface_gkp_stim.matching.loops.covers import Cover
from surface_gkp_stim.symptoms import incidence

_MOST_BRANCHES = 1 << 20


class _Branch(NamedTuple):
    """The cycles of a shot through the edge at this place in the seam, that avoid some columns."""

    shot: int
    place: int
    avoided: tuple[int, ...] = ()


class Rematcher:
    """Its columns are the first copy of each edge, the second copy, and a bypass of each edge in the seam.

    A branch's own bypass costs as much as the best cycle so far. So it always has a matching, and the search
    goes no further than it must.
    """

    def __init__(self, cover: Cover) -> None:
        self._edges = cover.edges
        self._terminals = np.stack([cover.tails, cover.heads], axis=1)
        columns = np.sort(np.concatenate([*cover.ends, self._terminals])).tolist()
        self._engine = BlossomEngine(incidence(columns, len(cover.layers)), incidence([()] * len(columns), 0))
        self._weights = aligned_zeros(chunk_size(len(columns)), padded(len(columns)))

    def improve(self, costs: Costs, shots: Array, places: Array, best: Array) -> None:
        """Lowers `best`, for each of these shots, to the lightest cycle through its place in the seam."""
        waiting = [_Branch(*pair) for pair in zip(shots.tolist(), places.tolist(), strict=True)]
        tried = 0
        while waiting:
            branches, waiting = waiting[-len(self._weights) :], waiting[: -len(self._weights)]
            waiting += self._try(costs, branches, best)
            if (tried := tried + len(branches)) > _MOST_BRANCHES:
                raise InputError(
                    "A shot is too noisy to find its exact gap around a closed loop. "
                    "Use less noise, a smaller code, or open boundaries."
                )

    def _try(self, all_costs: Costs, branches: list[_Branch], best: Array) -> list[_Branch]:
        """Returns the branches that these lead to."""
        shots = np.array([branch.shot for branch in branches])
        costs = true_costs(all_costs, shots, self._edges)
        cutoffs = best[shots]
        blind = np.isinf(cutoffs)
        cutoffs[blind] = np.nan_to_num(np.abs(costs[blind]), posinf=0).sum(axis=1) + 1
        bounds, cycles, doubled = self._match(costs, branches, cutoffs)
        np.minimum.at(best, shots, cycles)
        # Matching rounds relative to the heaviest weight, so a cycle found beside a huge bypass is checked.
        further = [branches[row] for row in np.flatnonzero(blind & (cycles < math.inf))]
        promising = bounds < best[shots] - all_costs.ties[shots]
        for row in np.flatnonzero(promising & ~blind & doubled.any(axis=1)):
            shot, place, avoided = branches[row]
            twice = np.flatnonzero(doubled[row])
            worst = int(twice[costs[row, twice].argmin()])
            further += [_Branch(shot, place, (*avoided, copy)) for copy in (worst, worst + len(self._edges))]
        return further

    def _match(self, costs: Array, branches: list[_Branch], cutoffs: Array) -> tuple[Array, Array, Array]:
        """Per branch: a lower bound, the weight of a true cycle, and the edges that its path took twice."""
        count = len(self._edges)
        rows = np.arange(len(branches))
        places = np.array([branch.place for branch in branches])
        own = costs[rows, places]
        weights = self._weights[: len(branches)]
        weights[:, :count] = weights[:, count : 2 * count] = costs
        weights[:, 2 * count :] = math.inf
        weights[rows, 2 * count + places] = cutoffs - own
        for row, (_, place, avoided) in zip(weights, branches, strict=True):
            row[[place, count + place, *avoided]] = math.inf
        fired = np.zeros((len(branches), self._engine.detectors.shape[0]), np.bool_)
        fired[rows[:, None], self._terminals[places]] = True
        chosen = self._engine.choose(weights, fired)
        first, second = chosen[:, :count], chosen[:, count : 2 * count]
        doubled = first & second
        bypassed = chosen[rows, 2 * count + places]
        once, twice = (_totals(costs, taken) for taken in (first ^ second, doubled))
        bounds = np.where(bypassed, cutoffs, own) + once + 2 * twice
        return bounds, np.where(bypassed, math.inf, own + once), doubled


def _totals(costs: Array, taken: Array) -> Array:
    rows, columns = np.divmod(np.flatnonzero(taken), costs.shape[1])
    return np.bincount(rows, costs[rows, columns], len(taken))
