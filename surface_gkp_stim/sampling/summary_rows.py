"""Finds the rows of means, totals and the like that a spreadsheet or pandas puts among the shots."""

import re
import warnings
from collections.abc import Iterator

import numpy as np

from surface_gkp_stim.inputs import Array, FilePath, InputError, some_of
from surface_gkp_stim.sampling.shots import ShotTable

_STATISTIC = (
    r"mean|average|avg|median|mode|std|stdevp?|stddev|sd|deviation|sigma|σ|μ|var|variance|sem|stderr|rms"
    r"|(sub)?totals?|sum|summary|count|min|minimum|max|maximum|range|skew|skewness|kurtosis|all|overall"
    r"|[0-9.]+ ?%|standard error"
)
_QUALIFIER = r"grand|column|col|sample|standard|st|dev|values?|of|shots|s|p"
_LABEL = re.compile(rf"\W*(({_QUALIFIER})[\W_]+)*({_STATISTIC})([\W_]+({_QUALIFIER}|{_STATISTIC}))*\W*", re.I)
_LONGEST_LABEL = 40
# pandas' describe() has eight rows.
_MOST_SUMMARY_ROWS = 10
_CHANCE = 1e-9
# Among fewer distinct values, coarse rounding alone makes ties.
_VALUES_FOR_TIES = 6


def is_summary_label(label: str) -> bool:
    return len(label) <= _LONGEST_LABEL and bool(_LABEL.fullmatch(label))


def without_summaries(table: ShotTable, path: FilePath) -> ShotTable:
    """A row that is labelled as a summary is left out, with a notice. One that looks like one is refused."""
    labels = _summary_labels(table)
    if labels:
        places = some_of(f"{_place(table, row)} ({label})" for row, label in sorted(labels.items()))
        if len(labels) == len(table.values):
            raise InputError(f"{path} holds only summaries: {places}. Give a row for each shot.")
        warnings.warn(f"{path}: left out as a summary, which is no shot: {places}.", stacklevel=2)
        table = _without_rows(table, list(labels))
    for name, ids in table.ids.items():
        row = _odd_id(ids)
        if row is not None:
            problem = f"{ids[row][:40]!r} is unlike the others" if ids[row] else "is empty"
            raise InputError(
                f"{path}, {_place(table, row)}: its {name} {problem}, so it may be a summary. Delete it, or "
                "give it an ID like the others."
            )
    computed = _computed_summary(table.values) or _copied_extreme(table.values)
    if computed:
        row, statistic = computed
        raise InputError(
            f"{path}, {_place(table, row)}: this is the {statistic} of the shots, and no shot itself. "
            "Delete it, and any other summary."
        )
    return table


def _place(table: ShotTable, row: int) -> str:
    return f"row {row}, counted from 0" if table.lines is None else f"line {table.lines[row]}"


def _without_rows(table: ShotTable, rows: list[int]) -> ShotTable:
    kept: slice | Array = np.delete(np.arange(len(table.values)), rows)
    if min(rows) + len(rows) == len(table.values):
        kept = slice(min(rows))  # Spares a copy of the table.
    ids = {name: own[kept] for name, own in table.ids.items()}
    return ShotTable(table.values[kept], ids, lines=None if table.lines is None else table.lines[kept])


def _summary_labels(table: ShotTable) -> dict[int, str]:
    """By row."""
    labels: dict[int, str] = {}
    if table.remarks is not None:
        found = _naming_statistics(table.remarks)
        # In a column of settings, max or all may describe shots.
        if len(set(found.values())) == len(found) and 2 * len(found) < len(table.values):
            labels |= found
    for ids in table.ids.values():
        labels |= _naming_statistics(ids)
    return labels


def _naming_statistics(labels: Array) -> dict[int, str]:
    rows = np.flatnonzero(~np.strings.isdigit(labels))
    return {int(row): labels[row] for row in rows if is_summary_label(labels[row])}


