"""Reads a qubit circuit into native operations on distinct qubits, or refuses it by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import stim

from surface_gkp_stim.building.decomposition import NATIVE, PAULIS, decompose
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.steps import refusal
from surface_gkp_stim.model.tags import Tag
from surface_gkp_stim.model.vocabulary import (
    ANNOTATIONS,
    PAULI_NOISE,
    check_repeat_tag,
    check_size,
    exact_text,
)

RESETS = {"R": "Z", "RX": "X"}
MEASUREMENTS = {"M": "Z", "MX": "X"}
_KEPT = PAULI_NOISE | ANNOTATIONS | PAULIS | {"TICK", "OBSERVABLE_INCLUDE"}
_Y_BASIS = {"RY": "RX", "MY": "MX", "MRY": "MRX"}


@dataclass
class Operation:
    name: str
    head: str  # The name with its tag and arguments.
    targets: Sequence[str | int]  # Text, or a negative number for a rec[-k].
    qubits: Sequence[int] = ()  # Those whose shifts it acts on.
    needed_later: set[int] = field(default_factory=set)  # Measured qubits that go on without a reset.


class Block(NamedTuple):
    items: "list[Operation | Block]"
    repetitions: int = 1
    tag: str = ""


class Input(NamedTuple):
    block: Block
    qubits: list[int]
    unprepared: set[int]  # Those that rely on Stim starting them in |0⟩.


def read_input(circuit: stim.Circuit) -> Input:
    check_size(circuit)
    if circuit.num_measurements == 0:
        raise InputError(
            "The circuit measures nothing. Give one with measurements, detectors and observables."
        )
    block = Block(list(_read_items(circuit)))
    qubits: set[int] = set()
    unprepared = _mark_needed(block, set(), qubits)
    return Input(block, sorted(qubits), unprepared)


def _mark_needed(block: Block, needed: set[int], seen: set[int]) -> set[int]:
    """Walks backwards, keeping the set of qubits whose state something later uses."""
    for _ in range(min(block.repetitions, 2)):
        for item in reversed(block.items):
            if isinstance(item, Block):
                _mark_needed(item, needed, seen)
                continue
            seen.update(item.qubits)
            if item.name in MEASUREMENTS:
                item.needed_later |= needed.intersection(item.qubits)
            if item.name in RESETS:
                needed.difference_update(item.qubits)
            else:
                needed.update(item.qubits)
    return needed


def _read_items(circuit: stim.Circuit) -> Iterator[Operation | Block]:
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            check_repeat_tag(item)
            yield Block(list(_read_items(item.body_copy())), item.repeat_count, item.tag)
            continue
        try:
            yield from _operations(item)
        except InputError as error:
            raise refusal(str(item), error) from None


def _check_tag(instruction: stim.CircuitInstruction) -> None:
    tag = Tag(instruction.tag)
    if tag.word == "surface-gkp":
        raise InputError("this is already a GKP circuit. Lift the qubit circuit that it came from.")
    if tag.word and (tag.word != "inverse" or instruction.name not in ("CX", "CZ", "H")):
        raise InputError(f"unknown tag {tag.word!r}. Remove it, or write free text as note=...")
    if instruction.name == "OBSERVABLE_INCLUDE":
        tag.choice("basis", ("X", "Z"))
    tag.finish()


def _head(instruction: stim.CircuitInstruction, name: str, tag: str) -> str:
    return exact_text(stim.CircuitInstruction(name, [], instruction.gate_args_copy(), tag=tag))


def _as_it_is(instruction: stim.CircuitInstruction, targets: list[stim.GateTarget]) -> Operation:
    texts = (
        str(stim.CircuitInstruction(instruction.name, targets, instruction.gate_args_copy()))
        .split(")")[-1]
        .split()
    )
    written = [
        target.value if target.is_measurement_record_target else text
        for target, text in zip(targets, texts[len(texts) - len(targets) :], strict=True)
    ]
    return Operation(instruction.name, _head(instruction, instruction.name, instruction.tag), written)


def _operations(instruction: stim.CircuitInstruction) -> Iterator[Operation]:
    _check_tag(instruction)
    name, gate = instruction.name, stim.gate_data(instruction.name)
    if name in _KEPT:
        yield _as_it_is(instruction, instruction.targets_copy())
        return
    if not (gate.is_single_qubit_gate or gate.is_two_qubit_gate) or not (
        gate.is_unitary or gate.is_reset or name in ("M", "MX", "MY")
    ):
        raise InputError(
            f"{name} cannot be lifted. Write it with one- and two-qubit Clifford gates, single-qubit "
            "measurements and resets, and Pauli noise."
        )
    for groups in _distinct_runs(instruction.target_groups()):
        targets = [target for group in groups for target in group]
        qubits = [target.value for target in targets]
        if not gate.is_unitary:
            yield from _collapse(instruction, targets)
        elif not all(target.is_qubit_target for target in targets):
            if name not in ("CX", "CY", "CZ"):
                raise InputError("write a classically controlled Pauli as CX, CY or CZ.")
            yield _as_it_is(instruction, targets)
        elif name in NATIVE:
            yield Operation(name, name + "[inverse]" * instruction.tag.startswith("inverse"), [], qubits)
        else:
            for part, places in decompose(name):
                yield _gate(part, [group[place].value for group in groups for place in places])


def _gate(name: str, qubits: list[int]) -> Operation:
    return Operation(name, name, [str(qubit) for qubit in qubits], () if name in PAULIS else qubits)


def _collapse(instruction: stim.CircuitInstruction, targets: list[stim.GateTarget]) -> Iterator[Operation]:
    """A measurement, a reset or both. The Y basis is the X basis between phase gates."""
    name, qubits = _Y_BASIS.get(instruction.name, instruction.name), [target.value for target in targets]
    in_y, suffix = instruction.name in _Y_BASIS, "X" * name.endswith("X")
    if name.startswith("M"):
        if in_y:
            yield _gate("S_DAG", qubits)
        texts = [f"{'!' * target.is_inverted_result_target}{target.value}" for target in targets]
        yield Operation(f"M{suffix}", _head(instruction, f"M{suffix}", "homodyne"), texts, qubits)
    if "R" in name:
        yield Operation(f"R{suffix}", "", [], qubits)
    if in_y:
        yield _gate("S", qubits)


def _distinct_runs(groups: list[list[stim.GateTarget]]) -> Iterator[list[list[stim.GateTarget]]]:
    """Splits fused targets wherever a qubit comes again; a classically controlled pair stands alone."""
    run: list[list[stim.GateTarget]] = []
    used: set[int | None] = set()
    for group in groups:
        qubits = {target.qubit_value for target in group}
        if run and (None in qubits or None in used or not used.isdisjoint(qubits)):
            yield run
            run, used = [], set()
        run.append(group)
        used |= qubits
    if run:
        yield run
