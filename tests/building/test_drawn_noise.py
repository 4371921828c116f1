"""From the options for drawn widths to tags, and what `variances` says of them."""

import dataclasses
import math
import pickle
import re

import pytest
import stim

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.model.origin import split_origin

TABLE = {"probability": [0.25, 0.75], "sigma_gkp": [0.2, 0.1]}
TIMES = {"t_prep": 3, "t_gate": 1, "t_readout": 2}
OUTLIERS = {"outliers": 0.01, "outlier_sigma": 1}
QUBITS = stim.Circuit.generated("repetition_code:memory", distance=2, rounds=2)


def built(scheme="steane", options=(), **noise):
    options = {"distance": 3, "rounds": 1, "code": "repetition", "scheme": scheme} | dict(options)
    return gkp.surface_gkp_circuit(noise=gkp.Noise(**noise), **options)


def lines_of(circuit):
    return str(split_origin(circuit)[1].flattened()).splitlines()


def test_noise_is_still_a_plain_value(tmp_path):
    (tmp_path / "s.csv").write_text("sigma_gkp\n0.1\n0.1\n0.2\n0.1\n")
    more = {"multiplex": 2, "swap_out": 0.1, "t_phi": 1e4, "t_gate": 1, **OUTLIERS}
    noise = gkp.Noise(sources=tmp_path / "s.csv", **more)
    same = [dataclasses.replace(noise), pickle.loads(pickle.dumps(noise)), gkp.Noise(sources=TABLE, **more)]
    assert len({noise, *same}) == 1
    assert dataclasses.replace(noise, swap_out=0.2) == gkp.Noise(sources=TABLE, **more | {"swap_out": 0.2})
    assert noise != gkp.Noise(sources={"sigma_gkp": [0.1, 0.2]}, **more)
    assert noise.sigma_gkp == pytest.approx(math.sqrt(0.0175)) and "2 rows from s.csv" in repr(noise)


@pytest.mark.parametrize(
    ("scheme", "noise", "words"),
    [
        ("steane", {"sources": TABLE, "squeezing_db": 12}, "squeezing_db and sources are the same"),
        ("steane", {"sources": TABLE, "sigma_gkp": 0}, "sigma_gkp and sources are the same"),
        ("steane", {"sources": [0.1, 0.2]}, "must name the unit"),
        ("steane", {"sources": {"sigma_q": [0.1], "sigma_p": [0.1, 0.2]}}, "equally long"),
        ("steane", {"sigma_gkp": 0.1, "unheralded": True}, "unheralded hides"),
        ("steane", {"sigma_gkp": 0.1, "multiplex": 2}, "nothing to choose from"),
        ("steane", {"sources": TABLE, "multiplex": 2, "unheralded": True}, "unheralded has none"),
        ("steane", {"sources": TABLE, "multiplex": 1.5}, "multiplex must be a whole number"),
        ("steane", {"outliers": 0.1}, "Give both"),
        ("steane", {"outlier_sigma": 1}, "Give both"),
        ("steane", {"sigma_gkp": 0.1, "t_phi": 100}, "t_phi makes noise only over some time"),
        ("steane", {"t_phi": 100, **TIMES}, "t_phi needs the photon number"),
        ("steane", {"sources": {"sigma_gkp": [0, 0.1]}, "t_phi": 100, **TIMES}, "needs the photon number"),
        ("steane", {"sigma_gkp": 0.1, "t_phi": 1e-6, **TIMES}, "Give both in the same unit"),
        ("cluster", {"swap_out": 1.1}, "swap_out must be a number from 0 to 1"),
        ("cluster", {"sigma_gkp": 0.1, "t_phi": 100, **TIMES}, "Drop sigma_p or t_prep"),
        ("teleport", {"swap_out": 0.1}, "swap_out applies to cluster and macronode only"),
        ("macronode", {"sigma_gkp": 0.1, "t_phi": 100, **TIMES}, "t_phi applies to .* not to macronode"),
        ("code-capacity", {"sources": TABLE}, "sources applies to .* not to code-capacity"),
        ("code-capacity", {"sigma": 0.5, **OUTLIERS}, "outliers applies to .* not to code-capacity"),
    ],
)
def test_contradictions_are_refused_by_name(scheme, noise, words):
    with pytest.raises(ValueError, match=words):
        built(scheme, **noise)


