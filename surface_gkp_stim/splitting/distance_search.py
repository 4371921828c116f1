"""Which distances a footprint measures, in the time that there is."""

import functools
import time
from collections.abc import Callable

from surface_gkp_stim.splitting.estimates import RareRate, shortfall
from surface_gkp_stim.splitting.job import Goal, Task
from surface_gkp_stim.splitting.least_distance import DISTANCES_USED, RoundRate, added_round, reach, trend
from surface_gkp_stim.splitting.rare import measure
from surface_gkp_stim.splitting.rare_file import RareFile

_ROUGH = 0.6
SMALLEST, _LARGEST = 3, 31
_FEWEST_ROUNDS, _LONGER = 4, 3
# Small codes cross at less noise than large ones, so a code is above threshold only if it is at this size.
_DECISIVE = 11
# A round takes this power of d to measure: two for the circuit, and more for the levels and their scatter.
_COST_POWER = 3.5
# That guess fails over a longer leap in d, and a measurement that time cuts short counts for nothing.
_LEAP = 1.6


def _rounds(distance: int) -> tuple[int, int]:
    short = max(_FEWEST_ROUNDS, (distance + 1) // 2)
    return short, _LONGER * short


def _effort(distance: int) -> float:
    return distance**_COST_POWER * _rounds(distance)[0]


class DistanceSearch:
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
        own = self._task_at(SMALLEST, _FEWEST_ROUNDS)
        self._stored = {
            row.metadata.get("d")
            for row, *_ in filter(None, file.rows.values())
            if row.decoder == own.decoder
            and row.metadata | {"d": SMALLEST, "r": _FEWEST_ROUNDS} == own.metadata
        }

    def run(self, target: float) -> list[RoundRate]:
        """Measures roughly wherever that settles something, and then more precisely where it matters."""
        while True:
            rates = sorted(self._rates.values())
            if distance := self._next_distance(rates, target):
                self._measure([distance], max(_ROUGH, self._goal.precision))
                if distance not in self._rates:
                    # The two runs came out too close to tell what a round adds.
                    self._measure([distance], _ROUGH / 2)
            elif unclear := [d for d in self._unclear(rates, target) if d not in self._refined]:
                self._refined.update(unclear)
                self._measure(unclear, self._goal.precision)
            else:
                return rates

    def _next_distance(self, rates: list[RoundRate], target: float) -> int | None:
        last, needed = max(self._seconds, default=SMALLEST - 2), reach(rates, target).distance
        if needed is None:
            hopeless = trend(rates) > 0 and (last >= _DECISIVE or (len(rates) > 1 and rates[-2].rate == 1))
            wanted = [] if hopeless or last >= 2 * _DECISIVE else [last + 2]
        elif needed > last and len(rates) < DISTANCES_USED:
            wanted = [last + 2]
        else:
            wanted = [needed - 2, needed, *range(min(needed - 4, _LARGEST), last, -2)]
        furthest = max(last + 2, _LEAP * last)
        wanted = [d for d in wanted if SMALLEST <= d <= furthest]
        # A run that resumes may take another way, and must not pass by what the file holds.
        if needed is not None and needed > last:
            wanted += [d for d in range(last + 2, _LARGEST + 1, 2) if d in self._stored]
        untried = (d for d in wanted if d not in self._seconds)
        return next(filter(self._fits, untried), None)

    def _fits(self, distance: int) -> bool:
        """Some time is kept for a bad guess and for refining, unless the range would have no end."""
        if len(self._seconds) < 2 or distance in self._stored:
            return True
        nearest = min(self._seconds, key=lambda d: abs(d - distance))
        seconds = self._seconds[nearest] * _effort(distance) / _effort(nearest)
        share = 1.3 if len(self._rates) < DISTANCES_USED else 0.7
        return distance <= _LARGEST and seconds < share * (self._goal.deadline - time.time())

    def _unclear(self, rates: list[RoundRate], target: float) -> list[int]:
        needed = reach(rates, target).distance
        if needed in self._rates or (needed is None and trend(rates) > 0):
            return [each.distance for each in rates if each.low <= target <= each.high]
        return [each.distance for each in rates[-DISTANCES_USED:]]

    def _rough_seconds(self, runs: list[RareRate], waited: float) -> float:
        """Starting workers costs the same at any size, and a file may hold more than a rough measurement."""
        work = sum(run.seconds * min(1, shortfall(run, _ROUGH)) for run in runs)
        return min(work, waited) if isinstance(self._where, str) else work / self._where

    def _measure(self, distances: list[int], precision: float) -> None:
        rounds = [_rounds(d) for d in distances]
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
