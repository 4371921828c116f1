"""Stim's whole gate set, and what `lift` keeps, assumes and says."""

import warnings

import numpy as np
import pytest
import stim
from helpers import assert_rate, collect, seen
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp

NOISE = gkp.Noise(sigma_gkp=0.2)
QUBITS = 4
GATES = {name: gate for name, gate in sorted(stim.gate_data().items()) if name != "REPEAT"}
RECORDS = {"DETECTOR", "OBSERVABLE_INCLUDE", "MPAD", "TICK", "SHIFT_COORDS", "QUBIT_COORDS"}


@st.composite
def instructions(draw):
    """Any instruction but a detector, with noise that either always or never happens."""
    name = draw(
        st.sampled_from([name for name in GATES if name not in RECORDS] + ["TICK"] * 4 + ["MPAD", "rec"])
    )
    a, b, c, _ = draw(st.permutations(range(QUBITS)))
    x, y, z = draw(st.tuples(*[st.sampled_from("XYZ")] * 3))
    if name in ("TICK", "MPAD", "rec"):
        steered = [f"C{x} rec[-1] {a}", f"{x}CZ {a} rec[-1]", f"CX sweep[0] {a}"]
        return {"TICK": "TICK", "MPAD": f"MPAD {a % 2}", "rec": steered[b % 3]}[name]
    gate, tag = GATES[name], draw(st.sampled_from(["", "[other tool]"]))
    invert = draw(st.sampled_from(["", "!"])) if gate.produces_measurements and "HERALD" not in name else ""
    count = min(gate.num_parens_arguments_range)
    arguments = f"({', '.join('0' * count)})" if count else ""
    if name in ("E", "ELSE_CORRELATED_ERROR"):
        return "E(0) X0\n" * (name != "E") + f"{name}{tag}(0) {x}{a}*{y}{b}"
    if gate.takes_pauli_targets:
        ideal = "[ideal]" if name == "MPP" and c == 0 else tag
        products = [
            f"{x}{a}",
            f"!{x}{a}*{y}{b}",
            f"{x}{a}*{y}{b}*{z}{c}",
            f"{x}{a}*{y}{b}*{x}{a}",
            f"{x}{a}*{x}{a}",
        ]
        return f"{name}{ideal} " + " ".join(draw(st.lists(st.sampled_from(products), min_size=1, max_size=2)))
    targets = f"{a} {b} {b} {c}" if gate.is_two_qubit_gate else f"{a} {b} {a}"
    return f"{name}{tag}{arguments} {invert}{targets if draw(st.booleans()) else targets[:3]}"


def plain(circuit):
    """One target group per instruction, since Stim's flow analysis mishandles a qubit that is reset twice."""
    result = stim.Circuit()
    for item in circuit.without_noise().flattened():
        for group in (
            [item.targets_copy()] if "PP" in item.name or item.name in RECORDS else item.target_groups()
        ):
            if not any(target.is_sweep_bit_target for target in group):
                result.append(item.name, group, item.gate_args_copy())
                result.append("TICK")
    return result


@st.composite
def checked_circuits(draw):
    """Every deterministic parity becomes a detector, and each flow of a Pauli an observable."""
    head, body, tail = ("\n".join(draw(st.lists(instructions(), max_size=5))) for _ in range(3))
    start = f"MPAD 0\nR {' '.join(map(str, range(QUBITS)))}"
    circuit = stim.Circuit(f"{start}\n{head}\nREPEAT {draw(st.integers(1, 4))} {{\n{body}\nTICK\n}}\n{tail}")
    ends = []
    for flow in plain(circuit).flow_generators():
        reads = [stim.target_rec(k - circuit.num_measurements) for k in flow.measurements_copy()]
        output = flow.output_copy()
        paulis = [stim.target_pauli(qubit, output[qubit]) for qubit in output.pauli_indices()]
        ends.append(("OBSERVABLE_INCLUDE" if paulis else "DETECTOR", reads + paulis))
    use_paulis = draw(st.booleans())
    for name, targets in ends:
        if name == "DETECTOR":
            circuit.append(name, targets)
        elif use_paulis:
            circuit.append(name, targets, circuit.num_observables)
    if not use_paulis:
        circuit.append("M", range(QUBITS))
        circuit += plain(circuit).missing_detectors()
    return circuit


