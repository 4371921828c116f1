"""A sampler that gives each shot to two decoders, and counts who fails."""

import collections
import threading
from collections.abc import Iterator, Sequence

import numpy as np
import sinter

from surface_gkp_stim.compiled.jit import working_clock
from surface_gkp_stim.decoding.spec import DecoderSpec, require_revision
from surface_gkp_stim.for_sinter.decoder_calls import build_decode_call
from surface_gkp_stim.for_sinter.plugins import Plugin
from surface_gkp_stim.for_sinter.streams import Stream, sample_streams, streams_at_once
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.sampling.sampler import BlockSampler

# The custom counts, which must be whole numbers.
FAILURES = ("both", "only_first", "only_second")
NANOSECONDS = ("first_nanoseconds", "second_nanoseconds")


class PairSampler(sinter.Sampler):
    """Is for one circuit. Each decoder has a task of its own, with its settings and its error model."""

    def __init__(self, decoders: Sequence[DecoderSpec | Plugin], tasks: Sequence[sinter.Task]) -> None:
        self.sides = list(zip(decoders, tasks, strict=True))

    def compiled_sampler_for_task(self, task: sinter.Task) -> "_CompiledPair":  # type: ignore[override]
        return _CompiledPair(ShiftModel(task.circuit), self)


class _CompiledPair:
    def __init__(self, model: ShiftModel, pair: PairSampler) -> None:
        self._calls = []
        chunk_scales = []
        for decoder, task in pair.sides:
            require_revision(decoder.name, task.json_metadata)
            call, scale = build_decode_call(
                model, decoder.load() if isinstance(decoder, Plugin) else decoder.name, task
            )
            self._calls.append(call)
            chunk_scales.append(scale)
        self._sampler = BlockSampler(model, None, max(chunk_scales))
        self._turn = threading.Lock()
        # Set-up that a decoder leaves to its first call must not count as decoding.
        for call in self._calls:
            call(*self._sampler.sample(0)[:2])

    def sample_streams(self, streams: Sequence[Stream]) -> list[sinter.AnonTaskStats]:
        """A shot is an error if either decoder fails on it, and a discard if either discards it."""
        step = streams_at_once(self._sampler.capacity, streams[0].size)
        together = (streams[first : first + step] for first in range(0, len(streams), step))
        return [stats for own in together for stats in self._sample_together(own)]

    def _sample_together(self, streams: Sequence[Stream]) -> Iterator[sinter.AnonTaskStats]:
        start = working_clock()
        times = {}
        wrong = []
        with self._turn:
            shots, slices = sample_streams(self._sampler, streams)
            kept = np.ones(len(shots.observables), np.bool_)
            for call, key in zip(self._calls, NANOSECONDS, strict=True):
                before = working_clock()
                decoded = call(shots.residues, shots.detection_events)
                times[key] = round(1e9 * (working_clock() - before) / len(streams))
                wrong.append((decoded.predictions != shots.observables).any(axis=1))
                if decoded.discarded is not None:
                    kept &= ~decoded.discarded
        seconds = (working_clock() - start) / len(streams)
        for stream, rows in zip(streams, slices, strict=True):
            counts = collections.Counter(times)
            first, second = (own[rows][kept[rows]] for own in wrong)
            for key, failed in zip(FAILURES, (first & second, first & ~second, second & ~first), strict=True):
                counts[key] = int(np.count_nonzero(failed))
            errors = sum(counts[key] for key in FAILURES)
            shot_count = len(stream.rows)
            yield sinter.AnonTaskStats(shot_count, errors, shot_count - len(first), seconds, +counts)
