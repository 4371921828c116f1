"""From the cost of a round at some distances to the least distance that meets a target."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.inputs import Array
from surface_gkp_stim.splitting.round_rates import (
    FIRST_RUNG,
    RUNGS_USED,
    RoundRate,
    Sizes,
    change_per_round,
    ladder,
    last_rungs,
    trend,
)

MOST_DISTANCE = 2001
_DISTANCES = np.arange(MOST_DISTANCE + 1)
# A rate is about d^power·exp(−slope·d). These powers bend it the most that a range allows for.
_STEEPENING_POWER = 2
_FLATTENING_POWER = -1
# A step that falls at less than this share of the slope before it may be nearing a floor.
_FLATTENED = 0.7
# A code below the ladder can have this many times fewer errors than its first rung.
_SMALL_CODE_GAIN = 100


class Reach(NamedTuple):
    distance: int | None
    least: int | None
    most: int | None


class _Curves(NamedTuple):
    """The log rate at each distance, which is infinite where nothing speaks for that distance."""

    best: Array
    low: Array
    high: Array


def reach(rates: Sequence[RoundRate], target: float, sizes: Sizes) -> Reach:
    """An even distance is the answer only if it was measured, but the range allows for the others."""
    curves = _Curves(*np.full((3, len(_DISTANCES)), np.inf))
    # Few members make no curve.
    rungs = [] if sizes.members else ladder(rates)
    if rungs:
        _interpolate(curves, rungs)
        if trend(rates) < 0:
            _extrapolate(curves, last_rungs(rates))
        _allow_for_the_unmeasured(curves, rates, target, sizes)
    for each in rates:
        for curve, value in zip(curves, _logs(each), strict=True):
            curve[each.distance] = value
    best, least, most = (_first(curve <= math.log(target)) for curve in curves)
    return Reach(best, least, most) if best else Reach(None, None, None)


def _first(meets: Array) -> int | None:
    return int(meets.argmax()) if meets.any() else None


def _logs(found: RoundRate) -> Array:
    # Saturation shows only that the long run holds an error or more.
    low = 0.5 / found.rounds[1] if found.saturated else found.low
    return np.log(np.maximum([found.rate, low, found.high], 1e-300))


def _interpolate(curves: _Curves, rungs: Sequence[RoundRate]) -> None:
    known = [each.distance for each in rungs]
    between = _DISTANCES[known[0] : known[-1] + 1 : 2]
    for curve, values in zip(curves, np.array([_logs(each) for each in rungs]).T, strict=True):
        curve[between] = np.interp(between, known, values)


def _extrapolate(curves: _Curves, used: Sequence[RoundRate]) -> None:
    """Goes on with the mean of the last steps. The range takes their steepest and their gentlest."""
    last = used[-1]
    beyond = _DISTANCES[last.distance + 2 :: 2]

    def onward(small: RoundRate, large: RoundRate, nats: float, power: float) -> Array:
        """The curve of this power that changes by `nats` over the step, from the last distance on."""
        exponential = nats - power * math.log(large.distance / small.distance)
        slope = exponential / (large.distance - small.distance)
        return slope * (beyond - last.distance) + power * np.log(beyond / last.distance)

    if len(used) == RUNGS_USED and used[0].rate <= used[1].rate:
        used = used[1:]  # Errors often rise before they fall.
    steepest, gentlest = [], []
    for small, large in itertools.pairwise(used):
        change = change_per_round(small, large)
        steepest.append(onward(small, large, change.nats - change.down, _STEEPENING_POWER))
        gentlest.append(onward(small, large, change.nats + change.up, _FLATTENING_POWER))
    mean = onward(used[0], last, change_per_round(used[0], last).nats, 0)
    curves.best[beyond] = math.log(last.rate) + mean
    curves.low[beyond] = math.log(last.low) + np.min([*steepest, mean], axis=0)
    if len(used) < RUNGS_USED:
        # One step cannot show how the factor changes, and the first is often unlike the rest.
        curves.low[beyond] = -np.inf
    elif not _flattens(*used):
        curves.high[beyond] = math.log(last.high) + np.max([*gentlest, mean], axis=0)


def _flattens(first: RoundRate, middle: RoundRate, last: RoundRate) -> bool:
    before = change_per_round(first, middle)
    after = change_per_round(middle, last)
    slope_before = (before.nats + before.up) / (middle.distance - first.distance)
    slope_after = after.nats / (last.distance - middle.distance)
    return slope_after > _FLATTENED * slope_before


def _allow_for_the_unmeasured(
    curves: _Curves, rates: Sequence[RoundRate], target: float, sizes: Sizes
) -> None:
    """An even code may be as good as the next odd one, unless a larger even one has missed the target."""
    if sizes.has_even:
        missed = [each.distance for each in rates if each.distance % 2 == 0 and each.low > target]
        even = _DISTANCES[max([FIRST_RUNG - 1, *missed]) + 2 : -1 : 2]
        curves.low[even] = curves.low[even + 1]
    for distance in filter(sizes.has, range(1, FIRST_RUNG)):
        curves.low[distance] = curves.low[FIRST_RUNG] - math.log(_SMALL_CODE_GAIN)
