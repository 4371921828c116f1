"""Makes flags from declared options, and reads their values. `pick` then gives those as keywords."""

import argparse
import decimal
import functools
import re
from collections.abc import Iterable
from typing import Any

from surface_gkp_stim.building.noise import NOISE_OPTIONS, Noise
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.options import MAX_TASKS, Option, flag, pick

MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_METAVARS = {
    "distance": "D",
    "checks": "FILE",
    "circuits": "FILE",
    "sources": "FILE",
    "scheduler": "ADDRESS",
    int: "N",
    float: "X",
}


def add_flags(
    parser: argparse.ArgumentParser, options: Iterable[Option], *, takes_lists: bool = False
) -> Any:
    """Returns the group of the last."""
    group_named = functools.cache(parser.add_argument_group)
    for each in options:
        if each.kind is not None:
            group = group_named(each.group)
            reading = _reading(each, takes_lists and each.sweeps)
            group.add_argument(flag(each.name), help=each.description.replace("%", "%%"), **reading)
    return group


def _reading(option: Option, takes_list: bool) -> dict[str, Any]:
    """The arguments that tell argparse how to read it. A flag that is left out is None."""
    if option.kind is bool:
        return {"action": "store_true", "default": None}
    metavar = _METAVARS.get(option.name) or _METAVARS.get(option.kind, "NAME")
    kind = distance if option.name == "distance" else option.kind
    if option.name == "checks":
        # One code may take two files, so each code of a grid has the flag again.
        return {"metavar": metavar, "nargs": "+", "action": "append" if takes_list else "store"}
    ranges: dict[Any, Any] = {distance: distance_range, int: whole_range, float: number_range}
    if takes_list and kind in ranges:
        return {"metavar": metavar, "type": ranges[kind], "nargs": "+", "action": _JoinRanges}
    reading = {"metavar": metavar, "type": kind, "choices": option.choices or None}
    return reading | (MANY if takes_list else {})


class _JoinRanges(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, ranges: Any, option_string: Any = None) -> None:
        earlier = getattr(namespace, self.dest) or []
        setattr(namespace, self.dest, earlier + [value for values in ranges for value in values])


def read_noise(options: argparse.Namespace) -> Noise:
    given = pick(vars(options), NOISE_OPTIONS)
    if not given:
        raise InputError("No noise is given. Add --sigma-gkp, --squeezing-db or --sigma; zero is valid.")
    return Noise(**given)


def add_unit_options(parser: argparse.ArgumentParser) -> None:
    units = parser.add_argument_group(
        "units of raw values (default: hbar = 1, so 0 and 1 are sqrt(pi) apart)"
    )
    units.add_argument("--hbar", type=float, metavar="X", help="[q, p] = i hbar, such as 2")
    units.add_argument("--spacing", type=float, metavar="X", help="the distance from logical 0 to logical 1")


def count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        value = decimal.Decimal(text)
        if abs(value) <= 10**18 and value == int(value):
            return int(value)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number up to 1e18, but got {text!r}")


def distance(text: str) -> int | tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([-+]?[0-9]{1,18})(?:[xX×]([0-9]{1,18}))?\s*", text)):
        raise argparse.ArgumentTypeError(
            f"expected a whole number, or X and Z distances like 3x5, but got {text!r}"
        )
    return (int(found[1]), int(found[2])) if found[2] else int(found[1])


def number_range(text: str) -> list[float]:
    """One number, or START:STOP:STEP with both ends included. Decimals keep 0.1 + 0.2 at 0.3."""
    try:
        if ":" not in text:
            return [float(text)]
        start, stop, step = map(decimal.Decimal, text.split(":"))
        steps = (stop - start) / step
        if 0 <= steps < MAX_TASKS and step.is_finite():
            return [float(start + k * step) for k in range(int(steps) + 1)]
    except (ValueError, ArithmeticError):
        pass
    raise argparse.ArgumentTypeError(
        f"expected a number, or START:STOP:STEP with 1 to {MAX_TASKS:,} values, but got {text!r}"
    )


def distance_range(text: str) -> list[Any]:
    """The same for distances, where the step is 2 unless given."""
    if re.search("[xX×]", text):
        return [distance(text)]
    return whole_range(text, step=2)


def whole_range(text: str, step: int = 1) -> list[int]:
    values = number_range(f"{text}:{step}" if text.count(":") == 1 else text)
    if not all(value.is_integer() for value in values):
        raise argparse.ArgumentTypeError(f"expected whole numbers, but got {text!r}")
    return [int(value) for value in values]