def _odd_id(ids: Array) -> int | None:
    """A row with no ID, or with a word where most IDs are numbered and all those alike, as s1 and s2 are."""
    empty = np.flatnonzero(ids == "")
    if len(empty):
        return int(empty[0])
    is_number = np.strings.isdigit(ids)
    patterns = {"0"} if is_number.any() else set()
    words = []
    for row in np.flatnonzero(~is_number):
        pattern = re.sub("[0-9]+", "0", ids[row])
        if "0" in pattern:
            patterns.add(pattern)
        else:
            words.append(int(row))
        if len(patterns) > 1:
            return None
    is_word = [ids[row][0].isalpha() for row in words]
    return words[0] if 0 < 2 * len(words) <= len(ids) and all(is_word) else None


def _computed_summary(table: Array) -> tuple[int, str] | None:
    """A row at either end that is a statistic of the other rows, and the statistic's name."""
    shots = len(table)
    with np.errstate(all="ignore"):
        sums = table.sum(axis=0, dtype=np.float64)
        squares = np.einsum("ij,ij->j", table, table, dtype=np.float64, casting="same_kind")
        for size in range(1, min(_MOST_SUMMARY_ROWS, shots - 2) + 1):
            for start, others in (shots - size, table[:-size]), (0, table[size:]):
                block = table[start : start + size].astype(np.float64)
                mean = (sums - block.sum(axis=0)) / len(others)
                variance = (squares - (block**2).sum(axis=0)) / len(others) - mean**2
                for name, statistic in _statistics(mean, variance, len(others)):
                    for row in _near(block, statistic, np.sqrt(variance)):
                        if _is_rounding_of(block[row], statistic, others, is_sum=name == "sum"):
                            return start + int(row), name
    return None


def _copied_extreme(table: Array) -> tuple[int, str] | None:
    """A shot may be the largest in every column, but it does not also tie with other shots in each."""
    if len(table) < 3:
        return None
    for name, extreme in ("minimum", table.min(axis=0)), ("maximum", table.max(axis=0)):
        if len(np.unique(extreme)) < _VALUES_FOR_TIES:
            continue
        ties = table == extreme
        rows = np.flatnonzero(ties.all(axis=1))
        if len(rows) == 1 and (ties.sum(axis=0) > 1).all():
            return int(rows[0]), name
    return None


def _statistics(mean: Array, variance: Array, shots: int) -> Iterator[tuple[str, Array]]:
    yield "mean", mean
    yield "sum", mean * shots
    for factor in 1, shots / (shots - 1):
        yield "standard deviation", np.sqrt(np.maximum(variance, 0) * factor)
        yield "variance", variance * factor


def _near(block: Array, statistic: Array, spread: Array) -> Array:
    """The rows that are nearer to it, in every column that varies, than a shot would come by chance."""
    varies = spread > 1e-6 * np.abs(statistic)
    if varies.sum() < 3:
        return np.zeros(0, np.intp)
    distances = np.abs(block[:, varies] - statistic[varies]) / spread[varies]
    return np.flatnonzero(np.log(np.maximum(distances, 1e-6)).sum(axis=1) < np.log(_CHANCE) - varies.sum())


def _is_rounding_of(row: Array, statistic: Array, others: Array, *, is_sum: bool) -> bool:
    decimals = next((count for count in range(6) if np.allclose(row, row.round(count), 1e-7, 0)), 6)
    # The statistic may have been taken before the other rows were rounded, too.
    roundings = 2 * np.sqrt(len(others)) if is_sum else 2
    tolerance = roundings * 10.0**-decimals + 1e-5 * np.abs(statistic)
    # Without analog noise, shots repeat a few values, and one may well be the sum of two others.
    is_new = (others[:16] != row).all(axis=0)
    return bool((np.abs(row - statistic) <= tolerance).all() and len(set(row[is_new])) >= 3)
