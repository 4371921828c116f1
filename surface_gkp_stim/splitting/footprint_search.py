"""Measures the distances that a footprint's search asks for."""

import dataclasses
import functools
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from surface_gkp_stim.building.design import Design, choose_code
from surface_gkp_stim.building.spec import CircuitSpec
from surface_gkp_stim.decoding.spec import DecoderSpec
from surface_gkp_stim.splitting.distance_search import DistanceSearch
from surface_gkp_stim.splitting.estimates import RareRow
from surface_gkp_stim.splitting.measuring import Measurer
from surface_gkp_stim.splitting.rare_tasks import RareTask, as_stored, experiment, rare_task
from surface_gkp_stim.splitting.round_rates import FIRST_RUNG, Sizes
from surface_gkp_stim.tasks.circuits import labelled_built
from surface_gkp_stim.tasks.task import Task, make_tasks

# The metadata in which the tasks of one footprint differ.
_SIZE_KEYS = ("d", "r")


class Memory(NamedTuple):
    """A memory experiment and its decoder, at any size."""

    circuit: CircuitSpec
    decoder: DecoderSpec

    def design(self, distance: int, rounds: int | None) -> Design:
        spec = dataclasses.replace(self.circuit, distance=distance, rounds=rounds)
        chosen = choose_code(spec.code, distance)
        if distance < FIRST_RUNG and not any(check.inverted for check in chosen.code.checks):
            # So small a code has no inverse SUM to replace.
            spec = dataclasses.replace(spec, all_sum=False)
        return Design(spec, chosen)

    def task(self, distance: int, rounds: int) -> Task:
        return next(make_tasks(labelled_built(self.design(distance, rounds)), [self.decoder]))


def _stored_distances(example: RareTask, sizes: Sizes, rows: Mapping[str, Sequence[RareRow]]) -> list[int]:
    """With those below the ladder, which are quick to build and may have other metadata."""
    ours = experiment(example.decoder, example.metadata, _SIZE_KEYS)
    distances = set(range(1, FIRST_RUNG))
    for row, *_ in filter(None, rows.values()):
        distance = row.metadata.get("d")
        if (
            isinstance(distance, int)
            and experiment(row.decoder, row.metadata, _SIZE_KEYS) == ours
            and row.metadata.get("r") in sizes.rounds_to_run(distance)
        ):
            distances.add(distance)
    return sorted(filter(sizes.has, distances))


def search_distances(memory: Memory, sizes: Sizes, target: float, measurer: Measurer) -> DistanceSearch:
    task = memory.task(sizes.example, sizes.rounds_to_run(sizes.example)[0])
    [example] = as_stored([task], measurer.file.rows, _SIZE_KEYS)

    @functools.cache
    def tasks_for(distance: int) -> list[RareTask]:
        # Building the example has given the notices of these circuits.
        with warnings.catch_warnings(action="ignore"):
            tasks = [memory.task(distance, rounds) for rounds in sizes.rounds_to_run(distance)]
        return [rare_task(task.labelled.circuit, task.decoder.name, task.metadata) for task in tasks]

    search = DistanceSearch(sizes, target, measurer.rule.precision)
    search.workers = measurer.workers.pool.slots()
    for distance in _stored_distances(example, sizes, measurer.file.rows):
        search.resume(distance, [measurer.result(task) for task in tasks_for(distance)])
    while measurement := search.next_measurement(measurer.seconds_left()):
        measurer.start_clock([example])
        start = time.monotonic()
        tasks = [task for distance in measurement.distances for task in tasks_for(distance)]
        label = f"d = {', '.join(map(str, measurement.distances))} to ±{measurement.precision:.0%}"
        measurer.measure(tasks, measurement.precision, label)
        for distance in measurement.distances:
            runs = [measurer.result(task) for task in tasks_for(distance)]
            search.record(distance, measurement.precision, runs, time.monotonic() - start)
    return search
