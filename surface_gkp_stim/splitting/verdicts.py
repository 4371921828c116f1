"""What the rates say when no distance meets the target, and on what evidence."""

import itertools
import math
from collections.abc import Sequence

from surface_gkp_stim.splitting.least_distance import MOST_DISTANCE
from surface_gkp_stim.splitting.round_rates import (
    SINGLE_ROUND,
    RoundRate,
    change_per_round,
    change_per_shot,
    ladder,
    trend,
    with_rates,
)

FOUND = "found"
ABOVE_THRESHOLD = "above threshold"
NEAR_THRESHOLD = "near threshold"
ERROR_FLOOR = "error floor"
UNPROTECTED = "unprotected"
OUT_OF_TIME = "out of time"
TOO_SMALL = "too small"

# Below threshold, small codes can saturate, and errors can rise with d before they fall. So each is evidence
# only from these distances on.
SATURATION_COUNTS_FROM = 11
RISE_COUNTS_FROM = 15
# Above threshold, a large code fails on far more of its shots than this.
_FEWEST_ERRORS_ABOVE = 0.01
# Errors per shot that fell by this factor show that the code corrects the noise, whatever comes later.
_REAL_FALL = 1.5


def dead_end(rates: Sequence[RoundRate]) -> str | None:
    """The verdict, if there is evidence that larger distances will not help."""
    if trend(rates) < 0:
        return None
    rungs = ladder(rates)
    rated = with_rates(rungs)
    if _has_fallen(rated):
        best = min(rated, key=lambda each: each.rate)
        return ERROR_FLOOR if change_per_round(best, rated[-1]).direction() > 0 else None
    large = [each for each in rungs if each.distance >= SATURATION_COUNTS_FROM]
    if len(large) > 1 and large[-2].saturated and large[-1].saturated:
        return ABOVE_THRESHOLD
    large = [each for each in rated if each.distance >= RISE_COUNTS_FROM]
    rises = any(change_per_shot(each, large[-1]).direction() > 0 for each in large[:-1])
    return ABOVE_THRESHOLD if rises and _errors_per_shot(large[-1]) > _FEWEST_ERRORS_ABOVE else None


def _errors_per_shot(found: RoundRate) -> float:
    return found.rate if found.rounds == SINGLE_ROUND else found.rate * found.distance


def _has_fallen(rated: Sequence[RoundRate]) -> bool:
    changes = itertools.starmap(change_per_shot, itertools.combinations(rated, 2))
    return any(change.direction() < 0 and change.nats < -math.log(_REAL_FALL) for change in changes)


def why_no_member(rates: Sequence[RoundRate], members: Sequence[int], target: float) -> tuple[str, str]:
    """For a code that does not come in every size, and so has no trend to go by."""
    missing = sorted(set(members) - {each.distance for each in rates})
    if missing:
        return OUT_OF_TIME, f"Time ran out before d = {missing[0]} was measured."
    if rates[-1].low <= target:
        return TOO_SMALL, (
            f"This code ends at d = {members[-1]}, which probably misses the target. But its interval holds "
            "the target, so a finer precision may tell otherwise."
        )
    return TOO_SMALL, (
        f"This code ends at d = {members[-1]}, which misses the target. "
        "Try less noise, a better decoder or another code."
    )


def why_no_distance(rates: Sequence[RoundRate], out_of_time: bool) -> tuple[str, str]:
    """A verdict, and the same in sentences."""
    rungs = ladder(rates)
    if len(rungs) < 2:
        return OUT_OF_TIME, "Time ran out before two odd distances from 3 on were measured."
    last = rungs[-1].distance
    verdict = dead_end(rates)
    if verdict == ERROR_FLOOR:
        best = min(with_rates(rungs), key=lambda each: each.rate)
        return verdict, (
            f"Errors fall to {best.rate:.2g} per round at d = {best.distance}, and then rise again. "
            "That is an error floor, and it lies above the target. Try another decoder or less noise."
        )
    if verdict == ABOVE_THRESHOLD:
        if rungs[-1].saturated:
            evidence = f"even at d = {last}, the decoder does hardly better than guessing"
        else:
            evidence = f"errors still rise with the distance at d = {last}"
        return verdict, f"This noise is above threshold: {evidence}. Try less noise or a better decoder."
    if out_of_time and _has_fallen(with_rates(rungs)):
        return OUT_OF_TIME, (
            f"Errors have fallen with the distance, as they do below threshold. But time ran out at "
            f"d = {last}, before the last distances showed a fall to go on from. "
            "That may be chance, or an error floor."
        )
    if out_of_time:
        return OUT_OF_TIME, (
            f"Time ran out at d = {last}, before errors fell clearly enough to give a distance. So it is "
            "not known on which side of the threshold this noise is: errors often rise before they fall."
        )
    if trend(rates) < 0:
        return NEAR_THRESHOLD, (
            f"This noise is below threshold, but so near it that the target needs more than "
            f"d = {MOST_DISTANCE}. Try less noise or a better decoder."
        )
    return NEAR_THRESHOLD, (
        f"Errors do not clearly fall up to d = {last}, where the search ends. This noise is too near "
        "threshold to tell on which side it is, or errors have met a floor. "
        "Try less noise or a better decoder."
    )
