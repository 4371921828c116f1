"""From an error rate per shot to the rate per round that compounds to it."""

import math

from surface_gkp_stim.analysis.rows import Point

# A shot in which less than this is left of an observable says next to nothing about one round.
_LEAST_MEMORY = 0.05


def rate_per_round(rate: float, point: Point) -> float | None:
    """None near saturation. Observables are taken to fail independently and equally often, as sinter does."""
    assert point.rounds
    if point.other_kinds:
        return _one_kind(rate, [count / point.shots for count in point.other_kinds], point.rounds)
    count = point.observables or 1
    flip = _root_of_failure(rate, 1 / count)
    if 1 - 2 * flip < _LEAST_MEMORY:
        return None
    return _root_of_failure(_root_of_failure(2 * flip, 1 / point.rounds) / 2, count)


def _root_of_failure(rate: float, power: float) -> float:
    """1 − (1 − rate)^power, without losing a small rate."""
    return 1.0 if rate >= 1 else -math.expm1(power * math.log1p(-rate))


def _one_kind(rate: float, others: list[float], rounds: int) -> float | None:
    """The root of a Pauli channel, through the decay of each of its three observables."""
    decays = [2 * (rate + others[0]), 2 * (rate + others[1]), 2 * sum(others)]
    if 1 - max(decays) < _LEAST_MEMORY:
        return None
    first, second, spared = (_root_of_failure(decay, 1 / rounds) for decay in decays)
    return max(0.0, (first + second - spared) / 4)
