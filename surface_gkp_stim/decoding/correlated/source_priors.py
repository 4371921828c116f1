"""The prior of each source in message passing, where widths are drawn.

Heralds set its variance, lane by lane. If some of its width is hidden, it takes in every other sweep the
variance that gives the mean of its true posterior, so a source that looks like an outlier is set free.

Residues cannot show that a wide source is off by a further √π. That *jump* wraps all its outcomes at once,
and is a fault of its own, whose odds follow from the same posterior.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lane_math import clip, exp, maximum, minimum
from surface_gkp_stim.compiled.lanes import LANES, absolute, aligned_zeros, load, splat, sqrt, store
from surface_gkp_stim.compiled.sparse import Rows, entries_of, rows_of
from surface_gkp_stim.decoding.drawn.few_components import FLAT_VARIANCE, few_components
from surface_gkp_stim.decoding.drawn.told import (
    ToldWidths,
    compile_told,
    read_heralds,
    told_range,
    told_variance,
)
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import Mixture, find_mixtures, told_constants

# In the units of a source, which are its typical width.
_LEAST_VARIANCE = 1e-3
_LEAST_PRECISION = 1e-8
_LONGEST_ODDS = 40.0
# At the temperature. A narrower source hardly reaches √π, and the wraps of its outcomes cover what it does.
_WIDE_VARIANCE = 0.1

_SOURCE = np.dtype(
    [
        ("scale", np.float32),  # Takes a variance into its units.
        ("period", np.float32),  # √π in its units.
        ("kept", np.float32),  # This and the next are the means of its components, with which a run starts.
        ("added", np.float32),
        ("least_precision", np.float32),
        ("wide_precision", np.float32),  # Under this, its outcomes have a free choice of wrap.
        ("told_jumps", np.float32),  # 1 if heralds can show that it is wide enough to jump.
        ("components", np.uint32),
        ("components_end", np.uint32),
    ]
)
# `jumps` counts the ways to jump, and is 0 for a narrow component.
_COMPONENT = np.dtype([(name, np.float32) for name in ("chance", "kept", "added", "jumps")])


class SourcePriors(NamedTuple):
    told: ToldWidths  # A sum for each source.
    sources: Array
    components: Array
    adapting: Rows  # Per outcome, the sources that adapt or jump, of which it is the last outcome.
    # For one block of shots, with a row per source.
    told_variances: Array
    precisions: Array
    jump_odds: Array
    has_wide: bool


def source_temperatures(draws: Draws, of_outcomes: Array) -> Array:
    """Outcomes that share a source have the same temperature."""
    by_source = draws.gains.tocsc()
    return of_outcomes[by_source.indices[by_source.indptr[:-1]]]


def can_jump(draws: Draws, temperatures: Array) -> Array:
    numbers, mixtures = find_mixtures(draws)
    widest = np.array([_tail_variances(few_components(mixture)).max() for mixture in mixtures])[numbers]
    return (widest * temperatures >= _WIDE_VARIANCE) | _is_told_wide(draws, temperatures)


def _is_shared(draws: Draws) -> Array:
    return np.diff(draws.gains.tocsc().indptr) > 1


def _is_told_wide(draws: Draws, temperatures: Array) -> Array:
    """Whether heralds can show a shared source to be wide. A uniform one's jump flips nothing."""
    least, most = told_range(draws, draws.fixed)
    is_wide = (most * temperatures >= _WIDE_VARIANCE) & (most > least) & _is_shared(draws)
    is_wide[draws.uniform_sources()] = False
    return is_wide


def _tail_variances(mixture: Mixture) -> Array:
    """Those of the components that are wider than the likeliest, and 0 for the others."""
    is_wider = np.arange(len(mixture.chances)) > mixture.chances.argmax()
    return is_wider * mixture.variances(mixture.mean_told)


