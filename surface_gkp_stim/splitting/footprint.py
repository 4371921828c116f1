"""The public `footprint`: which distances to measure, in the time that there is."""

import dataclasses
import functools
import time
from collections.abc import Callable

from surface_gkp_stim.building.design import Design, choose_code, choose_family, cost_at
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.schemes.scheme import Options
from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME
from surface_gkp_stim.collecting.points import built_point
from surface_gkp_stim.collecting.workers import choose_workers
from surface_gkp_stim.decoding.table import DEFAULT_DECODER
from surface_gkp_stim.inputs import FilePath, InputError, real_number
from surface_gkp_stim.splitting.estimates import RareRate, shortfall
from surface_gkp_stim.splitting.job import Goal, Task
from surface_gkp_stim.splitting.least_distance import RoundRate, added_round, reach, trend
from surface_gkp_stim.splitting.rare import (
    DEFAULT_PRECISION,
    checked_decoders,
    checked_goal,
    measure,
    tasks_at,
)
from surface_gkp_stim.splitting.rare_file import RareFile, open_rare

DEFAULT_SECONDS, DEFAULT_TARGET = 600.0, 1e-12
_ROUGH = 0.6
_SMALLEST, _LARGEST = 3, 31
_FEWEST_ROUNDS, _LONGER = 4, 3
# Small codes cross at less noise than large ones, so a code is above threshold only if it is at this size.
_DECISIVE = 11
# A measurement takes this power of d: three for the circuit, and more for the levels and their scatter.
_COST_POWER = 4.5
# That guess fails over a longer leap in d, and a measurement that time cuts short counts for nothing.
_LEAP = 1.6


@dataclasses.dataclass(frozen=True, kw_only=True)
class Footprint:
    """What one patch needs to reach a logical error rate per round.

    Attributes:
        distance: The least odd one, or None with a `reason`.
        least, most: The range of distances that the 95% intervals allow. `most` is None if there is no bound.
        extrapolated: Whether `distance`, or the one before it, was not measured.
        modes, gkp_states: At `distance`, the modes and the fresh GKP states per round.
        above_threshold: Whether errors clearly rise with the distance.
        rates: Each (distance, rounds, rate, low, high) that was measured.
    """

    decoder: str
    target_rate: float
    distance: int | None
    least: int | None
    most: int | None
    extrapolated: bool
    modes: int | None
    gkp_states: int | None
    above_threshold: bool
    reason: str | None
    rates: tuple[RoundRate, ...]


