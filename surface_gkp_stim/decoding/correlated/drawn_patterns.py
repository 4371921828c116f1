"""The costs of a small group's patterns where widths are drawn, so that each lane has its own covariance.

What the heralds leave open is summed over *scenarios*, each with one component of each source's mixture.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import log, maximum, minimum
from surface_gkp_stim.compiled.lanes import LANES, Lanes, absolute, aligned_zeros, load, nearest, splat, store
from surface_gkp_stim.decoding.correlated.grouping import MAX_SIZE, SmallGroup
from surface_gkp_stim.decoding.drawn.few_components import FLAT_VARIANCE, few_components
from surface_gkp_stim.decoding.drawn.told import ToldWidths, compile_told, told_variance
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import Mixture, find_mixtures, told_constants

# Any one source may leave its likeliest component. Two may in so many scenarios, each at least this likely.
_MOST_DOUBLES = 4
_LEAST_DOUBLE = 2e-3
# Outcomes may be exact sums of others. This share of each variance is taken as its own, so that none is.
_JITTER = 1e-5
_LEAST_VARIANCE = 1e-8
# The wraps that are summed over, for each outcome. A digit in base 3 picks one.
_WRAPS = (0.0, SQRT_PI, -SQRT_PI)

_SPANS = np.dtype([(name, np.int32) for name in ("members", "members_end", "scenarios", "scenarios_end")])
_MEMBER = np.dtype([("source", np.uint32), ("gains", np.float32, MAX_SIZE)])
# Its components start at `components`, with one for each member of the group.
_SCENARIO = np.dtype([("cost", np.float32), ("components", np.int32)])
_COMPONENT = np.dtype([("kept", np.float32), ("added", np.float32)])


class DrawnPatterns(NamedTuple):
    told: ToldWidths  # A sum for each source.
    spans: Array  # Per group.
    members: Array  # The sources of each group.
    scenarios: Array
    components: Array
    pattern_of_wraps: Array
    # Scratch.
    told_variances: Array
    covariance: Array  # Row i·MAX_SIZE + j, for j ≤ i.
    costs: Array  # Per choice of the wraps so far.
    offsets: Array  # For each such choice, each later residue less its mean given the earlier ones.


def compile_drawn_patterns(draws: Draws, groups: Sequence[SmallGroup]) -> DrawnPatterns:
    numbers, mixtures = find_mixtures(draws)
    reduced = [few_components(mixture) for mixture in mixtures]
    starts, sources, gains = (
        part.tolist() for part in (draws.gains.indptr, draws.gains.indices, draws.gains.data)
    )
    spans = []
    members: list[tuple[int, list[float]]] = []
    scenarios: list[tuple[float, int]] = []
    components: list[tuple[float, float]] = []
    known: dict[tuple[int, ...], tuple[int, int]] = {}
    for group in groups:
        own: dict[int, list[float]] = {}
        for place, outcome in enumerate(group.outcomes):
            for entry in range(starts[outcome], starts[outcome + 1]):
                own.setdefault(sources[entry], [0.0] * MAX_SIZE)[place] = gains[entry]
        key = tuple(numbers[list(own)])
        if key not in known:
            first = len(scenarios)
            for chance, chosen in _scenarios([reduced[number] for number in key]):
                scenarios.append((-math.log(chance), len(components)))
                components += chosen
            known[key] = first, len(scenarios)
        spans.append((len(members), len(members) + len(own), *known[key]))
        members += own.items()

    digits = np.arange(3**MAX_SIZE)[:, None] // 3 ** np.arange(MAX_SIZE) % 3
    return DrawnPatterns(
        told=compile_told(draws, told_constants(draws)),
        spans=np.array(spans, _SPANS),
        members=np.array(members, _MEMBER),
        scenarios=np.array(scenarios, _SCENARIO),
        components=np.array(components, _COMPONENT),
        pattern_of_wraps=((digits > 0) @ (1 << np.arange(MAX_SIZE))).astype(np.uint32),
        told_variances=aligned_zeros(max(map(len, known), default=0), LANES),
        covariance=aligned_zeros(MAX_SIZE**2, LANES),
        costs=aligned_zeros(3**MAX_SIZE, LANES),
        offsets=aligned_zeros(3**MAX_SIZE * MAX_SIZE, LANES),
    )


def _scenarios(mixtures: list[Mixture]) -> Iterator[tuple[float, list[tuple[float, float]]]]:
    usual = [int(mixture.chances.argmax()) for mixture in mixtures]

    def chance_of(choice: list[int]) -> float:
        return math.prod(mixture.chances[k] for mixture, k in zip(mixtures, choice, strict=True))

    def with_changes(*changes: tuple[int, int]) -> list[int]:
        return [dict(changes).get(source, k) for source, k in enumerate(usual)]

    changes = [(source, k) for source, own in enumerate(mixtures) for k in range(len(own.chances))]
    changes = [(source, k) for source, k in changes if k != usual[source]]
    pairs = (pair for pair in itertools.combinations(changes, 2) if pair[0][0] != pair[1][0])
    doubles = sorted((with_changes(*pair) for pair in pairs), key=chance_of, reverse=True)
    doubles = [choice for choice in doubles[:_MOST_DOUBLES] if chance_of(choice) >= _LEAST_DOUBLE]
    for choice in [usual, *map(with_changes, changes), *doubles]:
        yield (
            chance_of(choice),
            [(own.kept[k], own.added[k]) for own, k in zip(mixtures, choice, strict=True)],
        )


@inlined
def _fill_covariance(drawn: DrawnPatterns, members: Array, components: Array, size: int) -> None:
    for i in range(size):
        for j in range(i + 1):
            total = splat(0.0)
            for k in range(len(members)):
                variance = load(drawn.told_variances, k) * components[k]["kept"] + components[k]["added"]
                total += variance * (members[k]["gains"][i] * members[k]["gains"][j])
            store(drawn.covariance, i * MAX_SIZE + j, total * (1 + _JITTER) if i == j else total)


@inlined
def _factorise(covariance: Array, size: int) -> Lanes:
    """Leaves, in column j, 1/(2·variance) of outcome j given the earlier ones, and below it how it moves the
    means of the later ones. Returns the cost of normalising."""
    product = splat(1.0)
    for j in range(size):
        variance = maximum(load(covariance, j * MAX_SIZE + j), _LEAST_VARIANCE)
        precision = 1.0 / variance
        for i in range(size - 1, j, -1):
            slope = load(covariance, i * MAX_SIZE + j) * precision
            for k in range(j + 1, i + 1):
                entry = i * MAX_SIZE + k
                store(covariance, entry, load(covariance, entry) - slope * load(covariance, k * MAX_SIZE + j))
            store(covariance, i * MAX_SIZE + j, slope)
        # With a wider one, three wraps would not be enough.
        store(covariance, j * MAX_SIZE + j, maximum(precision, 1 / FLAT_VARIANCE) * 0.5)
        product *= minimum(variance, FLAT_VARIANCE)
    return log(product) * 0.5


@inlined
def _branch_on_wraps(drawn: DrawnPatterns, place: int, choices: int, size: int) -> None:
    """Makes three choices of each. The first keeps its number, so it is written last."""
    steepness = load(drawn.covariance, place * MAX_SIZE + place)
    for choice in range(choices):
        for digit in range(2, -1, -1):
            new = choice + digit * choices
            shift = load(drawn.offsets, choice * MAX_SIZE + place) + _WRAPS[digit]
            store(drawn.costs, new, load(drawn.costs, choice) + shift * shift * steepness)
            for later in range(place + 1, size):
                moved = shift * load(drawn.covariance, later * MAX_SIZE + place)
                offset = load(drawn.offsets, choice * MAX_SIZE + later) - moved
                # An even wrap changes no pattern, and centres the three on the likeliest ones.
                offset -= nearest(offset * (0.5 / SQRT_PI)) * (2 * SQRT_PI)
                store(drawn.offsets, new * MAX_SIZE + later, offset)


@inlined
def _cost_of_either(a: Lanes, b: Lanes) -> Lanes:
    """−ln(e⁻ᵃ + e⁻ᵇ) to 0.012 nats, at a third of the work."""
    nearness = maximum(1.0 - absolute(a - b) * (1 / 10.9), 0.0)
    square = nearness * nearness
    fourth = square * square
    return minimum(a, b) - fourth * fourth * math.log(2)


@inlined
def _sum_scenarios(drawn: DrawnPatterns, group: Array, residues: Array, costs: Array, size: int) -> None:
    spans = drawn.spans[group["number"]]
    members = drawn.members[spans["members"] : spans["members_end"]]
    for k in range(len(members)):
        store(drawn.told_variances, k, told_variance(drawn.told, members[k]["source"]))
    for pattern in range(1 << size):
        store(costs, pattern, 1e30)

    for scenario in drawn.scenarios[spans["scenarios"] : spans["scenarios_end"]]:
        _fill_covariance(drawn, members, drawn.components[scenario["components"] :], size)
        store(drawn.costs, 0, _factorise(drawn.covariance, size) + scenario["cost"])
        for place in range(size):
            store(drawn.offsets, place, load(residues, group["outcomes"][place]))
        choices = 1
        for place in range(size):
            _branch_on_wraps(drawn, place, choices, size)
            choices *= 3
        for choice in range(choices):
            pattern = drawn.pattern_of_wraps[choice]
            store(costs, pattern, _cost_of_either(load(costs, pattern), load(drawn.costs, choice)))


@inlined
def fill_drawn_costs(drawn: DrawnPatterns, group: Array, residues: Array, costs: Array) -> None:
    """Once the heralds are read."""
    if group["size"] == 2:  # Most groups are pairs, and a constant lets their loops be unrolled.
        _sum_scenarios(drawn, group, residues, costs, np.int64(2))
    else:
        _sum_scenarios(drawn, group, residues, costs, np.int64(group["size"]))
