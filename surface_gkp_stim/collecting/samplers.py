"""The decoders as sinter samplers."""

import collections
import threading
import time

import numpy as np
import sinter

from surface_gkp_stim.collecting.counts import count_mistakes
from surface_gkp_stim.decoding.table import RECIPES, build_method
from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.sampling.sampler import BlockSampler

_LONGEST_BATCH_SECONDS = 0.25


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Every sampler by name, for `custom_decoders=` or `--custom_decoders_module_function`.

    `gkp-closest` reads `beam_width` from a task's metadata, if it is there.

    >>> [name for name in sinter_samplers() if not name.endswith(("-pymatching", "-bposd"))]
    ['gkp-hard', 'gkp-paper', 'gkp-analog', 'gkp-correlated', 'gkp-closest']
    """
    return {name: GkpSampler(name) for name in RECIPES}


def require_observable(model: ShiftModel) -> None:
    if model.num_observables == 0:
        raise InputError("The circuit has no observable, so no shot can fail. Add an OBSERVABLE_INCLUDE.")


class GkpSampler(sinter.Sampler):
    def __init__(self, name: str) -> None:
        self.name = name

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        model = ShiftModel.from_file(task.circuit_path) if task.circuit is None else ShiftModel(task.circuit)
        return CompiledGkpSampler(model, self.name, task)


class CompiledGkpSampler(sinter.CompiledSampler):
    def __init__(self, model: ShiftModel, name: str, task: sinter.Task, seed: int | None = None) -> None:
        require_observable(model)
        self._decoder = build_method(model, name, task.json_metadata)
        self._sampler = BlockSampler(model, seed, self._decoder.chunk_scale)
        self._detector_mask = _unpacked(task.postselection_mask, model.num_detectors)
        self._observable_mask = _unpacked(task.postselected_observables_mask, model.num_observables)
        self._recipe = model, name, task
        self._bases = model.observable_bases
        self._turn = threading.Lock()
        self._next_batch = 16
        # Compiling or loading kernels must not count as sampling time.
        residues, detection_events, _ = self._sampler.sample(0)
        self._decoder.predict(residues, detection_events)

    def __reduce__(self) -> tuple[object, ...]:
        return CompiledGkpSampler, self._recipe

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        """Batches double from 16 shots, so that a small error budget is not overshot by much."""
        start, counts = time.monotonic(), collections.Counter[str]()
        wanted = max(1, min(suggested_shots, self._next_batch))
        shots = errors = discards = 0
        while shots < wanted and (shots == 0 or time.monotonic() - start < _LONGEST_BATCH_SECONDS):
            count = min(wanted - shots, self._sampler.capacity)
            with self._turn:
                mistakes = self._mistakes(count, counts)
            failed = mistakes[mistakes.any(axis=1)]
            counts.update(count_mistakes(failed, self._bases))
            shots, errors, discards = shots + count, errors + len(failed), discards + count - len(mistakes)
        seconds = time.monotonic() - start
        if shots >= self._next_batch or seconds >= _LONGEST_BATCH_SECONDS:
            growth = 2 if seconds < _LONGEST_BATCH_SECONDS / 2 and errors < 500 else 1
            self._next_batch = growth * shots
        return sinter.AnonTaskStats(
            shots=shots, errors=errors, discards=discards, seconds=seconds, custom_counts=+counts
        )

    def _mistakes(self, shots: int, counts: collections.Counter[str]) -> Array:
        """Which observables were predicted wrongly, for each shot that postselection keeps."""
        residues, detection_events, observables = self._sampler.sample(shots)
        counts["detectors_checked"] += detection_events.size
        counts["detection_events"] += int(np.count_nonzero(detection_events))
        mistakes = self._decoder.predict(residues, detection_events) != observables
        if self._detector_mask is not None:
            mistakes = mistakes[~detection_events[:, self._detector_mask].any(axis=1)]
        if self._observable_mask is not None:
            mistakes = mistakes[~mistakes[:, self._observable_mask].any(axis=1)]
        return mistakes


def _unpacked(mask: Array | None, count: int) -> Array | None:
    return None if mask is None else np.unpackbits(mask, count=count, bitorder="little").astype(np.bool_)
