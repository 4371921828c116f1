"""One descent from inflated noise to the true noise, which gives one estimate of the error rate.

Let F_k be the shots that fail at the k-th of some falling *levels* of inflation. Then

    P(F_k+1) / P(F_k) = P(F_k+1 | F_k) / P(F_k | F_k+1),

whether or not the sets are nested. Both conditionals are counted on *chains* of failing shots. A move to
√(1 − s²)·g + s·ξ, kept if the shot still fails, leaves their distribution alone in any dimension. A descent
follows a plan that was fixed beforehand, so descents are independent, and none adapts to its own luck.
"""

import time
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.sparse import pick_shots, to_blocks
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.splitting.trials import Trials, take_moves

MOVES, _TESTS = 3, 3


class OutOfTimeError(Exception):
    pass


class Plan(NamedTuple):
    """With no levels, it is direct sampling."""

    shots: int  # Drawn directly, at the first level.
    chains: int
    factors: tuple[float, ...] = ()  # Per group, at level 1.
    levels: tuple[float, ...] = ()  # Falling to 0, which is the true noise.
    steps: tuple[float, ...] = ()  # The size of a move at each level after the first.
    moves: int = MOVES  # Between two tests of the next level.

    def decodes(self) -> int:
        """At each level, a chain moves, tests the next level, and tests the level before once."""
        return self.shots + self.chains * len(self.steps) * (_TESTS * (self.moves + 1) + 1)


class Estimate(NamedTuple):
    rate: float
    ancestors: float  # How many first failures it rests on, each counted by its share: (Σx)²/Σx².


class Population(NamedTuple):
    normals: Array  # A row per failing shot.
    ancestors: Array


class Walk(NamedTuple):
    taken: float  # The share of moves.
    up: float  # The share of shots that fail at the level before.
    down: Array  # Per chain, the share that fail at the next level.
    survivors: Population  # Those that do.


def factors_at(top: Array | tuple[float, ...], level: float) -> Array:
    """1/factor² is linear in the level, and then so, nearly, is the log rate of each kind of failure."""
    return (1 - level * (1 - np.asarray(top) ** -2.0)) ** -0.5


class Walker:
    def __init__(self, trials: Trials, chains: int, random: np.random.Generator, deadline: float) -> None:
        self.trials, self.chains, self._random, self._deadline = trials, chains, random, deadline
        self._moved = trials.new_shots(chains)
        trials.restart(random)

    def _fail(self, shots: Array, step: float, factors: Array) -> Array:
        if time.time() > self._deadline:
            raise OutOfTimeError
        return self.trials.fail(shots, self._moved, step, factors)

    def count_failures(self, factors: Array, shots: int) -> int:
        return sum(int(self._fail(self._moved, 1.0, factors).sum()) for _ in range(shots // self.chains))

    def first_failures(self, factors: Array, next_factors: Array, shots: int) -> Population:
        """Those of some fresh shots that fail at both levels."""
        draws = (self._fail(self._moved, 1.0, factors) for _ in range(shots // self.chains))
        found = np.concatenate([pick_shots(self._moved, np.flatnonzero(failed)) for failed in draws])
        batches = np.split(found, range(self.chains, len(found), self.chains))
        kept = [own[self._fail(to_blocks(own), 0.0, next_factors)[: len(own)]] for own in batches]
        return Population(normals := np.concatenate(kept), np.arange(len(normals)))

    def resample(self, population: Population) -> Population:
        """Systematically, so that each shot starts its due number of chains but for rounding."""
        count = len(population.ancestors)
        chosen = (
            ((np.arange(self.chains) + self._random.random()) * count / self.chains)
            .astype(int)
            .clip(max=count - 1)
        )
        return Population(*(array[chosen] for array in population))

    def walk(self, start: Population, factors: list[Array], step: float, moves: int = MOVES) -> Walk:
        """`factors` are those of the level before, of this one, and of the next if there is one."""
        shots, taken, down, found = to_blocks(start.normals), 0.0, np.zeros(self.chains), []
        for _ in range(_TESTS):
            for _ in range(moves):
                accepted = self._fail(shots, step, factors[1])
                take_moves(shots, self._moved, accepted.astype(np.float32))
                taken += accepted.mean() / (_TESTS * moves)
            failed = np.flatnonzero(self._fail(shots, 0.0, factors[2])) if factors[2:] else np.zeros(0, int)
            down[failed] += 1 / _TESTS
            found.append(Population(pick_shots(shots, failed), start.ancestors[failed]))
        survivors = Population(*map(np.concatenate, zip(*found, strict=True)))
        return Walk(taken, float(self._fail(shots, 0.0, factors[0]).mean()), down, survivors)


def descend(walker: Walker, plan: Plan) -> Estimate:
    if not plan.levels:
        failures = walker.count_failures(np.ones(walker.trials.groups), plan.shots)
        return Estimate(failures / plan.shots, failures)
    factors = [factors_at(plan.factors, level) for level in plan.levels]
    population = walker.first_failures(factors[0], factors[1], plan.shots)
    rate = len(population.ancestors) / plan.shots
    for index, step in enumerate(plan.steps):
        if not rate:
            return Estimate(0.0, 0.0)
        start = walker.resample(population)
        walk = walker.walk(start, factors[index : index + 3], step, plan.moves)
        # Counting one more makes the reciprocal of a share unbiased, and finite.
        rate /= (walk.up * plan.chains + 1) / (plan.chains + 1)
        if index + 1 < len(plan.steps):
            rate, population = rate * walk.down.mean(), walk.survivors
    shares = np.bincount(population.ancestors)
    return Estimate(float(rate), float(shares.sum() ** 2 / (shares @ shares)))
