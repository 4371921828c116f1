"""The syntax of tags: `word,key=value,key=value`."""

import math
import re

from surface_gkp_stim.gkp.lattices.table import choose_lattice, lattice_facts
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.steps import QUADRATURES, Spread, Symbol

# Version 2 adds lattices, and is written only where one is not square.
FORMAT_VERSION = 2
HEADER, LATTICE_HEADER = (f"I[surface-gkp,version={version}]" for version in (1, 2))
MAX_SIGMA = 100.0

_NAME = re.compile(r"[A-Za-z0-9_]{1,32}")


class Tag:
    """A parsed tag. Reading a key uses it up, so that `finish` can refuse what nobody read."""

    def __init__(self, text: str) -> None:
        # A note is free text that runs to the end of the tag.
        fields = re.split(r"(?:^|,)\s*note=", text, maxsplit=1)[0].split(",")
        self.word = "" if "=" in fields[0] else fields.pop(0).strip()
        self._values: dict[str, str] = {}
        for field in fields:
            key, equals, value = (part.strip() for part in field.partition("="))
            if not equals or key in self._values:
                raise InputError(f"{field!r} is not a new key=value pair. Tags look like shift,sigma=0.1.")
            self._values[key] = value

    def choice(self, key: str, options: tuple[str, ...]) -> str | None:
        value = self._values.pop(key, None)
        if value is not None and value not in options:
            raise InputError(f"{key} must be {' or '.join(options)}, but is {value!r}.")
        return value

    def quadrature(self) -> int | None:
        letter = self.choice("quadrature", tuple(QUADRATURES))
        return None if letter is None else QUADRATURES.index(letter)

    def spread(self, suffix: str = "", default: Spread | None = None) -> Spread:
        symbol = self._symbol(suffix, default and default.symbol)
        name, aspect = (self._values.pop(key + suffix, None) for key in ("lattice", "aspect"))
        if default and name is None and aspect is None:
            return Spread(symbol, default.lattice)
        return Spread(symbol, choose_lattice(name, None if aspect is None else _number(aspect)))

    def _symbol(self, suffix: str, default: Symbol | None) -> Symbol:
        text = self._values.pop(f"sigma{suffix}", None)
        if text is None:
            if default is None:
                raise InputError("the tag needs a standard deviation, such as sigma=0.1.")
            return default
        sigma = _number(text)
        if not 0 <= sigma <= MAX_SIGMA:
            raise InputError(f"sigma{suffix} must be a number from 0 to {MAX_SIGMA:g}, but is {text!r}.")
        name = self._values.pop(f"name{suffix}", default.name if default else "")
        if name and not _NAME.fullmatch(name):
            raise InputError(f"name{suffix} must be up to 32 letters and digits, but is {name!r}.")
        return Symbol(name, sigma)

    def version(self) -> int:
        version = self._values.pop("version", "")
        if not re.fullmatch(r"[1-9][0-9]{0,8}", version):
            raise InputError(f"the header needs a version, as in {HEADER}.")
        if int(version) > FORMAT_VERSION:
            raise InputError(
                f"the circuit has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade surface-gkp-stim."
            )
        return int(version)

    def finish(self) -> None:
        if self._values:
            raise InputError(f"unknown key {next(iter(self._values))!r}. Use note=... for free text.")


def _number(text: str) -> float:
    try:
        return float(text) + 0.0
    except ValueError:
        return math.nan


def spread_fields(spread: Spread, first: Spread | None = None) -> str:
    """The reverse of `Tag.spread`, for a second mode if `first` is given. Stim would round an argument, but
    keeps a tag whole."""
    (name, sigma, _), lattice = spread
    fields: dict[str, object] = {"sigma": sigma} | ({"name": name} if name else {})
    if first is None or first.lattice != lattice:
        fields |= ({"lattice": lattice.name} if first else {}) | lattice_facts(lattice)
    return ",".join(f"{key}{'2' if first else ''}={value}" for key, value in fields.items())
