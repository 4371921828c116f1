"""Collects in short batches, on any pool. sinter cannot: it knows no cluster, and tells a sampler no seed.

With a seed, shot k of a task is fixed: it is in block k // size, and each block has a stream of its own. Rows
are then written in order, so the shots in a file say where to go on.
"""

import collections
import dataclasses
import math
import time
import uuid
from typing import Any

import numpy as np
import sinter

from surface_gkp_stim.collecting.shot_run import Budget, ShotRun, changed_task
from surface_gkp_stim.decoding.spec import require_revision
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.for_sinter.streams import Stream, seeded_block_size
from surface_gkp_stim.results.counts import seed_mark
from surface_gkp_stim.running.pool import kept_on_worker

_BATCH_SECONDS = 5.0
_FIRST_SHOTS = 256


@dataclasses.dataclass(eq=False)
class _ShotBatch:
    """Some shots of one task. Calling it, on a worker, takes them."""

    run_name: str
    key: str
    task: sinter.Task
    sampler: sinter.Sampler
    shots: range
    seed: int | None
    itemised: bool  # Whether the sweep may stop after any block that has an error.

    def __call__(self) -> list[sinter.AnonTaskStats]:
        require_revision(self.task.decoder, self.task.json_metadata)
        sampler = kept_on_worker(
            (self.run_name, self.key), lambda: self.sampler.compiled_sampler_for_task(self.task)
        )
        return [self._unseeded(sampler)] if self.seed is None else self._seeded(sampler, self.seed)

    def _unseeded(self, sampler: sinter.CompiledSampler) -> sinter.AnonTaskStats:
        # A batch is sized by the seconds that its sampler reports, and a user's may report none.
        deadline = time.monotonic() + 2 * _BATCH_SECONDS
        stats = sampler.sample(len(self.shots))
        while stats.shots < len(self.shots) and time.monotonic() < deadline:
            stats += sampler.sample(len(self.shots) - stats.shots)
        return stats

    def _seeded(self, sampler: Any, seed: int) -> list[sinter.AnonTaskStats]:
        streams = []
        size = seeded_block_size(self.task.circuit)
        for block in range(self.shots.start // size, -(-self.shots.stop // size)):
            rows = range(max(0, self.shots.start - block * size), min(size, self.shots.stop - block * size))
            seeds = np.random.SeedSequence(seed, spawn_key=(int(self.key, 16), block))
            streams.append(Stream(seeds, size, rows))
        parts = [sinter.AnonTaskStats()]
        for stats in sampler.sample_streams(streams):
            if self.itemised and parts[-1].errors:
                parts.append(sinter.AnonTaskStats())
            parts[-1] += stats
        if self.shots.start == 0:
            parts[0].custom_counts[seed_mark(seed)] = 1
        return parts


class Batches(ShotRun):
    def __init__(self, *arguments: Any, seed: int | None) -> None:
        super().__init__(*arguments)
        self._seed = seed
        self._name = uuid.uuid4().hex
        # By task, in the order of their shots: the batches that are not stored yet, with any result.
        self._pending: dict[str, dict[_ShotBatch, Any]] = collections.defaultdict(dict)

    def next_call(self, slots: int) -> _ShotBatch | None:
        # Each worker that joins a task must build its decoder, so tasks share the workers out.
        slots_per_task = math.ceil(slots / max(1, len(self.unfinished)))
        for key, task in self.unfinished.items():
            stats = self.results.totals.get(key)
            pending = sum(len(batch.shots) for batch in self._pending[key])
            if count := _batch_size(stats, pending, self.budget, slots_per_task):
                start = pending + (stats.shots if stats else 0)
                block = 1 if self._seed is None else seeded_block_size(task.circuit)
                stop = min(self.budget.max_shots, -(-(start + count) // block) * block)
                if task.decoder in RECIPES:
                    # Our decoders read no error model, which is the bulk of a task.
                    task = changed_task(task, detector_error_model=None)
                sampler = self.samplers[task.decoder]
                itemised = bool(self.budget.max_errors)
                batch = _ShotBatch(self._name, key, task, sampler, range(start, stop), self._seed, itemised)
                self._pending[key][batch] = None
                return batch
        return None

    def take(self, call: _ShotBatch, result: list[sinter.AnonTaskStats]) -> None:
        pending = self._pending[call.key]
        pending[call] = result
        for batch, parts in list(pending.items()):
            if parts is not None:
                del pending[batch]
                self._store_parts(batch, parts)
            elif self._seed is not None:
                break

    def _store_parts(self, batch: _ShotBatch, parts: list[sinter.AnonTaskStats]) -> None:
        known = self.results.totals[batch.key].errors if batch.key in self.results.totals else 0
        # Which later shots were ready is down to timing, so a seeded sweep leaves them out.
        enough = self.budget.max_errors if self._seed is not None and self.budget.max_errors else math.inf
        stats = sinter.AnonTaskStats()
        for part in parts:
            if known + stats.errors < enough:
                stats += part
        if stats.shots:
            self.store(
                sinter.TaskStats(batch.key, batch.task.decoder, batch.task.json_metadata, **vars(stats))
            )


def _batch_size(stats: sinter.TaskStats | None, pending: int, budget: Budget, slots: int) -> int:
    """How many more shots to ask for now: none beyond the budget, counting those that are pending."""
    if stats is None or stats.shots == 0:
        return 0 if pending else min(_FIRST_SHOTS, budget.max_shots)
    if budget.fraction_done(stats) >= 1:
        return 0
    goal = min(budget.max_shots, 16 * stats.shots)
    if budget.max_errors and stats.errors:
        goal = min(goal, math.ceil(stats.shots * budget.max_errors / stats.errors) + _FIRST_SHOTS)
    timely = math.ceil(_BATCH_SECONDS * stats.shots / max(stats.seconds, 1e-6))
    return max(0, min(goal - stats.shots - pending, timely, max(_FIRST_SHOTS, goal // slots)))
