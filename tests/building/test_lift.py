import numpy as np
import pytest
import stim
from helpers import assert_rate, collect

import surface_gkp_stim as gkp

GATES = sorted(
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
)
NOISE = gkp.Noise(squeezing_db=12)


def generated(code, d, **noise):
    return stim.Circuit.generated(code, distance=d, rounds=noise.pop("rounds", d), **noise)


def xzzx(d):
    """The rotated code with every other data qubit in the Hadamard frame, and CX and CZ from each check."""
    data = {(x, y): x * d + y for x in range(d) for y in range(d)}
    sites = [(x, y) for x in range(-1, d) for y in range(-1, d) if 0 <= (y if (x + y) % 2 else x) < d - 1]
    checks = {site: d * d + k for k, site in enumerate(sites)}
    modes = " ".join(map(str, checks.values()))
    in_x = {place: sum(place) % 2 == 0 for place in data}
    lines = [f"{'RX' if in_x[place] else 'R'} {qubit}" for place, qubit in data.items()]
    for round_index in range(d):
        lines += [f"RX {modes}", "TICK"]
        for step in range(4):
            for (x, y), check in checks.items():
                dx, dy = divmod(step, 2)[:: 1 if (x + y) % 2 else -1]
                if (x + dx, y + dy) in data:
                    lines.append(f"{'CX' if dx == dy else 'CZ'} {check} {data[x + dx, y + dy]}")
            lines.append("TICK")
        lines.append(f"MX {modes}")
        for k, site in enumerate(sites):
            if round_index or sum(site) % 2 == 0:
                lines.append(
                    f"DETECTOR rec[{k - len(sites)}]" + f" rec[{k - 2 * len(sites)}]" * (round_index > 0)
                )
    lines += [f"{'MX' if in_x[place] else 'M'} {qubit}" for place, qubit in data.items()]
    for k, (x, y) in enumerate(sites):
        if (x + y) % 2 == 0:
            corners = [data[p] for p in ((x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)) if p in data]
            lines.append(
                f"DETECTOR rec[{k - len(sites) - d * d}] " + " ".join(f"rec[{q - d * d}]" for q in corners)
            )
    lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{data[0, y] - d * d}]" for y in range(d)))
    return stim.Circuit("\n".join(lines))


CODES = [
    "repetition_code:memory",
    *(f"surface_code:{kind}_memory_{basis}" for kind in ("rotated", "unrotated") for basis in "xz"),
    "xzzx",
]


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(("scheme", "squeezing_db"), [("teleport", 11.3), ("steane", 13.8)])
def test_errors_fall_with_distance(code, scheme, squeezing_db):
    noise = gkp.Noise(squeezing_db=squeezing_db - 3 * code.startswith("repetition"))
    shots = 100_000 if scheme == "teleport" else 800_000
    # The rotated codes gain least from d = 3 to 5, and the unrotated ones have few errors with "steane".
    if not (":rotated" in code or (scheme == "steane" and "unrotated" in code)):
        shots = shots * 2 // 5
    errors = []
    for d in 3, 5:
        lifted = gkp.lift(xzzx(d) if code == "xzzx" else generated(code, d), noise=noise, scheme=scheme)
        assert len(lifted.shortest_graphlike_error()) == d
        errors.append(collect(gkp.ShiftModel(lifted), "gkp-analog", shots).errors)
    assert errors[0] - errors[1] > 3 * sum(errors) ** 0.5  # Three standard errors.


@pytest.mark.parametrize("gate", GATES)
def test_each_clifford_gate_keeps_its_action_and_signs(gate):
    tableau = stim.Tableau.from_named_gate(gate)
    qubits = " ".join(map(str, range(len(tableau))))
    # The input must measure something, so a third qubit does.
    lifted = gkp.lift(stim.Circuit(f"{gate} {qubits}\nM 2"), noise=NOISE, scheme="steane")
    unitary = stim.Circuit(f"I {qubits}")
    for instruction in lifted:
        if stim.gate_data(instruction.name).is_unitary:
            unitary.append(instruction)
    assert unitary.to_tableau() == tableau


