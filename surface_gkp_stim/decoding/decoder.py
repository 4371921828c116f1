"""The public decoder, which checks its input and hands it to a method in chunks."""

import functools
import threading
from collections.abc import Callable

import numpy as np
import numpy.typing as npt
import scipy.special
import stim

from surface_gkp_stim.compiled.sparse import chunk_size, from_blocks, to_blocks
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, build_method, refuse_unused_width
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array, InputError, bit_table, real_array, require_same_shots, shot_table
from surface_gkp_stim.matching.engines import solve_in_chunks
from surface_gkp_stim.model.shift_model import ShiftModel, require_model
from surface_gkp_stim.symptoms import target_text


class Decoder:
    """Predicts observable flips from residues and detection events alone.

    `name` is any key of `sinter_samplers()`. `beam_width` is for `gkp-closest`: the most candidates that it
    keeps where it is in doubt, 1024 by default. Threads that share an instance take turns.
    """

    def __init__(
        self, model: ShiftModel, name: str = DEFAULT_DECODER, *, beam_width: int | None = None
    ) -> None:
        require_model(model)
        refuse_unused_width([name], beam_width)
        self._model, self._name, self._beam_width = model, name, beam_width
        self._method = build_method(model, name, {"beam_width": beam_width})
        self._turn = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Decoder, beam_width=self._beam_width), (self._model, self._name)

    def decode_batch(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> Array:
        """The (shots, observables) flips predicted from (shots, outcomes) and (shots, detectors) arrays."""
        return self._in_chunks(self._method.predict, residues, detection_events)

    def wrap_probabilities(self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike) -> Array:
        """The (shots, outcomes) probability that the weight rule gives each wrap, before matching."""

        def by_shot(blocks: Array, fired: Array) -> Array:
            return from_blocks(self._method.wrap_probabilities(blocks, fired), len(fired))

        return self._in_chunks(by_shot, residues, detection_events)

    def detector_error_model(
        self, *, residues: npt.ArrayLike, detection_events: npt.ArrayLike
    ) -> stim.DetectorErrorModel:
        """One shot's graph: an error per edge, whose ln((1−p)/p) is the weight that the engine gets."""
        weights = self._for_one_shot(self._method.weights, residues, detection_events)
        symptoms, model = self._method.symptoms, self._model
        # Nearer to 1 than this, a probability would round to 1 and its weight to −∞.
        probabilities = np.minimum(scipy.special.expit(-weights.astype(np.float64)), 1 - 1e-16).tolist()
        lines = [
            f"error({p!r}) {target_text(edge)}" for p, edge in zip(probabilities, symptoms, strict=False)
        ]
        places = model.circuit.get_detector_coordinates()
        lines += [
            f"detector({', '.join(map(repr, place))}) D{k}" if place else f"detector D{k}"
            for k, place in places.items()
        ]
        lines += [f"logical_observable L{k}" for k in range(model.num_observables)]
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
        step = chunk_size(self._model.num_outcomes, self._method.chunk_scale)

        def solve(rows: slice) -> Array:
            _check_residues(table[rows], rows.start)
            with self._turn:
                return work(to_blocks(table[rows]), fired[rows]).copy()

        return solve_in_chunks(solve, len(table), step)


def _check_residues(table: Array, first_shot: int) -> None:
    valid = np.abs(table) <= SQRT_PI / 2 + 1e-3
    if not valid.all():
        shot, outcome = np.argwhere(~valid)[0]
        raise InputError(
            f"residues[{first_shot + shot}, {outcome}] is {table[shot, outcome]}, outside ±√π/2. "
            "Subtract the nearest multiple of √π from each outcome."
        )
