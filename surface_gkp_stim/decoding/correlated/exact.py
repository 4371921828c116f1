"""The weights of all faults but the wraps of large groups: single outcomes, small groups and Pauli noise."""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.special

from surface_gkp_stim.compiled.jit import kernel
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded, store
from surface_gkp_stim.decoding.correlated.grouping import Grouping
from surface_gkp_stim.decoding.correlated.hints import compile_hints, find_hints
from surface_gkp_stim.decoding.correlated.patterns import (
    Patterns,
    compile_patterns,
    fill_marginal_weights,
    fill_pattern_costs,
    pattern_symptoms,
    read_group_heralds,
)
from surface_gkp_stim.decoding.correlated.sections import (
    Section,
    Sections,
    compile_sections,
    fill_section_faults,
)
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.odds import (
    EdgeFaults,
    edge_faults,
    fill_herald_odds,
    merged_weight,
    write_by_shot,
)
from surface_gkp_stim.decoding.single_wraps import SingleOutcomes, fill_wrap_odds, single_outcomes
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT


class _ExactTables(NamedTuple):
    singles: SingleOutcomes
    patterns: Patterns
    sections: Sections
    edges: EdgeFaults  # Its faults are the wraps, and then each joint wrap that has an edge.
    weights: Array


class ExactWeights:
    """Adds the edges of joint wraps to `edges`.

    Attributes:
        has_faults: Per edge, whether any of these faults flips it.
    """

    def __init__(self, model: ShiftModel, edges: Edges, grouping: Grouping) -> None:
        patterns = compile_patterns(grouping.small, model.draws)
        self._hints = compile_hints(model, edges, grouping, patterns) if grouping.joins_graphs() else None
        self._no_hints = aligned_zeros(1, model.num_outcomes, LANES)
        sections, joint_faults = add_joint_wraps(model, edges, grouping)
        wraps = [[] if large else own for own, large in zip(edges.of_outcome, grouping.large, strict=True)]
        self._tables = _ExactTables(
            singles=single_outcomes(model, grouping.singles),
            patterns=patterns,
            sections=compile_sections(sections),
            edges=edge_faults(edges, wraps + joint_faults),
            weights=aligned_zeros(padded(len(edges.symptoms)), LANES),
        )
        self.has_faults = (np.diff(self._tables.edges.members.starts) > 0) | (edges.pauli_odds() > 0)

    def weigh(self, residues: Array, detection_events: Array, weights: Array | None = None) -> Array:
        """The (shots, padded edges) weights, which go into `weights` if that is given."""
        if weights is None:
            weights = aligned_zeros(len(residues) * LANES, len(self._tables.weights))
        hints = self._no_hints
        if self._hints is not None:
            hints = aligned_zeros(*residues.shape)
            find_hints(self._hints, self._tables.patterns, residues, detection_events, hints)
        weigh_exactly(self._tables, residues, detection_events, hints, weights)
        return weights[: len(detection_events)]

    def wrap_probabilities(self, residues: Array, detection_events: Array, single_weights: Array) -> Array:
        """Blocks, like `residues`. Outside small groups, they follow from `single_weights`."""
        weights = single_weights.astype(np.float32)
        weigh_wraps(self._tables.patterns, residues, detection_events, weights)
        return scipy.special.expit(-weights.astype(np.float64))


def add_joint_wraps(
    model: ShiftModel, edges: Edges, grouping: Grouping
) -> tuple[list[Section], list[list[int]]]:
    """Adds to `edges` each joint wrap that is one edge. Returns the sections, and each such wrap's edge."""
    sections = []
    faults: list[list[int]] = []
    for index, group in enumerate(grouping.small):
        for first, end in itertools.pairwise(itertools.accumulate(group.section_sizes, initial=0)):
            section = Section(index, first, group.outcomes[first:end], joints={}, silent=[])
            sections.append(section)
            wraps = [model.faults.wraps[outcome] for outcome in section.outcomes]
            for pattern, symptom in enumerate(pattern_symptoms(wraps)):
                if symptom == SILENT:
                    section.silent.append(pattern)
                elif pattern.bit_count() > 1 and edges.is_one_edge(symptom):
                    section.joints[pattern] = model.num_outcomes + len(faults)
                    faults.append(edges.of_symptom(symptom))
    return sections, faults


@kernel
def weigh_exactly(
    tables: _ExactTables, residues: Array, detection_events: Array, hints: Array, weights: Array
) -> None:
    """`hints` has a block for each block of residues, or one for all."""
    for block in range(len(residues)):
        events = detection_events[block * LANES : (block + 1) * LANES]
        fill_wrap_odds(tables.singles, residues[block], events, tables.edges)
        read_group_heralds(tables.patterns.drawn, events)
        own_hints = hints[min(block, len(hints) - 1)]
        fill_section_faults(tables.sections, tables.patterns, residues[block], own_hints, tables.edges)
        fill_herald_odds(tables.edges, events)
        for edge in range(len(tables.edges.pauli_odds)):
            store(tables.weights, edge, merged_weight(tables.edges, edge))
        write_by_shot(tables.weights, weights, block)


@kernel
def weigh_wraps(patterns: Patterns, residues: Array, detection_events: Array, weights: Array) -> None:
    for block in range(len(residues)):
        events = detection_events[block * LANES : (block + 1) * LANES]
        fill_pattern_costs(patterns, residues[block], events, patterns.costs)
        fill_marginal_weights(patterns, weights[block])
