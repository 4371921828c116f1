"""Sweeps of users' own circuits: what the rows say of them, and what is refused before any shot."""

import collections
import errno
import fcntl

import pytest
import sinter
import stim
from helpers import assert_rate, collect, surface_model, tagged

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.results.appending import open_results
from surface_gkp_stim.tasks.circuits import labelled_tagged, read_given
from surface_gkp_stim.tasks.grid import Grid


def lifted(d=3, sigma_gkp=0.25, p=0, **options):
    qubits = stim.Circuit.generated(
        "repetition_code:memory", distance=d, rounds=3, after_clifford_depolarization=p
    )
    return gkp.lift(qubits, noise=gkp.Noise(sigma_gkp=sigma_gkp), **options)


def metadata(folder, circuit, name="d=3.stim"):
    circuit.to_file(folder / name)
    return labelled_tagged(read_given(folder / name, 0)).metadata


def test_metadata_tells_unlike_circuits_of_one_name_apart(tmp_path):
    circuits = [
        lifted(),
        lifted(scheme="steane"),
        lifted(d=5),
        lifted(p=0.01),
        lifted(p=0.02),
        lifted(p=0.01, drop_pauli_noise=True),
        lifted(mode_noise={0: gkp.Noise(sigma_gkp=0.3)}),
        lifted(mode_noise={0: gkp.Noise(sigma_gkp=0.4)}),
        surface_model(3, 0.25).circuit,
        surface_model(3, 0.25, all_sum=True).circuit,
    ]
    found = [metadata(tmp_path, circuit) for circuit in circuits]
    assert len(set(map(str, found))) == len(circuits)
    assert [each.get("pauli_noise") for each in found[2:6]] == [None, 0.01, 0.02, "dropped"]
    assert {"scheme": "steane", "r": 3, "all_sum": True, "observables": 2}.items() <= found[-1].items()
    assert metadata(tmp_path, lifted(sigma_gkp=0.3)) == found[0] | {"sigma_gkp": 0.3}


@pytest.mark.parametrize(
    "name",
    [
        "sigma_gkp=0.1",
        "sigma_gkp=0.2",
        "squeezing_db=12",
        "sigma=0.1",
        "kappa_over_g=0.01",
        "d=5",
        "r=4",
        "scheme=teleport",
    ],
)
def test_a_name_that_the_circuit_contradicts_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match=f"the name says {name}"):
        metadata(tmp_path, surface_model(3, 0.22).circuit, f"{name}.stim")


def test_a_name_may_round(tmp_path):
    sigma = gkp.sigma_from_db(11)
    assert (
        metadata(tmp_path, surface_model(3, sigma).circuit, "sigma_gkp=0.199,squeezing_db=11.stim")[
            "sigma_gkp"
        ]
        == sigma
    )


@pytest.mark.slow
def test_baseline_ignores_stale_wrap_flips(tmp_path):
    text = "I_ERROR[shift,sigma=0.15] 0\nM[homodyne] 0\nOBSERVABLE_INCLUDE(0) rec[-1]\nDETECTOR"
    edited = stim.Circuit(str(gkp.refresh_wrap_flips(tagged(text))).replace("0.15", "0.6"))
    with pytest.warns(UserWarning, match="fresh"):
        [stats] = gkp.sweep(
            out=tmp_path / "s.csv", circuits=[edited], decoders=["pymatching"], max_shots=2e4, workers=1
        )
    assert_rate(stats.errors, 20_000, gkp.p_err(0.6), standard_errors=5)


def test_rows_of_many_observables_stay_small():
    lines = [
        f"I_ERROR[shift,sigma=0.7] {k}\nM[homodyne] {k}\nOBSERVABLE_INCLUDE({k}) rec[-1]" for k in range(24)
    ]
    counts = collect(gkp.ShiftModel(tagged("\n".join(lines))), "gkp-hard", 20_000).custom_counts
    assert len(counts) == 24
    assert_rate(counts["obs_mistakes=23/24"], 20_000, gkp.p_err(0.7))


def test_a_row_too_long_for_sinter_opens_whole_and_is_split_on_resuming(tmp_path):
    counts = collections.Counter({f"obs_mistake_mask={k:024b}": 1 for k in range(9000)})
    row = sinter.TaskStats("a", "gkp-hard", {"d": 3}, shots=9000, errors=9000, custom_counts=counts)
    path = tmp_path / "s.csv"
    path.write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")
    assert gkp.read_stats([path]) == [row]
    with pytest.warns(UserWarning, match="rewritten"), open_results(path):
        pass
    assert sinter.read_stats_from_csv_files(path) == [row]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_results_are_kept_where_locks_are_refused(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(UserWarning, match="no locks"), open_results(tmp_path / "s.csv") as results:
        results.append(sinter.TaskStats("a", "gkp-hard", None, shots=5))
    assert gkp.read_stats(tmp_path / "s.csv")[0].shots == 5


def test_a_bad_distance_is_refused_before_any_circuit_is_built(tmp_path, monkeypatch):
    monkeypatch.setattr("surface_gkp_stim.tasks.grid.labelled_built", None)
    with pytest.raises(ValueError, match="but is 77"):
        gkp.sweep(
            out=tmp_path / "s.csv", distances=range(3, 79, 2), noises=[gkp.Noise(sigma=0.1)], max_shots=1
        )


def test_a_circuit_with_only_pauli_noise_is_told_how_to_run(tmp_path, capsys):
    readout = "M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    (tmp_path / "c.stim").write_text(f"R 0 1 2\nX_ERROR(0.01) 0 1 2\n{readout}")
    assert main(["rare", "--circuits", str(tmp_path / "c.stim")]) == 1
    assert "--sigma-gkp 0" in capsys.readouterr().err
    [point] = Grid(circuits=[tmp_path / "c.stim"], noises=[gkp.Noise(sigma_gkp=0)]).circuits()
    shots = 2_000_000
    errors = collect(gkp.ShiftModel(point.circuit), "gkp-analog", shots).errors
    assert_rate(errors, shots, 3 * 0.01**2 - 2 * 0.01**3)
