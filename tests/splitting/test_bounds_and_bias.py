"""Rates too small to measure, runs that are joined, and the rules that end a run."""

import json
import math
import subprocess
import sys
import time

import numpy as np
import pytest
from pools import InlinePool, workers_on
from repetition import exact_repetition, measure, repetition
from splitting.resampled_runs import (
    bare_modes,
    bias,
    rates_before_a_deadline,
    real_rows,
    run_until_precise,
)

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.decoding.spec import DecoderSpec
from surface_gkp_stim.splitting import measuring
from surface_gkp_stim.splitting.estimates import DESCENT, RareRow
from surface_gkp_stim.splitting.rare_file import RareFile
from surface_gkp_stim.splitting.rare_tasks import as_stored, rare_task
from surface_gkp_stim.splitting.streams import independent_rows
from surface_gkp_stim.tasks.circuits import LabelledCircuit
from surface_gkp_stim.tasks.task import Task


@pytest.mark.parametrize("sigma", [0.048, 0.04, 0.02, 0.001])
def test_a_rate_too_small_to_follow_gets_a_bound_that_holds(sigma):
    result, rows = measure(bare_modes(1, sigma))
    assert (result.method, result.rate, result.low, len(rows)) == ("bound", 0, 0, 1)
    assert gkp.p_err(sigma) <= result.high <= 1e-55


def test_a_circuit_that_never_fails_gets_the_bound_of_its_shots():
    result, _ = measure(repetition(3, 0, "Z_ERROR(0.1) 0\nI_ERROR[shift,sigma=0.3] 7\nM[homodyne] 7"))
    assert result.method == "bound"
    assert result.high == pytest.approx(3 / result.decodes, rel=0.05)


def test_a_circuit_without_noise_has_a_rate_of_exactly_zero():
    result, _ = measure(repetition(3, 0))
    assert (result.method, result.rate, result.high) == ("bound", 0, 0)


def test_failures_that_no_inflation_makes_common_are_sampled():
    """Inflating takes an error's chance to a half at most, and the bit flips only if six others stay away."""
    others = "E(0.49) Z0\n" + "ELSE_CORRELATED_ERROR(0.49) Z0\n" * 5
    circuit = repetition(3, 0, others + "ELSE_CORRELATED_ERROR(0.1) X0 X1 X2")
    result, _ = measure(circuit)
    # Four standard errors.
    assert abs(math.log(result.rate / (0.1 * 0.51**6))) < 4 / result.ancestors**0.5


def test_a_bound_ends_no_grid_and_is_printed_and_drawn(tmp_path, capsys, in_this_process):
    path = tmp_path / "r.csv"
    line = f"rare --scheme code-capacity --distance 1 --sigma 0.04 0.3 --out {path} --seed 1 --workers 1"
    assert main([*line.split(), "--json"]) == 0
    bound, rate = json.loads(capsys.readouterr().out)
    assert (bound["rate"], bound["stopped"], bound["warning"]) == (0, "bound", None)
    assert 2 * gkp.p_err(0.04) < bound["high"] < 1e-55
    # Four standard errors.
    assert rate["rate"] == pytest.approx(1 - (1 - gkp.p_err(0.3)) ** 2, rel=4 / rate["ancestors"] ** 0.5)
    assert main(line.split()) == 0
    assert f"< {bound['high']:g}" in capsys.readouterr().out
    [axes] = gkp.plot_error_rates(gkp.read_rare(path)).axes
    drawn = [y for each in axes.lines if each.get_marker() == "v" for y in each.get_ydata()]
    assert bound["high"] in drawn


def test_one_seed_at_two_precisions_gives_independent_shots():
    """Were the short batches the start of the long ones, no turn's short batch would have more failures."""
    circuit = repetition(3, 0.5)
    _, fine = measure(circuit, precision=0.06)
    _, rough = measure(circuit, precision=0.065)
    assert fine[1].decodes > rough[1].decodes
    assert any(short.ancestors > long.ancestors for short, long in zip(rough[1:], fine[1:], strict=False))
    assert len(independent_rows(fine + rough)) == len(fine) + len(rough)