@settings(max_examples=300)
@given(checked_circuits(), st.sampled_from(["teleport", "steane"]), st.booleans(), st.booleans())
def test_detectors_and_observables_survive_lifting(circuit, scheme, drop, ideal):
    lifted = gkp.lift(circuit, noise=NOISE, scheme=scheme, drop_pauli_noise=drop, ideal_boundaries=ideal)
    lifted.detector_error_model(approximate_disjoint_errors=True)  # Raises unless all are deterministic.
    ours, theirs = (each.reference_detector_and_observable_signs() for each in (lifted, circuit))
    assert ours[0].tolist() == theirs[0].tolist()
    assert len(ours[1]) == len(theirs[1])
    assert stim.Circuit(str(lifted)) == lifted == gkp.refresh_wrap_flips(lifted)


@settings(max_examples=100)
@given(checked_circuits(), st.sampled_from(["teleport", "steane"]), st.data())
def test_a_certain_pauli_error_flips_what_it_flips_in_stim(circuit, scheme, data):
    place = data.draw(st.sampled_from([k for k in range(2, len(circuit)) if "ELSE" not in circuit[k].name]))
    error = data.draw(st.sampled_from(["X_ERROR", "Y_ERROR", "Z_ERROR"]))
    circuit.insert(place, stim.CircuitInstruction(error, [data.draw(st.integers(0, QUBITS - 1))], [1]))
    circuit.append("MR", [QUBITS])
    lifted = gkp.lift(circuit, noise=gkp.Noise(sigma_gkp=1e-4), scheme=scheme)
    shot = gkp.Sampler(gkp.ShiftModel(lifted), seed=1).sample(1)
    fired, flipped = circuit.compile_detector_sampler().sample(1, separate_observables=True)
    assert (shot.detection_events.tolist(), shot.observables.tolist()) == (fired.tolist(), flipped.tolist())


def lift_and_listen(text, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lifted = gkp.lift(stim.Circuit(text), **{"noise": NOISE} | options)
    assert len(caught) <= 1
    return lifted, "".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("R 0\nTICK\nX_ERROR(0.1) 0\nM(0.1) 0", "--drop-pauli-noise"),
        ("R 0\nH 0\nM 0", "no TICKs"),
        ("R[mine] 0\nTICK\nM[yours] 0", "'mine', 'yours'"),
        ("MPP Z0*Z1\nTICK\nMPP Z0*Z1", "--ideal-boundaries"),
        ("R 0\nTICK\nOBSERVABLE_INCLUDE(0) Z0", "perfect GKP correction"),
        ("R 0\nTICK\nHERALDED_ERASE(0.1) 0\nM 0", "no decoder sees them"),
        ("MPP[ideal] Z0\nTICK\nMPP[ideal] Z0", "gets no shifts"),
    ],
)
def test_one_notice_says_what_was_kept_or_assumed(text, words):
    assert words in lift_and_listen(text)[1]


def test_a_plain_circuit_gets_no_notice():
    assert (
        lift_and_listen(str(stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3)))[1] == ""
    )


def test_foreign_tags_become_notes_and_spaces_change_nothing():
    lifted, _ = lift_and_listen("R[a,b=1] 0 1\nTICK\nCX[ inverse ] 0 1\nCZ[x] 0 1\nTICK\nM[my label] 0 1")
    tags = {(item.name, item.tag) for item in lifted}
    assert {("R", "note=a,b=1"), ("CX", "inverse"), ("CZ", "note=x"), ("M", "homodyne,note=my label")} <= tags


def test_dropping_pauli_noise_leaves_the_shifts_of_the_noiseless_circuit():
    noisy = stim.Circuit.generated(
        "repetition_code:memory",
        distance=3,
        rounds=3,
        after_clifford_depolarization=0.1,
        before_measure_flip_probability=0.1,
    )
    noisy.insert(3, stim.Circuit("HERALDED_ERASE(0.2) 0\nDETECTOR rec[-1]\nMPAD(0.3) 0\nDETECTOR rec[-1]"))
    dropped, plain = (
        gkp.lift(noisy, noise=NOISE, drop_pauli_noise=True),
        gkp.lift(noisy.without_noise(), noise=NOISE),
    )
    assert dropped[2:] == plain[2:]
    assert "pauli_noise=dropped" in dropped[1].tag


