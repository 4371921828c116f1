"""A qubit circuit as the few kinds of operation that GKP modes have."""

import enum
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Kind(enum.Enum):
    GATE = enum.auto()  # A native one.
    RESET = enum.auto()
    MEASUREMENT = enum.auto()
    PRODUCTS = enum.auto()
    PAULI_OBSERVABLE = enum.auto()
    TICK = enum.auto()
    NOISE = enum.auto()
    INERT = enum.auto()  # Annotations and Paulis, which move no shift.


@dataclass
class Product:
    """A Pauli product to measure."""

    letters: dict[int, str]  # By qubit, in the order of its gates.
    inverted: bool
    ideal: bool = False

    def __str__(self) -> str:
        return "!" * self.inverted + "*".join(f"{letter}{qubit}" for qubit, letter in self.letters.items())


@dataclass
class Operation:
    kind: Kind
    name: str
    targets: Sequence[str | int] = ()  # Text, or a negative number for a rec[-k].
    qubits: Sequence[int] = ()  # Those whose shifts it acts on; distinct, except among products.
    arguments: Sequence[float] = ()
    word: str = ""  # The part of its tag that has a meaning.
    note: str = ""  # The rest, from `note=` on.
    products: Sequence[Product] = ()
    results: int = 0
    ideal: bool = False  # Of a gate or a reset. A product says it for itself.
    needed_later: set[int] = field(default_factory=set)  # Measured qubits that go on without a reset.

    def groups(self) -> list[Sequence[int]]:
        """The qubits of each single gate."""
        size = 2 if self.name in ("CX", "CZ", "SWAP") else 1
        return [self.qubits[start : start + size] for start in range(0, len(self.qubits), size)]


class Block(NamedTuple):
    items: "list[Operation | Block]"
    repetitions: int = 1
    tag: str = ""

    def operations(self, *, unrolled: bool = False) -> Iterator[Operation]:
        for _ in range(self.repetitions if unrolled else 1):
            for item in self.items:
                yield from item.operations(unrolled=unrolled) if isinstance(item, Block) else [item]


def gate(name: str, qubits: Sequence[int], word: str = "") -> Operation:
    if name in ("X", "Y", "Z"):
        return Operation(Kind.INERT, name, [str(qubit) for qubit in qubits])
    return Operation(Kind.GATE, name, qubits=qubits, word=word)
