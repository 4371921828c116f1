"""Makes a plan, on shots that are not counted: how far to inflate each kind of noise, levels and steps."""

import math

import numpy as np

from surface_gkp_stim.compiled.lanes import padded
from surface_gkp_stim.inputs import Array, InputError
from surface_gkp_stim.splitting.descent import Plan, Walker, factors_at
from surface_gkp_stim.splitting.estimates import FEWEST_ANCESTORS, FEWEST_DESCENTS
from surface_gkp_stim.splitting.trials import Trials

_TOP_RATE, _PROBE_SHOTS = 0.08, 128
# Down to this rate, fresh shots are cheaper than levels, whose shots are also the slowest to decode.
_FIRST_RATE = 0.02
_GROWTH, _MOST_FACTOR = 1.1, 300.0
_ACCEPTANCE, _FIRST_STEP = 0.3, 0.3
_LEVEL_NATS, _MOST_LEVELS = 1.3, 120
# A move costs about this many plain shots, and a descent ends with about this many ancestors for each chain
# and level.
_MOVE_COST, _ANCESTORS = 2, 0.4
_DIRECT_BATCHES, _MOST_DIRECT_NORMALS = 16, 1 << 28
_MOST_FIRST_SHOTS = 64


def _chain_range(trials: Trials) -> tuple[int, int]:
    """Small circuits need many chains to outweigh Python's time, and large ones few to fit the memory."""
    if trials.size < 200:
        return 256, 1024
    return 64, 64 if trials.size > 150_000 else 128 if trials.size > 40_000 else 256


def _chains(trials: Trials, failures: float, levels: int) -> int:
    """Enough for the fewest descents that are trusted to be precise too."""
    wanted = max(failures, FEWEST_ANCESTORS) / FEWEST_DESCENTS * levels / _ANCESTORS
    return padded(int(np.clip(wanted, *_chain_range(trials))))


def _rate(walker: Walker, factors: Array, shots: int = _PROBE_SHOTS) -> float:
    shots = max(shots, walker.chains)
    return walker.count_failures(factors, shots) / shots


def _inflate(walker: Walker, factors: Array, chosen: Array, rate: float) -> Array | None:
    """Raises the factors of some groups until shots fail this often."""
    while _rate(walker, factors) < rate:
        if (largest := factors[chosen].max()) > _MOST_FACTOR:
            return None
        factors = np.where(chosen, factors * _GROWTH ** min(3, max(1, largest / 3)), factors)
    return factors


def _find_top(walker: Walker) -> Array:
    """A factor for each group, at which failures are common and every group has a part in them.

    A kind of noise that matters only at low rates would otherwise be missing from the first failures. Log
    rates are nearly linear in the level, so one that matters at both ends matters all the way.
    """
    groups = np.eye(walker.trials.groups, dtype=np.bool_)
    even = _inflate(walker, np.ones(len(groups)), np.ones(len(groups), np.bool_), _TOP_RATE / 2)
    if even is None:
        raise InputError(
            f"No shot fails even with {_MOST_FACTOR:g} times the noise, so there is no rate to measure. "
            "Give the circuit noise that can flip an observable."
        )
    if len(groups) == 1 or even.max() == 1:
        return even
    goal = _TOP_RATE + _rate(walker, even, 2 * _PROBE_SHOTS)
    alone = (_inflate(walker, even, group, goal) for group in groups)
    return np.max([even if factors is None else factors for factors in alone], axis=0)


def _rounded(values: Array | list[float]) -> tuple[float, ...]:
    return tuple(round(float(value), 9) for value in values)


def _plan_levels(walker: Walker, top: Array, failures: float) -> tuple[Plan, float]:
    """Also returns a rough rate."""
    first = 1.0
    while first > 0.2 and _rate(walker, factors_at(top, first), 2 * _PROBE_SHOTS) > _FIRST_RATE:
        first *= 0.96
    width, shots = first / 20, 16 * walker.chains
    while not len(
        (
            found := walker.first_failures(factors_at(top, first), factors_at(top, first - width), shots)
        ).ancestors
    ):
        width, shots = width / 2, 2 * shots
    rate = share = found.probability()
    levels, steps, step = [first, first - width], list[float](), _FIRST_STEP
    for _ in range(2 * _MOST_LEVELS):
        below = levels[-1] - width if levels[-1] > 1.3 * width else 0.0
        walk = walker.walk(found, [factors_at(top, level) for level in (*levels[-2:], below)], step)
        step = min(0.95, step * math.exp(1.5 * (walk.taken - _ACCEPTANCE)))
        nats = -math.log(max(walk.survivors.probability() / walk.shares.sum(), 0.01))
        width = (levels[-1] - below) * min(2, _LEVEL_NATS / max(nats, 0.1)) ** 0.6
        if nats < 2.3 * _LEVEL_NATS:
            levels, steps, found = [*levels, below], [*steps, step], walk.survivors
            rate = found.probability()
            if below == 0:
                chains = _chains(walker.trials, failures, len(levels))
                shots = chains * min(_MOST_FIRST_SHOTS, math.ceil(0.6 / share))
                return Plan(shots, chains, _rounded(top), _rounded(levels), _rounded([*steps, step])), rate
        if len(levels) > _MOST_LEVELS:
            break
    raise InputError(
        f"The rate is below {rate:.0e}, which is too far to follow. Use more noise or a smaller code."
    )


def make_plan(trials: Trials, random: np.random.Generator, deadline: float, failures: float) -> Plan:
    """Chooses direct sampling where that finds the equal of so many `failures` for less."""
    fewest, most = _chain_range(trials)
    walker = Walker(trials, fewest, random, deadline)
    top, rate = _find_top(walker), _TOP_RATE
    if top.max() > 1:
        plan, rate = _plan_levels(walker, top, failures)
        if _MOVE_COST * plan.decodes() * len(plan.levels) / (_ANCESTORS * plan.chains) < 1 / rate:
            return plan
    batch = min(failures / rate / _DIRECT_BATCHES, _MOST_DIRECT_NORMALS / trials.size)
    return Plan(most * math.ceil(batch / most), most)
