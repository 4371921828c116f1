"""The syntax of tags: `word,key=value,key=value`."""

import math
import re
from collections.abc import Iterable

from surface_gkp_stim.gkp.lattices.lattice import Lattice
from surface_gkp_stim.gkp.lattices.square import SQUARE
from surface_gkp_stim.gkp.lattices.table import choose_lattice, lattice_facts
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.steps import QUADRATURES, Spread, Symbol, drawn_spread
from surface_gkp_stim.model.widths import MAX_ROWS, UNIFORM, WidthTable, dephasing_table

# Version 2 adds lattices, and version 3 drawn widths. A circuit is written in the first that can hold it.
FORMAT_VERSION = 3
MAX_SIGMA = 100.0

_NAME = re.compile(r"[A-Za-z0-9_]{1,32}")
# How far from 1 the chances of a table may add up to, by their rounding.
_ROUNDING = 1e-6


def header(version: int = 1) -> str:
    return f"I[surface-gkp,version={version}]"


def version_needed(spreads: Iterable[Spread]) -> int:
    return max((3 if each.widths else 2 if each.lattice != SQUARE else 1 for each in spreads), default=1)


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
        return Spread(symbol, self._lattice(suffix, default.lattice if default else SQUARE))

    def _lattice(self, suffix: str = "", default: Lattice = SQUARE) -> Lattice:
        name, aspect = (self._values.pop(key + suffix, None) for key in ("lattice", "aspect"))
        if name is None and aspect is None:
            return default
        return choose_lattice(name, None if aspect is None else _number(aspect))

    def _symbol(self, suffix: str, default: Symbol | None) -> Symbol:
        text = self._values.pop(f"sigma{suffix}", None)
        if text is None:
            if default is None:
                raise InputError("the tag needs a standard deviation, such as sigma=0.1.")
            return default
        sigma = _up_to(MAX_SIGMA, f"sigma{suffix}", text)
        return Symbol(self._name(suffix, default.name if default else ""), sigma)

    def _name(self, suffix: str = "", default: str = "") -> str:
        name = self._values.pop(f"name{suffix}", default)
        if name and not _NAME.fullmatch(name):
            raise InputError(f"name{suffix} must be up to 32 letters and digits, but is {name!r}.")
        return name

    def dephasing(self) -> Spread:
        spread = self.spread()
        return drawn_spread(spread.symbol.name, dephasing_table(spread.symbol.sigma), spread.lattice)

    def drawn_shift(self) -> Spread:
        chances = self._chances()
        keys = ["sigma"] if "sigma" in self._values else ["q", "p"]
        widths = [self._widths(key, len(chances)) for key in keys]
        table = WidthTable(chances, widths[0], widths[-1], self.choice("heralded", ("yes", "no")) == "yes")
        if ("outliers" in self._values) != ("outlier" in self._values):
            raise InputError("outliers is a probability, and outlier their standard deviation. Give both.")
        if "outliers" in self._values:
            table = table._replace(
                outliers=_up_to(1, "outliers", self._values.pop("outliers")),
                outlier_sigma=_up_to(MAX_SIGMA, "outlier", self._values.pop("outlier")),
            )
        lattice = self._lattice()
        if lattice.diagonal and table.q != table.p:
            raise InputError(
                f"a {lattice.name} lattice ties q to p. Give them one sigma, or drop the lattice."
            )
        if lattice != SQUARE and UNIFORM in table.q + table.p:
            raise InputError("a uniform shift fills the cell of any lattice. Drop the lattice.")
        return drawn_spread(self._name(), table, lattice)

    def _chances(self) -> tuple[float, ...]:
        chances = [_up_to(1, "each chance", text) for text in self._values.pop("chance", "1").split("/")]
        if len(chances) > MAX_ROWS:
            raise InputError(f"the table has {len(chances)} rows, and the limit is {MAX_ROWS}. Pool some.")
        total = math.fsum(chances)
        if abs(total - 1) > _ROUNDING:
            raise InputError(f"the chances must sum to 1, but sum to {total:.9g}.")
        return tuple(chance / total for chance in chances)

    def _widths(self, key: str, rows: int) -> tuple[float, ...]:
        texts = self._values.pop(key).split("/") if key in self._values else []
        if len(texts) != rows:
            raise InputError(
                f"{key} needs a standard deviation for each chance, as in chance=0.9/0.1,sigma=0.1/0.2. "
                "q and p together can take the place of sigma."
            )
        return tuple(UNIFORM if text.strip() == "uniform" else _up_to(MAX_SIGMA, key, text) for text in texts)

    def version(self) -> int:
        version = self._values.pop("version", "")
        if not re.fullmatch(r"[1-9][0-9]{0,8}", version):
            raise InputError(f"the header needs a version, as in {header()}.")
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


def _up_to(most: float, key: str, text: str) -> float:
    number = _number(text)
    if not 0 <= number <= most:
        raise InputError(f"{key} must be a number from 0 to {most:g}, but is {text!r}.")
    return number


def shift_word(spread: Spread) -> str:
    if spread.widths is None:
        return "shift"
    return "dephasing" if spread.widths.dephasing else "drawn-shift"


def _width_fields(spread: Spread) -> dict[str, object]:
    table = spread.widths
    if table is None:
        return {"sigma": spread.symbol.sigma}

    def listed(values: tuple[float, ...]) -> str:
        return "/".join("uniform" if value == UNIFORM else repr(float(value)) for value in values)

    fields: dict[str, object] = {"chance": listed(table.chances)} if len(table.chances) > 1 else {}
    fields |= (
        {"sigma": listed(table.q)} if table.q == table.p else {"q": listed(table.q), "p": listed(table.p)}
    )
    fields |= {"heralded": "yes"} if table.herald_bits else {}
    return fields | ({"outliers": table.outliers, "outlier": table.outlier_sigma} if table.outliers else {})


def spread_fields(spread: Spread, first: Spread | None = None) -> str:
    """The reverse of `Tag.spread`, for a second mode if `first` is given. Stim would round an argument, but
    keeps a tag whole."""
    name = spread.symbol.name
    lattice = spread.lattice
    fields = _width_fields(spread) | ({"name": name} if name else {})
    if first is None or first.lattice != lattice:
        fields |= ({"lattice": lattice.name} if first else {}) | lattice_facts(lattice)
    return ",".join(f"{key}{'2' if first else ''}={value}" for key, value in fields.items())
