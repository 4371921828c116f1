"""From named columns, of text or of numbers, to a table of sources."""

import decimal
import math
import numbers
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from surface_gkp_stim.gkp.device import FIGURES
from surface_gkp_stim.gkp.source_table import MAX_BINS, SourceTable, source_table
from surface_gkp_stim.gkp.units import sigma_from_db
from surface_gkp_stim.inputs import Array, InputError, some_of
from surface_gkp_stim.model.tags import MAX_SIGMA
from surface_gkp_stim.text_lines import NUMBER


class Column(NamedTuple):
    heading: str  # As the user wrote it.
    cells: Sequence[Any]


class _Unit(NamedTuple):
    high: float
    to_sigma: Callable[[float], float] = float


def _figure_unit(name: str) -> _Unit:
    return _Unit(FIGURES[name].high, lambda value: math.sqrt(FIGURES[name].variance(value)))


_UNITS = {
    "sigma_gkp": _Unit(MAX_SIGMA),
    "squeezing_db": _Unit(math.inf, sigma_from_db),
    "mean_photons": _figure_unit("mean_photons"),
    "envelope": _figure_unit("envelope"),
    "sigma_q": _Unit(MAX_SIGMA),
    "sigma_p": _Unit(MAX_SIGMA),
}
QUALITIES = "sigma_gkp, squeezing_db, mean_photons, envelope, or both sigma_q and sigma_p"
_NAMES = {name.replace("_", ""): name for name in _UNITS} | {"db": "squeezing_db", "sigma": "sigma_gkp"}
_NAMES |= {"squeezingindb": "squeezing_db"}
_NAMES |= dict.fromkeys(["probability", "probabilities", "prob", "chance"], "probability")
_LIKE_PROBABILITY = re.compile(r"p$|pr$|prob|weight|count|freq|fraction|share|percent|occur", re.IGNORECASE)
# Probabilities may miss 1 by the first for any reason, and by up to the second if their digits explain it.
_EXACT = 1e-6
_MOST_ROUNDING = 0.0101


def column_name(heading: str) -> str | None:
    """Ours, for a heading in any case and spacing, such as `Squeezing (dB)`."""
    return _NAMES.get(re.sub(r"[\W_]", "", heading.lower().replace("σ", "sigma")))


def table_of(columns: Sequence[Column], places: Sequence[str], source: str, file: str | None) -> SourceTable:
    """`places` name the rows in a message, and `source` the whole."""
    named = _by_name(columns, source)
    if not places:
        raise InputError(f"{source} has no rows. Give one for each kind of state.")
    where = [f"{source}, {place}" for place in places]
    given = named.pop("probability", None)
    sigmas = [list(map(_UNITS[name].to_sigma, _qualities(name, named[name], where))) for name in named]
    chances = np.ones(len(places)) if given is None else _probabilities(given, where, source)
    _mention_unused([each for each in columns if not column_name(each.heading)], given is not None, source)
    table = source_table(chances, np.transpose([sigmas[0], sigmas[-1]]), file)
    if len(table.chances) > MAX_BINS:
        warnings.warn(
            f"{source} has {len(table.chances):,} distinct rows. They are cut into {MAX_BINS} bins, finer "
            "among the worst states, and each bin keeps its mean variance. `surface-gkp variances` "
            "lists them.",
            stacklevel=2,
        )
    return table


def _by_name(columns: Sequence[Column], source: str) -> dict[str, Column]:
    """In the order of `_UNITS`, so that q comes before p."""
    named: dict[str, Column] = {}
    for name in ("probability", *_UNITS):
        found = [each for each in columns if column_name(each.heading) == name]
        if len(found) > 1:
            raise InputError(f"{source} has {len(found)} columns for {name}. Keep one.")
        if found:
            named[name] = found[0]
    units = [name for name in named if name in _UNITS]
    if not units:
        headings = some_of((repr(each.heading) for each in columns), 6) or "none"
        raise InputError(f"{source} needs a column named {QUALITIES}. Its columns are: {headings}.")
    if units != ["sigma_q", "sigma_p"]:
        if len(units) > 1:
            raise InputError(
                f"{source} has {' and '.join(units)}, which are the same quantity. Keep one of {QUALITIES}."
            )
        if units[0] in ("sigma_q", "sigma_p"):
            raise InputError(f"{source} has {units[0]} alone. Give both sigma_q and sigma_p, or sigma_gkp.")
    return named


