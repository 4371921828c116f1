"""The weights of all faults but the wraps of large groups: single outcomes, small groups and Pauli noise."""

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
    describe_widths,
    edge_faults,
    fill_herald_odds,
    fill_wrap_odds,
    merged_weight,
    write_by_shot,
)
from surface_gkp_stim.gkp.wraps import log_likelihood_ratio
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import SILENT, combine


class _Tables(NamedTuple):
    widths: Array
    singles: Array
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
        self._deviations = np.sqrt(model.variances)
        patterns = compile_patterns(grouping.small)
        self._propagation = (
            compile_hints(model, edges, grouping, patterns) if grouping.joins_graphs() else None
        )
        self._no_hints = aligned_zeros(1, model.num_outcomes, LANES)

        faults = [[] if large else own for own, large in zip(edges.of_outcome, grouping.large, strict=True)]
        sections = []
        for index, group in enumerate(grouping.small):
            first = 0
            for size in group.section_sizes:
                outcomes = group.outcomes[first : first + size]
                sections.append(Section(index, first, outcomes, *_add_joints(model, edges, outcomes, faults)))
                first += size
        self._tables = _Tables(
            widths=describe_widths(model.variances),
            singles=grouping.singles.astype(np.uint32),
            patterns=patterns,
            sections=compile_sections(sections),
            edges=edge_faults(edges, faults),
            weights=aligned_zeros(padded(len(edges.symptoms)), LANES),
        )
        self.has_faults = (np.diff(self._tables.edges.members.starts) > 0) | (edges.pauli_odds() > 0)

    def weigh(self, residues: Array, detection_events: Array, weights: Array | None = None) -> Array:
        """The (shots, padded edges) weights, which go into `weights` if that is given."""
        if weights is None:
            weights = aligned_zeros(len(residues) * LANES, len(self._tables.weights))
        hints = self._no_hints
        if self._propagation is not None:
            hints = aligned_zeros(*residues.shape)
            find_hints(self._propagation, self._tables.patterns, residues, detection_events, hints)
        weigh_exactly(self._tables, residues, detection_events, hints, weights)
        return weights[: len(detection_events)]

    def wrap_probabilities(self, residues: Array) -> Array:
        """Blocks, like `residues`. An outcome of a large group is taken alone."""
        weights = log_likelihood_ratio(self._deviations[:, None], residues).astype(np.float32)
        weigh_wraps(self._tables.patterns, residues, weights)
        return scipy.special.expit(-weights.astype(np.float64))


def _add_joints(
    model: ShiftModel, edges: Edges, outcomes: list[int], faults: list[list[int]]
) -> tuple[dict[int, int], list[int]]:
    """Appends to `faults` each joint wrap that is one edge. Returns their rows, and the silent patterns."""
    joints = {}
    silent = []
    for pattern in range(1, 1 << len(outcomes)):
        odd = (outcome for place, outcome in enumerate(outcomes) if pattern >> place & 1)
        symptom = combine(model.faults.wraps[outcome] for outcome in odd)
        if symptom == SILENT:
            silent.append(pattern)
        elif pattern.bit_count() > 1 and edges.is_one_edge(symptom):
            joints[pattern] = len(faults)
            faults.append(edges.of_symptom(symptom))
    return joints, silent


@kernel
def weigh_exactly(t: _Tables, residues: Array, detection_events: Array, hints: Array, weights: Array) -> None:
    """`hints` has a block for each block of residues, or one for all."""
    for block in range(len(residues)):
        fill_wrap_odds(t.widths, t.singles, residues[block], t.edges)
        fill_section_faults(
            t.sections, t.patterns, residues[block], hints[min(block, len(hints) - 1)], t.edges
        )
        fill_herald_odds(t.edges, detection_events, block)
        for edge in range(len(t.edges.pauli_odds)):
            store(t.weights, edge, merged_weight(t.edges, edge))
        write_by_shot(t.weights, weights, block)


@kernel
def weigh_wraps(patterns: Patterns, residues: Array, weights: Array) -> None:
    for block in range(len(residues)):
        fill_pattern_costs(patterns, residues[block])
        fill_marginal_weights(patterns, weights[block])
