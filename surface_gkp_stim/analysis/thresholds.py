"""A threshold with its interval for each family of curves, or the reason that there is none."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import sinter

from surface_gkp_stim.analysis.crossings import Crossing, pairwise_crossing, rough_crossing
from surface_gkp_stim.analysis.drift import drift, endless_fall
from surface_gkp_stim.analysis.families import Family, find_families, splitting_keys
from surface_gkp_stim.analysis.rows import DECODER_KEYS, NOISE_KEYS, Point
from surface_gkp_stim.analysis.scaling import MIN_POINTS, ScalingFit
from surface_gkp_stim.analysis.suppression import Extrapolation, Suppression, estimate_suppression
from surface_gkp_stim.inputs import InputError, real_number, whole_number

DEFAULT_TARGET_RATE = 1e-9
_ESTIMATE = ("threshold", "low", "high")
_POOR_FIT = 0.01
_FEWEST_DISTANCES = 3
_FEWEST_NOISES = 4


@dataclasses.dataclass(frozen=True, kw_only=True)
class Threshold:
    """The result for one family of curves.

    Attributes:
        parameter: The metadata key that was swept, in whose units `threshold` is.
        settings: The metadata that the family's points share.
        ratios: The noise keys that were swept in proportion to `parameter`. A device's figure counts as
            the standard deviation that it gives.
        threshold, low, high: The estimate and its 95% interval, or None with a `reason`.
        distances, window: The distances and the range of noise that the fit used.
        nu, p_value: The fitted exponent, and the goodness of fit.
        crossings: Of successive distances, which show any drift with d.
        suppression: At each noise value where errors clearly fall with d.
        drift: A sentence, if the last crossings move by more than the interval allows.
        extrapolations: At each noise value below threshold, the range of d for the target rate and the
            distances used, or why there is no estimate.
        following: The metadata keys that vary but split nothing, each with what it follows.
    """

    decoder: str
    parameter: str
    settings: dict[str, Any]
    ratios: dict[str, float]
    threshold: float | None = None
    low: float | None = None
    high: float | None = None
    reason: str | None = None
    distances: tuple[int, ...] = ()
    window: tuple[float, float] | None = None
    nu: float | None = None
    p_value: float | None = None
    crossings: tuple[Crossing, ...] = ()
    suppression: tuple[Suppression, ...] = ()
    drift: str | None = None
    extrapolations: tuple[Extrapolation, ...] = ()
    following: dict[str, str] = dataclasses.field(default_factory=dict)


def fit_thresholds(
    stats: Iterable[sinter.TaskStats],
    *,
    errors: str = "any",
    min_distance: int = 1,
    target_rate: float = DEFAULT_TARGET_RATE,
) -> list[Threshold]:
    """Fits each family of curves in `stats`.

    Args:
        errors: "any" logical error, or only "x", "y" or "z".
        min_distance: Leave smaller distances out of the scaling fit.
        target_rate: The logical error rate per shot to extrapolate to.
    """
    whole_number("min_distance", min_distance, 1)
    real_number("target_rate", target_rate, 1e-300, 1)
    families = find_families(stats, errors)
    return [fit_family(family, families, min_distance, target_rate) for family in families]


class _TooFewError(InputError):
    pass


def fit_family(
    family: Family, families: list[Family], min_distance: int = 1, target_rate: float = DEFAULT_TARGET_RATE
) -> Threshold:
    pairs = itertools.pairwise(_distances(family.points))
    crossings = tuple(found for pair in pairs if (found := pairwise_crossing(family.points, *pair)))
    falling = endless_fall(crossings, family.shown)
    try:
        fitted: dict[str, Any] = (
            {"reason": falling}
            if falling
            else _fit([point for point in family.points if point.distance >= min_distance])
        )
    except _TooFewError as error:
        fitted = {"reason": f"{error}. {_why_too_few(family, families, min_distance)}"}
    except InputError as error:
        fitted = {"reason": str(error)}
    if "threshold" in fitted:
        fitted["drift"] = drift(crossings, (fitted["high"] - fitted["low"]) / 2, family.shown)
    below = 0 if falling else fitted.get("low", math.inf)
    suppression, extrapolations = estimate_suppression(family, target_rate, below)
    if "threshold" in fitted:
        fitted["threshold"], fitted["low"], fitted["high"] = _shown(
            family, *(fitted[key] for key in _ESTIMATE)
        )
        fitted["window"] = tuple(sorted(map(family.shown, fitted["window"])))
    return Threshold(
        decoder=family.decoder,
        parameter=family.parameter,
        settings=family.settings,
        ratios=family.ratios,
        following=family.following,
        crossings=tuple(Crossing(*each[:2], *_shown(family, *each[2:])) for each in crossings),
        suppression=tuple(row._replace(noise=family.shown(row.noise)) for row in suppression),
        extrapolations=tuple(row._replace(noise=family.shown(row.noise)) for row in extrapolations),
        **fitted,
    )


def _shown(family: Family, value: float, *ends: float) -> tuple[float, float, float]:
    """More photons, efficiency or lifetime is less noise, so the ends may change places."""
    return family.shown(value), min(map(family.shown, ends)), max(map(family.shown, ends))


def _why_too_few(family: Family, families: list[Family], min_distance: int) -> str:
    if family.clashes:
        return (
            f"{len(family.clashes)} tasks are left out, since they are unlike circuits with equal metadata."
        )
    if any(point.distance < min_distance for point in family.points):
        return f"--min-distance {min_distance} leaves some out."
    if keys := splitting_keys(family, families):
        loose = [key for key in keys if key not in NOISE_KEYS + DECODER_KEYS]
        advice = (
            f"; if that makes no other experiment, add --ignore {' '.join(keys)}" if loose == keys else ""
        )
        return f"Other rows differ in {' and '.join(keys)}{advice}."
    return "A threshold needs curves that can cross."


def _distances(points: list[Point]) -> list[int]:
    return sorted({point.distance for point in points})


def _fit(points: list[Point]) -> dict[str, Any]:
    distances = _distances(points)
    if len(distances) < 2:
        raise _TooFewError(
            "there are fewer than two distances" + "".join(f" (only d = {d})" for d in distances)
        )
    if len({point.noise for point in points}) < 2:
        raise _TooFewError("there is only one noise value")
    guesses = (
        rough_crossing(points, smaller, larger)
        for larger in distances[::-1]
        for smaller in distances
        if smaller < larger
    )
    guess = next((found for found in guesses if found is not None), None)
    if guess is None:
        raise InputError(
            "the curves do not clearly cross in the data. Widen the noise range, or take more shots."
        )
    best_p_value = None
    for subset in sorted(_subsets(points, guess), key=len, reverse=True):
        fit = ScalingFit(subset, guess)
        best_p_value = max(best_p_value or 0, fit.quality.p_value)
        if fit.quality.p_value < _POOR_FIT:
            continue
        window = min(point.noise for point in subset), max(point.noise for point in subset)
        if (
            fit.inverse_nu <= 0
            or not window[0] < fit.threshold < window[1]
            or not (interval := fit.interval())
        ):
            raise InputError("the interval reaches past the data. Widen the noise range, or take more shots.")
        return {
            "threshold": fit.threshold,
            "low": interval[0],
            "high": interval[1],
            "distances": tuple(_distances(subset)),
            "window": window,
            "nu": 1 / fit.inverse_nu,
            "p_value": fit.quality.p_value,
        }
    if best_p_value is None:
        raise _TooFewError(f"a fit needs {MIN_POINTS} points and three noise values")
    raise InputError(
        f"the scaling fit is poor (p = {best_p_value:.1g}). Use larger distances, nearer to the crossing."
    )


def _subsets(points: list[Point], guess: float) -> Iterator[list[Point]]:
    """Scaling holds for large d near the threshold, so small distances and far noise may be dropped."""
    distances = _distances(points)
    noises = sorted({point.noise for point in points}, key=lambda noise: abs(noise - guess))
    for smallest in distances[: max(1, len(distances) - _FEWEST_DISTANCES + 1)]:
        for count in range(len(noises), min(len(noises), _FEWEST_NOISES) - 1, -1):
            kept = set(noises[:count])
            subset = [point for point in points if point.distance >= smallest and point.noise in kept]
            enough = len(subset) >= MIN_POINTS and count > 2 and len(_distances(subset)) > 1
            if enough and min(kept) < guess < max(kept):
                yield subset
