"""Noise in a device's units, and experiments with noisy preparation and readout."""

import dataclasses
import math
import pickle
import re
import warnings

import numpy as np
import pytest
import stim
from helpers import assert_rate, collect, surface_model
from hypothesis import given
from hypothesis import strategies as st
from literal import response

import surface_gkp_stim as gkp
from surface_gkp_stim.gkp.device import FIGURES, from_width, to_width
from surface_gkp_stim.tasks.circuits import labelled_tagged, read_given
from surface_gkp_stim.tasks.grid import Grid

REPETITION = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3)


def built(noise, **options):
    return gkp.surface_gkp_circuit(distance=3, noise=noise, **options)


def test_figures_become_the_stated_variances():
    assert gkp.Noise(mean_photons=5).sigma_gkp ** 2 == pytest.approx(1 / 22)
    assert gkp.Noise(envelope=0.3).sigma_gkp ** 2 == pytest.approx(math.tanh(0.045))
    timed = gkp.Noise(t1=400, t_prep=4, t_gate=1, sigma_m=0.3)
    assert (timed.sigma_p, timed.sigma_c, timed.sigma_m) == pytest.approx((0.1, 0.05, 0.3))
    for amplify, variance in (None, 0.2), ("before", 0.2), ("after", 0.25):
        model = gkp.ShiftModel(built(gkp.Noise(loss=0.2, amplify=amplify), scheme="code-capacity"))
        assert np.sort(model.variances)[-18:] == pytest.approx(variance)


@pytest.mark.parametrize("scheme", ["steane", "teleport"])
def test_efficiency_acts_on_the_measured_mode_alone(scheme):
    memory = stim.Circuit("R 0 1\nTICK\nREPEAT 20 {\nMR 1\nTICK\n}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    lifted = gkp.lift(memory, noise=gkp.Noise(efficiency=0.8), scheme="teleport")
    assert gkp.ShiftModel(lifted).variances == pytest.approx([0.125] * 21)
    for circuit in (
        built(gkp.Noise(efficiency=0.8), scheme=scheme, basis="Z"),
        gkp.lift(REPETITION, noise=gkp.Noise(efficiency=0.8), scheme=scheme),
    ):
        shifted, read = (
            sorted(t.value for i in circuit.flattened() if word in i.tag for t in i.targets_copy())
            for word in ("name=eff", "homodyne")
        )
        assert shifted == read


@pytest.mark.parametrize("scheme", ["steane", "teleport"])
def test_loss_meets_each_data_mode_once_a_round(scheme):
    def travellers(circuit):
        return [[t.value for t in i.targets_copy()] for i in circuit.flattened() if "name=loss" in i.tag]

    assert travellers(built(gkp.Noise(loss=0.1), scheme=scheme, rounds=4)) == [list(range(9))] * 4
    assert travellers(gkp.lift(REPETITION, noise=gkp.Noise(loss=0.1), scheme=scheme)) == [[0, 2, 4]] * 2
    with pytest.raises(ValueError, match="between rounds"):
        gkp.lift(stim.Circuit("R 0\nM 0"), noise=gkp.Noise(loss=0.1), scheme=scheme)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mean_photons": 5, "sigma_gkp": 0.2}, "same quantity"),
        ({"mean_photons": 5, "envelope": 0.3}, "same quantity"),
        ({"envelope": 0.3, "squeezing_db": 10}, "same quantity"),
        ({"t1": 10}, "Give t_prep"),
        ({"t_gate": 1}, "Give t1"),
        ({"t1": 10, "t_gate": 1, "sigma": 0.1}, "both set"),
        ({"t1": 10, "t_gate": 1, "sigma_c": 0.1}, "same quantity"),
        ({"t1": 1e-3, "t_gate": 500}, "same unit"),
        ({"t1": 0, "t_gate": 1}, "t1 must be"),
        ({"efficiency": 95}, "efficiency must be"),
        ({"loss": 1}, "loss must be"),
        ({"amplify": "after"}, "Give loss"),
        ({"loss": 0.1, "amplify": "never"}, "before or after"),
    ],
)
def test_contradictions_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        gkp.Noise(**options)


def test_noise_is_still_a_plain_value():
    noise = gkp.Noise(mean_photons=5, t1=100, t_gate=1, efficiency=0.9, loss=0.01)
    assert dataclasses.replace(noise) == pickle.loads(pickle.dumps(noise)) == noise
    assert dataclasses.replace(noise, sigma_m=0.1).efficiency == 0.9
    assert dataclasses.replace(gkp.Noise(sigma=0.1), sigma_gkp=0.2) == gkp.Noise(sigma_gkp=0.2, sigma=0.1)


