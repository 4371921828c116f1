"""Whether the crossings of successive distances have settled."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from surface_gkp_stim.analysis.crossings import Crossing

_Units: TypeAlias = Callable[[float], float]
_RECENT = 3
_LARGE_FALL = 0.05
# A last step this much smaller than the one before it shows convergence.
_SLOWING = 0.25


def _margin(a: Crossing, b: Crossing) -> float:
    """The 95% margin of a difference. A curve that two crossings share moves them in opposite ways."""
    first, second = a.high - a.value, b.high - b.value
    return math.sqrt(first**2 + second**2 + first * second * (a.larger == b.smaller))


def _course(a: Crossing, b: Crossing, shown: _Units) -> str:
    return "from " + " to ".join(
        f"{shown(end.value):.4g} (d = {end.smaller} and {end.larger})" for end in (a, b)
    )


def endless_fall(crossings: Sequence[Crossing], shown: _Units) -> str | None:
    """Why there is no threshold, if the last crossings still fall fast."""
    if len(crossings) < _RECENT:
        return None
    first, middle, last = crossings[-_RECENT:]
    falls = first.value - last.value > max(_margin(first, last), _LARGE_FALL * first.value)
    settles = middle.value - last.value + _margin(middle, last) < _SLOWING * (first.value - middle.value)
    if falls and not settles:
        highest = max(crossings, key=lambda crossing: crossing.value)
        way = "falling" if shown(last.value) < shown(highest.value) else "rising"
        return f"the crossings keep {way}, {_course(highest, last, shown)}, so the code may have none."
    return None


def drift(crossings: Sequence[Crossing], half_width: float, shown: _Units) -> str | None:
    """A flag, if the last crossings differ beyond chance and by more than the fit's own margin."""
    pairs = itertools.combinations(crossings[-_RECENT:], 2)
    moving = [(a, b) for a, b in pairs if abs(a.value - b.value) > max(_margin(a, b), half_width)]
    if not moving:
        return None
    a, b = max(moving, key=lambda pair: abs(pair[0].value - pair[1].value))
    direction = "rise" if shown(b.value) > shown(a.value) else "fall"
    return f"the crossings {direction} {_course(a, b, shown)}, which the interval leaves out."
