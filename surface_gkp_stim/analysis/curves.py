"""Draws the points of some families in one panel, with their 95% intervals."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from surface_gkp_stim.analysis.families import Family
from surface_gkp_stim.analysis.per_round import rate_per_round
from surface_gkp_stim.analysis.rows import Point
from surface_gkp_stim.collecting.results import rate_interval
from surface_gkp_stim.inputs import Array

Styled: TypeAlias = Sequence[tuple[Family, dict[str, Any]]]


def _band(points: Sequence[Point], per: str) -> Array:
    """Rows of low, best and high rates, with NaN where a rate per round is lost to saturation."""
    bands = np.full((len(points), 3), np.nan)
    for band, point in zip(bands, points, strict=True):
        fit = rate_interval(point.shots, point.errors)
        rates = [
            rate if per == "shot" else rate_per_round(rate, point) for rate in (fit.low, fit.best, fit.high)
        ]
        if None not in rates:
            band[:] = rates
    return bands.T


def _draw_bars(axes: Axes, x: Array, band: Array, colour: Array, **style: Any) -> None:
    low, best, high = band
    seen = best > 0
    if seen.any():
        reach = np.abs([(best - low)[seen], (high - best)[seen]])
        axes.errorbar(x[seen], best[seen], reach, color=colour, capsize=3, linestyle="none", **style)
    _draw_bounds(axes, x, band, colour)


def _draw_bounds(axes: Axes, x: Array, band: Array, colour: Array) -> None:
    """With no error seen, only an upper bound is known."""
    unseen = band[1] == 0
    axes.plot(x[unseen], band[2][unseen], linestyle="none", marker="v", fillstyle="none", color=colour)


def _finish(axes: Axes, families: Styled, per: str, colours: dict[int, Array], axis: str) -> None:
    for family, _ in families:
        for point in family.clashes:
            _draw_bars(
                axes,
                np.array([getattr(point, axis)]),
                _band([point], per),
                colours[point.distance],
                marker="x",
            )
    points = [point for family, _ in families for point in family.points + family.clashes]
    if lost := int(np.isnan(_band(points, per)[1]).sum()) if per == "round" else 0:
        axes.text(
            0.02,
            0.98,
            f"{lost} near saturation left out",
            transform=axes.transAxes,
            va="top",
            fontsize="small",
        )
        if lost == len(points):
            axes.set_ylim(0.01, 1)


def draw_against_noise(axes: Axes, families: Styled, per: str, colours: dict[int, Array]) -> None:
    for family, style in families:
        for distance, group in itertools.groupby(family.points, lambda point: point.distance):
            points = list(group)
            noise, colour = np.array([point.noise for point in points]), colours[distance]
            low, best, high = band = _band(points, per)
            seen = best > 0
            axes.plot(noise[seen], best[seen], color=colour, **style)
            if seen.sum() > 1:
                axes.fill_between(noise[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
                _draw_bounds(axes, noise, band, colour)
            else:
                _draw_bars(axes, noise, band, colour)
    _finish(axes, families, per, colours, "noise")


def draw_against_distance(axes: Axes, families: Styled, per: str, colours: dict[int, Array]) -> None:
    for family, style in families:
        distances, band = np.array([point.distance for point in family.points]), _band(family.points, per)
        seen = band[1] > 0
        axes.plot(distances[seen], band[1][seen], color="dimgrey", zorder=3, **style)
        for index, distance in enumerate(distances):
            _draw_bars(axes, distances[index : index + 1], band[:, index : index + 1], colours[distance])
    _finish(axes, families, per, colours, "distance")
    axes.set_xlabel("d")
    ticks = sorted({point.distance for family, _ in families for point in family.points + family.clashes})
    if len(ticks) <= 12:
        axes.set_xticks(ticks)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
