"""What a scheme needs to know of a code."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

Place: TypeAlias = tuple[float, float]
# For each of "Z" and "X", the data modes of each logical operator. Those at one index anticommute.
Logicals: TypeAlias = Mapping[str, Sequence[Sequence[int]]]


class Check(NamedTuple):
    basis: str
    place: Place
    partners: tuple[int | None, ...]  # The data mode that it meets in each layer of gates.
    inverted: frozenset[int] = (
        frozenset()
    )  # The layers in which that is an inverse SUM, so that shifts cancel.

    @property
    def support(self) -> list[int]:
        return sorted(mode for mode in self.partners if mode is not None)


@dataclasses.dataclass(frozen=True)
class Code:
    """A CSS code with its schedule. Data modes come first, and then a mode for each check, Z before X.

    Attributes:
        turned: The data modes on which X and Z change places.
        q_first: The data modes whose q is corrected before their p. By default, every other one.
        borrowed: For each data mode, the place of a nearby mode that could be its ancilla, if the code knows.
    """

    places: Sequence[Place]
    checks: Sequence[Check]
    logicals: Logicals
    turned: frozenset[int] = frozenset()
    q_first: frozenset[int] | None = None
    borrowed: Sequence[Place] = ()

    @property
    def data(self) -> list[int]:
        return list(range(len(self.places)))

    @property
    def layers(self) -> range:
        return range(len(self.checks[0].partners) if self.checks else 0)

    def numbered_checks(self, basis: str = "ZX") -> list[tuple[int, Check]]:
        """Each with its mode."""
        return [pair for pair in enumerate(self.checks, len(self.places)) if pair[1].basis in basis]

    def letter(self, basis: str, mode: int) -> str:
        """The Pauli that an operator of this basis has on a data mode."""
        return other_basis(basis) if mode in self.turned else basis

    def product(self, basis: str, modes: Sequence[int]) -> str:
        return "*".join(f"{self.letter(basis, mode)}{mode}" for mode in modes)


def other_basis(basis: str) -> str:
    return "X" if basis == "Z" else "Z"


class Family(NamedTuple):
    """A code for each of some distances."""

    build: Callable[..., Code]
    distances: Sequence[int]
    # Whether `build` also takes a Z distance that differs from the X distance.
    has_patches: bool = False
    # Whether the counts of modes and gates are quadratic in d, so that they are known for any d.
    scales: bool = True


MAX_DISTANCE = 75
