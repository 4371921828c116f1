import numpy as np
import pytest
import stim
from helpers import collect
from hypothesis import given, settings
from hypothesis import strategies as st
from ldpc import mod2

import surface_gkp_stim as gkp

pytestmark = pytest.mark.filterwarnings("ignore:The residues are all next to zero")

NOISE = gkp.Noise(squeezing_db=12)
CX_AS = {
    "CY": [("S", 1), ("CY", 2), ("S_DAG", 1)],
    "YCY": [("H_YZ", 0), ("H_XY", 1), ("YCY", 2), ("H_YZ", 0), ("H_XY", 1)],
    "ISWAP": [("H", 1), ("ISWAP", 2), ("SWAP", 2), ("S_DAG", 2), ("H", 1)],
    "SQRT_XX": [("H", 0), ("SQRT_XX", 2), ("SQRT_X_DAG", 2), ("H", 0)],
}
HAMMING = np.array([[(k + 1) >> bit & 1 for k in range(7)] for bit in range(3)])


def generated(code, d, **noise):
    return stim.Circuit.generated(code, distance=d, rounds=noise.pop("rounds", d), **noise)


def matching_distance(model):
    nothing = {"residues": np.zeros(model.num_outcomes), "detection_events": np.zeros(model.num_detectors)}
    return len(gkp.Decoder(model).detector_error_model(**nothing).shortest_graphlike_error())


@settings(max_examples=16)
@given(
    st.sampled_from(sorted(CX_AS)),
    st.sampled_from(["teleport", "steane"]),
    st.sampled_from([0, 0.001]),
    st.sampled_from("xz"),
)
def test_a_surface_code_keeps_its_distance_in_any_gates(gate, scheme, p, basis):
    circuit = stim.Circuit()
    for item in generated(
        f"surface_code:rotated_memory_{basis}", 3, after_clifford_depolarization=p
    ).flattened():
        targets = item.targets_copy()
        if item.name != "CX":
            circuit.append(item)
        for name, which in CX_AS[gate] * (item.name == "CX"):
            circuit.append(name, [targets[::2], targets[1::2], targets][which])
    assert matching_distance(gkp.ShiftModel(gkp.lift(circuit, noise=NOISE, scheme=scheme))) == 3


def test_a_twist_that_joins_the_x_and_z_graphs_still_matches():
    """The cyclic [[13, 1, 5]] code, in which the two graphs are one."""
    checks = "MPP[ideal] " + " ".join(
        f"X{k}*Z{(k + 2) % 13}*Z{(k + 3) % 13}*X{(k + 5) % 13}" for k in range(13)
    )
    logical = "MPP[ideal] " + "*".join(f"Z{k}" for k in range(13)) + "\nOBSERVABLE_INCLUDE(0) rec[-1]"
    noise = "DEPOLARIZE1(0.01) " + " ".join(map(str, range(13)))
    detectors = [f"DETECTOR rec[-{k}] rec[-{k + 13}]" for k in range(1, 14)]
    circuit = stim.Circuit("\n".join([logical, checks, noise, checks, *detectors, logical]))
    assert matching_distance(gkp.ShiftModel(gkp.lift(circuit, noise=NOISE))) == 5


def measured_code(checks, logical, noise=""):
    size = checks.shape[1]
    reads = [" ".join(f"rec[{k - size}]" for k in np.flatnonzero(row)) for row in [*checks, logical]]
    qubits = " ".join(map(str, range(size)))
    lines = [f"R {qubits}", noise, f"M {qubits}", *(f"DETECTOR {read}" for read in reads[:-1])]
    return stim.Circuit("\n".join([*lines, f"OBSERVABLE_INCLUDE(0) {reads[-1]}"]))


