"""Which distances a footprint measures, in the time that there is. It has no clock and measures nothing."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from surface_gkp_stim.building.codes.code import MAX_DISTANCE
from surface_gkp_stim.splitting.estimates import RareRate, shortfall
from surface_gkp_stim.splitting.least_distance import Reach, reach
from surface_gkp_stim.splitting.round_rates import (
    FIRST_RUNG,
    RUNGS_USED,
    RoundRate,
    Sizes,
    added_round,
    is_rung,
    ladder,
    last_rungs,
    trend,
)
from surface_gkp_stim.splitting.verdicts import SATURATION_COUNTS_FROM, dead_end

# Precisions: of a first look, and the finest with which to tell two runs apart and to find a trend.
_ROUGH = 0.6
_FINEST_FOR_A_RATE = 0.075
_FINEST_FOR_A_TREND = 0.02
# With many rounds, a larger circuit takes too long to build.
_LARGEST = 31
# A round takes this power of d to measure: two for the circuit, and more for the levels and their scatter.
_COST_POWER = 3.5
# That guess fails over a longer leap in d, and a measurement that time cuts short counts for nothing.
_LEAP = 1.6
# Far from the answer, a shorter step than this says less of the slope than its time would elsewhere.
_SHORTEST_LEAP = 1.15
# The shares of the time left that a step may be expected to take. Usually some is kept for a bad guess.
_USUAL_SHARE = 0.7
_BOLD_SHARE = 1.3
_ANY_SHARE = math.inf


class Measurement(NamedTuple):
    distances: tuple[int, ...]
    precision: float


class _Wish(NamedTuple):
    measurement: Measurement
    share: float


class DistanceSearch:
    """Ask `next_measurement`, make it, `record` each of its distances, and repeat."""

    def __init__(self, sizes: Sizes, target: float, precision: float) -> None:
        self._sizes = sizes
        self._target = target
        self._precision = precision
        self._rough = max(_ROUGH, precision)
        self._largest = MAX_DISTANCE if sizes.single_round else _LARGEST
        self._rates: dict[int, RoundRate] = {}
        # For each distance that was tried: its runs, their precision, and the seconds of a rough measurement.
        self._runs: dict[int, Sequence[RareRate]] = {}
        self._precisions: dict[int, float] = {}
        self._rough_seconds: dict[int, float] = {}
        self._begun: set[int] = set()
        self.workers = 1
        self.out_of_time = False  # Whether more time would have gone into measuring.

    @property
    def rates(self) -> list[RoundRate]:
        return sorted(self._rates.values())

    def resume(self, distance: int, runs: Sequence[RareRate]) -> None:
        """Takes what a file holds. Work that was cut short goes on when it is needed, however long it is."""
        if added_round(distance, self._sizes.rounds(distance), runs, self._sizes.observables):
            precise = all(shortfall(run, self._precision) <= 1 for run in runs)
            self.record(distance, self._precision if precise else self._rough, runs, 0.0)
        else:
            self._begun.add(distance)

    def record(self, distance: int, precision: float, runs: Sequence[RareRate], waited: float) -> None:
        self._runs[distance] = runs
        if all(shortfall(run, precision) <= 1 for run in runs):
            self._precisions[distance] = precision
        else:
            # Time cut it short, so it is still to do.
            self._precisions.setdefault(distance, 2 * self._rough)
        work = sum(run.seconds * shortfall(run, self._rough) for run in runs)
        self._rough_seconds.setdefault(distance, max(waited, work / self.workers))
        found = added_round(distance, self._sizes.rounds(distance), runs, self._sizes.observables)
        if found:
            self._rates[distance] = found

    def next_measurement(self, seconds_left: float) -> Measurement | None:
        self.out_of_time = False
        for measurement, share in self._wishes():
            if seconds_left > 0 and self._seconds_for(measurement) <= share * seconds_left:
                return measurement
            self.out_of_time = True
        return None

    def _wishes(self) -> Iterator[_Wish]:
        """All that is worth measuring, the most useful first."""
        found = reach(self.rates, self._target, self._sizes)
        for distance in self._runs.keys() - self._rates.keys():
            # Its two runs came out too close to tell what a round adds.
            yield from self._sharpen([distance], _FINEST_FOR_A_RATE, _ANY_SHARE)
        if self._sizes.members:
            yield from self._try_members(found)
            return
        # A small code can beat a larger one, so these are never skipped.
        yield from self._look_at(range(1, min(FIRST_RUNG + 1, found.most or FIRST_RUNG + 1)), _ANY_SHARE)
        if found.distance is not None:
            yield from self._close_in(found.distance, found)
        elif not dead_end(self.rates):
            yield from self._find_trend()

    def _try_members(self, found: Reach) -> Iterator[_Wish]:
        """From the smallest on. Those that may or may not meet the target are measured better first."""
        yield from self._refine(
            [each.distance for each in self.rates if each.low <= self._target < each.high]
        )
        if found.distance is None:
            yield from self._look_at(self._sizes.members, _ANY_SHARE)

    def _find_trend(self) -> Iterator[_Wish]:
        """Goes to larger distances, or measures the last ones better where that is cheaper."""
        rungs = ladder(self.rates)
        larger = self._next_rungs(self._largest)
        if rungs and rungs[-1].saturated and rungs[-1].distance >= SATURATION_COUNTS_FROM:
            larger = larger[-1:]
        leaps = list(self._look_at(larger, _USUAL_SHARE))
        unclear = [each.distance for each in last_rungs(self.rates)]
        if trend(self.rates) or len(unclear) < 2:
            unclear = []
        for wish in self._sharpen(unclear, _FINEST_FOR_A_TREND, _USUAL_SHARE):
            if not leaps or self._seconds_for(wish.measurement) < self._seconds_for(leaps[0].measurement):
                yield wish
        yield from leaps
        # With no answer yet, there is nothing to save the time for.
        yield from self._sharpen(unclear, _FINEST_FOR_A_TREND, _ANY_SHARE)
        yield from self._look_at(larger[-1:], _ANY_SHARE)

    def _close_in(self, needed: int, found: Reach) -> Iterator[_Wish]:
        """Measures the distance that seems to be needed, and the odd and the even one before it."""
        last = self._last_rung()
        deciding = [each.distance for each in self.rates if each.low <= self._target < each.high]
        used = [each.distance for each in last_rungs(self.rates)]
        if needed <= last or needed in self._rates:
            yield from self._look_at([needed, needed - 2, needed - 1], _ANY_SHARE)
            yield from self._refine([d for d in deciding if found.most is None or d < found.most])
            if found.most is None and last <= needed:
                yield from self._look_at(self._next_rungs(last + 2), _BOLD_SHARE)
            return
        share = _BOLD_SHARE if len(ladder(self.rates)) < RUNGS_USED else _USUAL_SHARE
        larger = self._next_rungs(max(needed - 2, last + 2))
        shortest = min(needed - 2, _SHORTEST_LEAP * last)
        yield from self._look_at([d for d in larger if d >= shortest], share)
        if needed == last + 2 <= self._largest:
            yield from self._look_at([needed - 1], _USUAL_SHARE)
        yield from self._refine(sorted({*used, *deciding}))
        if found.most is None and len(used) == RUNGS_USED:
            yield from self._sharpen(used, _FINEST_FOR_A_TREND, _USUAL_SHARE)

    def _last_rung(self) -> int:
        return max(filter(is_rung, self._runs), default=FIRST_RUNG - 2)

    def _next_rungs(self, limit: int) -> list[int]:
        """Those within one leap, the furthest first."""
        last = self._last_rung()
        furthest = min(limit, self._largest, max(last + 2, int(_LEAP * last)))
        return list(reversed(range(last + 2, furthest + 1, 2)))

    def _look_at(self, distances: Sequence[int], share: float) -> Iterator[_Wish]:
        for distance in distances:
            if self._sizes.has(distance) and distance not in self._runs:
                own_share = _ANY_SHARE if distance in self._begun else share
                yield _Wish(Measurement((distance,), self._rough), own_share)

    def _refine(self, distances: Sequence[int]) -> Iterator[_Wish]:
        """To the precision that was asked for. Even a part of that helps."""
        coarse = tuple(d for d in distances if self._precisions[d] > self._precision)
        if coarse:
            yield _Wish(Measurement(coarse, self._precision), _ANY_SHARE)

    def _sharpen(self, distances: Sequence[int], finest: float, share: float) -> Iterator[_Wish]:
        """Halves the widest of their intervals, which may go past the precision that was asked for."""
        widest = max((self._precisions[d] for d in distances), default=0.0)
        if widest > finest:
            coarse = tuple(d for d in distances if self._precisions[d] > widest / 2)
            yield _Wish(Measurement(coarse, widest / 2), share)

    def _seconds_for(self, measurement: Measurement) -> float:
        seconds = 0.0
        for distance in measurement.distances:
            if distance in self._runs:
                for run in self._runs[distance]:
                    seconds += run.seconds * max(0, shortfall(run, measurement.precision) - 1) / self.workers
            elif self._rough_seconds:
                nearest = min(self._rough_seconds, key=lambda d: abs(d - distance))
                seconds += self._rough_seconds[nearest] * self._effort(distance) / self._effort(nearest)
        return seconds

    def _effort(self, distance: int) -> float:
        return distance**_COST_POWER * self._sizes.rounds(distance)[1]
