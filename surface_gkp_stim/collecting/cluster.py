"""Runs a sweep's tasks on Dask distributed, as short jobs that each return one row."""

import contextlib
import logging
import math
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any

import sinter
import stim

from surface_gkp_stim.collecting.samplers import CompiledGkpSampler
from surface_gkp_stim.collecting.tasks import BASELINE, Budget
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.shift_model import ShiftModel

_JOB_SECONDS = 5.0
_FIRST_JOB_SHOTS = 256
_CONNECT_SECONDS = 10
# Long enough for a batch queue to start workers.
_NO_WORKERS_SECONDS = 3600

_per_thread = threading.local()


def _sample(circuit: str, decoder: str, metadata: dict[str, Any], shots: int) -> sinter.AnonTaskStats:
    """Runs on a worker. Each compiled sampler seeds itself from the system, so no two share a stream."""
    if RECIPES[decoder].revision != metadata["revision"]:
        raise InputError(
            "A Dask worker has another release of surface-gkp-stim. Install the same one on all."
        )
    if getattr(_per_thread, "key", None) != (circuit, decoder, metadata):
        task = sinter.Task(circuit=stim.Circuit(circuit), json_metadata=metadata)
        _per_thread.sampler = CompiledGkpSampler(ShiftModel(task.circuit), decoder, task)
        _per_thread.key = (circuit, decoder, metadata)
    stats = sinter.AnonTaskStats()
    while stats.shots < shots:
        stats += _per_thread.sampler.sample(shots - stats.shots)
    return stats


def _job_size(stats: sinter.TaskStats | None, in_flight: int, budget: Budget, slots: int) -> int:
    """How many more shots to ask for now: none beyond the budget, counting jobs that are under way."""
    if stats is None or stats.shots == 0:
        return 0 if in_flight else min(_FIRST_JOB_SHOTS, budget.max_shots)
    if budget.fraction_done(stats) >= 1:
        return 0
    goal = min(budget.max_shots, 16 * stats.shots)
    if budget.max_errors and stats.errors:
        goal = min(goal, math.ceil(stats.shots * budget.max_errors / stats.errors) + _FIRST_JOB_SHOTS)
    timely = math.ceil(_JOB_SECONDS * stats.shots / max(stats.seconds, 1e-6))
    return max(0, min(goal - stats.shots - in_flight, timely, max(_FIRST_JOB_SHOTS, goal // slots)))


def collect_on_cluster(
    tasks: Sequence[sinter.Task], totals: Mapping[str, sinter.TaskStats], budget: Budget, address: str
) -> Generator[sinter.TaskStats, None, None]:
    """Yields new rows. The caller adds each to `totals` before it asks for the next."""
    if any(task.decoder == BASELINE for task in tasks):
        raise InputError(f"A cluster runs the gkp-* decoders only. Sweep {BASELINE} without --scheduler.")
    with _connect(address) as client:
        run = _Run(client, tasks, totals, budget)
        while True:
            run.submit()
            if not run.jobs:
                return
            yield from run.gather()


@contextlib.contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with `pip install 'dask[distributed]'`."
        ) from None
    # Dask logs a traceback for each failure that is reported here in a sentence.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL):
        try:
            # Given a malformed address, a client fails half-built and hangs as Python exits.
            distributed.comm.resolve_address(address)
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r} ({error}). Check the address."
            ) from None
        with client:
            yield client


class _Run:
    def __init__(
        self,
        client: Any,
        tasks: Sequence[sinter.Task],
        totals: Mapping[str, sinter.TaskStats],
        budget: Budget,
    ) -> None:
        self.client, self.totals, self.budget = client, totals, budget
        self.tasks = {task.strong_id(): task for task in tasks}
        self.jobs: dict[Any, tuple[str, int]] = {}
        self.alone_since: float | None = None

    def _slots(self) -> int:
        try:
            threads = sum(self.client.nthreads().values())
        except Exception as error:  # Dask has no one type for a lost connection.
            raise InputError(
                f"The scheduler is gone ({error!r}). Results so far are kept; run again."
            ) from None
        if threads:
            self.alone_since = None
        elif self.alone_since is None:
            self.alone_since = time.monotonic()
            warnings.warn(
                f"The scheduler has no workers. Waiting up to {_NO_WORKERS_SECONDS} s.", stacklevel=2
            )
        elif time.monotonic() - self.alone_since > _NO_WORKERS_SECONDS:
            raise InputError("No worker came. Results so far are kept; start workers and run again.")
        return 2 * max(1, threads)

    def _in_flight(self, key: str) -> int:
        return sum(shots for owner, shots in self.jobs.values() if owner == key)

    def submit(self) -> None:
        slots = self._slots()
        for key, task in self.tasks.items():
            while len(self.jobs) < slots and (
                shots := _job_size(self.totals.get(key), self._in_flight(key), self.budget, slots)
            ):
                arguments = str(task.circuit), task.decoder, task.json_metadata, shots
                # Without pure=False, Dask would run equal jobs once and we would count the result twice.
                self.jobs[self.client.submit(_sample, *arguments, pure=False)] = key, shots

    def gather(self) -> Generator[sinter.TaskStats, None, None]:
        """Dask itself gives the jobs of a dead worker to another."""
        import distributed

        with (
            self.client.as_current(),
            contextlib.suppress(TimeoutError, distributed.client.FuturesCancelledError),
        ):
            distributed.wait(list(self.jobs), timeout=1, return_when="FIRST_COMPLETED")
        for job in [job for job in self.jobs if job.done()]:
            key, _ = self.jobs.pop(job)
            try:
                stats = job.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:
                continue  # Its worker died holding the result, so these shots are asked for again.
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"The cluster lost a job ({error!r}). Results so far are kept; "
                    "check the scheduler and its workers, and run again."
                ) from None
            finally:
                job.release()
            task = self.tasks[key]
            yield sinter.TaskStats(
                strong_id=key, decoder=task.decoder, json_metadata=task.json_metadata, **vars(stats)
            )
