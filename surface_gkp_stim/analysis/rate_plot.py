"""Logical error rate against noise: the paper's main figure."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
import sinter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from surface_gkp_stim.analysis.families import Family, Point, describe, find_families
from surface_gkp_stim.analysis.thresholds import fit_family
from surface_gkp_stim.collecting.results import rate_interval
from surface_gkp_stim.inputs import Array, InputError

_MAX_PANELS = 24
_STYLES: dict[str, Any] = {"gkp-analog": "-", "gkp-hard": ":", "gkp-paper": "--", "gkp-correlated": "-."}
_SYMBOLS = {"sigma_gkp": r"$\sigma_\mathrm{gkp}$", "sigma": r"$\sigma$"}


def plot_error_rates(
    stats: Iterable[sinter.TaskStats], *, errors: str = "any", per: str = "shot", min_distance: int = 1
) -> Figure:
    """A panel for each line through noise space, with error bands and fitted thresholds.

    Args:
        errors: "any" logical error, or only "x", "y" or "z".
        per: "shot" or "round". Thresholds are always those of the rate per shot.
        min_distance: Leave smaller distances out of the threshold fit.
    """
    if per not in ("shot", "round"):
        raise InputError(f"per must be shot or round, but is {per!r}.")
    families = find_families(stats, errors)
    if per == "round" and any(point.rounds is None for family in families for point in family.points):
        raise InputError("Rates per round need the metadata key r. Plot per shot instead.")
    panels = defaultdict(list)
    for family in families:
        shown = {key: value for key, value in family.settings.items() if key != "revision"}
        panels[family.parameter, describe(family.parameter, shown, family.ratios)].append(family)
    if len(panels) > _MAX_PANELS:
        raise InputError(f"That is {len(panels)} panels, and the limit is {_MAX_PANELS}. Plot fewer results.")

    distances = sorted({point.distance for family in families for point in family.points})
    colours = dict(
        zip(distances, matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(distances))), strict=True)
    )
    styles = _line_styles(families)
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.6 * columns + 1.8, 4.6 * rows), layout="constrained")
    for index, ((parameter, title), members) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        for order, family in enumerate(members):
            style = styles[_name(family, families)]
            _draw_curves(axes, family, per, colours, style)
            _mark_threshold(axes, family, min_distance, style, order)
        _label(axes, parameter, title, members[0])
        axes.set_ylabel(f"logical {'' if errors == 'any' else errors.upper() + ' '}error rate per {per}")

    handles = [Line2D([], [], color=colour, linewidth=3) for colour in colours.values()]
    handles += [Line2D([], [], color="black", linestyle=style) for style in styles.values()]
    labels = [*(f"d = {distance}" for distance in distances), *styles]
    for text in figure.legend(handles, labels, loc="outside right center", frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def _name(family: Family, families: list[Family]) -> str:
    revision = family.settings.get("revision")
    mixed = any(f.decoder == family.decoder and f.settings.get("revision") != revision for f in families)
    return f"{family.decoder} (revision {revision})" if mixed else family.decoder


def _line_styles(families: list[Family]) -> dict[str, Any]:
    spare = ((0, (length, 1.5, 1, 1.5, 1, 1.5)) for length in itertools.count(3, 3))
    names = sorted({_name(family, families) for family in families})
    return {name: _STYLES.get(name) or next(spare) for name in names}


def _band(point: Point, per: str) -> list[float]:
    fit = rate_interval(point.shots, point.errors)
    pieces = point.rounds if per == "round" else 1
    return [
        sinter.shot_error_rate_to_piece_error_rate(rate, pieces=pieces)
        for rate in (fit.low, fit.best, fit.high)
    ]


def _draw_curves(axes: Axes, family: Family, per: str, colours: dict[int, Array], style: Any) -> None:
    for distance, group in itertools.groupby(family.points, lambda point: point.distance):
        points = list(group)
        noise, colour = np.array([point.noise for point in points]), colours[distance]
        low, best, high = np.array([_band(point, per) for point in points]).T
        seen = best > 0
        axes.plot(noise[seen], best[seen], linestyle=style, marker=".", markersize=4, color=colour)
        axes.fill_between(noise[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
        # With no error seen, only an upper bound is known.
        axes.plot(noise[~seen], high[~seen], linestyle="none", marker="v", fillstyle="none", color=colour)


def _mark_threshold(axes: Axes, family: Family, min_distance: int, style: Any, order: int) -> None:
    fit = fit_family(family, min_distance)
    if fit.threshold is not None and fit.low is not None and fit.high is not None:
        axes.axvspan(fit.low, fit.high, color="tab:red", alpha=0.15, linewidth=0)
        axes.axvline(fit.threshold, color="tab:red", linestyle=style, linewidth=1)
        place = axes.get_xaxis_transform()
        axes.text(
            fit.threshold, 0.02 + 0.05 * order, f" {fit.threshold:.4f}", transform=place, color="tab:red"
        )


def _label(axes: Axes, parameter: str, title: str, family: Family) -> None:
    axes.set_yscale("log")
    axes.set_xlabel(_SYMBOLS.get(parameter, parameter))
    axes.set_title(title, parse_math=False, fontsize="medium", wrap=True)
    axes.grid(alpha=0.25)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    if parameter == "sigma_gkp" and min(point.noise for point in family.points) > 0 < axes.get_xlim()[0]:
        top = axes.secondary_xaxis("top", functions=(_to_db, _from_db))
        top.set_xlabel("squeezing (dB)")
    elif parameter == "sigma" and family.settings.get("scheme") != "code-capacity":
        top = axes.secondary_xaxis("top", functions=(_signed_power(2), _signed_power(0.5)))
        top.set_xlabel("κ/g")
        top.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))


def _to_db(sigma: Any) -> Any:
    return -10 * np.log10(2 * np.maximum(sigma, 1e-9) ** 2)


def _from_db(decibels: Any) -> Any:
    return np.sqrt(0.5 * 10 ** (-np.asarray(decibels) / 10))


def _signed_power(exponent: float) -> Any:
    return lambda value: np.sign(value) * np.abs(value) ** exponent
