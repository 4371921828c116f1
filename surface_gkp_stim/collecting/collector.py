"""The child process of a local sweep. A pickled job comes in, and pickled rows or an error message go out."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
from typing import Any, BinaryIO

import sinter

from surface_gkp_stim.collecting.samplers import sinter_samplers
from surface_gkp_stim.inputs import InputError

_FLUSH_SECONDS = 10
_GRACE_SECONDS = 3
_PULSE_SECONDS = 0.1
_sending = threading.Lock()


class _TiedToParent(sinter.Sampler):
    """Unpickling this in a worker makes the worker end with its parent, however that ends."""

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


def _stop() -> None:
    for worker in multiprocessing.active_children():
        worker.kill()
    os._exit(1)


def _stop_when_nobody_listens(output: BinaryIO) -> None:
    """Writing shows that. A thread that waits to read its input would hang new workers on Windows."""
    while True:
        time.sleep(_PULSE_SECONDS)
        _send(output, None)


def _stop_when_a_worker_dies(count: int, finished: threading.Event) -> None:
    """Stops once workers have been missing for a while, with none newly started.

    The wait also lets sinter finish, or report an error, since both end its workers.
    """
    most, last_well = 0, time.monotonic()
    while not finished.wait(0.1):
        alive = len(multiprocessing.active_children())
        if alive == count or alive > most:
            most, last_well = alive, time.monotonic()
        elif time.monotonic() - last_well > _GRACE_SECONDS:
            _stop()


def _send(output: BinaryIO, message: object) -> None:
    try:
        with _sending:
            pickle.dump(message, output)
            output.flush()
    except OSError:
        _stop()


def main() -> None:
    # Only rows may go down the pipe, whatever a library prints.
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        tasks, existing, budget, workers = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return
    threading.Thread(target=_stop_when_nobody_listens, args=(output,), daemon=True).start()
    finished = threading.Event()
    threading.Thread(target=_stop_when_a_worker_dies, args=(workers, finished), daemon=True).start()
    try:
        for progress in sinter.iter_collect(
            num_workers=workers,
            tasks=tasks,
            additional_existing_data={stats.strong_id: stats for stats in existing},
            max_shots=budget.max_shots,
            max_errors=budget.max_errors,
            max_batch_seconds=_FLUSH_SECONDS,
            custom_decoders={**sinter_samplers(), "tied-to-parent": _TiedToParent()},
            # Pinning would pile two sweeps onto the same cores, and ignore a cluster's allocation.
            allowed_cpu_affinity_ids=[],
        ):
            for row in progress.new_stats:
                _send(output, row)
    except (RuntimeError, ValueError) as error:
        cause = error.__cause__ or error
        _send(output, str(cause) if isinstance(cause, InputError) else f"A worker failed: {cause!r}")
    finished.set()
    _sending.acquire()  # Python must not exit halfway through a pulse.


if __name__ == "__main__":
    # Under its own name, so that workers can find what is pickled from it.
    from surface_gkp_stim.collecting import collector

    collector.main()
