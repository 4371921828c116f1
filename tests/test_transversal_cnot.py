"""The example of a logical gate, circuits/gates/transversal_cnot.py."""

import functools
import runpy
import shutil

import numpy as np
import pytest
import stim
from helpers import ROOT, seen
from pages import run_page

import surface_gkp_stim as gkp

FOLDER = ROOT / "circuits" / "gates"
transversal_cnot = functools.cache(runpy.run_path(str(FOLDER / "transversal_cnot.py"))["transversal_cnot"])


def is_the_gate(instruction, distance):
    """Only the logical gate joins the two patches."""
    patches = {target.value // (2 * distance**2 - 1) for target in instruction.targets_copy()[:2]}
    return instruction.name == "CX" and len(patches) == 2


def rebuilt(distance, replace, **options):
    """The circuit with each instruction replaced by a list of them."""
    circuit = stim.Circuit()
    for instruction in transversal_cnot(distance, **options):
        for each in replace(instruction):
            circuit.append(each)
    return circuit


def with_wrong_gate(distance, fault):
    def replace(instruction):
        if not is_the_gate(instruction, distance):
            return [instruction]
        return [stim.CircuitInstruction("CX", instruction.targets_copy()[::-1])] * (fault == "reversed")

    return rebuilt(distance, replace)


def logical(distance, letters):
    """Such as "XI". X is on the last column and Z on the last row, where the script has the first."""
    size = 2 * distance**2 - 1
    grid = np.arange(distance**2).reshape(distance, distance)
    operator = stim.PauliString(2 * size)
    for patch, letter in enumerate(letters):
        for qubit in grid[:, -1] if letter == "X" else grid[-1]:
            operator[patch * size + int(qubit)] = letter
    return operator


def acts_as(circuit, distance, gate):
    """Whether each logical X and Z comes out as under this two-qubit gate, sign included."""
    tableau = stim.Tableau.from_named_gate(gate)
    for before in "XI", "IX", "ZI", "IZ":
        after = str(tableau(stim.PauliString(before)))[1:].replace("_", "I")
        flow = stim.Flow(input=logical(distance, before), output=logical(distance, after))
        if not circuit.has_flow(flow):
            return False
    return True


def with_flips(distance, **options):
    """Any Pauli error after each gate, and wrong measurements."""

    def replace(instruction):
        targets = instruction.targets_copy()
        if instruction.name == "CX":
            return [instruction, stim.CircuitInstruction("DEPOLARIZE2", targets, [0.001])]
        if instruction.name in ("M", "MX"):
            return [stim.CircuitInstruction(instruction.name, targets, [0.001])]
        return [instruction]

    return rebuilt(distance, replace, **options)


@pytest.mark.parametrize("distance", [2, 3, 4, 5])
def test_it_is_a_cnot_on_the_logical_operators(distance):
    assert acts_as(transversal_cnot(distance), distance, "CX")
    assert acts_as(transversal_cnot(distance, idle=True), distance, "II")
    assert not acts_as(with_wrong_gate(distance, "left out"), distance, "CX")
    assert not acts_as(with_wrong_gate(distance, "reversed"), distance, "CX")


@pytest.mark.parametrize("idle", [False, True])
@pytest.mark.parametrize("distance", [2, 3, 4, 5])
def test_every_check_of_every_round_has_a_deterministic_detector(distance, idle):
    model = transversal_cnot(distance, idle=idle).detector_error_model()
    assert model.num_detectors == 2 * (distance**2 - 1) * (2 * distance + 1)
    assert model.num_observables == 4


@pytest.mark.parametrize("fault", ["left out", "reversed"])
@pytest.mark.parametrize(
    ("name", "other"), [("detectors", "OBSERVABLE_INCLUDE"), ("observables", "DETECTOR")]
)
def test_the_detectors_and_the_observables_each_need_the_gate(fault, name, other):
    circuit = stim.Circuit()
    for instruction in with_wrong_gate(3, fault):
        if instruction.name != other:
            circuit.append(instruction)
    with pytest.raises(ValueError, match=f"non-deterministic {name}"):
        circuit.detector_error_model()


@pytest.mark.parametrize("distance", [3, 5])
def test_the_order_of_the_gates_keeps_the_distance(distance):
    assert len(with_flips(distance, idle=True).shortest_graphlike_error()) == distance


def test_no_two_faults_make_an_unseen_logical_error_at_distance_three():
    """Exhaustive, since a search for short errors may miss those that use hyperedges."""
    observables_by_detectors = {frozenset(): frozenset()}
    for error in with_flips(3).detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            detectors = frozenset(each.val for each in targets if each.is_relative_detector_id())
            observables = frozenset(each.val for each in targets if each.is_logical_observable_id())
            assert observables_by_detectors.setdefault(detectors, observables) == observables
    assert len(observables_by_detectors) > 1000


@pytest.mark.parametrize("scheme", ["teleport", "steane"])
def test_matching_refuses_the_gate_and_takes_the_idle_patches(scheme, tmp_path):
    noise = gkp.Noise(squeezing_db=11)
    lifted = gkp.lift(transversal_cnot(3), noise=noise, scheme=scheme)
    model = gkp.ShiftModel(lifted)
    for decoder in "gkp-hard", "gkp-paper", "gkp-analog", "gkp-correlated":
        with pytest.raises(ValueError, match="gkp-correlated-bposd"):
            gkp.Decoder(model, decoder)
    for decoder in "pymatching", "pymatching-correlated":
        with pytest.raises(ValueError, match="gkp-correlated-bposd"):
            gkp.sweep(out=tmp_path / "s.csv", circuits=[lifted], decoders=[decoder], max_shots=10)
    gkp.Decoder(gkp.ShiftModel(gkp.lift(transversal_cnot(3, idle=True), noise=noise, scheme=scheme)))


def error_rate(distance, shots):
    """With its variance."""
    model = gkp.ShiftModel(gkp.lift(transversal_cnot(distance), noise=gkp.Noise(squeezing_db=10.4)))
    sampled = gkp.Sampler(model, seed=1).sample(shots)
    predictions = gkp.Decoder(model, "gkp-relay").decode_batch(**seen(sampled))
    rate = (predictions != sampled.observables).any(axis=1).mean()
    return rate, rate * (1 - rate) / shots


def test_errors_fall_with_the_distance():
    """By three standard errors. The manual's table leads us to expect five."""
    small, small_variance = error_rate(3, 3000)
    large, large_variance = error_rate(5, 800)
    assert small - large > 3 * np.sqrt(small_variance + large_variance)


def test_the_exported_example_is_current(tmp_path):
    page = (FOLDER.parent / "README.md").read_text(encoding="utf-8")
    (tmp_path / "gates").mkdir()
    shutil.copy(FOLDER / "transversal_cnot.py", tmp_path / "gates")
    run_page(page[page.index("## A logical gate") :], tmp_path)
    name = "transversal-cnot.stim"
    assert stim.Circuit.from_file(tmp_path / "gates" / name) == stim.Circuit.from_file(FOLDER / name)
