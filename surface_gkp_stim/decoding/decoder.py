"""The public decoder, which checks its input and hands it to a method in chunks."""

import functools
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse
import scipy.special
import stim

from surface_gkp_stim.compiled.sparse import chunk_size, from_blocks, to_blocks
from surface_gkp_stim.decoding.drawn.told import check_heralds
from surface_gkp_stim.decoding.odds import MAX_WEIGHT
from surface_gkp_stim.decoding.plausibility import Plausibility
from surface_gkp_stim.decoding.spec import DECODER_SETTINGS, DecoderSpec, refuse_unused_settings
from surface_gkp_stim.decoding.table import DEFAULT_DECODER
from surface_gkp_stim.gkp.units import lattice_spacing
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array, InputError, bit_table, real_array, require_same_shots, shot_table
from surface_gkp_stim.matching.engines import NoSolutionError, solve_in_chunks
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.model.shift_model import ShiftModel, require_model
from surface_gkp_stim.options import takes_options
from surface_gkp_stim.symptoms import Symptom, symptom_matrices, target_text


class EdgeWeights(NamedTuple):
    weights: Array
    check_matrix: scipy.sparse.csc_matrix
    observable_matrix: scipy.sparse.csc_matrix


class Decoder:
    """Predicts observable flips from residues and detection events alone.

    Threads that share an instance take turns. The first data that contradict the model get a warning.
    """

    @takes_options(*DECODER_SETTINGS)
    def __init__(self, model: ShiftModel, name: str = DEFAULT_DECODER, **options: Any) -> None:
        """Builds the decoder for one model.

        Args:
            name: Any key of `sinter_samplers()`.
            {options}
        """
        require_model(model)
        refuse_unused_settings([name], options)
        self._model = model
        self._spec = DecoderSpec(name).with_settings_from(options)
        self._method = self._spec.build(model)
        self._turn = threading.Lock()
        self._warned = False

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Decoder, **self._spec.settings), (self._model, self._spec.name)

    def decode_batch(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> Array:
        """The (shots, observables) flips predicted from (shots, outcomes) and (shots, detectors) arrays."""
        return self._in_chunks(self._method.predict, residues, detection_events)

    def decode_homodyne(
        self, values: npt.ArrayLike, *, hbar: float | None = None, spacing: float | None = None
    ) -> Array:
        """The (shots, observables) logical outcomes, corrected, from a (shots, measurements) table.

        Args:
            values: Quadratures as measured, in the order of the circuit's record. A measurement that is
                no homodyne has its bit, 0 or 1.
            hbar: The units, by [q, p] = iħ. By default ħ = 1, where logical 0 and 1 are √π apart.
            spacing: That distance itself, in place of `hbar`.
        """
        table = self._records.table(values)
        unit = lattice_spacing(hbar, spacing)

        def solve(rows: slice) -> Array:
            residues, fired, flips = self._records.read(table[rows], unit, rows.start)
            check_heralds(self._model.draws, fired, rows.start)
            return self._method.predict(to_blocks(residues), fired) ^ flips ^ self._records.noiseless_outcomes

        return self._checked(solve, len(table), lambda check: check.of_records(self._records, table, unit))

    def gaps(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> Array:
        """Per shot, the nats by which the best explanation beats the best with another logical outcome.

        It is exact, for their weights, with the matching decoders. `gkp-closest` and `gkp-relay` give the
        least that they find. It is infinite where no other outcome fits the detection events.
        """
        return self._in_chunks(self._method.gaps, residues, detection_events)

    def edge_weights(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> EdgeWeights:
        """What the engine gets, for a decoder of your own: `weights`, `check_matrix`, `observable_matrix`.

        The weights are (shots, edges) in nats. Both matrices have a column per edge, and never change.
        `gkp-relay` and the `-bposd` decoders keep faults whole, where the others split them into edges.
        The last columns are the heralds of drawn widths, if there are any, each an edge of weight 0.
        """
        weights = self._in_chunks(self._weights, residues, detection_events)
        return EdgeWeights(weights, *(matrix.copy() for matrix in self._matrices))

    @functools.cached_property
    def _symptoms(self) -> list[Symptom]:
        """Another engine gets all detection events, so it needs an edge that explains each herald."""
        heralds = range(self._model.first_herald, self._model.num_detectors)
        return [*self._method.symptoms, *(((herald,), ()) for herald in heralds)]

    def _weights(self, blocks: Array, fired: Array) -> Array:
        own = self._method.weights(blocks, fired)[:, : len(self._method.symptoms)]
        heralds = len(self._symptoms) - own.shape[1]
        return np.pad(own, [(0, 0), (0, heralds)]) if heralds else own

    @functools.cached_property
    def _matrices(self) -> tuple[scipy.sparse.csc_matrix, scipy.sparse.csc_matrix]:
        return symptom_matrices(self._symptoms, self._model.num_detectors, self._model.num_observables)

    @functools.cached_property
    def _records(self) -> Records:
        return Records(self._model)

    @functools.cached_property
    def _plausibility(self) -> Plausibility:
        return Plausibility(self._model)

    def wrap_probabilities(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> Array:
        """The (shots, outcomes) probability that the weight rule gives each wrap, before matching."""

        def by_shot(blocks: Array, fired: Array) -> Array:
            return from_blocks(self._method.wrap_probabilities(blocks, fired), len(fired))

        return self._in_chunks(by_shot, residues, detection_events)

    def detector_error_model(
        self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike
    ) -> stim.DetectorErrorModel:
        """One shot's graph: an error per edge, whose ln((1−p)/p) is the weight that the engine gets."""
        weights = self._for_one_shot(self._weights, residues, detection_events)
        # Beyond these, a probability would round to 0 or 1, and its weight would be infinite.
        unbounded = scipy.special.expit(-np.minimum(weights, MAX_WEIGHT, dtype=np.float64))
        probabilities = np.minimum(unbounded, 1 - 1e-16).tolist()
        lines = [
            f"error({p!r}) {target_text(edge)}" for p, edge in zip(probabilities, self._symptoms, strict=True)
        ]
        places = self._model.circuit.get_detector_coordinates()
        lines += [
            f"detector({', '.join(map(repr, place))}) D{k}" if place else f"detector D{k}"
            for k, place in places.items()
        ]
        lines += [f"logical_observable L{k}" for k in range(self._model.num_observables)]
        return stim.DetectorErrorModel("\n".join(lines))

    def correction(
        self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike
    ) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
        """The edges chosen for one shot, each as (detectors, observables)."""
        chosen = self._for_one_shot(self._method.choose, residues, detection_events)
        return [self._method.symptoms[edge] for edge in np.flatnonzero(chosen)]

    def _for_one_shot(
        self, work: Callable[[Array, Array], Array], residues: npt.ArrayLike, detection_events: npt.ArrayLike
    ) -> Array:
        rows = real_array("residues", residues), real_array("detection_events", detection_events)
        if any(row.ndim != 1 for row in rows):
            raise InputError(
                f"Expected one shot, but got shapes {rows[0].shape} and {rows[1].shape}. "
                "Give residues[k] and detection_events[k]."
            )
        return self._in_chunks(work, rows[0][None], rows[1][None])[0]

    def _in_chunks(
        self, work: Callable[[Array, Array], Array], residues: npt.ArrayLike, detection_events: npt.ArrayLike
    ) -> Array:
        table = shot_table("residues", residues, self._model.num_outcomes, "homodyne outcome")
        fired = bit_table("detection_events", detection_events, self._model.num_detectors, "detector")
        require_same_shots(residues=table, detection_events=fired)

        def solve(rows: slice) -> Array:
            _check_residues(table[rows], rows.start)
            check_heralds(self._model.draws, fired[rows], rows.start)
            return work(to_blocks(table[rows]), fired[rows])

        return self._checked(solve, len(table), lambda check: check.of_residues(table, fired))

    def _checked(
        self, solve: Callable[[slice], Array], shots: int, objection: Callable[[Plausibility], str | None]
    ) -> Array:
        step = chunk_size(self._model.num_outcomes, self._method.chunk_scale)
        with self._turn:
            try:
                results = solve_in_chunks(solve, shots, step)
            except NoSolutionError:
                self._warn_once(objection)
                raise
            self._warn_once(objection)
        return results

    def _warn_once(self, objection: Callable[[Plausibility], str | None]) -> None:
        if not self._warned and (message := objection(self._plausibility)):
            warnings.warn(message, stacklevel=5)
            self._warned = True


def _check_residues(table: Array, first_shot: int) -> None:
    limit = SQRT_PI / 2 + 1e-3
    if not -limit <= table.min(initial=0) <= table.max(initial=0) <= limit:
        shot, outcome = np.argwhere(~(np.abs(table) <= limit))[0]
        raise InputError(
            f"residues[{first_shot + shot}, {outcome}] is {table[shot, outcome]}, outside ±√π/2. Subtract "
            "the nearest multiple of √π, in units with ħ = 1, or give raw values to decode_homodyne."
        )
