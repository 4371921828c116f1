"""Puts an ordinary Clifford circuit on square-lattice GKP qubits."""

from collections.abc import Iterator, Mapping, Sequence

import stim

from surface_gkp_stim.building.corrections import steane_correction, teleport_correction
from surface_gkp_stim.building.decomposition import NATIVE
from surface_gkp_stim.building.lift_input import MEASUREMENTS, RESETS, Block, Operation, read_input
from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.writer import Stage, Writer
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.faults import error_model
from surface_gkp_stim.model.vocabulary import MAX_MEASUREMENTS
from surface_gkp_stim.model.wrap_flips import fold_repeats

LIFT_SCHEMES = ("teleport", "steane")


def lift(
    circuit: stim.Circuit,
    *,
    noise: Noise,
    scheme: str = "teleport",
    mode_noise: Mapping[int, Noise] | None = None,
) -> stim.Circuit:
    """The same circuit on GKP qubits, with shift noise and GKP correction added and Pauli noise kept.

    Qubit k becomes mode k, and detectors and observables keep their numbers.

    Args:
        circuit: A Clifford circuit with deterministic detectors and observables.
        noise: The noise of every mode that `mode_noise` leaves out.
        scheme: "teleport" corrects after every gate, and "steane" once after each layer of measurements.
        mode_noise: The noise of single modes, by index. An ancilla follows the mode that it corrects.

    >>> qubits = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    >>> lift(qubits, noise=Noise(squeezing_db=12)).num_detectors == qubits.num_detectors
    True
    """
    if scheme not in LIFT_SCHEMES:
        raise InputError(f"scheme must be {' or '.join(LIFT_SCHEMES)} for lifting, but is {scheme!r}.")
    source = read_input(circuit)
    error_model(circuit.without_noise())
    lifter = _Lifter(circuit, source.qubits, scheme, noise, mode_noise)
    lifter.prepare(sorted(source.unprepared), "Z")
    lifter.run(source.block)
    return lifter.writer.finish()


def _check_measurements(count: int) -> None:
    if count > MAX_MEASUREMENTS:
        raise InputError(
            f"Lifting needs more than {MAX_MEASUREMENTS:,} measurements, which is the limit. "
            "Use fewer rounds or qubits."
        )


class _Lifter:
    def __init__(
        self,
        circuit: stim.Circuit,
        qubits: list[int],
        scheme: str,
        noise: Noise,
        mode_noise: Mapping[int, Noise] | None,
    ) -> None:
        self.scheme = scheme
        count, first = 2 if scheme == "teleport" else 1, circuit.num_qubits
        self.helpers = {
            qubit: range(first + count * k, first + count * (k + 1)) for k, qubit in enumerate(qubits)
        }
        owners = {mode: qubit for qubit, helpers in self.helpers.items() for mode in (qubit, *helpers)}
        self.writer = Writer(noise, mode_noise, owners)
        self._place_helpers(circuit.get_final_qubit_coordinates())
        self.records: list[int] = []  # Where each of the input's measurements went.
        self.alive: set[int] = set()
        # Who has taken part in each stage of noise since the last TICK.
        self.stages: dict[Stage, set[int]] = {}

    def _place_helpers(self, coordinates: dict[int, list[float]]) -> None:
        for qubit, helpers in self.helpers.items():
            if coordinates.get(qubit):
                x, y, *rest = (*coordinates[qubit], 0)[: max(2, len(coordinates[qubit]))]
                for helper, place in zip(helpers, [(x + 0.4, y, *rest), (x, y + 0.4, *rest)], strict=False):
                    self.writer.line(f"QUBIT_COORDS({', '.join(map(str, place))})", [helper])

    def run(self, block: Block) -> None:
        for item in block.items:
            if isinstance(item, Block):
                outer = self.writer.lines
                outer += fold_repeats(self._iterations(item), item.tag)
                self.writer.lines = outer
            else:
                self._apply(item)
            _check_measurements(self.writer.records)

    def _iterations(self, block: Block) -> Iterator[list[str]]:
        for iteration in range(block.repetitions):
            self.writer.lines, before = [], self.writer.records
            self.run(block)
            # Only the first iteration can be unlike the rest, so a loop that is too long shows early.
            if iteration:
                _check_measurements(before + (self.writer.records - before) * (block.repetitions - iteration))
            yield self.writer.lines

    def _apply(self, operation: Operation) -> None:
        if operation.name in NATIVE and operation.qubits:
            self._gate(operation)
        elif operation.name in RESETS:
            self.prepare(operation.qubits, RESETS[operation.name])
        elif operation.name in MEASUREMENTS:
            self._measure(operation)
        else:
            if operation.name == "TICK":
                self._end_layer()
            targets = [
                self.writer.lookback(self.records[t]) if isinstance(t, int) else t for t in operation.targets
            ]
            if operation.name == "MPAD":
                self.records += self.writer.measure(operation.head, targets)
            else:
                self.writer.lines.append(" ".join([operation.head, *targets]))

    def _take_part(self, stage: Stage, qubits: Sequence[int]) -> None:
        if qubits:
            self.stages.setdefault(stage, set()).update(qubits)

    def _end_layer(self) -> None:
        """Modes that sat out a stage of this layer waited for as long as it took."""
        measured, busy = "m" in self.stages, set().union(*self.stages.values())
        for stage in self.stages:
            self.writer.shift(sorted(self.alive - busy), stage)
        waiting = sorted(self.alive - self.stages.get("p", set()))
        if measured and self.scheme == "steane" and waiting:
            self.writer.tick()
            steane_correction(self.writer, waiting, {qubit: self.helpers[qubit][0] for qubit in waiting})
        self.stages = {}

    def prepare(self, qubits: Sequence[int], basis: str) -> None:
        self.writer.prepare(zero=qubits if basis == "Z" else (), plus=qubits if basis == "X" else ())
        self.alive.update(qubits)
        self._take_part("p", qubits)

    def _gate(self, operation: Operation) -> None:
        qubits = operation.qubits
        if operation.name in ("CX", "CZ"):
            self.writer.couple(operation.head, list(zip(qubits[::2], qubits[1::2], strict=True)))
        else:
            self.writer.line(operation.head, qubits)
            self.writer.shift(qubits, "c")
        self._take_part("c", qubits)
        self._correct_gate(qubits)

    def _correct_gate(self, qubits: Sequence[int]) -> None:
        if self.scheme == "teleport" and qubits:
            self.writer.tick()
            teleport_correction(self.writer, qubits, self.helpers)

    def _measure(self, operation: Operation) -> None:
        """Homodyne readout destroys a mode, so one that is still needed is read through its helper."""
        basis, qubits = MEASUREMENTS[operation.name], operation.qubits
        kept = [qubit for qubit in qubits if qubit in operation.needed_later]
        probes = [self.helpers[qubit][0] for qubit in kept]
        if basis == "Z":
            self.writer.prepare(zero=probes)
            self.writer.couple("CX", list(zip(kept, probes, strict=True)))
        else:
            self.writer.prepare(plus=probes)
            self.writer.couple("CX", list(zip(probes, kept, strict=True)))
        read = [self.helpers[qubit][0] if qubit in operation.needed_later else qubit for qubit in qubits]
        self.writer.shift(read + kept, "m")
        targets = [
            f"{'!' * text.startswith('!')}{mode}"
            for text, mode in zip(map(str, operation.targets), read, strict=True)
        ]
        self.records += self.writer.measure(operation.head, targets)
        self.alive.difference_update(read)
        self._take_part("m", qubits)
        self._correct_gate(kept)
