"""sinter's own collection, as one long call on a local worker. sinter starts workers of its own there.

On its own, sinter waits for ever if one of those dies. So the call then ends itself, and the loop repeats it.

The worker that takes the call decodes nothing. It starts a second sooner because this file imports no
decoder, and the samplers pass through it still pickled.
"""

import dataclasses
import functools
import multiprocessing
import os
import pickle
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

import sinter

from surface_gkp_stim.running.worker import end_this_worker

_FLUSH_SECONDS = 10
_GRACE_SECONDS = 3


class PickledSampler(sinter.Sampler):
    """Is unpickled only by a process that samples with it."""

    def __init__(self, sampler: sinter.Sampler) -> None:
        self._pickled = pickle.dumps(sampler)

    @functools.cached_property
    def _sampler(self) -> sinter.Sampler:
        return pickle.loads(self._pickled)

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return self._sampler.compiled_sampler_for_task(task)


@dataclasses.dataclass(eq=False, kw_only=True)
class SinterCall:
    """It shares `tasks` and `totals` with its run, so a repeated call goes on from the latest rows."""

    tasks: Mapping[str, sinter.Task]
    samplers: Mapping[str, PickledSampler]
    totals: Mapping[str, sinter.TaskStats]
    max_shots: int
    max_errors: int | None
    workers: int

    def __call__(self) -> Iterator[sinter.TaskStats]:
        # Rows that sinter wrote have lost any white space around their decoder's name.
        existing = [
            dataclasses.replace(self.totals[key], decoder=task.decoder)
            for key, task in self.tasks.items()
            if key in self.totals
        ]
        threading.Thread(target=_end_when_a_child_dies, args=(self.workers,), daemon=True).start()
        for progress in sinter.iter_collect(
            num_workers=self.workers,
            tasks=self.tasks.values(),
            additional_existing_data=existing,
            max_shots=self.max_shots,
            max_errors=self.max_errors,
            max_batch_seconds=_FLUSH_SECONDS,
            custom_decoders={**self.samplers, "tied-to-parent": _TiedToParent()},
            # Pinning would pile two sweeps onto the same cores, and ignore a cluster's allocation.
            allowed_cpu_affinity_ids=[],
        ):
            yield from progress.new_stats


def _end_when_a_child_dies(count: int) -> None:
    """That is, once children have been missing for a while, with none newly started.

    The wait also lets sinter finish, or report an error, since both end its workers.
    """
    most = 0
    last_well = time.monotonic()
    while time.monotonic() - last_well < _GRACE_SECONDS:
        time.sleep(0.1)
        alive = len(multiprocessing.active_children())
        if alive == count or alive > most:
            most = alive
            last_well = time.monotonic()
    end_this_worker()


class _TiedToParent(sinter.Sampler):
    """Unpickling this in a worker of sinter makes it end with its parent, however that ends."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _tie_to_parent, ()

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        raise NotImplementedError("No task names this sampler.")


def _tie_to_parent() -> None:
    def watch() -> None:
        # The parent is known only once the worker has finished starting.
        while (parent := multiprocessing.parent_process()) is None:
            time.sleep(0.05)
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
