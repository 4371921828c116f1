"""What all memory experiments share: their modes, their start, their detectors and their end."""

import abc
from collections.abc import Iterable, Mapping, Sequence

from surface_gkp_stim.building.codes.code import Code, Place
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.writer import Writer


class Modes:
    """Starts with a code's data and check modes."""

    def __init__(self, code: Code) -> None:
        self.places = [*code.places, *(check.place for check in code.checks)]
        self.owners = {mode: mode for mode in range(len(self.places))}

    def add(self, place: Place, owner: int) -> int:
        self.owners[len(self.places)] = owner
        self.places.append(place)
        return len(self.places) - 1

    def add_helpers(self, owners: Sequence[int], offsets: Sequence[Place]) -> dict[int, list[int]]:
        """They keep clear of the modes that are there already."""
        wanted = {
            (self.places[mode][0] + dx, self.places[mode][1] + dy) for mode in owners for dx, dy in offsets
        }
        aside = 0 if wanted.isdisjoint(self.places) else 0.5
        return {
            mode: [self.add_beside(mode, dx - aside, dy + aside) for dx, dy in offsets] for mode in owners
        }

    def add_beside(self, owner: int, dx: float, dy: float) -> int:
        x, y = self.places[owner]
        return self.add((x + dx, y + dy), owner)


class Experiment(abc.ABC):
    """Attributes:
    expected: For each check mode whose next result is known, the records whose sum that is.
    """

    def __init__(self, code: Code, modes: Modes, hardware: Hardware) -> None:
        self.code, self.writer = code, Writer(hardware, modes.owners)
        self.expected: dict[int, list[int]] = {}
        self._places = modes.places

    @abc.abstractmethod
    def noisy_round(self) -> None: ...

    @abc.abstractmethod
    def close_ideally(self) -> None:
        """Leaves the data with no shift and every check measured."""

    def run(self, rounds: int, basis: str | None, *, first_is_alike: bool = False) -> Writer:
        """`first_is_alike` says that, from an ideal start, the first round looks back as the others do."""
        if basis is None:
            self._start_ideally()
        else:
            self._start_in(basis)
        if basis or not first_is_alike:
            self.noisy_round()
            rounds -= 1
        self.writer.repeat(rounds, self.noisy_round)
        if basis is None:
            self.close_ideally()
            self._measure_logicals()
        else:
            self._read_data(basis)
        return self.writer

    def place_modes(self, more: Sequence[Place] = ()) -> None:
        for mode, (x, y) in enumerate([*self._places, *more]):
            self.writer.line(f"QUBIT_COORDS({x:g}, {y:g})", [mode])

    def compare(self, results: Mapping[int, Sequence[int]]) -> None:
        """Takes the records that make up each of some checks, and writes a detector for each known one."""
        for mode, records in results.items():
            if mode in self.expected:
                self.writer.detector(self._places[mode], [*records, *self.expected[mode]])
            self.expected[mode] = list(records)

    def include(self, basis: str, records: Mapping[int, Iterable[int]], chosen: str | None) -> None:
        """Adds records, by data mode, to the logical operators of one basis that are observables."""
        logicals = self.code.logicals[basis]
        first = len(logicals) if chosen is None and basis == "X" else 0
        for index, modes in enumerate(logicals if chosen in (None, basis) else (), first):
            self.writer.observable(index, basis, (record for mode in modes for record in records[mode]))

    def measure_checks_ideally(self) -> None:
        code = self.code
        records = self.writer.measure(
            "MPP[ideal]", [code.product(each.basis, each.support) for each in code.checks]
        )
        self.compare(
            {mode: [record] for (mode, _), record in zip(code.numbered_checks(), records, strict=True)}
        )

    def _start_ideally(self) -> None:
        """Each logical qubit is entangled with a noiseless one, so that both its observables are certain."""
        count, right = len(self.code.logicals["Z"]), max(x for x, _ in self.code.places) + 1
        self.place_modes([(right, 2 * index) for index in range(count)])
        self.writer.line("R", [*self.code.data, *range(len(self._places), len(self._places) + count)])
        self.writer.tick("ideal code state")
        self._measure_logicals()
        self.writer.tick()
        self.measure_checks_ideally()
        self.writer.tick()

    def _measure_logicals(self) -> None:
        for basis in "ZX":
            logicals = self.code.logicals[basis]
            for index, modes in enumerate(logicals):
                product = self.code.product(basis, [*modes, len(self._places) + index])
                records = self.writer.measure("MPP[ideal]", [product])
                self.writer.observable(index + len(logicals) * (basis == "X"), basis, records)

    def _by_letter(self, basis: str) -> list[list[int]]:
        return [[mode for mode in self.code.data if self.code.letter(basis, mode) == own] for own in "ZX"]

    def _start_in(self, basis: str) -> None:
        in_z, in_x = self._by_letter(basis)
        self.place_modes()
        self.writer.prepare(zero=in_z, plus=in_x)
        self.writer.tick("product state")
        self.expected = {mode: [] for mode, _ in self.code.numbered_checks(basis)}

    def _read_data(self, basis: str) -> None:
        in_z, in_x = self._by_letter(basis)
        data = self.writer.homodyne(q=in_z, p=in_x)
        self.compare(
            {mode: [data[k] for k in check.support] for mode, check in self.code.numbered_checks(basis)}
        )
        self.include(basis, {mode: [record] for mode, record in data.items()}, basis)
