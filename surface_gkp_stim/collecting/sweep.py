"""From a grid of parameters to a results file."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sinter

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.collecting.cluster import collect_on_cluster
from surface_gkp_stim.collecting.entrants import BUILT_IN, Plugin, choose_samplers
from surface_gkp_stim.collecting.grid import Grid, listed
from surface_gkp_stim.collecting.local import collect_locally
from surface_gkp_stim.collecting.orders import Work
from surface_gkp_stim.collecting.postselection import postselected
from surface_gkp_stim.collecting.progress import with_progress
from surface_gkp_stim.collecting.results_file import ResultsFile, check_results_path, open_results
from surface_gkp_stim.collecting.tasks import MAX_TASKS, Budget, make_jobs, tasks_to_resume
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, refuse_unused_width
from surface_gkp_stim.inputs import FilePath, InputError, shot_count, whole_number

_MAX_WORKERS = 1024


def sweep(
    *,
    out: FilePath,
    max_shots: int,
    max_errors: int | None = None,
    distances: Sequence[int | tuple[int, int]] = (),
    noises: Sequence[Noise] = (),
    schemes: Sequence[str] = (),
    code: str | Sequence[str] | None = None,
    checks: Any = None,
    lattice: str | Sequence[str] | None = None,
    aspect: float | Sequence[float] | None = None,
    basis: str | Sequence[str] | None = None,
    boundary: str | Sequence[str] | None = None,
    rounds: int | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    circuits: Sequence[Any] = (),
    drop_pauli_noise: bool = False,
    ideal_boundaries: bool = False,
    decoders: Sequence[str] | None = None,
    custom_decoders: Mapping[str, Any] | None = None,
    beam_width: int | None = None,
    postselect_detectors: str | Iterable[int] | None = None,
    postselect_observables: str | Iterable[int] | None = None,
    gaps: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Samples every combination until it has `max_shots` or `max_errors`, and returns the totals.

    Rows are appended to `out`, a sinter CSV, and rows already there count towards the budget.

    Args:
        distances, noises, schemes, rounds, all_sum, reuse_check_modes: As in `surface_gkp_circuit`.
        code, checks, lattice, aspect, basis, boundary: The same, and each may be a list. In a list of
            `checks`, each code is a file or a tuple.
        circuits: In place of `distances`. Each is a circuit, a `.stim` file, a (circuit, metadata) pair, or
            a `sinter.Task` with metadata and postselection masks. Plain qubit circuits are lifted at each
            noise, scheme and lattice; tagged ones take none of those.
        drop_pauli_noise, ideal_boundaries: As in `lift`.
        decoders: Keys of `sinter_samplers()`, of `custom_decoders`, or sinter's built-in names. By default
            every custom decoder, or else "gkp-analog".
        custom_decoders: By name, a `sinter.Decoder`, a `sinter.Sampler`, or a class or function that takes a
            `ShiftModel` and gives something with the `decode_batch` of `Decoder`.
        beam_width: The setting of `gkp-closest`, as in `Decoder`.
        postselect_detectors: Discard shots in which one of these fires: indices, "all", or "flagged" for
            those with a fourth coordinate that is not zero.
        postselect_observables: Discard shots in which one of these is predicted wrongly.
        gaps: Keep a histogram of `Decoder.gaps` in the custom counts, for `plot_gaps`.
        seed: Makes the counts the same for any number of workers, and however often the sweep is resumed.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, in place of local workers.
        progress: Show a bar on standard error.
    """
    budget = Budget(
        shot_count("max_shots", max_shots, 1, 10**18),
        None if max_errors is None else shot_count("max_errors", max_errors, 1),
    )
    grid = Grid(
        distances=distances,
        noises=noises,
        schemes=schemes,
        code=code,
        checks=checks,
        lattice=lattice,
        aspect=aspect,
        basis=basis,
        boundary=boundary,
        rounds=rounds,
        all_sum=all_sum,
        reuse_check_modes=reuse_check_modes,
        circuits=circuits,
        drop_pauli_noise=drop_pauli_noise,
        ideal_boundaries=ideal_boundaries,
    )
    names = listed("decoders", (custom_decoders or [DEFAULT_DECODER]) if decoders is None else decoders)
    _check_count(len(names) * len(grid))
    where = choose_workers(workers, scheduler)
    seed = None if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
    samplers = choose_samplers(names, custom_decoders or {}, seeded=seed is not None, gaps=gaps)
    refuse_unused_width(names, beam_width)
    check_results_path(out)
    points = postselected(grid.points(), postselect_detectors, postselect_observables)
    jobs = [job for point in points for job in make_jobs(point, samplers, beam_width, gaps)]
    with open_results(out) as results:
        work = Work(tasks_to_resume(jobs, results.totals, budget), samplers, budget, seed)
        _warn_of_unversioned_rows(work, results)
        _collect(work, results, where, progress)
        return [results.totals[task.strong_id()] for task in work.tasks]


def _check_count(count: int) -> None:
    if count == 0:
        raise InputError(
            "There is nothing to sweep. Give a decoder, and distances with noise or circuit files."
        )
    if count > MAX_TASKS:
        raise InputError(
            f"The sweep has {count:,} tasks, and the limit is {MAX_TASKS:,}. Use a coarser grid."
        )


def choose_workers(workers: int | None, scheduler: str | None) -> str | int:
    """A scheduler's address, or a number of local processes."""
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786, but is {scheduler!r}.")
    if scheduler is not None and workers is not None:
        raise InputError("A scheduler brings its own workers. Give workers or scheduler, not both.")
    return scheduler or (_cores() if workers is None else whole_number("workers", workers, 1, _MAX_WORKERS))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _warn_of_unversioned_rows(work: Work, results: ResultsFile) -> None:
    resumed = {task.decoder for task in work.tasks if task.strong_id() in results.totals}
    for name, sampler in work.samplers.items():
        if name in resumed.difference(BUILT_IN) and isinstance(sampler, Plugin) and sampler.revision is None:
            warnings.warn(
                f"Earlier rows of {name} count too. If you have changed it since, rename it, or give it an "
                "attribute `revision = 2`.",
                stacklevel=3,
            )


def _collect(work: Work, results: ResultsFile, where: str | int, show: bool) -> None:
    if all(work.budget.fraction_done(results.totals.get(task.strong_id())) >= 1 for task in work.tasks):
        return
    if isinstance(where, str):
        rows = collect_on_cluster(work, results.totals, where)
    else:
        rows = collect_locally(work, results.totals, where)
    with contextlib.closing(rows), contextlib.closing(with_progress(rows, work, results.totals)) as shown:
        for row in shown if show else rows:
            results.append(row)