def _number(cell: Any, unit: str = "") -> float:
    """NaN if it is none. The `unit` may follow it."""
    if isinstance(cell, str):
        text = cell.lower().removesuffix(unit).strip()
        return float(text.replace(",", ".")) + 0.0 if NUMBER.fullmatch(text) else math.nan
    is_number = isinstance(cell, numbers.Real) and not isinstance(cell, bool) and abs(cell) < 1e300  # type: ignore[operator]
    return float(cell) + 0.0 if is_number else math.nan


def _checked(name: str, cell: Any, unit: str, high: float, where: str) -> float:
    number = _number(cell, unit)
    if not 0 <= number <= high or math.isinf(number):
        allowed = "of at least 0" if math.isinf(high) else f"from 0 to {high:g}"
        shown = "empty" if cell is None or str(cell) == "" else some_of([repr(str(cell))])
        raise InputError(f"{where}: {name} must be a number {allowed}, but is {shown}. Mend that row.")
    return number


def _qualities(name: str, column: Column, where: Sequence[str]) -> list[float]:
    unit = "db" if name == "squeezing_db" else ""
    return [
        _checked(name, cell, unit, _UNITS[name].high, place)
        for cell, place in zip(column.cells, where, strict=True)
    ]


def _probabilities(column: Column, where: Sequence[str], source: str) -> Array:
    """Decimals keep the digits that were written, which say how far rounding can have moved the sum."""
    chances = []
    for cell, place in zip(column.cells, where, strict=True):
        in_percent = "%" in column.heading or str(cell).endswith("%")
        number = _checked("probability", cell, "%", math.inf, place)
        chances.append(decimal.Decimal(repr(number)).normalize().scaleb(-2 * in_percent))
    total = sum(chances, decimal.Decimal())
    last_digit = decimal.Decimal(1).scaleb(min(int(each.as_tuple().exponent) for each in chances))
    if (miss := abs(total - 1)) > _EXACT:
        if miss > _MOST_ROUNDING or 2 * miss >= len(chances) * last_digit:
            fix = "Mend them, or divide each by their sum."
            if abs(total - 100) <= 1:
                fix = "If they are percentages, name the column `probability (%)`."
            raise InputError(
                f"The probabilities in {source} must sum to 1, but sum to {float(total):.9g}. {fix}"
            )
        warnings.warn(
            f"The probabilities in {source} sum to {float(total):.9g}. That is taken for rounding, and they "
            "are scaled to sum to 1.",
            stacklevel=2,
        )
    return np.array(chances, float)


def _mention_unused(columns: Sequence[Column], has_probability: bool, source: str) -> None:
    """Refuses one that may be meant as the probability, since leaving that out would change every result."""
    unused = []
    for heading, cells in columns:
        values = [_number(cell, "%") for cell in cells]
        counts_rows = any(values == list(range(start, start + len(values))) for start in (0, 1))
        if not heading and (counts_rows or not any(cells)):
            continue  # The index of a pandas table, or an empty column.
        sums_to_one = not counts_rows and any(abs(sum(values) / whole - 1) < 0.02 for whole in (1, 100))
        if not has_probability and (sums_to_one or _LIKE_PROBABILITY.match(heading)):
            raise InputError(
                f"{source} has no column named probability, and {heading!r} may be meant as one. Name it so, "
                "with values that sum to 1, or delete it to make every row equally likely."
            )
        unused.append(repr(heading) if heading else "one with no name")
    if unused:
        warnings.warn(
            f"{source} has columns that are not used: {some_of(unused, 6)}."
            + " Every row is equally likely." * (not has_probability),
            stacklevel=2,
        )