def test_among_like_descents_of_one_stream_luck_does_not_choose():
    random = np.random.default_rng(1)
    rates = random.uniform(0, 2, (2000, 2)).tolist()
    rows = [
        RareRow("t", "gkp-analog", DESCENT, f"s1/{turn}", rate, 5, round(100_000 + 500 * rate), 1, {})
        for turn, pair in enumerate(rates)
        for rate in pair
    ]
    share, error = bias([row.estimate for row in independent_rows(rows)], 1)
    assert abs(share) < 4 * error < 0.1


def test_a_task_is_found_under_its_earlier_metadata():
    circuit = repetition(3, 0.3)
    earlier = rare_task(circuit, "gkp-analog", {"d": 3, "revision": 1})
    task = Task(
        LabelledCircuit(circuit, {"d": 3, "n": 3}, version_1_metadata={"d": 3}), DecoderSpec("gkp-analog")
    )
    assert as_stored([task], {}) == [rare_task(circuit, "gkp-analog", task.metadata)]
    row = RareRow(earlier.key, "gkp-analog", DESCENT, "s1/1", 1e-9, 5, 100, 1, earlier.metadata)
    assert as_stored([task], {earlier.key: [row]}) == [earlier]


def test_stopping_when_precise_and_at_a_deadline_bias_a_rate_by_little():
    exact = exact_repetition(3, 0.25)
    pool = real_rows(repetition(3, 0.25), 60, seed=1)
    rates = np.array([row.estimate for row in pool])
    share, error = bias(rates, exact)
    assert abs(share) < 4 * error < 0.15
    random = np.random.default_rng(1)
    share, error = bias([run_until_precise(pool, 0.15, random).rate for _ in range(300)], rates.mean())
    assert abs(share) < 4 * error < 0.02
    # Even if the descents with the highest rates were the slowest.
    cut = [np.mean(rates_before_a_deadline(rates, rates, 12 * rates.mean(), 1, random)) for _ in range(1000)]
    share, error = bias(cut, rates.mean())
    assert abs(share) < 4 * error < 0.02


def test_the_clock_starts_once_the_kernels_are_loaded(monkeypatch):
    loaded = []
    monkeypatch.setattr(
        measuring, "load_kernels", lambda tasks: loaded.append(time.sleep(0.2) or time.time())
    )
    measurer = measuring.Measurer(measuring.StoppingRule(0.2, 7), RareFile(None), workers_on(InlinePool(3)))
    for _ in range(2):
        measurer.start_clock([rare_task(repetition(3, 0.3), "gkp-analog", {})])
    assert len(loaded) == 3 and 7 > measurer.seconds_left() >= max(loaded) + 7 - time.time()


@pytest.mark.slow
def test_no_kernel_is_left_to_compile_once_the_clock_runs():
    """In a process of its own, since this one has loaded kernels already."""
    script = """
import math
import surface_gkp_stim as gkp
from surface_gkp_stim.compiled import jit
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.splitting.turns import Goal, load_kernels, take_turn
from surface_gkp_stim.splitting.rare_tasks import rare_task

circuit = gkp.surface_gkp_circuit(distance=2, rounds=1, noise=gkp.Noise(squeezing_db=12))
compile_kernel = jit._load_or_compile
for name in "gkp-analog", "gkp-correlated", "gkp-closest":
    task = rare_task(circuit, name, {"revision": RECIPES[name].revision})
    jit._load_or_compile = compile_kernel
    load_kernels([task])
    jit._load_or_compile = lambda function, arguments: exit(f"{name} compiles {function.__name__} late")
    assert take_turn(task, None, 0, Goal(0.9, math.inf, 1))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