@pytest.mark.parametrize("scheme", ["teleport", "steane"])
def test_measurement_results_survive_lifting(scheme):
    circuit = stim.Circuit("""
        RY 0
        X 1
        TICK
        REPEAT 3 {
            MY 0
            M !1 1
            TICK
            CX rec[-1] 2
            MR 2
            MRY 0
            MPAD 1
            OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]
            DETECTOR rec[-2]
            DETECTOR rec[-3] rec[-4]
            DETECTOR rec[-3] rec[-5]
            DETECTOR rec[-6]
            TICK
        }
    """)
    lifted = gkp.lift(circuit, noise=NOISE, scheme=scheme)
    for ours, theirs in zip(
        *(c.reference_detector_and_observable_signs() for c in (lifted, circuit)), strict=True
    ):
        assert ours.tolist() == theirs.tolist()
    assert gkp.ShiftModel(lifted).num_detectors == 12


def test_pauli_noise_is_sampled_as_stim_samples_it():
    circuit = generated(
        "surface_code:rotated_memory_z",
        3,
        after_clifford_depolarization=0.02,
        before_measure_flip_probability=0.03,
    )
    circuit.insert(
        20, stim.Circuit("PAULI_CHANNEL_1(0.1, 0.2, 0.05) 1\nE(0.2) X3\nELSE_CORRELATED_ERROR(0.5) X5")
    )
    shots = 100_000
    ours = gkp.Sampler(gkp.ShiftModel(gkp.lift(circuit, noise=gkp.Noise())), seed=1).sample(shots)
    theirs = circuit.compile_detector_sampler(seed=2).sample(shots).mean(axis=0)
    assert_rate(
        ours.detection_events.sum(axis=0),
        shots,
        theirs,
        reference_error=np.sqrt(theirs * (1 - theirs) / shots),
    )


def test_pauli_noise_is_decoded_together_with_shifts():
    both = gkp.lift(
        generated("surface_code:rotated_memory_x", 5, after_clifford_depolarization=0.003), noise=NOISE
    )
    only_shifts = gkp.lift(generated("surface_code:rotated_memory_x", 5), noise=NOISE)
    shots = gkp.Sampler(gkp.ShiftModel(both), seed=1).sample(20_000)
    informed, unaware = (
        np.sum(
            gkp.Decoder(gkp.ShiftModel(circuit)).decode_batch(
                residues=shots.residues, detection_events=shots.detection_events
            )
            != shots.observables
        )
        for circuit in (both, only_shifts)
    )
    assert unaware - informed > 4 * (unaware + informed) ** 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MPP X0*Z0", "not Hermitian"),
        ("CX[invers] 0 1\nM 0", "Write 'inverse'"),
        ("CX[Inverse] 0 1\nM 0", "Write 'inverse'"),
        ("CX[inverse,sign=1] 0 1\nM 0", "unknown key 'sign'"),
        ("S[inverse] 0\nM 0", "does not take on S"),
        ("MPP[idael] Z0", "Write 'ideal'"),
        ("R[idael] 0\nM 0", "Write 'ideal'"),
        ("S[ideal,inverse] 0\nM 0", "does not take on S"),
        ("M[homodyne] 0", "does not take on M"),
        ("I_ERROR[shfit,sigma=0.1] 0\nM 0", "looks like 'shift'"),
        ("M 0\nOBSERVABLE_INCLUDE[basis=Y](0) rec[-1]", "X or Z"),
        ("I[surface-gkp,version=1]\nM[homodyne] 0", "already a GKP circuit"),
        ("H 0\nM 0\nDETECTOR rec[-1]", "non-deterministic"),
        ("REPEAT 100000000 {\nM 0\n}", "limit"),
        ("REPEAT 1000000 {\nH 0\n}\nM 0", "limit"),
        ("", "measures nothing"),
    ],
)
def test_what_cannot_be_lifted_is_refused_by_name(text, message):
    with pytest.raises(ValueError, match=message):
        gkp.lift(stim.Circuit(text), noise=NOISE)


def test_notes_stay_text():
    note = "note=a]b\n} # c\\"
    circuit = stim.Circuit()
    circuit.append("TICK", tag=note)
    circuit.append(stim.CircuitRepeatBlock(3, stim.Circuit("MR 0"), tag=note))
    tags = [item.tag for item in gkp.lift(circuit, noise=NOISE)]
    assert tags.count(note) == 2
