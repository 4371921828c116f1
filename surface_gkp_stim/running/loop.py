"""The one loop that hands out work. It shows progress, stops, and repeats what a dead worker lost."""

import abc
import collections
import contextlib
import functools
import os
import secrets
import time
import warnings
from collections.abc import Iterator
from typing import Any

import tqdm

from surface_gkp_stim.inputs import InputError, whole_number
from surface_gkp_stim.options import Option
from surface_gkp_stim.running.dask_pool import DaskPool
from surface_gkp_stim.running.pool import Call, CallState, Pool, Reply
from surface_gkp_stim.running.process_pool import ProcessPool

RUNNING = "running"
WORKER_OPTIONS = [
    Option("seed", RUNNING, int, "the same results for any number of workers (default: fresh entropy)"),
    Option("workers", RUNNING, int, "local processes (default: one for each core)"),
    Option("scheduler", RUNNING, str, "the address of a Dask scheduler to run on instead"),
    Option("progress", RUNNING, None, "show a bar on standard error", default=False),
]
_MAX_WORKERS = 1024
_MAX_DEATHS = 3
_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"


class Run(abc.ABC):
    """A kind of work. It lives in the main process, which is the only one that writes results."""

    @abc.abstractmethod
    def next_call(self, slots: int) -> Call | None:
        """None if it has nothing to start until more results come."""

    def take(self, call: Any, result: Any) -> None:
        """Results come in any order. A call that gives None has no result."""
        raise NotImplementedError

    def is_over(self) -> bool:
        """Whether to stop without waiting for the calls that are under way."""
        return False

    def progress(self) -> tuple[float, str]:
        """After a result: the share that is done, and a few words on it."""
        raise NotImplementedError


class Workers:
    """What `WORKER_OPTIONS` ask for. The workers start with the first call, and end with a `with` block."""

    def __init__(
        self,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> None:
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(
                f"scheduler must be an address such as tcp://127.0.0.1:8786, but is {scheduler!r}."
            )
        if scheduler is not None and workers is not None:
            raise InputError("A scheduler brings its own workers. Give workers or scheduler, not both.")
        self.seed = None if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
        # For the runs that cannot do without a seed.
        self.given_or_fresh_seed = secrets.randbits(64) if self.seed is None else self.seed
        self.scheduler = scheduler
        self._count = _cores() if workers is None else whole_number("workers", workers, 1, _MAX_WORKERS)
        self._shows_progress = progress
        self._bar: Any = None
        self._to_close = contextlib.ExitStack()
        # A run that is over may leave calls behind. They keep their slots, and their results are dropped.
        self._under_way: dict[Call, Run] = {}
        self._deaths = collections.Counter[Call]()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._to_close.close()

    @functools.cached_property
    def pool(self) -> Pool:
        pool: Pool = DaskPool(self.scheduler) if self.scheduler else ProcessPool(self._count)
        return self._to_close.enter_context(contextlib.closing(pool))

    def carry_out(self, run: Run) -> None:
        next_display = 0.0
        while not run.is_over() and self._start_calls(run):
            for call, result in self._results_for(run):
                run.take(call, result)
                if self._shows_progress and time.monotonic() > next_display:
                    self._show(*run.progress())
                    next_display = time.monotonic() + 1

    def _show(self, share: float, words: str) -> None:
        """The bar comes with the first result, so it does not stand in front of notices of compilation."""
        if self._bar is None:
            bar = tqdm.tqdm(desc=words, initial=share, total=1, bar_format=_BAR, leave=False)
            self._bar = self._to_close.enter_context(bar)
        self._bar.n = share
        self._bar.set_description_str(words)

    def _start_calls(self, run: Run) -> bool:
        """Returns whether there is anything to wait for."""
        slots = self.pool.slots()
        while len(self._under_way) < slots and (call := run.next_call(slots)):
            self._under_way[call] = run
            self.pool.submit(call)
        return bool(self._under_way)

    def _results_for(self, run: Run) -> Iterator[tuple[Call, Any]]:
        for call, reply in self.pool.gather():
            is_wanted = self._under_way[call] is run
            if is_wanted and reply.state in (CallState.FAILED, CallState.LOST):
                self._try_again(call, reply)
                continue
            del self._deaths[call]
            if reply.state is not CallState.RUNNING:
                del self._under_way[call]
            if is_wanted and reply.result is not None:
                yield call, reply.result

    def _try_again(self, call: Call, reply: Reply) -> None:
        if reply.state is CallState.FAILED:
            raise InputError(reply.result)
        self._deaths[call] += 1
        if self._deaths[call] == _MAX_DEATHS:
            raise InputError(
                f"Workers died {_MAX_DEATHS} times in a row, perhaps for lack of memory. "
                "Results so far are kept; try fewer workers or smaller circuits."
            )
        warnings.warn("A worker died. Another takes its work.", stacklevel=2)
        self.pool.submit(call)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
