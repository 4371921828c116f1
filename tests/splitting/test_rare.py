"""`rare` as users run it, its file, and the input that it and `footprint` refuse."""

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


@pytest.mark.filterwarnings("ignore:.*set aside")
def test_joined_and_resaved_files_read_the_same(tmp_path):
    text, expected = STORED.read_text(), gkp.read_rare(STORED)
    for saved in (text + text).encode(), text.replace("\n", "\r\n\r\n").encode("utf-16"):
        (tmp_path / "r.csv").write_bytes(saved)
        assert gkp.read_rare(tmp_path / "r.csv") == expected
    (tmp_path / "r.csv").write_text(text.replace("\n1,", "\n3,"))
    with pytest.raises(ValueError, match="format 3"):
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
        ("footprint --code bb72 --squeezing-db 12", "gkp-relay"),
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
