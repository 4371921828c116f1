"""The public batch matcher for any graphlike detector error model."""

from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import scipy.special
import stim

from surface_gkp_stim.compiled.lanes import padded
from surface_gkp_stim.inputs import Array, InputError, bit_table, require_same_shots, shot_table
from surface_gkp_stim.matching.engines import MAX_DETECTORS, BlossomEngine, solve_in_chunks
from surface_gkp_stim.symptoms import read_errors, symptom_matrices, target_text

_CHUNK_ELEMENTS = 1 << 18
_MAX_ERRORS = 20_000_000


class SoftMatcher:
    """Exact minimum-weight matching with one weight vector per shot.

    A weight vector has an entry for each `error` of the flattened model, in order, usually
    ln((1−p)/p). Weights may be zero or negative; +inf rules an error out and −inf makes it certain.
    Each piece of an error that is decomposed with `^` is an edge with that error's weight.
    Parallel edges stay apart. An instance serves one thread at a time.

    >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1\\nerror(0.1) D1")
    >>> matcher = SoftMatcher(model)
    >>> matcher.decode_batch([[1, 0], [1, 0]], weights=[[1, 2, 2], [5, 2, 2]]).tolist()
    [[True], [False]]
    """

    def __init__(self, model: stim.DetectorErrorModel) -> None:
        if not isinstance(model, stim.DetectorErrorModel):
            raise InputError(f"Expected a stim.DetectorErrorModel, but got {type(model).__name__}.")
        if model.num_errors > _MAX_ERRORS or max(model.num_detectors, model.num_observables) > MAX_DETECTORS:
            raise InputError(
                f"The limits are {_MAX_ERRORS:,} errors and {MAX_DETECTORS:,} detectors. Use a smaller model."
            )
        errors = list(read_errors(model))
        edges = [piece for error in errors for piece in error.pieces]
        self._error_of_edge = np.repeat(np.arange(len(errors)), [len(error.pieces) for error in errors])
        for index, edge in zip(self._error_of_edge, edges, strict=True):
            if len(edge[0]) > 2:
                raise InputError(
                    f"Error {index} ({target_text(edge)}) flips more than two detectors, so it is not an "
                    "edge. Build the model with decompose_errors=True."
                )
        self._default_weights = -scipy.special.logit(np.array([error.probability for error in errors]))
        self._engine = BlossomEngine(*symptom_matrices(edges, model.num_detectors, model.num_observables))

    @property
    def default_weights(self) -> Array:
        """ln((1−p)/p) of each error of the model."""
        return self._default_weights.copy()

    @property
    def error_of_edge(self) -> Array:
        """The error that each edge belongs to. Without `^`, edge k is error k."""
        return self._error_of_edge.copy()

    def decode_batch(self, detection_events: npt.ArrayLike, *, weights: npt.ArrayLike) -> Array:
        """The (shots, observables) flips predicted from (shots, detectors) and (shots, errors) arrays."""
        return self._in_chunks(self._engine.predict, detection_events, weights)

    def decode_batch_to_edges(self, detection_events: npt.ArrayLike, *, weights: npt.ArrayLike) -> Array:
        """The (shots, edges) truth table of a minimum-weight correction."""
        return self._in_chunks(self._engine.choose, detection_events, weights)

    def _in_chunks(
        self, solve: Callable[[Array, Array], Array], detection_events: npt.ArrayLike, weights: npt.ArrayLike
    ) -> Array:
        fired = bit_table("detection_events", detection_events, self._engine.detectors.shape[0], "detector")
        table = shot_table("weights", weights, len(self._default_weights), "error")
        require_same_shots(detection_events=fired, weights=table)
        step = max(16, _CHUNK_ELEMENTS // max(1, len(self._error_of_edge)))
        return solve_in_chunks(
            lambda rows: solve(self._edge_weights(table[rows]), fired[rows]), len(fired), step
        )

    def _edge_weights(self, table: Array) -> Array:
        if np.isnan(table).any():
            raise InputError("weights holds NaN. Use 0 for an erasure and inf for an impossible error.")
        count = len(self._error_of_edge)
        rows = np.zeros((len(table), padded(count)), np.float32)
        try:
            with np.errstate(over="raise"):
                rows[:, :count] = table if count == table.shape[1] else table[:, self._error_of_edge]
        except FloatingPointError:
            raise InputError("A finite weight is beyond ±3e38. Rescale the weights, or use inf.") from None
        return rows