def footprint(
    *,
    noise: Noise,
    target_rate: float = DEFAULT_TARGET,
    scheme: str = DEFAULT_SCHEME,
    code: str | None = None,
    lattice: str | None = None,
    aspect: float | None = None,
    basis: str | None = None,
    all_sum: bool = False,
    reuse_check_modes: bool = False,
    decoder: str = DEFAULT_DECODER,
    beam_width: int | None = None,
    out: FilePath | None = None,
    precision: float = DEFAULT_PRECISION,
    max_seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Footprint:
    """The least distance at which one more round adds at most `target_rate` to the logical error rate.

    It measures as far as `max_seconds` allows, and extrapolates from there. The other arguments are those of
    `surface_gkp_circuit` and of `rare`.
    """
    target = real_number("target_rate", target_rate, 1e-60, 0.5)
    goal, where = checked_goal(precision, max_seconds, seed), choose_workers(workers, scheduler)
    checked_decoders([decoder], beam_width)
    hardware, options = (
        Hardware(noise, lattice=lattice, aspect=aspect),
        Options(basis, None, all_sum, reuse_check_modes),
    )
    if not choose_family(code).scales:
        raise InputError(f"The {code} code does not come in every size. Measure its members with `rare`.")

    def task_at(distance: int, rounds: int) -> Task:
        point = built_point(Design(choose_code(code, distance), scheme, options, rounds, hardware))
        return next(tasks_at(point, [decoder], beam_width))

    smallest = Design(choose_code(code, _SMALLEST), scheme, options, 1, hardware)
    with open_rare(out) as file:
        search = _Search(task_at, smallest.circuit().num_observables, file, goal, where, progress)
        rates = search.run(target)
    distance, least, most = reach(rates, target)
    cost, measured = distance and cost_at(smallest.facts, distance), {each.distance for each in rates}
    return Footprint(
        decoder=decoder,
        target_rate=target,
        distance=distance,
        least=least,
        most=most,
        extrapolated=distance is not None and not {distance, max(_SMALLEST, distance - 2)} <= measured,
        modes=cost.modes if cost else None,
        gkp_states=cost.states if cost else None,
        above_threshold=distance is None and trend(rates) > 0,
        reason=None if distance else _why_none(rates),
        rates=tuple(rates),
    )


def _why_none(rates: list[RoundRate]) -> str:
    if trend(rates) > 0:
        return (
            f"This noise is above threshold: errors rise with the distance, up to d = {rates[-1].distance}."
        )
    if len(rates) < 2:
        return "Time ended before two distances were measured. Allow more."
    return (
        f"Errors do not clearly fall up to d = {rates[-1].distance}, so this noise is at or near threshold."
    )


class _Search:
    def __init__(
        self,
        task_at: Callable[[int, int], Task],
        observables: int,
        file: RareFile,
        goal: Goal,
        where: str | int,
        progress: bool,
    ) -> None:
        self._task_at, self._observables = functools.cache(task_at), observables
        self._file, self._goal, self._where, self._progress = file, goal, where, progress
        self._rates: dict[int, RoundRate] = {}
        # For each distance that was tried, the seconds that its rough measurement would take.
        self._seconds: dict[int, float] = {}
        self._refined: set[int] = set()
        own = self._task_at(_SMALLEST, _FEWEST_ROUNDS)
        self._stored = {
            row.metadata.get("d")
            for row, *_ in filter(None, file.rows.values())
            if row.decoder == own.decoder
            and row.metadata | {"d": _SMALLEST, "r": _FEWEST_ROUNDS} == own.metadata
        }

    def run(self, target: float) -> list[RoundRate]:
        """Measures roughly wherever that settles something, and then more precisely where it matters."""
        while True:
            rates = sorted(self._rates.values())
            if distance := self._next_distance(rates, target):
                self._measure([distance], max(_ROUGH, self._goal.precision))
            elif unclear := [d for d in self._unclear(rates, target) if d not in self._refined]:
                self._refined.update(unclear)
                self._measure(unclear, self._goal.precision)
            else:
                return rates

    def _next_distance(self, rates: list[RoundRate], target: float) -> int | None:
        last, needed = max(self._seconds, default=_SMALLEST - 2), reach(rates, target).distance
        if needed is None:
            hopeless = trend(rates) > 0 and (last >= _DECISIVE or (len(rates) > 1 and rates[-2].rate == 1))
            wanted = [] if hopeless or last >= 2 * _DECISIVE else [last + 2]
        elif needed > last and len(rates) < 3:
            wanted = [last + 2]
        else:
            wanted = [needed - 2, needed, *range(min(needed - 4, _LARGEST), last, -2)]
        furthest = max(last + 2, _LEAP * last)
        untried = (d for d in wanted if d not in self._seconds and _SMALLEST <= d <= furthest)
        return next(filter(self._fits, untried), None)

    def _fits(self, distance: int) -> bool:
        """Some time is kept for a bad guess or for refining, once there are two distances to go on from."""
        if len(self._seconds) < 2 or distance in self._stored:
            return True
        nearest = min(self._seconds, key=lambda d: abs(d - distance))
        seconds = self._seconds[nearest] * (distance / nearest) ** _COST_POWER
        return distance <= _LARGEST and seconds < 0.7 * (self._goal.deadline - time.time())

    def _unclear(self, rates: list[RoundRate], target: float) -> list[int]:
        needed = reach(rates, target).distance
        if needed in self._rates or (needed is None and trend(rates) > 0):
            return [each.distance for each in rates if each.low <= target <= each.high]
        return [each.distance for each in rates[-3:]]

    def _rough_seconds(self, runs: list[RareRate], waited: float) -> float:
        """Starting workers costs the same at any size, and a file may hold more than a rough measurement."""
        work = sum(run.seconds * min(1, shortfall(run, _ROUGH)) for run in runs)
        return min(work, waited) if isinstance(self._where, str) else work / self._where

    def _measure(self, distances: list[int], precision: float) -> None:
        rounds = [(short := max(_FEWEST_ROUNDS, (d + 1) // 2), _LONGER * short) for d in distances]
        tasks = [self._task_at(d, count) for d, pair in zip(distances, rounds, strict=True) for count in pair]
        start = time.time()
        results = measure(
            tasks, self._file, self._goal._replace(precision=precision), self._where, self._progress
        )
        for index, (distance, pair) in enumerate(zip(distances, rounds, strict=True)):
            runs = results[2 * index : 2 * index + 2]
            self._seconds.setdefault(distance, self._rough_seconds(runs, time.time() - start))
            if found := added_round(distance, pair, runs, self._observables):
                self._rates[distance] = found
