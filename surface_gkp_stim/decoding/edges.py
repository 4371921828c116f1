"""Groups faults that have the same symptom into the columns that an engine chooses from."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import (
    SILENT,
    Symptom,
    combine,
    incidence,
    symptom_matrices,
    target_text,
)


class Edges:
    """The distinct symptoms of a model's faults.

    Attributes:
        symptoms: The symptom of each edge.
        of_outcome: The edges that each outcome's wrap flips; none if it cannot wrap.
    """

    def __init__(self, model: ShiftModel, *, graphlike: bool) -> None:
        self._model = model
        self._graphlike = graphlike
        self._numbers: dict[Symptom, int] = {}
        self.symptoms: list[Symptom] = []
        self.of_outcome = [
            self._add_fault(pieces) if variance > 0 else []
            for pieces, variance in zip(model.faults.wraps, model.variances, strict=True)
        ]
        self._paulis = [(self._add_fault(error.pieces), error.probability) for error in model.faults.paulis]
        if graphlike:
            self._check_split_wraps()

    def _add_fault(self, pieces: Sequence[Symptom]) -> list[int]:
        whole = combine(pieces) if len(pieces) != 1 else pieces[0]
        if whole == SILENT:
            return []
        if not self._graphlike:
            return [self.add(whole)]
        for piece in pieces:
            if len(piece[0]) > 2:
                raise _not_graphlike(piece)
        return [self.add(piece) for piece in pieces]

    def add(self, symptom: Symptom) -> int:
        number = self._numbers.setdefault(symptom, len(self.symptoms))
        if number == len(self.symptoms):
            self.symptoms.append(symptom)
        return number

    def _check_split_wraps(self) -> None:
        """A wrap may split into an X and a Z part. Stim also splits true hyperedges when it can,
        which would quietly cost distance; their parts stay within one connected graph."""
        split = [edges for edges in self.of_outcome if len(edges) > 1]
        if not split:
            return
        detectors = incidence(
            [self.symptoms[edge][0] for edges in split for edge in edges], self._model.num_detectors
        )
        _, part = scipy.sparse.csgraph.connected_components(detectors.astype(np.float32) @ detectors.T)
        for edges in split:
            parts = [part[detector] for edge in edges for detector in self.symptoms[edge][0][:1]]
            if len(set(parts)) < len(parts):
                raise _not_graphlike(combine(self.symptoms[edge] for edge in edges))

    def matrices(self) -> tuple[scipy.sparse.csc_matrix, scipy.sparse.csc_matrix]:
        return symptom_matrices(self.symptoms, self._model.num_detectors, self._model.num_observables)

    def members(self, faults: Iterable[Sequence[int]]) -> scipy.sparse.csc_matrix:
        """The (edges, faults) matrix for faults that flip these lists of edges."""
        return incidence(list(faults), len(self.symptoms))

    def pauli_odds(self) -> Array:
        """The odds that ordinary Pauli noise flips each edge."""
        probabilities = np.zeros(len(self.symptoms))
        for edges, probability in self._paulis:
            for edge in edges:
                probabilities[edge] += probability * (1 - 2 * probabilities[edge])
        return probabilities / np.maximum(1 - probabilities, 1e-15)


def _not_graphlike(symptom: Symptom) -> InputError:
    return InputError(
        f"Matching needs faults that flip at most two detectors, but one flips {target_text(symptom)}. "
        "Use the gkp-bposd decoder, which needs the bposd extra (the ldpc package)."
    )
