"""The numbers of drawn widths as the axes of thresholds and plots."""

import argparse
import re
import shlex

import numpy as np
import pytest
from helpers import scaling_rate, synthetic_stats

import surface_gkp_stim as gkp
from surface_gkp_stim.analysis.families import find_families
from surface_gkp_stim.building.noise import noise_facts
from surface_gkp_stim.cli import sweep
from surface_gkp_stim.cli.grid import read_grid
from surface_gkp_stim.tasks.metadata import built_metadata

FIXED = {"swap_out": 0.1, "multiplex": 2, "outliers": 1e-7, "outlier_sigma": 1.5, "t_phi": 1e4, "t_gate": 1}
FIXED |= {"t_readout": 0, "squeezing_db": 15}
TABLE = {"sigma_gkp": [0.1, 0.2]}


def stats_along(name, values, truth, fixed, *, power=0.5, tied=lambda value: {}):
    """The rate is that of a threshold in the figure to this power."""

    def metadata(value):
        noise = gkp.Noise(**fixed | {name: value} | tied(value))
        return built_metadata({"d": 0, "r": 0, "scheme": "cluster"} | noise_facts(noise), noise)

    stats = synthetic_stats(
        lambda d, value: scaling_rate(truth**power)(d, value**power),
        [5, 7, 9],
        np.round(values, 6),
        10**5,
        1,
        metadata=lambda value: {key: own for key, own in metadata(value).items() if key != "d"},
    )
    for index, task in enumerate(stats):
        task.json_metadata["r"] = [5, 7, 9][index // len(values)]
    return stats


def assert_finds(fit, name, truth):
    assert fit.parameter == name and fit.low < truth < fit.high
    # The interval is 1.96 standard errors each way, and this allows four.
    assert abs(fit.threshold - truth) < fit.statistical[1] - fit.statistical[0] < 0.03 * truth


def advised_noises(fit):
    parser = argparse.ArgumentParser()
    sweep.add_arguments(parser)
    return read_grid(parser.parse_args([*shlex.split(fit.next_sweep)[2:], "--out", "more.csv"]))["noises"]


@pytest.mark.parametrize(
    ("name", "values", "truth", "power"),
    [
        ("outliers", np.linspace(0.01, 0.018, 5), 0.0135, 0.5),
        ("outlier_sigma", np.linspace(0.5, 0.7, 5), 0.58, 1),
        ("t_phi", np.linspace(800, 1400, 5), 1050, -0.5),
        ("t_gate", np.linspace(8, 14, 5), 10.5, 0.5),
        ("multiplex", np.arange(6, 11), 7.6, -0.5),
    ],
)
def test_a_swept_number_is_the_axis(name, values, truth, power):
    [fit] = gkp.fit_thresholds(stats_along(name, values, truth, FIXED, power=power))
    assert_finds(fit, name, truth)
    advised = advised_noises(fit)
    assert advised == [gkp.Noise(**FIXED | {name: getattr(noise, name)}) for noise in advised]
    assert getattr(advised[0], name) < truth < getattr(advised[-1], name)


def test_thresholds_in_swap_outs_and_in_squeezing_share_a_file():
    stats = stats_along("swap_out", np.linspace(0.11, 0.15, 5), 0.133, {"squeezing_db": 15})
    stats += stats_along("squeezing_db", np.linspace(11.4, 13, 5), 12.2, {"swap_out": 0.06}, power=-1.5)
    in_squeezing, in_swap_outs = gkp.fit_thresholds(stats)
    assert_finds(in_squeezing, "sigma_gkp", gkp.sigma_from_db(12.2))
    assert_finds(in_swap_outs, "swap_out", 0.133)
    assert in_squeezing.settings["swap_out"] == 0.06
    assert in_swap_outs.settings["sigma_gkp"] == gkp.sigma_from_db(15)
    axes = gkp.plot_error_rates(stats, thresholds=False).axes[1]
    assert axes.get_xlabel() == "swap-out probability"
    assert axes.lines[0].get_xdata() == pytest.approx(np.linspace(0.11, 0.15, 5))


@pytest.mark.parametrize(
    ("name", "values", "truth", "power", "words"),
    [
        ("swap_out", [0.5, 0.6, 0.7], 1.5, 0.5, "below threshold.* higher swap_out"),
        ("t_phi", [600, 700, 800], 1050, -0.5, "above threshold.* higher t_phi"),
        ("multiplex", [2, 3, 4], 5, -0.5, "above threshold.* higher multiplex"),
        ("squeezing_db", [13, 14, 15], 12, -1, "With t_phi, states of more dB also dephase faster"),
    ],
)
def test_advice_points_the_right_way_and_can_be_run(name, values, truth, power, words):
    [fit] = gkp.fit_thresholds(stats_along(name, values, truth, FIXED, power=power))
    assert re.search(words, fit.reason)
    assert len(advised_noises(fit)) > 2


def test_gaussian_shifts_may_grow_together_beside_fixed_outliers():
    fixed = {"outliers": 0.001, "outlier_sigma": 1}
    stats = stats_along("sigma_gkp", [0.07, 0.08, 0.09], 0.08, fixed, tied=lambda value: {"sigma": value})
    [family] = find_families(stats)
    assert (family.parameter, family.ratios, family.settings["outliers"]) == (
        "sigma_gkp",
        {"sigma": 1},
        0.001,
    )


def test_tables_are_told_apart_by_their_rows_and_not_by_their_names():
    stats = stats_along("swap_out", [0.1, 0.12, 0.14], 0.2, {"sources": TABLE})
    for index, task in enumerate(stats):
        task.json_metadata["sources_file"] = "old.csv" if index % 3 else "new.csv"
    [fit] = gkp.fit_thresholds(stats)
    assert (fit.parameter, fit.following, fit.next_sweep) == ("swap_out", {}, None)
    tables = [{"sources": {"sigma_gkp": [0.1, worse]}} for worse in (0.2, 0.3, 0.4)]
    unlike = [task for fixed in tables for task in stats_along("sigma", [0], 0.2, fixed)]
    assert len(find_families(unlike)) == 3


def test_tables_on_one_curve_do_not_pass_for_gaussian_states():
    stats = []
    for worse in 0.2, 0.3, 0.4:
        for task in stats_along("sigma", [0], 0.2, {"sources": {"sigma_gkp": [0.1, worse]}}):
            task.json_metadata["sources_file"] = f"{worse}.csv"
            stats.append(task)
    assert "add --ignore sources. Try tables" in gkp.fit_thresholds(stats)[0].reason
    for task in stats:
        del task.json_metadata["sources"]
    [fit] = gkp.fit_thresholds(stats)
    assert (fit.following, fit.next_sweep) == ({"sources_file": "sigma_gkp"}, None)
    assert "Try tables of sources" in fit.reason
