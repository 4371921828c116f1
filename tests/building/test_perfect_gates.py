"""`[ideal]` and `ideal_tag` on gates and resets."""

import numpy as np
import pytest
import stim
from helpers import collect
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.building.memory import read_origin

GATES = sorted(
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
)
SCHEMES = ["teleport", "steane"]


def variances(text, noise, **options):
    return gkp.ShiftModel(gkp.lift(stim.Circuit(text), noise=noise, **options)).variances


def encoded_repetition(d, tag, *, decodes=False):
    data = " ".join(map(str, range(d)))
    chain = [f"CX[{tag}] 0 {k}\nTICK" for k in range(1, d)]
    checks = ["MZZ " + " ".join(f"{k} {k + 1}" for k in range(d - 1)), "TICK"]
    checks += [f"DETECTOR rec[-{k}]" for k in range(1, d)]
    reads = [[k, k + 1] for k in range(1, d)]
    readout = [f"M {data}"]
    if decodes:
        # Each qubit then holds its parity with qubit 0.
        readout = [*chain, f"M[{tag}] {data}"]
        reads[-1] = [d - 1]
    readout += ["DETECTOR " + " ".join(f"rec[-{k}]" for k in [*own, d + own[0]]) for own in reads]
    lines = [f"R[{tag}] {data}", "TICK", *chain, *checks, *readout, f"OBSERVABLE_INCLUDE(0) rec[-{d}]"]
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("decodes", [False, True])
def test_with_a_perfect_encoder_errors_fall_with_the_distance(scheme, decodes):
    def errors(d):
        circuit = encoded_repetition(d, "IMMUNE", decodes=decodes)
        lifted = gkp.lift(circuit, noise=gkp.Noise(sigma_gkp=0.4), scheme=scheme, ideal_tag="IMMUNE")
        return collect(gkp.ShiftModel(lifted), "gkp-analog", 20_000).errors

    small, large = errors(3), errors(7)
    # By 4 standard errors, it falls to less than half.
    assert small - 2 * large > 4 * (small + 4 * large) ** 0.5


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.sampled_from(GATES), st.permutations(range(3))), max_size=5),
    st.sampled_from("XYZ"),
    st.sampled_from(SCHEMES),
)
def test_perfect_operations_add_no_shift_and_keep_their_meaning(gates, basis, scheme):
    forward = stim.Circuit()
    for name, qubits in gates:
        forward.append(name, qubits[: 1 + stim.gate_data(name).is_two_qubit_gate], tag="ideal")
        forward.append("TICK")
    # The perfect MR leaves qubits 0 and 2 as they began.
    circuit = stim.Circuit(f"R{basis}[ideal] 0 1 2") + forward + forward.inverse()
    circuit += stim.Circuit(f"MR{basis}[ideal] !0 2 2\nM{basis}[ideal] 0 1\nR 3\nM 3")
    lifted = gkp.lift(circuit, noise=gkp.Noise(sigma_gkp=0.2, sigma=0.1), scheme=scheme)
    shifts = gkp.ShiftModel(lifted).variances
    assert shifts[shifts > 0] == pytest.approx([0.2**2 + 0.1**2])
    circuit += stim.Circuit("\n".join(f"DETECTOR rec[-{k}]" for k in range(2, 7)))
    lifted = gkp.lift(circuit, noise=gkp.Noise(), scheme=scheme)
    assert lifted.reference_detector_and_observable_signs()[0].tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_perfect_gate_first_corrects_the_shifts_that_it_meets(scheme):
    found = variances(
        "R 0 1\nTICK\nCX[inverse,ideal] 0 1\nTICK\nM 0 1", gkp.Noise(sigma_gkp=0.2), scheme=scheme
    )
    assert np.sort(found) == pytest.approx([0, 0, *[0.04] * 4])


def test_only_noisy_operations_make_other_modes_wait():
    def waiting(layer):
        return variances(
            f"R[ideal] 0 1 2 3\nTICK\n{layer}\nTICK\nM 0 1 2 3", gkp.Noise(sigma_c=1), scheme="steane"
        )

    assert waiting("S[ideal] 1")[-4:] == pytest.approx([0, 0, 0, 0])
    assert waiting("S 0\nS[ideal] 1\nS 2")[-4:] == pytest.approx([1, 0, 1, 1])


def test_a_qubit_that_a_perfect_gate_opens_starts_perfect():
    assert variances("CX[ideal] 0 1\nTICK\nM 0 1 2", gkp.Noise(sigma_gkp=1)) == pytest.approx([0, 0, 1])


def test_a_reference_that_a_perfect_encoder_entangles_stays_noiseless():
    observables = "OBSERVABLE_INCLUDE(0) X0 X1\nOBSERVABLE_INCLUDE(1) Z0 Z1\n"
    text = f"H[ideal] 0\nCX[ideal] 0 1\n{observables}TICK\nS 0\nTICK\nS_DAG 0\nTICK\n{observables}"
    with pytest.warns(UserWarning, match="noiseless: 1"):
        found = variances(text, gkp.Noise(sigma_c=1), scheme="steane")
    assert len(found) == 2


def test_another_tools_tag_means_what_ideal_does():
    def lifted(tag, **options):
        text = f"R[{tag}] 0 1\nTICK[{tag}]\nCY[{tag}] 0 1\nX_ERROR[{tag}](0.1) 0\nTICK\nMR[{tag}] 1\nM 0 1"
        return gkp.lift(stim.Circuit(text), noise=gkp.Noise(sigma_gkp=0.2), **options)

    expected = gkp.ShiftModel(lifted("ideal")).variances
    for tag, word in ("no,noise", "no,noise"), ("a;noiseless", "noiseless"), ("idealised", "idealised"):
        circuit = lifted(tag, ideal_tag=word)
        assert gkp.ShiftModel(circuit).variances == pytest.approx(expected)
        assert read_origin(circuit)["ideal_tag"] == word
    with pytest.raises(ValueError, match="other tags are 'noiseless2'"):
        lifted("noiseless2", ideal_tag="noiseless")
    loop = "REPEAT[quiet] 3 {\nR 0\nH 0\nTICK\n}\nMX 0"
    assert variances(loop, gkp.Noise(sigma_gkp=1), ideal_tag="quiet") == pytest.approx([0])
