"""The part of the correlated weights that needs no iteration: small groups of outcomes, and Pauli noise."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.jit import kernel, routine
from surface_gkp_stim.compiled.lane_math import log
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, load, padded, store
from surface_gkp_stim.decoding.correlated.groups import (
    MAX_SIZE,
    MAX_VARIANCE,
    Group,
    Groups,
    compile_groups,
    fill_group_odds,
    fill_marginal_odds,
)
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.odds import (
    EdgeFaults,
    describe_widths,
    edge_faults,
    fill_herald_odds,
    fill_wrap_odds,
    merged_odds,
    write_by_shot,
)
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT, combine


class Exact(NamedTuple):
    widths: Array
    singles: Array
    groups: Groups
    edges: EdgeFaults  # Its faults are the wraps, and then each joint wrap that has an edge.
    odds: Array  # Out: per edge.
    weights: Array


def compile_exact(model: ShiftModel, edges: Edges) -> tuple[Exact, Array]:
    """Adds the edges of joint wraps. Also returns a mask of the outcomes in large groups, which are left
    out."""
    covariance = model.covariance()
    _, label = scipy.sparse.csgraph.connected_components(covariance != 0, directed=False)
    size = np.bincount(label)[label]
    small = (size > 1) & (size <= MAX_SIZE) & (np.bincount(label, model.variances > MAX_VARIANCE)[label] == 0)
    large = (size > 1) & ~small
    faults = [[] if left_out else flipped for flipped, left_out in zip(edges.of_outcome, large, strict=True)]
    groups = []
    for outcomes, block in _small_groups(covariance, np.flatnonzero(small), label):
        joints, silent = {}, []
        for pattern in range(1, 1 << len(outcomes)):
            symptom = combine(
                model.faults.wraps[outcome] for k, outcome in enumerate(outcomes) if pattern >> k & 1
            )
            if symptom == SILENT:
                silent.append(pattern)
            elif pattern.bit_count() > 1 and edges.is_one_edge(symptom):
                joints[pattern] = len(faults)
                faults.append(edges.of_symptom(symptom))
        groups.append(Group(outcomes, block, joints, silent))
    count = len(edges.symptoms)
    exact = Exact(
        widths=describe_widths(model.variances),
        singles=np.flatnonzero(size == 1).astype(np.uint32),
        groups=compile_groups(groups),
        edges=edge_faults(edges, faults),
        odds=aligned_zeros(count, LANES),
        weights=aligned_zeros(padded(count), LANES),
    )
    return exact, large


def _small_groups(
    covariance: scipy.sparse.csr_matrix, outcomes: Array, label: Array
) -> list[tuple[list[int], Array]]:
    """The outcomes and the covariance of each."""
    members: dict[int, list[int]] = defaultdict(list)
    place = np.zeros(len(label), int)
    for outcome in outcomes.tolist():
        place[outcome] = len(members[label[outcome]])
        members[label[outcome]].append(outcome)
    entries, rows = covariance[outcomes].tocoo(), np.zeros((len(label), MAX_SIZE))
    entries.eliminate_zeros()
    rows[outcomes[entries.row], place[entries.col]] = entries.data
    return [(own, rows[own, : len(own)]) for own in members.values()]


@routine
def fill_exact_odds(exact: Exact, residues: Array, detection_events: Array, block: int) -> None:
    fill_wrap_odds(exact.widths, exact.singles, residues[block], exact.edges.fault_odds)
    fill_group_odds(exact.groups, residues[block], exact.edges.fault_odds)
    fill_herald_odds(exact.edges, detection_events, block)
    for edge in range(len(exact.odds)):
        store(exact.odds, edge, merged_odds(exact.edges, edge))


@kernel
def weigh_exactly(exact: Exact, residues: Array, detection_events: Array, weights: Array) -> None:
    for block in range(len(residues)):
        fill_exact_odds(exact, residues, detection_events, block)
        for edge in range(len(exact.odds)):
            store(exact.weights, edge, 0.0 - log(load(exact.odds, edge)))
        write_by_shot(exact.weights, weights, block)


@kernel
def exact_wrap_odds(exact: Exact, residues: Array, odds: Array) -> None:
    for block in range(len(residues)):
        fill_wrap_odds(exact.widths, exact.singles, residues[block], odds[block])
        fill_marginal_odds(exact.groups, residues[block], odds[block])
