import json
import re
import shlex

import numpy as np
import pytest
import scipy.special
import sinter
from helpers import scaling_rate, synthetic_stats

import surface_gkp_stim as gkp
from surface_gkp_stim.analysis import thresholds
from surface_gkp_stim.cli.main import main


@pytest.fixture
def threshold(tmp_path, monkeypatch, capsys):
    """Runs the command on stats.csv, which holds `stats` if they are given."""
    monkeypatch.chdir(tmp_path)

    def run(stats=None, *options):
        if stats:
            lines = [sinter.CSV_HEADER, *(task.to_csv_line() for task in stats)]
            (tmp_path / "stats.csv").write_text("\n".join(lines) + "\n")
        capsys.readouterr()
        assert main(["threshold", "stats.csv", *options]) == 0
        return capsys.readouterr()

    return run


def drifting(shots):
    def rate(d, noise):
        return 0.75 * scipy.special.expit(-2 + 3 * (noise / 0.19 - 1) * d**0.9 - 3 / d)

    return synthetic_stats(rate, [5, 7, 9], np.linspace(0.17, 0.2, 13), shots, 1)


def test_the_answer_comes_first_and_no_useless_range_follows(threshold):
    lines = threshold(drifting(10_000)).out.splitlines()
    assert lines[1].startswith("  threshold") and " dB" in lines[2] and "bias" in lines[3]
    assert len(lines) <= 12 and "footprint" in lines[-1]
    details = threshold(None, "--details").out
    assert "too uncertain" in details and "goodness" in details and "or more" not in details


def test_a_narrow_range_of_distances_is_printed(threshold):
    stats = synthetic_stats(lambda d, noise: 0.1 * 4 ** (-d / 2), [3, 5, 7], [0.15], 10**7, 1)
    assert re.search(r"0\.15 +3, 5, 7 .* 27 to 29", threshold(stats).out)


def test_json_gives_the_bias_in_each_unit(threshold):
    [family] = json.loads(threshold(drifting(10**6), "--json").out)
    decibels = family["squeezing_db"]
    assert (family["bias"], decibels["bias"]) == ("low", "high") and family["drift"]
    assert decibels["low"] < gkp.db_from_sigma(0.19) < decibels["statistical"][0] < decibels["threshold"]


def test_progress_goes_to_standard_error(threshold, monkeypatch):
    stats = synthetic_stats(scaling_rate(0.19), [5, 7], [0.19], 100, 1)
    monkeypatch.setattr(thresholds, "_QUIET_SECONDS", 0)
    printed = threshold(stats, "--json")
    assert "fitting 0/1" in printed.err and len(json.loads(printed.out)) == 1


def test_the_next_command_runs_and_ends_in_a_threshold(threshold, in_this_process):
    """At code capacity the published threshold is σ = 0.6025."""
    first = "sweep --scheme code-capacity --distance 3 5 7 --sigma 0.65 0.68 0.71 --max-shots 3000"
    quiet = ["--seed", "1", "--workers", "1", "--quiet"]
    assert main([*first.split(), "--out", "stats.csv", *quiet]) == 0
    text = threshold().out
    assert "every point is above threshold" in text
    [command] = re.findall(r"next +surface-gkp (.*)", text)
    assert main([*shlex.split(command), *quiet]) == 0
    [family] = json.loads(threshold(None, "--json").out)
    assert family["low"] < 0.6025 < family["high"] < 0.65
