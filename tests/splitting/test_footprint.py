"""A footprint's distance and verdict: from given rates, on simulated families, and as users run it."""

import json
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from splitting.synthetic_footprints import RIGHT, WRONG, judge_many

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.splitting.estimates import RareRate
from surface_gkp_stim.splitting.least_distance import reach
from surface_gkp_stim.splitting.round_rates import SINGLE_ROUND, RoundRate, Sizes, added_round, trend
from surface_gkp_stim.splitting.verdicts import why_no_distance, why_no_member

ODD = Sizes(smallest=3, has_even=False, single_round=False, observables=2)
EVERY = Sizes(smallest=1, has_even=True, single_round=False, observables=2)


@pytest.fixture
def footprint_json(capsys, in_this_process):
    def run(line):
        assert main(["footprint", *line.split(), "--seed", "1", "--json", "--quiet"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def rates(by_distance, spread=1.2, rounds=(4, 12)):
    return [
        RoundRate(d, rounds, 1, 1, 1)
        if rate == 1
        else RoundRate(d, rounds, rate, rate / spread, rate * spread)
        for d, rate in sorted(by_distance.items())
    ]


def test_the_least_distance_and_its_range():
    assert reach(rates({3: 1e-3, 5: 1e-5, 7: 1e-7}), 2e-5, ODD) == (5, 5, 5)
    assert reach(rates({3: 1e-3, 5: 1e-5, 7: 1e-7}), 1.1e-5, ODD) == (5, 5, 7)
    distance, least, most = reach(rates({3: 1e-3, 5: 1e-4, 7: 1e-5}), 2e-12, ODD)
    assert 15 <= least < distance == 21 < most <= 27


def test_a_range_is_open_after_one_step_or_where_the_fall_slows():
    assert reach(rates({3: 1e-3, 5: 1e-4}), 2e-12, ODD) == (21, 7, None)
    assert reach(rates({3: 1e-3, 5: 1e-5, 7: 1e-6}), 2e-12, ODD).most is None


def test_rates_that_do_not_fall_give_no_distance():
    for flat in {3: 1e-3, 5: 1e-3, 7: 9e-4}, {3: 0.01, 5: 0.02}, {3: 0.1, 5: 1}:
        assert reach(rates(flat), 1e-12, ODD) == (None, None, None)
        assert trend(rates(flat)) >= 0


def test_small_and_even_distances_count_where_they_were_measured():
    measured = {1: 0.1, 2: 0.1, 3: 1e-3, 5: 1e-5, 7: 1e-7}
    assert reach(rates(measured), 2e-6, EVERY) == (7, 6, 7)
    assert reach(rates(measured | {6: 1e-6}), 2e-6, EVERY) == (6, 6, 6)
    assert reach(rates(measured | {6: 2e-5}), 2e-6, EVERY) == (7, 7, 7)
    assert reach(rates(measured | {1: 1e-4}), 2e-4, EVERY) == (1, 1, 1)


def test_a_single_round_is_not_multiplied_by_the_distance():
    slowly_falling = {3: 0.23, 5: 0.21, 7: 0.2}
    assert trend(rates(slowly_falling, 1.01, SINGLE_ROUND)) == -1
    assert trend(rates(slowly_falling, 1.01)) == 1


@pytest.mark.parametrize(
    ("measured", "out_of_time", "verdict"),
    [
        ({3: 0.003, 5: 0.005, 7: 0.008}, True, "out of time"),
        ({3: 1, 5: 1, 7: 1}, True, "out of time"),
        ({3: 0.01}, True, "out of time"),
        ({3: 1, 11: 1, 13: 1}, False, "above threshold"),
        ({3: 0.003, 17: 0.01, 27: 0.02}, False, "above threshold"),
        ({3: 0.03, 17: 0.006, 31: 0.003}, False, "near threshold"),
        ({3: 1e-3, 7: 1e-6, 17: 1e-5, 27: 1e-4}, False, "error floor"),
    ],
)
def test_each_verdict_needs_its_evidence(measured, out_of_time, verdict):
    found, reason = why_no_distance(rates(measured), out_of_time)
    assert found == verdict
    assert ("above threshold" in reason) == (verdict == "above threshold")


@given(st.floats(1e-14, 0.02), st.floats(0, 3.5), st.integers(1, 4))
def test_an_added_round_ignores_what_the_boundaries_spare(rate, spared, observables):
    guessing = 1 - 0.5**observables
    per_shot = [-guessing * np.expm1(-rate * (rounds - spared) / guessing) for rounds in (4, 12)]
    runs = [RareRate(decoder="", metadata={}, rate=p, low=0.9 * p, high=1.1 * p) for p in per_shot]
    found = added_round(5, (4, 12), runs, observables)
    assert found.low < found.rate == pytest.approx(rate, rel=1e-6, abs=0) and found.rate < found.high


def test_runs_whose_intervals_overlap_give_no_cost_of_a_round():
    runs = [RareRate(decoder="", metadata={}, rate=p, low=p / 1.6, high=1.6 * p) for p in (1e-3, 1.5e-3)]
    assert added_round(3, (4, 12), runs, 2) is None


@pytest.mark.parametrize(
    ("family", "fewest_right"),
    [
        ("falling", 7),
        ("first rising, then falling", 1),
        ("saturating at small d", 6),
        ("starved of time", 0),
        ("near threshold", 0),
        ("above threshold", 8),
        ("an error floor from d = 5 to 8", 1),
    ],
)
def test_verdicts_on_simulated_families(family, fewest_right):
    """The benchmark finds up to one in twenty wrong, so two of eight would be too many."""
    judged = judge_many(family, 8, seed=7)
    assert sum(each.grade == RIGHT for each in judged) >= fewest_right
    wrong = [each.verdict for each in judged if each.grade == WRONG]
    assert len(wrong) <= 1 and "above threshold" not in wrong


def test_one_mode_is_enough_where_it_meets_the_target(footprint_json):
    found = footprint_json("--scheme code-capacity --sigma 0.3 --target-rate 1e-2")
    assert [found[key] for key in ("distance", "least", "most", "modes")] == [1, 1, 1, 1]
    assert found["rates"][0]["rounds"] == [0, 1]
    # Four standard errors, at 10% each.
    assert found["rates"][0]["rate"] == pytest.approx(1 - (1 - gkp.p_err(0.3)) ** 2, rel=0.4)


def test_an_even_distance_is_found(footprint_json):
    """Sampling gives 0.029 at d = 3 and 0.015 at d = 4."""
    found = footprint_json("--scheme code-capacity --sigma 0.45 --target-rate 0.021 --precision 0.1")
    assert [found[key] for key in ("distance", "modes", "extrapolated")] == [4, 16, False]


def test_code_capacity_is_below_threshold_at_0_58_and_above_it_at_0_8(footprint_json):
    below = footprint_json("--scheme code-capacity --sigma 0.58 --target-rate 0.19 --precision 0.05")
    assert below["verdict"] == "found" and 6 <= below["distance"] <= 12
    above = footprint_json("--scheme code-capacity --sigma 0.8")
    assert above["above_threshold"] and above["distance"] is None and above["next_command"] is None


def test_a_toric_block_holds_two_qubits(footprint_json):
    found = footprint_json("--scheme code-capacity --code toric --sigma 0.4 --target-rate 0.2")
    assert [found[key] for key in ("distance", "logical_qubits")] == [2, 2]
    assert found["modes_per_logical_qubit"] == found["modes"] / 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"code": "repetition", "basis": "Z"}, "other basis unprotected"),
        ({"code": "repetition"}, "X basis unprotected"),
        ({"basis": "X", "all_sum": True}, "other basis is unmeasured"),
    ],
)
def test_a_basis_that_is_left_out_is_named(in_this_process, options, words):
    with pytest.warns(UserWarning, match=words):
        found = gkp.footprint(noise=gkp.Noise(squeezing_db=12), target_rate=0.1, seed=1, **options)
    assert words in found.warning and found.distance == 1


