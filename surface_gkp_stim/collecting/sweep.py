"""From a grid of parameters to a results file."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from typing import Any

import sinter
import stim
import tqdm

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.surface_code import check_options
from surface_gkp_stim.collecting.cluster import collect_on_cluster
from surface_gkp_stim.collecting.local import collect_locally
from surface_gkp_stim.collecting.points import built_point, given_point
from surface_gkp_stim.collecting.results_file import ResultsFile, check_results_path, open_results
from surface_gkp_stim.collecting.tasks import MAX_TASKS, Budget, check_decoders, make_jobs, tasks_to_resume
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, refuse_unused_width
from surface_gkp_stim.inputs import FilePath, InputError, shot_count, whole_number

_MAX_WORKERS = 1024


def sweep(
    *,
    out: FilePath,
    max_shots: int,
    max_errors: int | None = None,
    distances: Sequence[int] = (),
    noises: Sequence[Noise] = (),
    schemes: Sequence[str] = (),
    rounds: int | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    circuits: Sequence[FilePath | stim.Circuit] = (),
    decoders: Sequence[str] = (DEFAULT_DECODER,),
    beam_width: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Samples every combination until it has `max_shots` or `max_errors`, and returns the totals.

    Rows are appended to `out`, a sinter CSV, and rows already there count towards the budget.

    Args:
        distances, noises, schemes, rounds, all_sum, reuse_check_modes: As in `surface_gkp_circuit`.
        circuits: Tagged circuits or their `.stim` files, in place of all those.
        decoders: Keys of `sinter_samplers()`, or "pymatching" for the fixed-weight baseline.
        beam_width: The setting of `gkp-closest`, as in `Decoder`.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, in place of local workers.
        progress: Show a bar on standard error.
    """
    budget = Budget(
        shot_count("max_shots", max_shots, 1, 10**18),
        None if max_errors is None else shot_count("max_errors", max_errors, 1),
    )
    distances, noises, schemes = (
        _listed("distances", distances),
        _listed("noises", noises),
        _listed("schemes", schemes),
    )
    circuits, decoders = _listed("circuits", circuits), _listed("decoders", decoders)
    if len(circuits) and (
        len(distances) or len(noises) or len(schemes) or rounds is not None or all_sum or reuse_check_modes
    ):
        raise InputError(
            "Circuit files already fix distance, noise and scheme. Give the files or those options."
        )
    count = len(decoders) * (len(circuits) or len(distances) * len(noises) * max(1, len(schemes)))
    if count == 0:
        raise InputError(
            "There is nothing to sweep. Give a decoder, and distances with noise or circuit files."
        )
    if count > MAX_TASKS:
        raise InputError(
            f"The sweep has {count:,} tasks, and the limit is {MAX_TASKS:,}. Use a coarser grid."
        )
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, but is {scheduler!r}.")
    if scheduler is not None and workers is not None:
        raise InputError("A scheduler brings its own workers. Give workers or scheduler, not both.")
    processes = _cores() if workers is None else whole_number("workers", workers, 1, _MAX_WORKERS)

    check_decoders(decoders)
    refuse_unused_width(decoders, beam_width)
    check_results_path(out)
    layout: dict[str, Any] = {"rounds": rounds, "all_sum": all_sum, "reuse_check_modes": reuse_check_modes}
    grid = [(d, noise, scheme) for scheme in schemes or ["steane"] for d in distances for noise in noises]
    for distance, noise, scheme in grid:
        check_options(distance, noise, scheme=scheme, **layout)
    points = [given_point(circuit, index) for index, circuit in enumerate(circuits)]
    # The largest circuit of each scheme comes first, since it is the one that may be too large.
    order = sorted(grid, key=lambda place: (place[1] != noises[0], -place[0], place[2] != "teleport"))
    built = {(d, noise, scheme): built_point(d, noise, scheme=scheme, **layout) for d, noise, scheme in order}
    jobs = [
        job
        for point in points + [built[place] for place in grid]
        for job in make_jobs(point, decoders, beam_width)
    ]
    with open_results(out) as results:
        tasks = tasks_to_resume(jobs, results.totals, budget)
        _collect(tasks, results, budget, scheduler or processes, progress)
        return [results.totals[task.strong_id()] for task in tasks]


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | stim.Circuit) or not isinstance(values, Iterable):
        example = "circuit" if isinstance(values, stim.Circuit) else repr(values)
        raise InputError(f"{name} must be a list, such as [{example}].")
    return list(values)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _collect(
    tasks: list[sinter.Task], results: ResultsFile, budget: Budget, where: str | int, show: bool
) -> None:
    keys = [task.strong_id() for task in tasks]
    done = {key: budget.fraction_done(results.totals.get(key)) for key in keys}
    if min(done.values()) >= 1:
        return
    if isinstance(where, str):
        rows = collect_on_cluster(tasks, results.totals, budget, where)
    else:
        rows = collect_locally(tasks, results.totals, budget, where)
    layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
    with (
        contextlib.closing(rows),
        tqdm.tqdm(total=1, bar_format=layout, disable=not show, mininterval=1, miniters=0) as bar,
    ):
        estimate = _TimeLeft(tasks, results)
        for row in rows:
            results.append(row)
            done[row.strong_id] = budget.fraction_done(results.totals[row.strong_id])
            if show:
                left = bar.format_interval(estimate.seconds(done, bar.format_dict["elapsed"]))
                finished = sum(fraction >= 1 for fraction in done.values())
                bar.set_description_str(f"{finished}/{len(done)} tasks, about {left} left", refresh=False)
                bar.update(min(1.0, sum(done.values()) / len(done)) - bar.n)


class _TimeLeft:
    """Scales the cost of the tasks that have begun to the rest, by circuit size."""

    def __init__(self, tasks: list[sinter.Task], results: ResultsFile) -> None:
        self._sizes = {task.strong_id(): task.circuit.num_measurements for task in tasks}
        self._totals = results.totals
        self._spent_before = self._spent()

    def _spent(self) -> float:
        return sum(self._totals[key].seconds for key in self._sizes if key in self._totals)

    def seconds(self, done: dict[str, float], elapsed: float) -> float:
        costs = {key: self._totals[key].seconds / fraction for key, fraction in done.items() if fraction}
        per_size = sum(costs.values()) / sum(self._sizes[key] for key in costs)
        work = sum(costs.get(key, per_size * size) * (1 - done[key]) for key, size in self._sizes.items())
        return work / max(1.0, (self._spent() - self._spent_before) / max(elapsed, 1e-9))
