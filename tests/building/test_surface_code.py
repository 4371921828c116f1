import math
import shutil

import numpy as np
import pymatching
import pytest
import stim
from helpers import ROOT, assert_rate, collect, surface_model

import surface_gkp_stim as gkp
from surface_gkp_stim.building.design import cost_at
from surface_gkp_stim.cli.main import main


@pytest.mark.parametrize("scheme", ["steane", "teleport", "code-capacity"])
@pytest.mark.parametrize("d", [3, 5, 7])
def test_plain_stim_sees_a_code_of_full_distance(scheme, d):
    circuit = surface_model(d, 0 if scheme == "code-capacity" else 0.15, 0.08, scheme=scheme).circuit
    assert len(circuit.shortest_graphlike_error()) == d
    assert circuit.num_observables == 2
    assert len(circuit.get_final_qubit_coordinates()) == circuit.num_qubits
    assert stim.Circuit(str(circuit)) == circuit


@pytest.mark.parametrize("kind", ["timeline-svg", "timeslice-svg", "detslice-with-ops-svg", "matchgraph-svg"])
def test_diagrams_draw(kind):
    assert "<svg" in str(surface_model(3, 0.19).circuit.diagram(kind))


def test_text_does_not_grow_with_rounds():
    short, long = (surface_model(3, 0.19, rounds=rounds).circuit for rounds in (5, 500))
    assert str(long) == str(short).replace("REPEAT 4 ", "REPEAT 499 ")


def test_plain_pymatching_is_the_hard_baseline_where_wraps_are_independent():
    model, shots = surface_model(5, sigma=0.5, scheme="code-capacity"), 100_000
    fired, actual = model.circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)
    assert_rate(
        fired.sum(axis=0),
        shots,
        gkp.Sampler(model, seed=1).sample(4 * shots).detection_events.mean(axis=0),
        standard_errors=5,
    )
    matching = pymatching.Matching(model.circuit.detector_error_model(decompose_errors=True))
    baseline = (matching.decode_batch(fired) != actual).any(axis=1).mean()
    # The two break ties differently, which is worth a few percent.
    assert baseline == pytest.approx(collect(model, "gkp-hard", shots).errors / shots, rel=0.06)


@pytest.mark.parametrize("d", [3, 5, 7])
def test_reusing_check_modes_saves_modes_and_changes_nothing_else(d):
    plain, compact = surface_model(d, 0.1, 0.05), surface_model(d, 0.1, 0.05, reuse_check_modes=True)
    assert (
        compact.circuit.num_qubits - 1
        == cost_at({"scheme": "steane", "reuse_check_modes": True}, d).modes
        == 2 * d * d
    )
    assert plain.circuit.num_qubits - 1 == cost_at({"scheme": "steane"}, d).modes
    assert (plain.detector_matrix != compact.detector_matrix).nnz == 0
    assert abs(plain.covariance() - compact.covariance()).max() < 1e-15
    places = compact.circuit.get_final_qubit_coordinates()
    pairs = [group for op in compact.circuit.flattened() if op.name == "CX" for group in op.target_groups()]
    assert max(math.dist(places[a.value], places[b.value]) for a, b in pairs) < 1.5


def test_teleportation_at_distance_7_has_the_291_modes_of_its_paper():
    assert (
        surface_model(7, 0.2, scheme="teleport", rounds=1).circuit.num_qubits - 1
        == cost_at({"scheme": "teleport"}, 7).modes
        == 291
    )


def test_all_sum_amplifies_noise():
    assert surface_model(5, 0.1, all_sum=True).variances.max() > 1.5 * surface_model(5, 0.1).variances.max()


def test_weights_follow_the_noise_of_one_mode():
    circuit = gkp.surface_gkp_circuit(
        distance=3, scheme="code-capacity", noise=gkp.Noise(sigma=0.3), mode_noise={4: gkp.Noise(sigma=0.6)}
    )
    model = gkp.ShiftModel(circuit)
    assert sorted(set(model.exact_variances())) == ["0", "σ[0.3]²", "σ[0.6]²"]
    dem = gkp.Decoder(model).detector_error_model(residues=np.full(26, 0.4), detection_events=np.zeros(8))
    probabilities = sorted(error.args_copy()[0] for error in dem if error.type == "error")
    assert probabilities[-2:] == pytest.approx([gkp.wrap_probability(0.6, 0.4)] * 2, rel=1e-5)
    assert probabilities[0] == pytest.approx(gkp.wrap_probability(0.3, 0.4), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": 4, "code": "color"}, "Try 3 or 5"),
        ({"distance": 0}, "from 1"),
        ({"distance": 10**9 + 1}, "from 1"),
        ({"distance": 3.0}, "whole"),
        ({"rounds": 0}, "rounds"),
        ({"distance": 75, "rounds": 10**5}, "limit"),
        ({"scheme": "knill"}, "steane"),
        ({"scheme": "teleport", "reuse_check_modes": True}, "steane only"),
        ({"scheme": "code-capacity"}, "only sigma"),
        ({"mode_noise": {99: gkp.Noise()}}, "mode 99"),
        ({"noise": 0.19}, "Noise"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gkp.surface_gkp_circuit(**{"distance": 3, "noise": gkp.Noise(sigma_gkp=0.1)} | options)


@pytest.mark.parametrize(
    "noise",
    [
        {"sigma_gkp": -0.1},
        {"sigma": math.nan},
        {"sigma_m": math.inf},
        {"squeezing_db": -12},
        {"sigma_gkp": 0.1, "squeezing_db": 12},
        {"sigma": 0.1, "kappa_over_g": 0.01},
    ],
)
def test_bad_noise_is_refused(noise):
    with pytest.raises(ValueError, match=next(iter(noise))):
        gkp.Noise(**noise)


def test_exported_examples_are_current(tmp_path, monkeypatch):
    """Runs the commands that circuits/README.md lists."""
    folder = ROOT / "circuits"
    monkeypatch.chdir(tmp_path)
    shutil.copy(folder / "shor.txt", tmp_path)
    for line in (folder / "README.md").read_text(encoding="utf-8").splitlines():
        if line.startswith(("surface-gkp ", "stim gen ")):
            program, *arguments = line.split()
            assert (
                main(arguments) if program == "surface-gkp" else stim.main(command_line_args=arguments)
            ) == 0
    made = sorted(path.name for path in tmp_path.glob("*.stim"))
    assert made == sorted(path.name for path in folder.glob("*.stim") if path.name != "by-hand.stim")
    for name in made:
        assert stim.Circuit.from_file(tmp_path / name) == stim.Circuit.from_file(folder / name), name
    by_hand = gkp.ShiftModel.from_file(folder / "by-hand.stim").circuit
    assert gkp.refresh_wrap_flips(by_hand) == by_hand
