"""`rare` and `footprint` as users run them, and their file."""

import contextlib
import json
import shutil
import subprocess
import time

import distributed
import numpy as np
import pytest
from helpers import COMMAND, ROOT, scaling_rate, synthetic_stats
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.splitting.estimates import RareRate
from surface_gkp_stim.splitting.least_distance import RoundRate, added_round, reach, trend

STORED = ROOT / "tests" / "formats" / "rare-v1.csv"
SMALL = {"distances": [3], "noises": [gkp.Noise(squeezing_db=16)], "rounds": 1, "basis": "Z", "seed": 1}


def test_a_file_of_version_1_opens_and_resumes(tmp_path):
    split, direct = sorted(gkp.read_rare(STORED), key=lambda result: result.rate)
    assert (split.method, direct.method, split.descents, split.warning) == ("splitting", "direct", 14, None)
    assert split.low < split.rate < split.high < 1e-6 < direct.rate
    path = shutil.copy(STORED, tmp_path)
    [again] = gkp.rare(out=path, **SMALL)
    assert (again.rate, again.stopped) == (split.rate, "precision")
    assert (tmp_path / STORED.name).read_bytes() == STORED.read_bytes()


def test_joined_and_resaved_files_read_the_same(tmp_path):
    text, expected = STORED.read_text(), gkp.read_rare(STORED)
    for saved in (text + text).encode(), text.replace("\n", "\r\n\r\n").encode("utf-16"):
        (tmp_path / "r.csv").write_bytes(saved)
        assert gkp.read_rare(tmp_path / "r.csv") == expected
    (tmp_path / "r.csv").write_text(text.replace("\n1,", "\n2,"))
    with pytest.raises(ValueError, match="format 2"):
        gkp.read_rare(tmp_path / "r.csv")


@pytest.mark.filterwarnings("ignore:.*cut off")
@given(st.integers(0, 2500), st.text('0.,"e-x{\n', max_size=3), st.booleans())
def test_a_cut_or_damaged_file_is_read_or_refused_in_a_sentence(tmp_path_factory, place, junk, cut):
    text, path = STORED.read_text(), tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:place] if cut else text[:place] + junk + text[place:])
    with contextlib.nullcontext() if cut and place > text.index("\n") else contextlib.suppress(InputError):
        assert all(
            result.rate is None or 0 <= result.low <= result.high <= 1 for result in gkp.read_rare(path)
        )


@pytest.mark.slow
def test_a_run_resumes_after_a_kill_and_matches_a_cluster(tmp_path):
    path = tmp_path / "r.csv"
    circuit = "--distance 3 --squeezing-db 16 --rounds 1 --basis Z"
    line = f"rare {circuit} --seed 1 --out {path} --json --quiet --precision".split()
    process, deadline = subprocess.Popen([*COMMAND, *line, "0.15"]), time.monotonic() + 200
    while not path.exists() or path.read_text().count("\n") < 4:
        assert time.monotonic() < deadline and process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    with path.open("a") as file:
        file.write("1,t12,gkp-an")
    done = subprocess.run([*COMMAND, *line, "0.15"], capture_output=True, text=True, check=True)
    [resumed] = json.loads(done.stdout)
    assert resumed["stopped"] == "precision" and resumed["high"] <= 1.15 * resumed["rate"]
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        [fresh] = gkp.rare(**SMALL, precision=0.15, scheduler=cluster.scheduler_address)
    assert (fresh.rate, fresh.descents) == (resumed["rate"], resumed["descents"])