@given(st.sampled_from(sorted(FIGURES)), st.floats(0.01, 0.99), st.floats(1.001, 1.01))
def test_widths_go_there_and_back_and_grow_with_the_noise(name, value, factor):
    assert from_width(name, to_width(name, value)) == pytest.approx(value, rel=1e-9)
    is_better = name in ("mean_photons", "efficiency", "t1", "t_phi", "multiplex")
    assert (to_width(name, value * factor) < to_width(name, value)) == is_better


def test_a_file_keeps_its_figures_until_its_tags_are_edited():
    circuit = built(gkp.Noise(mean_photons=24.5, efficiency=0.9, t1=1e-3, t_gate=1e-6))

    def metadata(text, named=()):
        return labelled_tagged(read_given((stim.Circuit(text), dict(named)), 0)).metadata

    assert metadata(str(circuit)).items() >= {"mean_photons": 24.5, "efficiency": 0.9, "t_gate": 1e-6}.items()
    edited = metadata(str(circuit).replace("sigma=0.1,", "sigma=0.2,"))
    assert "mean_photons" not in edited and edited["efficiency"] == 0.9
    with pytest.raises(ValueError, match="the name says efficiency"):
        metadata(str(circuit), {"efficiency": 0.8})


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("options", [{}, {"scheme": "teleport"}, {"reuse_check_modes": True}, {"rounds": 1}])
def test_a_lab_experiment_has_nothing_ideal_and_its_full_distance(basis, options):
    circuit = built(gkp.Noise(sigma_gkp=0.15, sigma=0.02, efficiency=0.98, loss=0.01), basis=basis, **options)
    model, rounds = gkp.ShiftModel(circuit), options.get("rounds", 3)
    assert model.num_outcomes == circuit.num_measurements and model.variances.min() >= 0.15**2
    assert (model.num_detectors, model.observable_bases) == (8 * rounds, {0: basis})
    assert len(circuit.shortest_graphlike_error()) == 3
    assert labelled_tagged(read_given(circuit, 0)).metadata.items() >= {"r": rounds, "basis": basis}.items()
    gains = response(circuit)
    assert model.covariance().toarray() == pytest.approx(gains @ gains.T, abs=1e-9)


def test_an_added_round_costs_the_same_whatever_the_boundaries():
    shots, decays = 200_000, {}
    for basis in None, "Z":
        stats = [collect(surface_model(3, 0.16, basis=basis, rounds=r), "gkp-analog", shots) for r in (3, 13)]
        flips = [
            s.errors if basis else s.custom_counts["logical_x"] + s.custom_counts["logical_y"] for s in stats
        ]
        decays[basis] = (1 - (1 - 2 * flips[1] / shots) / (1 - 2 * flips[0] / shots)) / 2
    # Each is a difference of two rates, so the three other counts add to the standard error.
    assert_rate(decays["Z"] * shots, shots, decays[None], reference_error=math.sqrt(2 * decays[None] / shots))


@pytest.mark.parametrize("scheme", ["cluster", "macronode"])
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("rounds", [1, 3])
def test_in_a_cluster_state_every_outcome_has_loss_and_inefficiency(scheme, basis, rounds):
    def variances(**figure):
        return gkp.ShiftModel(built(gkp.Noise(**figure), scheme=scheme, basis=basis, rounds=rounds)).variances

    lossy = variances(loss=0.125)
    assert lossy == pytest.approx(variances(efficiency=0.8))
    # A macronode's outcome is a sum over up to four modes.
    assert set((lossy / 0.125).round(9)) <= ({1} if scheme == "cluster" else {1, 2, 3, 4})
    assert lossy[-9:] == pytest.approx(0.125)


@pytest.mark.parametrize(
    ("figures", "schemes", "stages"),
    [
        ({"t_gate": 1, "t_readout": 2}, ["steane", "teleport"], "preparation"),
        ({"t_gate": 1}, ["cluster", "teleport"], "preparation and readout"),
        ({"t_gate": 1}, ["cluster"], "readout"),
        ({"t_gate": 1, "t_readout": 2}, ["cluster"], None),
        ({"t_gate": 1, "t_prep": 0, "sigma_m": 0.1}, ["steane"], None),
    ],
)
def test_a_lifetime_without_some_durations_gets_one_notice(figures, schemes, stages):
    noises = [gkp.Noise(t1=t1, **figures) for t1 in (100, 200)]
    actions = [
        Grid(distances=[2, 3], noises=noises, schemes=schemes).circuits,
        lambda: built(noises[0], scheme=schemes[-1]),
    ]
    if "cluster" not in schemes:
        actions.append(Grid(circuits=[REPETITION] * 2, noises=noises, schemes=schemes).circuits)
    for action in actions:
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            action()
        said = re.findall(r"noiseless during (.*?)\.", " ".join(str(notice.message) for notice in notices))
        assert said == ([stages] if stages else [])


def test_a_basis_is_x_or_z():
    with pytest.raises(ValueError, match="one of X, Z"):
        built(gkp.Noise(), basis="Y")
