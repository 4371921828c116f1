"""The edges that flip when a source is off by √π, and their odds in message passing."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import minimum
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, load, splat, store
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.decoding.correlated.grouping import graphs_of_wraps
from surface_gkp_stim.decoding.correlated.parity_messages import ParityGraph, bounded
from surface_gkp_stim.decoding.correlated.source_priors import can_jump, source_temperatures
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.odds import either
from surface_gkp_stim.decoding.temperature import find_temperatures
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT, combine


class Jumps(NamedTuple):
    sources: Rows  # Of each edge, by their place in the Gaussian graph.
    steady_odds: Array  # Per edge, of its faults that are neither jumps nor wraps of large groups.


def add_jump_edges(model: ShiftModel, edges: Edges, large: Array) -> list[list[int]]:
    """The edges of each source's jump, if it has one. Those that `edges` lacks are added."""
    assert model.draws is not None
    gains = model.draws.gains.tocsc()
    wraps = model.faults.wraps
    graphs = graphs_of_wraps(model)
    found: list[list[int]] = [[] for _ in range(gains.shape[1])]
    temperatures = source_temperatures(model.draws, find_temperatures(model, edges).outcomes)
    is_in_large_group = large[gains.indices[gains.indptr[:-1]]]
    for source in np.flatnonzero(can_jump(model.draws, temperatures) & is_in_large_group):
        entries = slice(gains.indptr[source], gains.indptr[source + 1])
        wrapped = [k for k in gains.indices[entries][gains.data[entries] % 2 == 1] if wraps[k] != SILENT]
        symptom = combine(wraps[outcome] for outcome in wrapped)
        # A new edge between two matching graphs would join them.
        is_in_one_graph = not edges.graphlike or len({graphs[outcome] for outcome in wrapped}) == 1
        if is_in_one_graph and edges.is_one_edge(symptom):
            found[source] = edges.of_symptom(symptom)
        else:
            found[source] = edges.known_edges(symptom) or []
    return found


def compile_jumps(members: scipy.sparse.spmatrix) -> Jumps:
    return Jumps(rows_of(members), aligned_zeros(members.shape[0], LANES))


@inlined
def keep_steady_odds(jumps: Jumps, graph: ParityGraph, edges: Array) -> None:
    for edge in edges:
        store(jumps.steady_odds, edge, load(graph.steady_odds, edge))


@inlined
def add_jump_odds(jumps: Jumps, jump_odds: Array, graph: ParityGraph, edges: Array) -> None:
    """The parity graph takes them as part of each edge's steady odds."""
    for edge in edges:
        entries = entries_of(jumps.sources, edge)
        if len(entries):
            total = splat(0.0)
            for entry in entries:
                total += load(jump_odds, jumps.sources.columns[entry])
            odds = either(load(jumps.steady_odds, edge), minimum(total, 1.0))
            store(graph.steady_odds, edge, odds)
            store(graph.edge_odds, edge, bounded(odds))