def test_time_that_ends_is_said():
    with pytest.warns(UserWarning, match="not to be trusted"):
        [result] = gkp.rare(**SMALL, max_seconds=0)
    assert (result.rate, result.stopped) == (None, "time")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rare --distance 3 --sigma 0.1 --decoder pymatching", "For rare events"),
        ("rare --distance 3 --sigma 0.1 --precision 20", "precision must be"),
        ("rare --distance 3 --sigma 0.1 --out sampled.csv", "its own format"),
        ("sweep --distance 3 --sigma 0.1 --max-shots 5 --out rare.csv", "not a results file"),
        ("circuit --distance 3 --sigma 0.1 --out rare.csv", "holds results"),
        ("threshold rare.csv", "file of `rare`"),
        ("plot rare.csv --errors x --out p.png", "Count any error"),
        ("footprint --code bb72 --squeezing-db 12", "every size"),
        ("footprint --squeezing-db 12 --target-rate 2", "target_rate must be"),
        ("footprint", "No noise"),
    ],
)
def test_bad_input_names_its_cause_and_changes_no_file(tmp_path, monkeypatch, capsys, line, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED, "rare.csv")
    shutil.copy(STORED.with_name("v1.csv"), "sampled.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(line.split()) == 1 and words in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_rare_points_continue_the_sampled_curves_and_stay_out_of_the_fit():
    stats = synthetic_stats(scaling_rate(0.19), [5, 7], np.linspace(0.17, 0.21, 5), 10**5, 1)
    rare = [
        RareRate(
            decoder="gkp-analog",
            metadata={"d": d, "sigma_gkp": 0.1, "sigma": 0},
            rate=rate,
            low=rate / 2,
            high=2 * rate,
            ancestors=99,
        )
        for d, rate in ((5, 1e-12), (7, 1e-16))
    ]
    [axes] = gkp.plot_error_rates([*stats, *rare]).axes
    assert axes.lines[0].get_ydata() == pytest.approx(
        [1e-12, *(task.errors / 1e5 for task in stats[:5])], abs=0
    )
    assert [text.get_text() for text in axes.texts] == [
        text.get_text() for text in gkp.plot_error_rates(stats).axes[0].texts
    ]
    [axes] = gkp.plot_error_rates([*stats, *rare], against="distance").axes
    assert axes.lines[0].get_xydata().tolist() == [[5, 1e-12], [7, 1e-16]]


def rates(*values, spread=1.2):
    return [
        RoundRate(d, (4, 12), rate, rate / spread, rate * spread)
        for d, rate in zip(range(3, 99, 2), values, strict=False)
    ]


def test_the_least_distance_and_its_range():
    assert reach(rates(1e-3, 1e-5, 1e-7), 2e-5) == (5, 5, 5)
    assert reach(rates(1e-3, 1e-5, 1e-7), 1.1e-5) == (5, 5, 7)
    assert reach(rates(1e-3, 1e-4, 1e-5), 2e-12) == (21, 19, 23)
    assert reach(rates(1e-3, 1e-4, 1e-6), 2e-12) == (15, 13, 21)
    assert reach(rates(1e-3, 1e-4), 2e-12) == (21, 7, None)
    for flat in rates(1e-3, 1e-3, 9e-4), rates(0.01, 0.02), rates(0.1, 1.0):
        assert reach(flat, 1e-12) == (None, None, None) and trend(flat) >= 0


@given(st.floats(1e-14, 0.02), st.floats(0, 3.5), st.integers(1, 4))
def test_an_added_round_ignores_what_the_boundaries_spare(rate, spared, observables):
    full = 1 - 0.5**observables
    runs = [
        RareRate(
            decoder="",
            metadata={},
            rate=(p := -full * np.expm1(-rate * (r - spared) / full)),
            low=0.9 * p,
            high=1.1 * p,
        )
        for r in (4, 12)
    ]
    found = added_round(5, (4, 12), runs, observables)
    assert found.low < found.rate == pytest.approx(rate, rel=1e-6, abs=0) and found.rate < found.high


def test_runs_whose_intervals_overlap_give_no_cost_of_a_round():
    runs = [RareRate(decoder="", metadata={}, rate=p, low=p / 1.6, high=1.6 * p) for p in (1e-3, 1.5e-3)]
    assert added_round(3, (4, 12), runs, 2) is None


@pytest.mark.slow
def test_a_footprint_with_no_time_left_uses_every_distance_in_its_file(tmp_path):
    options = {"out": tmp_path / "r.csv", "seed": 1, "precision": 0.5, "workers": 1}
    noise, scheme = gkp.Noise(sigma=0.4), "code-capacity"
    for rounds in 4, 12:
        gkp.rare(distances=[3, 5], rounds=rounds, noises=[noise], schemes=[scheme], **options)
    for rounds in 5, 15:
        gkp.rare(distances=[9], rounds=rounds, noises=[noise], schemes=[scheme], **options)
    found = gkp.footprint(noise=noise, scheme=scheme, max_seconds=0, **options)
    assert [each.distance for each in found.rates] == [3, 5, 9] and found.extrapolated


@pytest.mark.slow
def test_a_footprint_is_measured_or_said_to_be_above_threshold(capsys):
    line = "footprint --squeezing-db 13.5 --target-rate 1e-4 --seed 1 --precision 0.3 --json --quiet"
    assert main(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert [found[key] for key in ("distance", "modes", "gkp_states", "extrapolated")] == [5, 74, 74, False]
    assert found["rates"][0]["low"] > 1e-4 > found["rates"][1]["high"]
    above = gkp.footprint(noise=gkp.Noise(squeezing_db=8), seed=1)
    assert above.distance is None and above.above_threshold and "above threshold" in above.reason