def compile_priors(draws: Draws, units: Array, temperatures: Array) -> SourcePriors:
    """`draws` has the outcomes and sources of a Gaussian graph, and `units` their typical variances."""
    numbers, mixtures = find_mixtures(draws)
    reduced = [few_components(mixture) for mixture in mixtures]
    sources = np.zeros(len(units), _SOURCE)
    sources["scale"] = 1 / units
    sources["period"] = SQRT_PI / np.sqrt(units * temperatures)
    sources["least_precision"] = units * temperatures / FLAT_VARIANCE
    sources["told_jumps"] = _is_told_wide(draws, temperatures)
    can_be_wide = can_jump(draws, temperatures) & _is_shared(draws)
    can_be_wide[draws.uniform_sources()] = True
    sources["wide_precision"] = can_be_wide * units * temperatures / _WIDE_VARIANCE
    components: list[tuple[float, ...]] = []
    for number, temperature in np.unique(np.column_stack([numbers, temperatures]), axis=0):
        sharing = (numbers == number) & (temperatures == temperature)
        mixture = reduced[int(number)]
        sources["kept"][sharing] = mixture.chances @ mixture.kept
        sources["added"][sharing] = mixture.chances @ mixture.added
        sources["components"][sharing] = len(components)
        components += _heated(mixture, temperature)
        sources["components_end"][sharing] = len(components)

    has_several = sources["components_end"] - sources["components"] > 1
    adapting = np.flatnonzero(has_several | (sources["told_jumps"] > 0))
    by_source = draws.gains.tocsc().sorted_indices()
    last_outcomes = by_source.indices[by_source.indptr[adapting + 1] - 1]
    owners = scipy.sparse.csr_matrix((np.ones(len(adapting)), (last_outcomes, adapting)), draws.gains.shape)
    return SourcePriors(
        told=compile_told(draws, told_constants(draws)),
        sources=sources,
        components=np.array(components, _COMPONENT),
        adapting=rows_of(owners),
        told_variances=aligned_zeros(len(units), LANES),
        precisions=aligned_zeros(len(units), LANES),
        jump_odds=aligned_zeros(len(units), LANES),
        has_wide=bool(can_be_wide.any()),
    )


def _heated(mixture: Mixture, temperature: float) -> list[tuple[float, ...]]:
    """Each component's density is raised to the power 1/temperature, its height included."""
    widths = np.sqrt(mixture.variances(mixture.mean_told) + 1e-12)
    chances = (mixture.chances / widths) ** (1 / temperature) * widths
    # A flat component can jump either way, and a narrow one only across zero.
    ways = 1 + np.exp(-np.pi / (2 * np.minimum(widths**2 * temperature, FLAT_VARIANCE)))
    jumps = ways * (_tail_variances(mixture) * temperature >= _WIDE_VARIANCE)
    return list(zip(chances / chances.sum(), mixture.kept, mixture.added, jumps, strict=True))


@routine
def start_priors(priors: SourcePriors, detection_events: Array) -> None:
    read_heralds(priors.told, detection_events)
    for index, source in enumerate(priors.sources):
        told = told_variance(priors.told, index)
        variance = (told * source["kept"] + source["added"]) * source["scale"]
        store(priors.told_variances, index, told)
        store(priors.precisions, index, 1.0 / maximum(variance, _LEAST_VARIANCE))
        store(priors.jump_odds, index, 0.0)


@inlined
def adapt_priors(priors: SourcePriors, outcome: int, beliefs: Array) -> None:
    """For the sources that have now heard from all their outcomes."""
    for entry in entries_of(priors.adapting, outcome):
        index = priors.adapting.columns[entry]
        source = priors.sources[index]
        # What the outcomes alone say of the source.
        heard = load(beliefs, 2 * index) - load(priors.precisions, index)
        precision = maximum(heard, _LEAST_PRECISION)
        value = minimum(absolute(load(beliefs, 2 * index + 1)) / precision, source["period"])
        half_square = value * value * 0.5

        told = load(priors.told_variances, index)
        total = shrunk = jumped = least_cost = splat(0.0)
        # The widest comes first, since no other has a smaller exponent.
        for k in range(source["components_end"] - 1, np.int64(source["components"]) - 1, -1):
            component = priors.components[k]
            variance = (told * component["kept"] + component["added"]) * source["scale"]
            shrinkage = 1.0 / (1.0 + variance * precision)
            steepness = shrinkage * precision
            share = sqrt(shrinkage) * component["chance"]
            if k == source["components_end"] - 1:
                least_cost = half_square * steepness
            else:
                share *= exp(maximum(least_cost - half_square * steepness, -_LONGEST_ODDS))
            total += share
            shrunk += share * shrinkage * variance
            ways = max(component["jumps"], source["told_jumps"])
            if ways:
                # The source alone must carry the jump. Shifts that several share are wraps of outcomes.
                rise = (0.5 * source["period"] / variance - value * steepness) * source["period"]
                jumped += share * ways * exp(clip(0.0 - rise, -_LONGEST_ODDS, 0.0))

        # A Gaussian prior of this precision gives the same posterior mean.
        inverse = 1.0 / total
        new = 1.0 / maximum(shrunk * inverse, 1e-12) - precision
        new = clip(new, source["least_precision"], 1 / _LEAST_VARIANCE)
        store(priors.precisions, index, new)
        store(beliefs, 2 * index, heard + new)
        store(priors.jump_odds, index, jumped * inverse)
