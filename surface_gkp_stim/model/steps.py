"""What the instructions of a tagged circuit mean for the shifts.

A *slot* is one quadrature of one mode: 2·mode for q and 2·mode + 1 for p.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from surface_gkp_stim.gkp.lattices.lattice import Lattice, Stretch
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.widths import WidthTable

Q, P = 0, 1
QUADRATURES = "qp"


class Symbol(NamedTuple):
    """A noise strength, with the name that it has in exact variances."""

    name: str
    sigma: float
    stretch: Stretch = Stretch()
    drawn: bool = False  # Then `sigma` is the root mean square of a width that each shot draws.

    def along(self, stretch: Stretch) -> "Symbol":
        return self._replace(stretch=stretch)


class Spread(NamedTuple):
    """What a noise tag says of one mode."""

    symbol: Symbol
    lattice: Lattice
    widths: WidthTable | None = None

    def in_quadrature(self, quadrature: int) -> Symbol:
        symbol = self.symbol.along(self.lattice.p if quadrature else self.lattice.q)
        if self.widths is None:
            return symbol
        return symbol._replace(sigma=math.sqrt(self.widths.mean_variance(quadrature)))


def drawn_spread(name: str, widths: WidthTable, lattice: Lattice) -> Spread:
    mean_variance = (widths.mean_variance(Q) + widths.mean_variance(P)) / 2
    return Spread(Symbol(name, math.sqrt(mean_variance), drawn=True), lattice, widths)


class Coupling(NamedTuple):
    """The shift in slot `target` gains sign times the shift in slot `source`."""

    target: int
    source: int
    sign: int


@dataclass(frozen=True, kw_only=True)
class Step:
    """An instruction that leaves the shifts alone, and the base of all that do not."""

    text: str
    modes: tuple[int, ...] = ()  # The modes that it needs alive.
    results: int = 0  # How many bits it adds to the measurement record.
    lookbacks: tuple[int, ...] = ()  # The rec[-k] that it reads.
    pauli_noise: bool = False


class Tick(Step):
    pass


@dataclass(frozen=True, kw_only=True)
class Observable(Step):
    """Its `modes` are its Pauli targets, which are read as by an ideal measurement."""

    index: int
    basis: str


@dataclass(frozen=True, kw_only=True)
class PauliNoise(Step):
    qubits: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class HeraldedNoise(PauliNoise):
    probabilities: tuple[float, ...]  # Of a herald with I, X, Y and Z.


class WrapFlip(Step):
    """A wrap's stand-in for plain Stim."""


class WidthHerald(Step):
    """One bit of the row that a draw took, or its detector."""


@dataclass(frozen=True, kw_only=True)
class GaussianNoise(Step):
    spreads: tuple[Spread, ...]


@dataclass(frozen=True, kw_only=True)
class Shift(GaussianNoise):
    struck: tuple[int, ...]  # The modes.
    quadratures: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class GateNoise(GaussianNoise):
    """White noise on both modes while `couplings` build up, placed after the gate."""

    couplings: tuple[tuple[Coupling, Symbol, Symbol], ...]  # With the target's and the source's noise.
    diagonals: tuple[tuple[Coupling, Symbol], ...]  # For noise on both slots of the source's mode at once.


@dataclass(frozen=True, kw_only=True)
class Shear(Step):
    couplings: tuple[Coupling, ...]
    steered: tuple[int, ...] = ()  # The modes that get a Pauli if some result is 1.


@dataclass(frozen=True, kw_only=True)
class Fourier(Step):
    """(q, p) becomes sign·(−p, q)."""

    sign: int


class Swap(Step):
    pass


@dataclass(frozen=True, kw_only=True)
class Reset(Step):
    fresh: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Homodyne(Step):
    quadrature: int
    resets: bool
    inverted: tuple[bool, ...]  # Per mode, whether its recorded bit is the opposite of what was read.


class IdealMeasurement(Step):
    pass


@dataclass(frozen=True, kw_only=True)
class Feedback(Step):
    """Takes sign times the latest residue of each of `measured` from the matching one of `modes`."""

    measured: tuple[int, ...]
    quadrature: int | None  # None stands for the quadrature that was measured.
    sign: int


class Repeat(NamedTuple):
    repetitions: int
    tag: str
    body: "Program"


Program: TypeAlias = list[Step | Repeat]


def unrolled(program: Program) -> Iterator[Step]:
    for item in program:
        if isinstance(item, Repeat):
            for _ in range(item.repetitions):
                yield from unrolled(item.body)
        else:
            yield item


def distinct(program: Program) -> Iterator[Step]:
    """Each step once, however often it runs."""
    for item in program:
        yield from distinct(item.body) if isinstance(item, Repeat) else [item]


def refusal(instruction: str, reason: object) -> InputError:
    shown = instruction if len(instruction) <= 70 else instruction[:66] + " ..."
    return InputError(f"In `{shown}`: {reason}")
