"""Gives each instruction and tag of a circuit its meaning, or refuses it by name."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import stim

from surface_gkp_stim.gkp.lattices.lattice import Lattice
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.steps import Coupling, P, Program, Q, Repeat, Spread, Step
from surface_gkp_stim.model.tags import Tag, header, version_needed

MAX_MODES = 1_000_000
MAX_MEASUREMENTS = 1_500_000
MAX_TARGETS = 60_000_000
_MAX_NESTING = 50

PAULI_NOISE = frozenset(
    {"X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "E", "ELSE_CORRELATED_ERROR"}
    | {"PAULI_CHANNEL_1", "PAULI_CHANNEL_2"}
)
HERALDED_NOISE = frozenset({"HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1"})
ANNOTATIONS = frozenset({"DETECTOR", "QUBIT_COORDS", "SHIFT_COORDS", "MPAD"})

_Meaning: TypeAlias = Callable[[stim.CircuitInstruction, Tag, dict[str, Any]], Step]


def parse(circuit: stim.Circuit) -> Program:
    check_size(circuit)
    if len(circuit) == 0:
        raise InputError("The circuit is empty. Make one with `surface-gkp circuit`.")
    for item in filter(_is_header, circuit):
        # First, so that a newer format is refused for its version and not for a new word.
        _read_instruction(item)  # type: ignore[arg-type]
        program = _read_block(circuit)
        if Tag(item.tag).version() < (needed := version_needed(spreads_in(program))):
            news = "Lattices" if needed == 2 else "Drawn widths"
            raise InputError(
                f"{news} came with format version {needed}. Write the header as {header(needed)}."
            )
        return program
    raise InputError(
        f"The circuit has no {header()} line, so it is a plain qubit circuit. "
        "Put it on GKP qubits with `surface-gkp lift`, or add that line to a hand-tagged circuit."
    )


def spreads_in(program: Program) -> list[Spread]:
    """The distinct ones, in the order of first use."""
    noises = (step for step in steps.distinct(program) if isinstance(step, steps.GaussianNoise))
    return list(dict.fromkeys(spread for step in noises for spread in step.spreads))


def lattices_in(program: Program) -> set[Lattice]:
    return {spread.lattice for spread in spreads_in(program)}


def _is_header(item: stim.CircuitInstruction | stim.CircuitRepeatBlock) -> bool:
    return item.name == "I" and item.tag.partition(",")[0].strip() == "surface-gkp"


def is_tagged(circuit: stim.Circuit) -> bool:
    return any(map(_is_header, circuit))


def check_size(circuit: stim.Circuit) -> None:
    if not isinstance(circuit, stim.Circuit):
        raise InputError(f"Expected a stim.Circuit, but got {type(circuit).__name__}.")
    for what, count, limit in [
        ("instructions and targets, unrolled", _unrolled_size(circuit, 0), MAX_TARGETS),
        ("modes", circuit.num_qubits, MAX_MODES),
        ("measurements", circuit.num_measurements, MAX_MEASUREMENTS),
        ("observables", circuit.num_observables, MAX_MODES),
    ]:
        if count > limit:
            raise InputError(
                f"The circuit has {count:,} {what}, and the limit is {limit:,}. Use fewer rounds or modes."
            )


def _unrolled_size(circuit: stim.Circuit, depth: int) -> int:
    if depth > _MAX_NESTING:
        raise InputError(f"REPEAT blocks are nested more than {_MAX_NESTING} deep. Flatten some.")
    # An instruction costs about as much to read as ten targets do.
    return sum(
        item.repeat_count * (10 + _unrolled_size(item.body_copy(), depth + 1))
        if isinstance(item, stim.CircuitRepeatBlock)
        else 10 + str(item).count(" ")
        for item in circuit
    )


def _read_block(circuit: stim.Circuit) -> Program:
    program: Program = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            if item.tag and not item.tag.startswith("note="):
                raise InputError(f"Unknown tag {item.tag!r} on REPEAT. Use note=... for free text.")
            program.append(Repeat(item.repeat_count, item.tag, _read_block(item.body_copy())))
        else:
            program.append(_read_instruction(item))
    return program


def _read_instruction(instruction: stim.CircuitInstruction) -> Step:
    try:
        tag = Tag(instruction.tag)
        reader = _READERS.get((instruction.name, tag.word))
        if reader is None:
            raise InputError(_why_unknown(instruction.name, tag.word))
        if instruction.name in ("I_ERROR", "II_ERROR") and instruction.gate_args_copy():
            raise InputError("Stim rounds arguments, so the strength goes in the tag alone, as sigma=0.1.")
        noisy_readout = instruction.num_measurements > 0 and any(instruction.gate_args_copy())
        common = {
            "text": exact_text(instruction),
            "results": instruction.num_measurements,
            "pauli_noise": noisy_readout or (instruction.name in PAULI_NOISE and not tag.word),
        }
        step = reader(instruction, tag, common)
        tag.finish()
    except InputError as error:
        raise steps.refusal(str(instruction), error) from None
    return step


def exact_text(instruction: stim.CircuitInstruction) -> str:
    """The instruction as text, without the rounding that Stim applies to arguments."""
    text = str(instruction)
    arguments = instruction.gate_args_copy()
    if not arguments:
        return text
    exact = ", ".join(repr(value).removesuffix(".0") for value in arguments)
    return f"{text[: text.rindex('(')]}({exact}){text[text.rindex(')') + 1 :]}"


def exact_circuit_text(circuit: stim.Circuit) -> str:
    return "\n".join(
        f"{repeat_head(item.repeat_count, item.tag)}\n{exact_circuit_text(item.body_copy())}\n}}"
        if isinstance(item, stim.CircuitRepeatBlock)
        else exact_text(item)
        for item in circuit
    )


def repeat_head(count: int, tag: str) -> str:
    escaped = str(stim.CircuitInstruction("TICK", tag=tag)).removeprefix("TICK")
    return f"REPEAT{escaped} {count} {{"


def words_of(name: str) -> list[str]:
    """The tag words that an instruction takes, with "" for no tag."""
    return [word for known_name, word in _READERS if known_name == name]


def _why_unknown(name: str, word: str) -> str:
    known = [known_word or "no tag" for known_word in words_of(name)]
    if not known:
        return f"{name} has no meaning on GKP modes here. `surface-gkp lift` decomposes Clifford gates."
    problem = f"unknown tag {word!r}" if word else "a tag is missing"
    return f"{problem}. {name} takes: {', '.join(known)}."


def _modes(instruction: stim.CircuitInstruction) -> tuple[int, ...]:
    return tuple(t.value for t in instruction.targets_copy() if t.qubit_value is not None)


def _lookbacks(targets: Sequence[stim.GateTarget]) -> tuple[int, ...]:
    return tuple(t.value for t in targets if t.is_measurement_record_target)


def _sign(word: str) -> int:
    return -1 if word.startswith("inverse") else 1


def _couplings(gate: str, a: int, b: int, sign: int) -> tuple[Coupling, Coupling]:
    """The first coupling goes from a to b, and the second from b to a."""
    if gate == "CZ":
        return Coupling(2 * b + P, 2 * a + Q, sign), Coupling(2 * a + P, 2 * b + Q, sign)
    return Coupling(2 * b + Q, 2 * a + Q, sign), Coupling(2 * a + P, 2 * b + P, -sign)


def _header(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    tag.version()
    return Step(**common)


def _inert(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    return Step(**common, lookbacks=_lookbacks(instruction.targets_copy()))


def _observable(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    return steps.Observable(
        **common,
        modes=_modes(instruction),
        lookbacks=_lookbacks(instruction.targets_copy()),
        index=int(instruction.gate_args_copy()[0]),
        basis=tag.choice("basis", ("X", "Z")) or "",
    )


def _heralded(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    given = instruction.gate_args_copy()
    probabilities = tuple(given) if len(given) == 4 else (given[0] / 4,) * 4
    return steps.HeraldedNoise(**common, qubits=_modes(instruction), probabilities=probabilities)


def _shift(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    only = tag.quadrature()
    spread = tag.spread()
    if only is not None and spread.lattice.diagonal:
        raise InputError(f"a {spread.lattice.name} lattice ties q to p. Drop the quadrature or the lattice.")
    quadratures = (Q, P) if only is None else (only,)
    return steps.Shift(**common, spreads=(spread,), struck=_modes(instruction), quadratures=quadratures)


def _drawn_shift(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    spread = tag.dephasing() if tag.word == "dephasing" else tag.drawn_shift()
    return steps.Shift(**common, spreads=(spread,), struck=_modes(instruction), quadratures=(Q, P))


def _width_herald(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    lookbacks = _lookbacks(instruction.targets_copy())
    return steps.WidthHerald(text=common["text"], results=common["results"], lookbacks=lookbacks)


def _gate_noise(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    modes = _modes(instruction)
    first = tag.spread()
    spreads = first, tag.spread("2", first)
    symbols = [[spread.in_quadrature(quadrature) for quadrature in (Q, P)] for spread in spreads]
    couplings, diagonals = [], []
    for a, b in zip(modes[::2], modes[1::2], strict=True):
        for own, coupling in enumerate(_couplings("CZ" if "cz" in tag.word else "CX", a, b, _sign(tag.word))):
            on_target, on_source = symbols[1 - own][coupling.target % 2], symbols[own][coupling.source % 2]
            couplings.append((coupling, on_target, on_source))
            if stretch := spreads[own].lattice.diagonal:
                diagonals.append((coupling, spreads[own].symbol.along(stretch)))
    return steps.GateNoise(**common, spreads=spreads, couplings=tuple(couplings), diagonals=tuple(diagonals))


def _controlled(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    targets = instruction.targets_copy()
    modes: list[int] = []
    steered: list[int] = []
    couplings: list[Coupling] = []
    for a, b in zip(targets[::2], targets[1::2], strict=True):
        # A Pauli under classical control is a displacement by √π, which moves no shift.
        if a.is_qubit_target and b.is_qubit_target:
            if instruction.name == "CY":
                raise InputError("CY needs a classical control here. `surface-gkp lift` decomposes it.")
            modes += [a.value, b.value]
            couplings += _couplings(instruction.name, a.value, b.value, _sign(tag.word))
        else:
            steered += [target.value for target in (a, b) if target.is_qubit_target]
    return steps.Shear(
        **common,
        modes=tuple(modes),
        lookbacks=_lookbacks(targets),
        couplings=tuple(couplings),
        steered=tuple(steered),
    )


def _phase(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    modes = _modes(instruction)
    sign = 1 if instruction.name == "S" else -1
    couplings = tuple(Coupling(2 * mode + P, 2 * mode + Q, sign) for mode in modes)
    return steps.Shear(**common, modes=modes, couplings=couplings)


def _homodyne(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    return steps.Homodyne(
        **common,
        modes=_modes(instruction),
        quadrature=P if "X" in instruction.name else Q,
        resets="R" in instruction.name,
        inverted=tuple(target.is_inverted_result_target for target in instruction.targets_copy()),
    )


def _feedback(instruction: stim.CircuitInstruction, tag: Tag, common: dict[str, Any]) -> Step:
    modes = _modes(instruction)
    sign = int(tag.choice("sign", ("1", "+1", "-1")) or 1)
    return steps.Feedback(
        **common, measured=modes[::2], modes=modes[1::2], quadrature=tag.quadrature(), sign=sign
    )


def _each(names: str | frozenset[str], words: list[str], reader: _Meaning) -> dict[tuple[str, str], _Meaning]:
    listed = names.split() if isinstance(names, str) else sorted(names)
    return {(name, word): reader for name in listed for word in words}


_READERS: dict[tuple[str, str], _Meaning] = {
    **_each(ANNOTATIONS | {"I", "II", "X", "Y", "Z"}, [""], _inert),
    **_each(PAULI_NOISE, [""], lambda i, tag, common: steps.PauliNoise(**common, qubits=_modes(i))),
    **_each(HERALDED_NOISE, [""], _heralded),
    **_each("I", ["surface-gkp"], _header),
    **_each("TICK", [""], lambda _, tag, common: steps.Tick(**common)),
    **_each("OBSERVABLE_INCLUDE", [""], _observable),
    **_each("X_ERROR Z_ERROR", ["wrap"], lambda _, tag, common: steps.WrapFlip(**common)),
    **_each("I_ERROR", ["shift"], _shift),
    **_each("I_ERROR", ["drawn-shift", "dephasing"], _drawn_shift),
    **_each("MPAD DETECTOR", ["herald"], _width_herald),
    **_each("II_ERROR", ["sum-noise", "inverse-sum-noise", "cz-noise", "inverse-cz-noise"], _gate_noise),
    **_each("CX CZ", ["", "inverse"], _controlled),
    **_each("CY", [""], _controlled),
    **_each("S S_DAG", [""], _phase),
    **_each(
        "H", ["", "inverse"], lambda i, tag, c: steps.Fourier(**c, modes=_modes(i), sign=_sign(tag.word))
    ),
    **_each("SWAP", [""], lambda i, tag, common: steps.Swap(**common, modes=_modes(i))),
    **_each("R RX", [""], lambda i, tag, common: steps.Reset(**common, fresh=_modes(i))),
    **_each("M MX MR MRX", ["homodyne"], _homodyne),
    **_each("M MX MY MPP", ["ideal"], lambda i, tag, c: steps.IdealMeasurement(**c, modes=_modes(i))),
    **_each("II", ["feedback"], _feedback),
}
