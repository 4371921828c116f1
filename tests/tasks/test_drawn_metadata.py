"""What results say of noise with drawn widths, for built, lifted and given circuits."""

import argparse

import pytest
import stim

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.grid import add_grid_options, read_grid
from surface_gkp_stim.tasks.former_metadata import relabelled_metadata
from surface_gkp_stim.tasks.grid import Grid
from surface_gkp_stim.tasks.metadata import circuit_metadata

TABLE = {"probability": [0.25, 0.75], "sigma_gkp": [0.2, 0.1]}
NUMBERS = {"multiplex": 2, "outliers": 1e-120, "outlier_sigma": 1, "t_phi": 1e4, "t_gate": 1, "t_readout": 2}
SHAPE = {"code": "repetition", "rounds": 2}
QUBITS = stim.Circuit.generated("repetition_code:memory", distance=2, rounds=2)


def cluster(mode_noise=None, **noise):
    return gkp.surface_gkp_circuit(
        distance=3, scheme="cluster", noise=gkp.Noise(**noise), mode_noise=mode_noise, **SHAPE
    )


def built_metadata(**noise):
    [labelled] = Grid(distances=[3], schemes=["cluster"], noises=[gkp.Noise(**noise)], **SHAPE).circuits()
    return labelled.metadata


def test_every_option_is_recorded_and_a_file_says_the_same(tmp_path):
    path = tmp_path / "run 7, a=b].csv"
    path.write_text("sigma_gkp\n0.1\n0.1\n0.2\n0.1\n")
    noise = {"sources": path, "swap_out": 0.1, **NUMBERS}
    built = built_metadata(**noise)
    recorded = NUMBERS | {"swap_out": 0.1, "sources_file": path.name, "sigma": 0}
    assert built.items() >= recorded.items() and built["sigma_gkp"] == pytest.approx(0.0175**0.5)
    from_file = circuit_metadata(stim.Circuit(str(cluster(**noise))), {})
    del from_file["circuit_id"]
    assert from_file == built
    assert built["sources"] == built_metadata(sources=TABLE)["sources"]
    assert built["sources"] != built_metadata(sources={"sigma_gkp": [0.1, 0.2]})["sources"]
    assert built_metadata(sources=TABLE, unheralded=True)["unheralded"] is True


@pytest.mark.parametrize(
    ("name", "values", "fixed"),
    [
        ("swap_out", [0, 0.1, 1], {"squeezing_db": 15}),
        ("outliers", [0, 0.1], {"mean_photons": 9, "outlier_sigma": 1}),
        ("multiplex", [1, 3], {"sources": TABLE}),
        ("t_phi", [1e3, 1e4], {"mean_photons": 9, "t_prep": 1, "t_gate": 1, "t_readout": 1}),
        ("t_gate", [0, 1], {"sources": TABLE, "t_phi": 1e3, "t_prep": 1, "t_readout": 0}),
    ],
)
def test_circuits_along_a_sweep_differ_in_that_figure_alone(name, values, fixed):
    noises = [fixed | {name: value} for value in values]
    if name == "swap_out":
        grid = Grid(circuits=[cluster(**noise) for noise in noises])
    else:
        grid = Grid(circuits=[QUBITS], noises=[gkp.Noise(**noise) for noise in noises])
    found = [labelled.metadata for labelled in grid.circuits()]
    assert found == [found[0] | {name: value} for value in values]
    assert found[0]["sigma_gkp"] == gkp.Noise(**noises[0]).sigma_gkp and found[0]["sigma"] == 0


def test_edited_tags_outdate_the_recorded_figures():
    circuit = cluster(sources=TABLE, swap_out=0.5, **NUMBERS)
    text = str(circuit).replace("chance=0.75/0.25,q", "chance=0.8/0.2,q")
    edited = circuit_metadata(stim.Circuit(text), {})
    assert not edited.keys() & {"sources", "multiplex", "t_phi", "t_gate"}
    assert (edited["swap_out"], edited["outliers"], edited["outlier_sigma"]) == (0.2, 1e-120, 1)
    assert edited["circuit_id"] != circuit_metadata(circuit, {})["circuit_id"]
    with pytest.raises(ValueError, match=r"the name says swap_out=0\.3"):
        circuit_metadata(circuit, {"swap_out": 0.3})


def test_swap_outs_on_other_modes_make_another_circuit():
    circuits = [cluster({mode: gkp.Noise()}, swap_out=0.1) for mode in (0, 1)] + [cluster(swap_out=0.1)]
    assert len({circuit_metadata(circuit, {})["circuit_id"] for circuit in circuits}) == 3


def test_a_renamed_table_is_looked_for_under_its_stored_name(tmp_path):
    for name in "old.csv", "new.csv":
        (tmp_path / name).write_text("sigma_gkp\n0.1\n0.1\n0.2\n0.1\n")
    old, new, unnamed = (
        built_metadata(sources=each) for each in (tmp_path / "old.csv", tmp_path / "new.csv", TABLE)
    )
    other = built_metadata(sources={"sigma_gkp": [0.1, 0.3]})
    found = relabelled_metadata([new, unnamed, other], [dict(sorted(old.items())), None])
    assert [[list(form.items()) for form in forms] for forms in found] == [[list(old.items())]] * 2 + [[]]


def test_files_and_numbers_are_swept_and_each_file_is_read_once(tmp_path):
    (tmp_path / "a").write_text("sigma_gkp\n0.1\n0.2\n")
    (tmp_path / "b").write_text("sigma_gkp\n" + "\n".join(f"0.1{k:02}" for k in range(40)))
    parser = argparse.ArgumentParser()
    add_grid_options(parser)
    words = ["--sources", f"{tmp_path}/a", f"{tmp_path}/b", "--multiplex", "1:3", "--swap-out", "0:0.2:0.2"]
    with pytest.warns(UserWarning, match="32 bins") as notices:
        noises = read_grid(parser.parse_args(words))["noises"]
    assert len(notices) == 1
    assert [(each.sources.file, each.multiplex, each.swap_out) for each in noises] == [
        (file, draws, chance) for file in "ab" for draws in (1, 2, 3) for chance in (0, 0.2)
    ]
