"""The decoders as sinter samplers."""

import collections
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

from surface_gkp_stim.compiled.jit import working_clock
from surface_gkp_stim.compiled.lanes import LANES, padded
from surface_gkp_stim.compiled.sparse import pick_shots, to_blocks
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.for_sinter.decoder_calls import build_decode_call
from surface_gkp_stim.for_sinter.streams import Stream, sample_streams, streams_at_once
from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.results.counts import count_gaps, count_mistakes
from surface_gkp_stim.sampling.kernels import Blocks
from surface_gkp_stim.sampling.sampler import BlockSampler

BASELINE = "pymatching"
_LONGEST_BATCH_SECONDS = 0.25


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """Every sampler by name, for `custom_decoders=` or `--custom_decoders_module_function`.

    They read `record_gaps` from a task's metadata, and their decoder's settings, such as `beam_width`.

    >>> [name for name in sinter_samplers() if not name.endswith(("-pymatching", "-bposd"))]
    ['gkp-hard', 'gkp-paper', 'gkp-analog', 'gkp-correlated', 'gkp-relay', 'gkp-closest']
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


class _IndependentFlips:
    """Stim's own shots of the [wrap] flips, in the place of a `BlockSampler`."""

    capacity = 1024

    def __init__(self, circuit: stim.Circuit) -> None:
        self._circuit = circuit
        self.restart(np.random.SeedSequence())

    def restart(self, seeds: np.random.SeedSequence) -> None:
        self._sampler = self._circuit.compile_detector_sampler(
            seed=int(seeds.generate_state(1, np.uint64)[0])
        )

    def sample(self, shots: int) -> Blocks:
        no_residues = np.zeros((padded(shots) // LANES, 0, LANES), np.float32)
        return Blocks(no_residues, *self._sampler.sample(shots, separate_observables=True))


class _Marks(NamedTuple):
    """Each has a row per shot."""

    detection_events: Array
    mistakes: Array  # Per observable.
    kept: Array
    gaps: Array | None


class CompiledGkpSampler(sinter.CompiledSampler):
    def __init__(self, model: ShiftModel, decoder: Any, task: sinter.Task, seed: int | None = None) -> None:
        """`decoder` is as for `build_decode_call`."""
        require_observable(model)
        self._decode, chunk_scale = build_decode_call(model, decoder, task)
        # The baseline's rows pool with those of sinter's own sampler, so they are made alike.
        self._is_baseline = isinstance(decoder, sinter.Decoder) and task.decoder == BASELINE
        self._sampler = (
            _IndependentFlips(task.circuit) if self._is_baseline else BlockSampler(model, seed, chunk_scale)
        )
        self._detector_mask = _unpacked(task.postselection_mask, model.num_detectors)
        self._observable_mask = _unpacked(task.postselected_observables_mask, model.num_observables)
        self._recipe = model, decoder, task
        self._bases = model.observable_bases
        self._turn = threading.Lock()
        self._next_batch = 16
        # A decoder that cannot work says so now, and does any set-up that it leaves to its first call.
        self._decode(*self._sampler.sample(0)[:2])

    def __reduce__(self) -> tuple[object, ...]:
        return CompiledGkpSampler, self._recipe

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        """Batches double from 16 shots, so that a small error budget is not overshot by much."""
        start = working_clock()
        counts = collections.Counter[str]()
        wanted = max(1, min(suggested_shots, self._next_batch))
        shots = errors = discards = 0
        while shots < wanted and (shots == 0 or working_clock() - start < _LONGEST_BATCH_SECONDS):
            count = min(wanted - shots, self._sampler.capacity)
            with self._turn:
                failed, dropped = self._tally(self._mark(self._sampler.sample(count)), slice(None), counts)
            shots += count
            errors += failed
            discards += dropped
        seconds = working_clock() - start
        if shots >= self._next_batch or seconds >= _LONGEST_BATCH_SECONDS:
            growth = 2 if seconds < _LONGEST_BATCH_SECONDS / 2 and errors < 500 else 1
            self._next_batch = growth * shots
        return sinter.AnonTaskStats(
            shots=shots, errors=errors, discards=discards, seconds=seconds, custom_counts=+counts
        )

    def sample_streams(self, streams: Sequence[Stream]) -> list[sinter.AnonTaskStats]:
        """The statistics of each."""
        results = []
        step = streams_at_once(self._sampler.capacity, streams[0].size)
        for first in range(0, len(streams), step):
            start = working_clock()
            own = streams[first : first + step]
            tallies = []
            with self._turn:
                shots, slices = sample_streams(self._sampler, own)
                marks = self._mark(shots)
                for rows in slices:
                    counts = collections.Counter[str]()
                    tallies.append((*self._tally(marks, rows, counts), +counts))
            seconds = (working_clock() - start) / len(own)
            for stream, (errors, discards, counts) in zip(own, tallies, strict=True):
                results.append(sinter.AnonTaskStats(len(stream.rows), errors, discards, seconds, counts))
        return results

    def _mark(self, shots: Blocks) -> _Marks:
        """Shots that their detectors discard are not decoded."""
        fired = shots.detection_events
        kept = np.ones(len(fired), np.bool_)
        if self._detector_mask is not None:
            kept &= ~fired[:, self._detector_mask].any(axis=1)
        rows = np.flatnonzero(kept)
        if len(rows) == len(fired):
            decoded = self._decode(shots.residues, fired)
        else:
            decoded = self._decode(to_blocks(pick_shots(shots.residues, rows)), fired[rows])

        mistakes = np.zeros_like(shots.observables)
        mistakes[rows] = decoded.predictions != shots.observables[rows]
        if decoded.discarded is not None:
            kept[rows] = ~decoded.discarded
        if self._observable_mask is not None:
            kept &= ~mistakes[:, self._observable_mask].any(axis=1)
        gaps = None
        if decoded.gaps is not None:
            gaps = np.zeros(len(fired))
            gaps[rows] = decoded.gaps
        return _Marks(fired, mistakes, kept, gaps)

    def _tally(self, marks: _Marks, rows: slice, counts: collections.Counter[str]) -> tuple[int, int]:
        """Adds to the custom counts, and returns the errors and the discards."""
        fired = marks.detection_events[rows]
        mistakes = marks.mistakes[rows]
        kept = marks.kept[rows]
        failed = mistakes.any(axis=1) & kept
        if not self._is_baseline:
            counts.update(detectors_checked=fired.size, detection_events=int(np.count_nonzero(fired)))
        if not self._is_baseline and failed.any():
            counts.update(count_mistakes(mistakes[failed], self._bases))
        if marks.gaps is not None:
            counts.update(count_gaps(marks.gaps[rows][kept], failed[kept]))
        return int(np.count_nonzero(failed)), len(fired) - int(np.count_nonzero(kept))


def _unpacked(mask: Array | None, count: int) -> Array | None:
    return None if mask is None else np.unpackbits(mask, count=count, bitorder="little").astype(np.bool_)