def test_lifts_single_modes_and_hexagons_refuse_what_they_cannot_have():
    with pytest.raises(ValueError, match="swap_out applies to cluster"):
        gkp.lift(QUBITS, noise=gkp.Noise(swap_out=0.1))
    with pytest.raises(ValueError, match="swap_out applies to cluster"):
        built(options={"mode_noise": {0: gkp.Noise(swap_out=0.1)}})
    with pytest.raises(ValueError, match=r"^A hexagonal lattice ties q to p, so sources"):
        built(options={"lattice": "hexagonal"}, sources={"sigma_q": [0.1], "sigma_p": [0.2]})


@pytest.mark.parametrize(
    "noise",
    [
        {"sources": {"squeezing_db": [12, 12, 3], "probability": [0.5, 0.5, 0]}},
        {"squeezing_db": 12, "swap_out": 0, "multiplex": 2},
        {"squeezing_db": 12, "outliers": 0, "outlier_sigma": 1},
        {"squeezing_db": 12, "t_phi": 100, "t_gate": 0, "t_readout": 0},
    ],
)
def test_nothing_to_draw_is_written_as_gaussian_noise(noise):
    assert lines_of(built("cluster", **noise)) == lines_of(built("cluster", squeezing_db=12))


def test_the_table_of_states_runs_from_best_to_worst():
    [table] = gkp.ShiftModel(built(sources=TABLE, **OUTLIERS)).draws.tables
    assert table[:6] == ((0.75, 0.25), (0.1, 0.2), (0.1, 0.2), True, 0.01, 1)
    hidden = gkp.ShiftModel(built(sources=TABLE, unheralded=True))
    assert hidden.first_herald == hidden.num_detectors and not hidden.draws.tables[0].heralded
    swaps, states = gkp.ShiftModel(built("cluster", sources=TABLE, multiplex=2, swap_out=0.5)).draws.tables
    # A draw fails, is bad or is good with chances 4/8, 1/8 and 3/8.
    assert swaps.chances == (0.75, 0.25) and states.chances == pytest.approx((39 / 48, 9 / 48))


@pytest.mark.parametrize("scheme", ["cluster", "macronode"])
@pytest.mark.parametrize("chance", [0.1, 1])
def test_every_fresh_state_may_be_swapped_out_before_any_gate(scheme, chance):
    circuit = built(scheme, {"basis": "Z", "aspect": 2}, squeezing_db=15, swap_out=chance)
    fresh = {}
    for item in circuit.flattened():
        modes = [target.value for target in item.targets_copy()]
        if item.name in ("R", "RX"):
            fresh |= dict.fromkeys(modes, "p" if item.name == "R" else "q")
        elif item.tag.endswith("name=swap"):
            assert {fresh.pop(mode) for mode in modes} == {re.search(r"(.)=[0./]*uniform", item.tag)[1]}
        else:
            assert not fresh
    draws = gkp.ShiftModel(circuit).draws
    assert {table.chances[-1] for table in draws.tables} == {chance}


@pytest.mark.parametrize("scheme", ["steane", "teleport", "cluster", "lifted"])
def test_dephasing_strikes_wherever_decay_does(scheme):
    times = TIMES | {"t_prep": 0 if scheme == "cluster" else 3}
    noise = {"mean_photons": 12, "t1": 1000, "t_phi": 5e4, **times}
    circuit = gkp.lift(QUBITS, noise=gkp.Noise(**noise)) if scheme == "lifted" else built(scheme, **noise)
    waiting = []
    for item in circuit.flattened():
        modes = [target.value for target in item.targets_copy()]
        if found := re.search(r"sigma=(.*),name=(phi_)?([pcm])$", item.tag):
            duration = {"p": 3, "c": 1, "m": 2}[found[3]]
            if found[2]:
                assert waiting == [(mode, duration) for mode in modes]
                assert float(found[1]) ** 2 == pytest.approx(2 * duration / 5e4 * 12.5)
                waiting = []
            else:
                waiting += [(mode, duration) for mode in modes]
    assert not waiting and "phi_c" in str(circuit) and "phi_m" in str(circuit)