@pytest.mark.filterwarnings("ignore:This code leaves")
def test_a_repetition_code_protects_no_whole_qubit(footprint_json):
    found = footprint_json("--scheme code-capacity --code repetition --sigma 0.4")
    assert (found["verdict"], found["distance"], found["above_threshold"]) == ("unprotected", None, False)


def test_noise_too_small_to_measure_meets_the_target_by_its_bound(footprint_json):
    found = footprint_json("--scheme code-capacity --sigma 0.04")
    assert (found["distance"], found["most"], found["rates"][0]["rate"]) == (1, 1, 0)


def test_time_that_runs_out_is_called_that_with_the_next_command(footprint_json):
    found = footprint_json("--squeezing-db 13 --decoder gkp-hard --all-sum --max-seconds 0")
    assert (found["verdict"], found["above_threshold"]) == ("out of time", False)
    expected = "surface-gkp footprint --all-sum --squeezing-db 13 --decoder gkp-hard --seed 1 --quiet"
    assert shlex.split(found["next_command"])[:10] == expected.split()
    assert "--out footprint.csv --max-seconds 60" in found["next_command"]


def test_a_footprint_with_no_time_left_uses_every_distance_in_its_file(tmp_path, in_this_process, capsys):
    path = tmp_path / "r.csv"
    gkp.rare(distances=[3, 5, 9], noises=[gkp.Noise(sigma=0.45)], schemes=["code-capacity"], out=path, seed=1)
    found = gkp.footprint(noise=gkp.Noise(sigma=0.45), scheme="code-capacity", max_seconds=0, out=path)
    assert [each.distance for each in found.rates] == [3, 5, 9] and found.extrapolated
    assert (found.least_modes, found.most_modes) == (found.least**2, found.most**2)
    assert main(f"footprint --scheme code-capacity --sigma 0.45 --max-seconds 0 --out {path}".split()) == 0
    assert f"{found.least_modes:,} to {found.most_modes:,} modes" in capsys.readouterr().out


