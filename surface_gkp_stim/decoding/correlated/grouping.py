"""Sorts outcomes by the noise that they share.

A *small group* is two to four outcomes that share noise only with each other, as after a teleported gate. It
falls into one *section* for each matching graph that its wraps lie in. On a hexagonal lattice, where the
shifts of q and p are correlated, a group has two.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT

MAX_SIZE = 4
# Wider outcomes would need too many terms in the sum over their wraps.
_MAX_VARIANCE = 0.5
# With teleportation on hexagons, only the ideal start and end have several sections: less than this share.
_FEW = 0.2


class SmallGroup(NamedTuple):
    outcomes: list[int]  # One section after another.
    covariance: Array
    section_sizes: list[int]


class Grouping(NamedTuple):
    singles: Array  # The outcomes that share no noise.
    small: list[SmallGroup]
    large: Array  # A mask of all other outcomes.

    def without_sections(self) -> "Grouping":
        whole = [group._replace(section_sizes=[len(group.outcomes)]) for group in self.small]
        return self._replace(small=whole)

    def joins_graphs(self) -> bool:
        """Whether enough groups have several sections for that to matter."""
        joining = sum(len(group.section_sizes) > 1 for group in self.small)
        return joining > _FEW * len(self.small)


def group_outcomes(model: ShiftModel) -> Grouping:
    covariance = model.covariance()
    _, label = scipy.sparse.csgraph.connected_components(covariance != 0, directed=False)
    size = np.bincount(label)[label]
    # Drawn widths have a sum of their own, which takes any variance.
    is_wide = (model.variances > _MAX_VARIANCE) & (model.draws is None)
    too_wide = np.bincount(label, is_wide)[label] > 0
    large = (size > 1) & ((size > MAX_SIZE) | too_wide)

    in_small_groups = np.flatnonzero((size > 1) & ~large).tolist()
    members: dict[int, list[int]] = defaultdict(list)
    for outcome in in_small_groups:
        members[label[outcome]].append(outcome)
    graphs = graphs_of_wraps(model) if members else []
    sections = [_sections(model, outcomes, graphs) for outcomes in members.values()]
    return Grouping(np.flatnonzero(size == 1), _small_groups(covariance, sections), large)


def graphs_of_wraps(model: ShiftModel) -> list[int]:
    """A label for each outcome. Wraps that flip the same detector or observable have the same one."""
    flips = scipy.sparse.vstack([model.detector_matrix, model.observable_matrix])
    flips = flips.multiply(model.variances > 0)
    links = scipy.sparse.bmat([[None, flips.T != 0], [flips != 0, None]])
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1].tolist()


def _sections(model: ShiftModel, outcomes: list[int], graphs: list[int]) -> list[list[int]]:
    """A wrap that flips nothing lies in no graph, and joins the first section."""
    wraps = model.faults.wraps
    if not any(wraps[outcome][0] for outcome in outcomes):
        return [outcomes]  # No detector can inform it, so its likeliest pattern stands.
    flipping = [outcome for outcome in outcomes if wraps[outcome] != SILENT]
    by_graph = defaultdict(list)
    for outcome in outcomes:
        leader = outcome if outcome in flipping else flipping[0]
        by_graph[graphs[leader]].append(outcome)
    return list(by_graph.values())


def _small_groups(covariance: scipy.sparse.csr_matrix, sections: list[list[list[int]]]) -> list[SmallGroup]:
    groups = [[outcome for section in own for outcome in section] for own in sections]
    # Slicing the sparse matrix for each group would be slow, so all blocks are read at once.
    places = np.full(covariance.shape[0], -1)
    for outcomes in groups:
        places[outcomes] = range(len(outcomes))
    entries = covariance.tocoo()
    inside = (places[entries.row] >= 0) & (entries.data != 0)
    rows = np.zeros((len(places), MAX_SIZE))
    rows[entries.row[inside], places[entries.col[inside]]] = entries.data[inside]
    return [
        SmallGroup(outcomes, rows[outcomes, : len(outcomes)], [len(section) for section in own])
        for outcomes, own in zip(groups, sections, strict=True)
    ]
