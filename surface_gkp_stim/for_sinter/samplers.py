"""The decoders as sinter samplers."""

import collections
import threading
from typing import Any

import numpy as np
import sinter
import stim

from surface_gkp_stim.compiled.jit import working_clock
from surface_gkp_stim.compiled.lanes import LANES, padded
from surface_gkp_stim.compiled.sparse import chunk_size, pick_shots, to_blocks
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.for_sinter.decoder_calls import build_decode_call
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


def seeded_block_size(circuit: stim.Circuit) -> int:
    """How many shots share one stream. It fits every sampler of the circuit, and must never change."""
    return min(1024, chunk_size(circuit.num_measurements + circuit.num_detectors + circuit.num_observables))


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
                failed, dropped = self._tally(self._sampler.sample(count), counts)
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

    def sample_block(self, seeds: np.random.SeedSequence, size: int, rows: range) -> sinter.AnonTaskStats:
        """Some of the `size` shots of one stream, which are the same whichever others are asked for."""
        start = working_clock()
        counts = collections.Counter[str]()
        with self._turn:
            self._sampler.restart(seeds)
            shots = only_rows(self._sampler.sample(size), np.arange(rows.start, rows.stop))
            errors, discards = self._tally(shots, counts)
        return sinter.AnonTaskStats(len(rows), errors, discards, working_clock() - start, +counts)

    def _tally(self, shots: Blocks, counts: collections.Counter[str]) -> tuple[int, int]:
        """Adds to the custom counts, and returns the errors and the discards."""
        fired = shots.detection_events
        if self._detector_mask is not None:
            shots = only_rows(shots, np.flatnonzero(~fired[:, self._detector_mask].any(axis=1)))
        predictions, gaps, discarded = self._decode(shots.residues, shots.detection_events)
        mistakes = predictions != shots.observables
        kept = np.ones(len(mistakes), np.bool_) if discarded is None else ~discarded
        if self._observable_mask is not None:
            kept &= ~mistakes[:, self._observable_mask].any(axis=1)
        failed = mistakes.any(axis=1) & kept
        if not self._is_baseline:
            counts.update(detectors_checked=fired.size, detection_events=int(np.count_nonzero(fired)))
            counts.update(count_mistakes(mistakes[failed], self._bases))
        if gaps is not None:
            counts.update(count_gaps(gaps[kept], failed[kept]))
        return int(np.count_nonzero(failed)), len(fired) - int(np.count_nonzero(kept))


def only_rows(shots: Blocks, rows: Array) -> Blocks:
    if len(rows) == len(shots.detection_events):
        return shots
    residues = to_blocks(pick_shots(shots.residues, rows))
    return Blocks(residues, shots.detection_events[rows], shots.observables[rows])


def _unpacked(mask: Array | None, count: int) -> Array | None:
    return None if mask is None else np.unpackbits(mask, count=count, bitorder="little").astype(np.bool_)