def transversal_cx():
    """Two repetition codes, with a round of checks on each side of the gate."""
    checks = "MZZ 0 1 1 2 3 4 4 5\nTICK\n"
    return stim.Circuit(
        f"R 0 1 2 3 4 5\nTICK\n{checks}"
        + "".join(f"DETECTOR rec[-{k}]\n" for k in range(1, 5))
        + f"CX 0 3 1 4 2 5\nTICK\n{checks}"
        + "".join(
            f"DETECTOR rec[-{k}] rec[-{k + 4}]" + f" rec[-{k + 6}]" * (k < 3) + "\n" for k in range(1, 5)
        )
        + "M 0 1 2 3 4 5\n"
        + "".join(
            f"DETECTOR rec[-{a}] rec[-{a + 1}] rec[-{k}]\n" for a, k in [(1, 7), (2, 8), (4, 9), (5, 10)]
        )
        + "OBSERVABLE_INCLUDE(0) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-4]"
    )


REPETITION = np.eye(7, dtype=int)[:-1] + np.eye(7, dtype=int)[1:]


@pytest.mark.parametrize("scheme", ["teleport", "steane"])
@pytest.mark.parametrize(
    "circuit",
    [measured_code(HAMMING, [1, 1, 1]), transversal_cx(), measured_code(REPETITION, [1], "E(0.1) X1 X4")],
    ids=["Steane code", "transversal CX", "Pauli noise alone"],
)
def test_hyperedges_that_stim_would_split_are_refused(circuit, scheme, tmp_path):
    lifted = gkp.lift(circuit, noise=NOISE, scheme=scheme)
    with pytest.raises(ValueError, match="gkp-bposd"):
        gkp.Decoder(gkp.ShiftModel(lifted))
    with pytest.raises(ValueError, match="gkp-bposd"):
        gkp.sweep(out=tmp_path / "s.csv", circuits=[lifted], decoders=["pymatching"], max_shots=10)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["gkp-bposd", "gkp-relay"])
def test_one_fault_is_preferred_to_the_four_that_belief_propagation_finds(name):
    circuit = measured_code(HAMMING, [1, 1, 1], "X_ERROR(0.002) 0 1 2 3 4 5 6")
    decoder = gkp.Decoder(gkp.ShiftModel(gkp.lift(circuit, noise=gkp.Noise(sigma_gkp=0.1))), name)
    for column in HAMMING.T:
        [(detectors, _)] = decoder.correction(residues=np.zeros(7), detection_events=column)
        assert list(detectors) == np.flatnonzero(column).tolist()


def bivariate_bicycle():
    """A Z-basis memory of the [[72, 12, 6]] code of arXiv:2308.07915, for one round."""
    shift = np.roll(np.eye(6, dtype=int), 1, axis=1)
    x, y, power = (
        np.kron(shift, np.eye(6, dtype=int)),
        np.kron(np.eye(6, dtype=int), shift),
        np.linalg.matrix_power,
    )
    a, b = power(x, 3) + y + power(y, 2), power(y, 3) + x + power(x, 2)
    supports = [np.flatnonzero(row) for row in np.hstack([b.T, a.T])]
    lines = [f"CX {qubit} {72 + k}" for k, support in enumerate(supports) for qubit in support]
    lines += ["M " + " ".join(map(str, range(108)))]
    for k, support in enumerate(supports):
        lines += [
            f"DETECTOR rec[{k - 36}]",
            f"DETECTOR rec[{k - 36}] " + " ".join(f"rec[{q - 108}]" for q in support),
        ]
    z_checks, commuting = np.hstack([b.T, a.T]), mod2.nullspace(np.hstack([a, b])).toarray()
    logical = next(v for v in commuting if mod2.rank(np.vstack([z_checks, v])) > mod2.rank(z_checks))
    lines.append("OBSERVABLE_INCLUDE(0) " + " ".join(f"rec[{q - 108}]" for q in np.flatnonzero(logical)))
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize("circuit", [generated("color_code:memory_xyz", 3, rounds=2), bivariate_bicycle()])
def test_hyperedges_send_the_user_to_decoders_that_work(circuit):
    model = gkp.ShiftModel(gkp.lift(circuit, noise=gkp.Noise(squeezing_db=11.5)))
    for name in "gkp-analog", "gkp-hard-pymatching", "gkp-correlated":
        with pytest.raises(ValueError, match=r"gkp-relay.*gkp-bposd"):
            gkp.Decoder(model, name)
    undecoded = gkp.Sampler(model, seed=1).sample(1000).observables.sum()
    for name in "gkp-relay", "gkp-bposd":
        assert collect(model, name, 1000).errors < undecoded / 10