def test_dephasing_takes_its_photons_from_the_states_that_are_used():
    def photons(**noise):
        tables = gkp.ShiftModel(built(t_phi=2000, t_prep=0, t_gate=1, t_readout=0, **noise)).draws.tables
        return 1000 * tables[-1].q[0] ** 2 - 0.5

    mixed = {"mean_photons": [4, 20]}
    assert photons(sources=mixed, sigma=0.01, **OUTLIERS) == pytest.approx(12)
    assert photons(sources=mixed, multiplex=2) == pytest.approx(16)
    assert photons(sources={"sigma_q": [0.1], "sigma_p": [0.25]}) == pytest.approx((25 + 4) / 2 - 0.5)
    # That of exp(−Δ²n̂)|0⟩ in the Fock basis.
    assert photons(envelope=0.25) == pytest.approx(7.51, abs=0.01)


def test_untimed_stages_get_one_notice():
    with pytest.warns(UserWarning, match="--t-phi is given without --t-prep and --t-readout") as notices:
        built(mean_photons=10, t_phi=1e4, t_gate=1, sigma=0.01)
    assert len(notices) == 1


def printed(capsys, *words):
    assert main([str(word) for word in words]) == 0
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_variances_shows_what_each_figure_became(tmp_path, capsys):
    (tmp_path / "s.csv").write_text("mean_photons\n4\n20\n")
    noise = ["--sources", tmp_path / "s.csv", "--swap-out", 0.1, "--outliers", 0.01, "--outlier-sigma", 0.5]
    noise += ["--t-phi", 2e4, "--t-gate", 1, "--t-readout", 4]
    path = tmp_path / "c.stim"
    printed(capsys, "circuit", "--scheme", "cluster", "--distance", 3, "--rounds", 1, *noise, "--out", path)
    expected = {
        "0 0.5 0.110432 0.110432 16.13",
        "1 0.5 0.235702 0.235702 9.54",
        "Outliers: with chance 0.01, and unannounced, σ = 0.5 (3.01 dB) in place of the row's.",
        "1 0.1 uniform 0",
        "σ_phi_c 0.0353553 0.00125 0.01 12 t_gate=1, t_phi=20000",
        "σ_phi_m 0.0707107 0.005 0.02 12 t_readout=4, t_phi=20000",
    }
    assert expected <= set(printed(capsys, "variances", *noise))
    assert expected <= set(printed(capsys, "variances", path))


def test_variances_names_each_herald_and_gives_true_chances(tmp_path, capsys):
    path = tmp_path / "c.stim"
    circuit = stim.Circuit("""
        I[surface-gkp,version=3]
        I_ERROR[drawn-shift,chance=0.8/0.1/0.1,sigma=0/0/1,heralded=yes,name=gkp] 1
        TICK
        I_ERROR[drawn-shift,chance=0.8/0.1/0.1,sigma=0/0/1,heralded=yes,name=gkp] 0
        M[homodyne] 0 1
    """)
    gkp.refresh_wrap_flips(circuit).to_file(path)
    assert printed(capsys, "variances", path, "--columns")[3:] == [
        "2 0 1 herald gkp 0",
        "3 0 1 herald gkp 1",
        "4 1 0 herald gkp 0",
        "5 1 0 herald gkp 1",
    ]
    chance = float(printed(capsys, "variances", path)[1].split()[-1])
    assert chance == pytest.approx(0.1 * gkp.p_err(1), rel=1e-3)


def test_a_table_is_not_overwritten_by_its_circuit(tmp_path, capsys):
    path = tmp_path / "s.txt"
    path.write_text("sigma_gkp\n0.1\n")
    assert main(["circuit", "--distance", "3", "--sources", str(path), "--out", str(path)]) == 1
    assert "would overwrite an input" in capsys.readouterr().err
