"""Asks Stim which detectors and observables each wrap, and each ordinary Pauli error, flips."""

from typing import NamedTuple

import stim

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.timeline import Timeline
from surface_gkp_stim.symptoms import Error, Symptom, read_errors

_PROBE = "outcome "


class Faults(NamedTuple):
    wraps: list[tuple[Symptom, ...]]  # Per outcome, the pieces of its symptom.
    paulis: list[Error]
    pauli_circuit: stim.Circuit | None  # The circuit with only its ordinary noise, if it has any.


def flip_name(slot: int) -> str:
    """A √π shift is X in q and Z in p."""
    return "Z_ERROR" if slot % 2 else "X_ERROR"


def find_faults(timeline: Timeline) -> Faults:
    plain: list[str] = []
    probed: list[str] = []
    for position, step in enumerate(timeline.steps):
        if isinstance(step, steps.WrapFlip | steps.Shift | steps.GateNoise):
            continue
        # Stim keeps errors with different tags apart.
        for outcome, slot in timeline.wrap_sites(position):
            probed.append(f"{flip_name(slot)}[{_PROBE}{outcome} at {position},{slot}](0.125) {slot // 2}")
        plain.append(step.text)
        probed.append(step.text)

    wraps: list[tuple[Symptom, ...]] = [()] * len(timeline.outcomes)
    paulis = []
    for error in read_errors(error_model(stim.Circuit("\n".join(probed)))):
        if not error.tag.startswith(_PROBE):
            paulis.append(error)
        elif error.probability < 0.2:  # Otherwise the same flip came twice, and undid itself.
            wraps[int(error.tag.split()[1])] += error.pieces
    noisy = any(step.pauli_noise for step in timeline.steps)
    return Faults(wraps, paulis, stim.Circuit("\n".join(plain)) if noisy else None)


def error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The model that sinter would build: decomposed into edges if Stim can."""
    reason = ""
    for options in {"decompose_errors": True}, {}, {"flatten_loops": True}:
        try:
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
        except (ValueError, IndexError) as error:
            reason = " ".join(str(error).split("\n\n")[0].split())
    raise InputError(f"Stim cannot analyse the circuit: {reason} Check its detectors and observables.")