def test_layers_are_found_where_there_are_no_ticks():
    timed = "R 0 1 2\nTICK\nCX 0 1\nTICK\nCX 2 1\nTICK\nM 1\nDETECTOR rec[-1]\nTICK\nR 1\nM 0 2"
    options = {"noise": gkp.Noise(sigma_gkp=0.1, sigma=0.05), "scheme": "steane"}
    assert lift_and_listen(timed.replace("TICK\n", ""), **options)[0] == lift_and_listen(timed, **options)[0]


@pytest.mark.parametrize("text", ["RY 0\nMY 0", "RY 0\nS_DAG 0\nMX 0\nS 0", "RX 0\nH 0\nM 0\nH 0\nCX 0 1"])
def test_gates_after_a_last_measurement_add_no_ancilla(text):
    assert gkp.ShiftModel(lift_and_listen(text, scheme="steane")[0]).variances[0] == pytest.approx(0.2**2)


def test_a_product_is_read_through_one_noisy_ancilla():
    lifted, _ = lift_and_listen("R 0 1 2\nTICK\nMPP Z0*Z1*Z2\nOBSERVABLE_INCLUDE(0) rec[-1]", scheme="steane")
    assert gkp.ShiftModel(lifted).variances == pytest.approx([4 * 0.2**2])


def repetition_memory(tag):
    checks = "Z1*Z2 Z2*Z3"
    logicals = f"MPP{tag} X0*X1*X2*X3 Z0*Z1\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]\n"
    compare = "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\n"
    rounds = f"MPP{tag} {checks}\nTICK\nMPP {checks}\n{compare}TICK\nMPP{tag} {checks}\n{compare}"
    return logicals + rounds + logicals


@pytest.mark.parametrize("scheme", ["teleport", "steane"])
def test_ideal_boundaries_are_the_first_and_last_round_and_spare_the_reference(scheme):
    options = {"noise": gkp.Noise(sigma_gkp=0.1, sigma=0.05), "scheme": scheme}
    flagged, said = lift_and_listen(repetition_memory(""), ideal_boundaries=True, **options)
    assert flagged[2:] == lift_and_listen(repetition_memory("[ideal]"), **options)[0][2:]
    assert "4 opening and 4 closing" in said and "noiseless: 0." in said
    shifted = {t.value for item in flagged if item.name == "I_ERROR" for t in item.targets_copy()}
    assert shifted >= {1, 2, 3} and 0 not in shifted


def test_an_observable_on_pauli_targets_reads_the_nearest_lattice_point():
    lifted, _ = lift_and_listen("R 0\nTICK\nOBSERVABLE_INCLUDE(0) Z0", noise=gkp.Noise(sigma_gkp=0.5))
    flips = gkp.Sampler(gkp.ShiftModel(lifted), seed=1).sample(100_000).observables
    assert_rate(flips.sum(), len(flips), gkp.p_err(0.5))


def erased_code(channel, heralds="DETECTOR rec[-1]"):
    lines = [f"{channel} {qubit}\n{heralds}" for qubit in range(5)]
    lines += [
        "M 0 1 2 3 4",
        *(f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, 5)),
        "OBSERVABLE_INCLUDE(0) rec[-1]",
    ]
    return gkp.ShiftModel(gkp.lift(stim.Circuit("\n".join(lines)), noise=gkp.Noise(sigma_gkp=0.1)))


@pytest.mark.parametrize("name", list(gkp.sinter_samplers()))
def test_erasures_fail_only_when_every_qubit_is_erased(name):
    shots = 3000 if "pymatching" in name or "bposd" in name else 30_000
    assert_rate(collect(erased_code("HERALDED_ERASE(0.5)"), name, shots).errors, shots, 0.5**5 / 2)


def test_unread_heralds_are_plain_noise_and_a_certain_pauli_is_undone():
    p = 0.25
    majority = 10 * p**3 * (1 - p) ** 2 + 5 * p**4 * (1 - p) + p**5
    assert_rate(
        collect(erased_code("HERALDED_ERASE(0.5)", ""), "gkp-analog", 30_000).errors, 30_000, majority
    )
    model = erased_code("HERALDED_PAULI_CHANNEL_1(0, 0.2, 0.4, 0)")
    shots = gkp.Sampler(model, seed=1).sample(5000)
    assert_rate(shots.observables.sum(), 5000, 0.6)
    assert np.array_equal(gkp.Decoder(model).decode_batch(**seen(shots)), shots.observables)
