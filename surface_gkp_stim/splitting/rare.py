"""The public `rare`, and the running of tasks that it shares with `footprint`."""

import contextlib
import dataclasses
import functools
import inspect
import secrets
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import tqdm

from surface_gkp_stim.collecting.grid import Grid, listed
from surface_gkp_stim.collecting.points import Point, blaming
from surface_gkp_stim.collecting.tasks import checked_model, decoder_metadata
from surface_gkp_stim.collecting.workers import checked_seed, choose_workers, run_job
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, RECIPES, refuse_unused_width
from surface_gkp_stim.inputs import FilePath, InputError, one_of, real_number
from surface_gkp_stim.splitting.estimates import RareRate, shortfall
from surface_gkp_stim.splitting.job import Goal, Task, descend_until_precise, new_task
from surface_gkp_stim.splitting.rare_file import RareFile, check_rare_path, open_rare

DEFAULT_PRECISION, DEFAULT_SECONDS = 0.2, 3600.0


def rare(
    *,
    out: FilePath | None = None,
    decoders: Sequence[str] = (DEFAULT_DECODER,),
    beam_width: int | None = None,
    precision: float = DEFAULT_PRECISION,
    max_seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **circuits: Any,
) -> list[RareRate]:
    """Measures logical error rates per shot, however small, by splitting. One result is for each combination.

    Args:
        out: A file to append to and resume from.
        decoders: Keys of `sinter_samplers()`.
        precision: Stop when the 95% interval is within this share of the rate.
        max_seconds: Or after this long. Each result says which it was.
        seed: Fixes each result that reaches its precision, for any number of workers.
        beam_width, workers, scheduler, progress: As in `sweep`.
        circuits: The arguments of `sweep` that choose circuits: `distances`, `noises`, `schemes`, `code`,
            `circuits` and so on.
    """
    goal, where = checked_goal(precision, max_seconds, seed), choose_workers(workers, scheduler)
    grid, names = checked_grid(circuits), checked_decoders(decoders, beam_width)
    grid.check_count(len(names))
    check_rare_path(out)
    tasks = [task for point in grid.points() for task in tasks_at(point, names, beam_width)]
    with open_rare(out) as file:
        results = measure(tasks, file, goal, where, progress)
    if doubted := [result for result in results if result.warning]:
        warnings.warn(
            f"{len(doubted)} of {len(results)} rates are not to be trusted. For the first, "
            f"{doubted[0].warning}. Allow more time.",
            stacklevel=2,
        )
    return results


def checked_goal(precision: float, max_seconds: float, seed: int | None) -> Goal:
    deadline = time.time() + real_number("max_seconds", max_seconds, 0, 1e9)
    stream = secrets.randbits(64) if seed is None else checked_seed(seed) or 0
    return Goal(real_number("precision", precision, 0.001, 0.9), deadline, stream)


def checked_grid(options: dict[str, Any]) -> Grid:
    for name in options.keys() - inspect.signature(Grid).parameters.keys():
        raise InputError(
            f"{name} is no option here. Circuits take: {', '.join(inspect.signature(Grid).parameters)}."
        )
    return Grid(**options)


def checked_decoders(decoders: Sequence[str], beam_width: int | None) -> list[str]:
    names = [one_of("For rare events, the decoder", name, RECIPES) for name in listed("decoders", decoders)]
    refuse_unused_width(names, beam_width)
    return names


def tasks_at(point: Point, decoders: Sequence[str], beam_width: int | None) -> Iterator[Task]:
    with blaming(point.source):
        if point.masks:
            raise InputError("Splitting does not postselect. Drop the task's masks.")
        model = checked_model(point)
        for name in decoders:
            yield new_task(
                point.circuit, name, point.metadata | decoder_metadata(point, model, name, beam_width)
            )


def measure(
    tasks: Sequence[Task], file: RareFile, goal: Goal, where: str | int, progress: bool
) -> list[RareRate]:
    distinct = {task.key: task for task in tasks}

    def share_done(task: Task) -> float:
        result = task.result(file.rows[task.key])
        return min(1.0, 1 / shortfall(result, goal.precision)) if result.rate else 0.0

    done = {key: share_done(task) for key, task in distinct.items()}
    if min(done.values()) < 1 and time.time() < goal.deadline:
        rows = run_job(
            lambda: functools.partial(
                descend_until_precise, [*distinct.values()], {key: file.rows[key] for key in distinct}, goal
            ),
            where,
        )
        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}]"
        with (
            contextlib.closing(rows),
            tqdm.tqdm(
                total=1, bar_format=layout, disable=not progress, mininterval=1, miniters=0, leave=False
            ) as bar,
        ):
            for row in rows:
                file.append(row)
                done[row.task] = share_done(distinct[row.task])
                bar.set_description_str(
                    f"{sum(share >= 1 for share in done.values())}/{len(done)} precise", refresh=False
                )
                bar.n = sum(done.values()) / len(done)
                bar.update(0)
    return [
        dataclasses.replace(
            task.result(file.rows[task.key]), stopped="precision" if done[task.key] >= 1 else "time"
        )
        for task in tasks
    ]