@pytest.mark.slow
def test_a_footprint_is_measured_on_real_workers(capsys):
    line = "footprint --squeezing-db 13.5 --target-rate 5e-5 --seed 1 --precision 0.3 --json --workers 1"
    assert main(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert [found[key] for key in ("distance", "modes", "gkp_states", "extrapolated")] == [5, 74, 74, False]
    assert [each["distance"] for each in found["rates"]] == [1, 2, 3, 4, 5]


def test_a_largest_member_whose_interval_holds_the_target_only_probably_misses_it():
    measured = rates({6: 1e-6, 12: 1.1e-9})
    assert "probably" in why_no_member(measured, (6, 12), 1e-9)[1]
    assert "probably" not in why_no_member(measured, (6, 12), 1e-10)[1]


def test_a_code_of_few_sizes_is_measured_and_never_extrapolated(footprint_json, capsys):
    line = "--scheme code-capacity --sigma 0.5 --decoder gkp-relay --precision 0.5 --target-rate"
    found = footprint_json(f"--code bicycle {line} 0.1")
    assert [each["distance"] for each in found["rates"]] == [6, 12]
    assert (found["verdict"], found["distance"], found["extrapolated"]) == ("found", 12, False)
    assert (found["modes"], found["modes_per_logical_qubit"]) == (144, 12)
    alone = footprint_json(f"--code bb144 {line} 1e-6")
    assert [each["distance"] for each in alone["rates"]] == [12]
    assert (alone["verdict"], alone["distance"], alone["next_command"]) == ("too small", None, None)
    assert footprint_json(f"--code bicycle {line} 0.1 --max-seconds 0")["verdict"] == "out of time"