def mid_out_surface_code(basis, gate, spare_meets):
    """Folds half of the checks onto single qubits, measures them and unfolds, and then does the other half.

    The folds are the halves of Stim's own round. In each round a spare qubit in |0⟩, like those that pad the
    boundary of such a code, controls the data qubits `spare_meets`.
    """
    plain = generated(f"surface_code:rotated_memory_{basis.lower()}", 3, rounds=1)
    values = [(item.name, [target.value for target in item.targets_copy()]) for item in plain]
    layers = [targets for name, targets in values if name == "CX"]
    x_checks = dict(values)["H"]
    z_checks = [qubit for qubit in dict(values)["MR"] if qubit not in x_checks]
    data = dict(values)["M" if basis == "Z" else "MX"]
    spare = plain.num_qubits
    place = list(range(spare + 1))
    circuit = stim.Circuit()

    def on(name, qubits):
        circuit.append(name, [place[qubit] for qubit in qubits])

    def cx_layer(pairs):
        if gate == "ISWAP":
            on("H", pairs[1::2])
            on("S_DAG", pairs)
        on(gate, pairs)
        for a, b in zip(pairs[::2], pairs[1::2], strict=True):
            place[a], place[b] = place[b], place[a]
        if gate == "ISWAP":
            on("H", pairs[1::2])
        circuit.append("TICK")

    def detector(*lookbacks):
        circuit.append("DETECTOR", [stim.target_rec(-k) for k in lookbacks])

    on("RX", x_checks)
    on("R" + basis, data)
    checks = z_checks + x_checks
    per_round = len(checks) + 1
    for index in range(4):
        on("R", [spare])
        for qubit in spare_meets:
            cx_layer([spare, data[qubit]])
        on("M", [spare])
        detector(1)
        for pairs in layers[:: -1 if index % 2 else 1]:
            cx_layer(pairs)
        on("M", z_checks)
        on("MX", x_checks)
        for lookback, qubit in enumerate(reversed(checks), 1):
            if index >= 2:
                detector(lookback, lookback + 2 * per_round)
            elif index == 1 or (qubit in x_checks) == (basis == "X"):
                detector(lookback)
        circuit.append("TICK")
    on("M" + basis, data)
    # Stim's last detectors tie the data to the checks of its round, which here came one round earlier.
    for item in plain[[name for name, _ in values].index("M" if basis == "Z" else "MX") + 1 :]:
        lookbacks = [-target.value for target in item.targets_copy()]
        on_data = [k for k in lookbacks if k <= len(data)]
        if item.name == "DETECTOR":
            qubit = dict(values)["MR"][len(data) - max(lookbacks)]
            last = len(data) + len(checks) - checks.index(qubit)
            detector(*on_data, last, last + per_round)
        else:
            circuit.append(item)
    return circuit


@pytest.mark.parametrize(("basis", "gate"), [("X", "ISWAP"), ("Z", "ISWAP"), ("Z", "CXSWAP")])
def test_a_mid_out_code_with_a_spare_qubit_keeps_its_distance(basis, gate):
    lifted = gkp.lift(mid_out_surface_code(basis, gate, spare_meets=[4]), noise=NOISE, scheme="teleport")
    model = gkp.ShiftModel(lifted)
    # Only ISWAP has a gate, and so a correction, on the spare qubit before it meets the data.
    assert (max(len(detectors) for detectors, _ in model.faults.wraps) > 2) == (gate == "ISWAP")
    assert matching_distance(model) == 3


def test_a_flag_that_the_distance_rests_on_is_not_split_off():
    lifted = gkp.lift(mid_out_surface_code("Z", "CXSWAP", spare_meets=[1, 4]), noise=NOISE, scheme="teleport")
    with pytest.raises(ValueError, match="--scheme steane"):
        gkp.Decoder(gkp.ShiftModel(lifted))
