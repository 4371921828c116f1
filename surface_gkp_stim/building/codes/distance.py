"""An upper bound on a code's distance, from a search by information sets.

Single-qubit errors are put in some order and eliminated. Each one that depends on earlier ones completes an
operator that no check sees. A random order seldom gives a light one in a large code. So each run starts at
random, and then puts first the errors that share checks with the lightest logical operator that it has.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from surface_gkp_stim.building.codes.code import Code, Paulis
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.symptoms import incidence

_MOST_ORDERS = 360
_ORDERS_PER_RUN = 30
# An elimination costs about the square of the number of errors.
_WORK = 2.5e8
# How far chance may move an error in the order, where sharing all its checks moves it by 1.
_SHUFFLE = 0.7


def lightest_logical(code: Code) -> int:
    """The least weight that it finds, which is the same every time."""
    random = np.random.default_rng(0)
    # A CSS code has a lightest logical operator of one letter.
    alphabets = ["X", "Z"] if code.is_css else ["XYZ"]
    found = [weight for letters in alphabets for weight in _Search(code, letters).runs(random)]
    known = [len(modes) for operators in code.logicals.values() for modes in operators]
    return min(found + known)


class _Search:
    """Errors are numbered by letter and then by qubit. A set of errors or checks is the bits of an int."""

    def __init__(self, code: Code, letters: str) -> None:
        self._qubits = len(code.places)
        self._count = len(letters) * self._qubits
        checks = [code.paulis(check.basis, check.letters or check.support) for check in code.checks]
        logicals = [code.paulis(basis, modes) for basis in "ZX" for modes in code.logicals[basis]]
        flipped_checks = self._flipped(checks, letters)
        self._checks = incidence(flipped_checks, len(checks)).astype(float)
        self._degrees = np.maximum(self._checks.getnnz(axis=0), 1)
        self._syndromes = list(map(_as_bits, flipped_checks))
        # The logical operators that a set flips stand above its errors, so that one XOR adds both.
        self._singles = [
            1 << error | _as_bits(flipped) << self._count
            for error, flipped in enumerate(self._flipped(logicals, letters))
        ]

    def _flipped(self, operators: Sequence[Paulis], letters: str) -> list[list[int]]:
        """For each error, the operators that it anticommutes with."""
        on_qubit = defaultdict(list)
        for index, operator in enumerate(operators):
            for qubit, letter in operator.items():
                on_qubit[qubit].append((index, letter))
        return [
            [index for index, other in on_qubit[qubit] if other != letter]
            for letter in letters
            for qubit in range(self._qubits)
        ]

    def runs(self, random: np.random.Generator) -> Iterator[int]:
        """The weight that each run ends with. Small codes gain more from fresh starts than from long runs."""
        orders = int(np.clip(_WORK / self._count**2, _ORDERS_PER_RUN, _MOST_ORDERS))
        length = min(_ORDERS_PER_RUN, 1 + self._qubits // 8)
        for _ in range(orders // length):
            best = self._lightest(random.permutation(self._count))
            for _ in range(length - 1):
                nearness = self._nearness(best) + _SHUFFLE * random.random(self._count)
                # A tie goes to the new one, so that the run keeps moving.
                best = min(self._lightest(np.argsort(-nearness)), best, key=self._weight)
            yield self._weight(best)

    def _lightest(self, order: Array) -> int:
        pivots: dict[int, tuple[int, int]] = {}
        logicals = []
        for error in order.tolist():
            syndrome = self._syndromes[error]
            errors = self._singles[error]
            while pivot := pivots.get(syndrome.bit_length()):
                syndrome ^= pivot[0]
                errors ^= pivot[1]
            if syndrome:
                pivots[syndrome.bit_length()] = syndrome, errors
            elif errors >> self._count:
                logicals.append(errors)
        return min(logicals, key=self._weight)

    def _weight(self, errors: int) -> int:
        struck = 0
        for start in range(0, self._count, self._qubits):
            struck |= errors >> start
        return (struck & ((1 << self._qubits) - 1)).bit_count()

    def _nearness(self, errors: int) -> Array:
        """The share of each error's checks that one of these errors flips too."""
        chosen = np.array([errors >> error & 1 for error in range(self._count)])
        touched = self._checks @ chosen > 0
        return self._checks.T @ touched / self._degrees


def _as_bits(indices: Iterable[int]) -> int:
    return sum(1 << index for index in indices)
