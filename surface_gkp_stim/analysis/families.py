"""Sorts results into families: curves, one for each distance, along one line in noise space."""

import json
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sinter

from surface_gkp_stim.gkp.units import sigma_from_db
from surface_gkp_stim.inputs import InputError

# `p` lets a bare-qubit sweep be fitted beside the GKP ones.
NOISE_KEYS = ("sigma_gkp", "sigma", "sigma_p", "sigma_c", "sigma_m", "p")
ERROR_KINDS = ("any", "x", "y", "z")
_NOT_SETTINGS = {*NOISE_KEYS, "d", "r", "squeezing_db", "kappa_over_g", "path"}


class Point(NamedTuple):
    distance: int
    noise: float
    shots: int  # Those that postselection kept.
    errors: int
    rounds: int | None = None


@dataclass(frozen=True)
class Family:
    decoder: str
    parameter: str
    settings: dict[str, Any]  # What its points share.
    ratios: dict[str, float]  # The noise keys that move in proportion to `parameter`.
    points: list[Point]


def describe(parameter: str, settings: dict[str, Any], ratios: dict[str, float]) -> str:
    tied = [f"{key}={ratio:g}·{parameter}".replace("=1·", "=") for key, ratio in ratios.items()]
    return ", ".join([*tied, *(f"{key}={value}" for key, value in settings.items())])


class _Row(NamedTuple):
    noise: dict[str, float]
    point: Point


def find_families(stats: Iterable[sinter.TaskStats], errors: str = "any") -> list[Family]:
    if errors not in ERROR_KINDS:
        raise InputError(f"errors must be one of {', '.join(ERROR_KINDS)}, but is {errors!r}.")
    groups: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    for task in stats:
        if not isinstance(task, sinter.TaskStats):
            raise InputError(f"Expected sinter.TaskStats, as from read_stats(path), but got {task!r}.")
        row = _read_row(task, errors)
        settings = {key: value for key, value in task.json_metadata.items() if key not in _NOT_SETTINGS}
        if row.point.shots:
            groups[task.decoder, json.dumps(settings, sort_keys=True)].append(row)
    if not groups:
        raise InputError("There are no results. Collect some with `surface-gkp sweep`.")
    families = [
        _family(decoder, json.loads(settings) | rounds, rows)
        for (decoder, settings), group in groups.items()
        for line in _cover(group, _lines_through, lambda row: tuple(row.noise.items()))
        for rounds, rows in _split_by_rounds(line)
    ]
    return sorted(
        families,
        key=lambda f: (
            bool(f.ratios),
            NOISE_KEYS.index(f.parameter),
            describe(f.parameter, f.settings, f.ratios),
            f.decoder,
        ),
    )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _read_row(task: sinter.TaskStats, errors: str) -> _Row:
    metadata = dict(task.json_metadata) if isinstance(task.json_metadata, dict) else {}
    if "sigma_gkp" not in metadata and _is_number(metadata.get("squeezing_db")):
        metadata["sigma_gkp"] = sigma_from_db(metadata["squeezing_db"])
    if "sigma" not in metadata and _is_number(metadata.get("kappa_over_g")):
        metadata["sigma"] = math.sqrt(metadata["kappa_over_g"])
    noise = {key: metadata[key] for key in NOISE_KEYS if metadata.get(key) is not None}
    sizes: list[Any] = [metadata.get("d"), metadata.get("r", 1)]
    if (
        not noise
        or not all(map(_is_number, [*sizes, *noise.values()]))
        or not all(n >= 1 and n % 1 == 0 for n in sizes)
    ):
        raise InputError(
            f"A row has the metadata {json.dumps(task.json_metadata)}, but needs a whole d and numeric "
            "noise. Name circuits like d=5,sigma_gkp=0.19,sigma=0.stim, and give sinter collect "
            "--metadata_func auto."
        )
    count = task.errors
    if errors != "any":
        if count and not any(key.startswith("logical_") for key in task.custom_counts):
            raise InputError(f"The {task.decoder} rows do not tell X, Y and Z errors apart. Count any error.")
        count = task.custom_counts[f"logical_{errors}"]
    rounds = int(metadata["r"]) if "r" in metadata else None
    point = Point(int(metadata["d"]), 0.0, task.shots - task.discards, count, rounds)
    return _Row({key: float(value) for key, value in noise.items()}, point)


def _lines_through(row: _Row) -> Iterator[Hashable]:
    """Along each axis, and along the ray from the origin."""
    for moving in row.noise:
        yield moving, tuple(item for item in row.noise.items() if item[0] != moving)
    if largest := max(row.noise.values()):
        yield "ray", tuple((key, round(value / largest, 6)) for key, value in row.noise.items())


def _cover(
    rows: Sequence[_Row], labels: Callable[[_Row], Iterable[Hashable]], place: Callable[[_Row], Hashable]
) -> list[list[_Row]]:
    """Of the sets of rows that share a label, those with most places, until every row is in one."""
    members = defaultdict(list)
    for index, row in enumerate(rows):
        for label in labels(row):
            members[label].append(index)
    covered: set[int] = set()
    chosen = []
    for indices in sorted(members.values(), key=lambda group: -len({place(rows[k]) for k in group})):
        if not covered.issuperset(indices):
            covered.update(indices)
            chosen.append([rows[k] for k in indices])
    return chosen


def _split_by_rounds(rows: list[_Row]) -> Iterator[tuple[dict[str, Any], list[_Row]]]:
    """Rounds are a setting only where one distance was run with several."""
    if len({(row.point.distance, row.point.rounds) for row in rows}) == len(
        {row.point.distance for row in rows}
    ):
        yield {}, rows
        return

    def rules(row: _Row) -> list[Hashable]:
        rounds = row.point.rounds or 0
        return [f"{rounds / row.point.distance:g}·d", rounds]

    for group in _cover(rows, rules, lambda row: row.point.distance):
        first, last = (
            rules(group[0]),
            rules(max(group, key=lambda row: row.point.distance != group[0].point.distance)),
        )
        yield {"r": first[0] if first[0] == last[0] else first[1]}, group


def _family(decoder: str, settings: dict[str, Any], rows: list[_Row]) -> Family:
    farthest = max((row.noise for row in rows), key=lambda noise: sum(noise.values()))
    moving = [key for key in farthest if len({row.noise[key] for row in rows}) > 1]
    parameter = (moving or [key for key in farthest if farthest[key]] or list(farthest))[0]
    fixed = {key: value for key, value in farthest.items() if key != parameter and key not in moving}
    pooled: dict[tuple[int, float], Point] = {}
    for row in rows:
        key = row.point.distance, row.noise[parameter]
        shots, errors = pooled[key][2:4] if key in pooled else (0, 0)
        pooled[key] = Point(*key, shots + row.point.shots, errors + row.point.errors, row.point.rounds)
    ratios = {key: farthest[key] / farthest[parameter] for key in moving[1:]}
    return Family(decoder, parameter, fixed | settings, ratios, [pooled[key] for key in sorted(pooled)])
