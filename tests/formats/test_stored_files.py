"""A sample of each released format. Never regenerate these: add a sample when a format changes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import surface_gkp_stim as gkp
from surface_gkp_stim.sampling.record_files import read_data

HERE = Path(__file__).parent


def test_circuit_and_shots_of_version_1():
    model, shots = gkp.ShiftModel.from_file(HERE / "v1.stim"), gkp.Shots.from_file(HERE / "v1.npz")
    assert (model.num_outcomes, model.num_detectors, model.num_observables) == (104, 32, 2)
    assert model.variances.max() == pytest.approx(7 * 0.12**2 + 116 / 3 * 0.06**2)
    assert shots.residues.shape == (20, 104)
    predictions = gkp.Decoder(model).decode_batch(
        residues=shots.residues, detection_events=shots.detection_events
    )
    assert shots.observables.any()
    assert np.array_equal(predictions, shots.observables)


def test_results_of_version_1_open_and_a_sweep_appends_to_them(tmp_path):
    [stored] = gkp.read_stats(HERE / "v1.csv")
    assert (stored.shots, stored.decoder, stored.json_metadata["d"]) == (10_000, "gkp-analog", 3)
    assert stored.errors == sum(stored.custom_counts[f"logical_{kind}"] for kind in "xyz") > 0
    path = shutil.copy(HERE / "v1.csv", tmp_path)
    gkp.sweep(out=path, distances=[3], noises=[gkp.Noise(sigma_gkp=0.12, sigma=0.06)], max_shots=10_000)
    assert stored in gkp.read_stats(path)


def test_a_finished_sweep_of_version_1_stays_finished(tmp_path):
    path = shutil.copy(HERE / "v1.csv", tmp_path)
    gkp.sweep(out=path, distances=[3], noises=[gkp.Noise(sigma_gkp=0.12, sigma=0.06)], max_shots=10_000)
    assert Path(path).read_bytes() == (HERE / "v1.csv").read_bytes()


def test_a_sweep_of_files_in_version_1_stays_finished_and_can_go_on(tmp_path):
    path, stored = shutil.copy(HERE / "v1-files.csv", tmp_path), gkp.read_stats(HERE / "v1-files.csv")
    options = {
        "out": path,
        "circuits": [HERE / "v1-lifted.stim"],
        "decoders": [row.decoder for row in stored],
    }
    with pytest.warns(UserWarning, match="earlier revision of gkp-bposd"):
        assert gkp.sweep(**options, max_shots=300) == stored
    assert Path(path).read_bytes() == (HERE / "v1-files.csv").read_bytes()
    more = gkp.sweep(**options | {"decoders": ["gkp-analog", "gkp-bposd"]}, max_shots=400)
    earlier = {row.strong_id for row in stored}
    assert [(row.shots, row.strong_id in earlier) for row in more] == [(400, True), (400, False)]


def test_results_of_version_2_open():
    [stored] = gkp.read_stats(HERE / "v2.csv")
    assert (stored.shots, stored.json_metadata["scheme"], stored.json_metadata["pauli_noise"]) == (
        300,
        "steane",
        0.001,
    )


def test_a_circuit_of_version_2_opens():
    model = gkp.ShiftModel.from_file(HERE / "v2.stim")
    assert model.exact_variances()[0] == "2 σ_gkp²/√3 + 20/3 σ²/√3"
    assert model.variances[0] == pytest.approx((2 * 0.15**2 + 20 / 3 * 0.05**2) / 3**0.5)


def test_raw_records_of_version_1_open():
    model = gkp.ShiftModel.from_file(HERE / "v1.stim")
    values, spacing = read_data(HERE / "raw-v1.npz", model.circuit.num_measurements)
    assert values.shape == (10, 116) and spacing == pytest.approx((2 * np.pi) ** 0.5)
    assert not gkp.Decoder(model).decode_homodyne(values, spacing=spacing).any()
