"""From the cost of a round at some distances to the least distance that meets a target."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.splitting.estimates import RareRate

_SATURATED = 0.9
DISTANCES_USED = 3
_MOST_DISTANCE = 2001


class RoundRate(NamedTuple):
    """What one more round adds to the error rate, with a 95% interval. It is 1 where shots are all noise."""

    distance: int
    rounds: tuple[int, int]
    rate: float
    low: float
    high: float


class Reach(NamedTuple):
    distance: int | None
    least: int | None
    most: int | None


def added_round(
    distance: int, rounds: tuple[int, int], runs: Sequence[RareRate], observables: int
) -> RoundRate | None:
    """From a short and a long run. None if they cannot tell."""
    full = 1 - 0.5**observables
    if any(run.rate is None or run.warning for run in runs):
        return None
    short, long = np.array([(run.low, run.rate, run.high) for run in runs], float) / full
    if long[1] > _SATURATED:
        return RoundRate(distance, rounds, 1.0, 1.0, 1.0)
    # Unlike the rate, this grows in step with the rounds.
    short, long = (
        -full * np.log1p(-np.minimum(own, 0.999)) / (rounds[1] - rounds[0]) for own in (short, long)
    )
    rate, (down, up) = float(long[1] - short[1]), np.hypot(np.diff(long), np.diff(short)[::-1]).tolist()
    return RoundRate(distance, rounds, rate, rate - down, rate + up) if down < 0.9 * rate else None


def _slope(a: RoundRate, b: RoundRate) -> tuple[float, float]:
    """Of the log rate against d, with its 95% margin."""
    margin = math.hypot(*(math.log(each.high / each.low) / 2 for each in (a, b)))
    return math.log(b.rate / a.rate) / (b.distance - a.distance), margin / (b.distance - a.distance)


def trend(rates: Sequence[RoundRate]) -> int:
    """Whether errors per d rounds, by which thresholds go, clearly fall (−1) or rise (1) at the last step."""
    if rates and rates[-1].rate == 1:
        return 1
    if len(rates) < 2:
        return 0
    a, b = rates[-2:]
    slope, margin = _slope(a, b)
    slope += math.log(b.distance / a.distance) / (b.distance - a.distance)
    return (slope > margin) - (slope < -margin)


def reach(rates: Sequence[RoundRate], target: float) -> Reach:
    """Past the largest distance, it goes on with the mean, steepest and gentlest of the last steps."""
    if not rates:
        return Reach(None, None, None)
    used, slopes = [each for each in rates[-DISTANCES_USED:] if each.rate < 1], [0.0] * 3
    if trend(rates) < 0 and len(used) > 1:
        steps = [_slope(*pair) for pair in itertools.pairwise(used)]
        slopes = [_slope(used[0], used[-1])[0], min(s - m for s, m in steps), max(s + m for s, m in steps)]
    known, distances = [each.distance for each in rates], np.arange(rates[0].distance, _MOST_DISTANCE + 1, 2)
    found = []
    for values, slope in zip(np.log([each[2:] for each in rates]).T, slopes, strict=True):
        logs = np.interp(distances, known, values) + slope * np.maximum(distances - known[-1], 0)
        found.append(next(iter(distances[logs <= math.log(target)].tolist()), None))
    best, least, most = found
    if best and len(used) < DISTANCES_USED and (most is None or most > known[-1]):
        # One step cannot show how the factor changes, and the first is often unlike the rest.
        least, most = min(least or best, known[-1] + 2), None
    return Reach(best, least, most) if best else Reach(None, None, None)
