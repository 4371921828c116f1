"""Files of `rare` as releases wrote them. Never regenerate these: add a sample when the format changes."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding.table import RECIPES

HERE = Path(__file__).parent
# One seed at two precisions, so their rows share streams. Each has a direct and a split task.
FINE = HERE / "rare-v1-fine.csv"
ROUGH = HERE / "rare-v1-rough.csv"
BOTH_TASKS = {
    "code": "repetition",
    "distances": [1],
    "schemes": ["code-capacity"],
    "noises": [gkp.Noise(sigma=0.3), gkp.Noise(sigma=0.15)],
    "seed": 1,
    "workers": 1,
}
CHECKS = {
    "checks": (np.ones((1, 4), int), np.ones((1, 4), int)),
    "distances": [2],
    "schemes": ["code-capacity"],
    "noises": [gkp.Noise(sigma=0.5)],
    "precision": 0.5,
    "max_seconds": 0,
}


def by_rate(results):
    return sorted(results, key=lambda result: result.rate)


def outcomes(results):
    return [(each.rate, each.low, each.high, each.ancestors, each.descents) for each in by_rate(results)]


def rows_of(path):
    return [line for line in Path(path).read_text().splitlines() if not line.startswith("rare_format")]


@pytest.mark.parametrize("paths", [(FINE, ROUGH), (ROUGH, FINE)])
def test_runs_that_share_streams_keep_the_longer_rows(paths):
    with pytest.warns(UserWarning, match="12 rows are set aside") as notices:
        joined = gkp.read_rare(*paths)
    assert len(notices) == 1
    assert outcomes(joined) == outcomes(gkp.read_rare(FINE))
    assert by_rate(joined)[1].ancestors == 12 + 12 + 13 + 13 + 16 + 11


@pytest.mark.filterwarnings("ignore:.*set aside")
def test_turns_that_only_the_shorter_run_took_count_too(tmp_path):
    lines = [line for line in FINE.read_text().splitlines(keepends=True) if ",direct,s1/2," not in line]
    (tmp_path / "fine.csv").write_text("".join(lines))
    direct = by_rate(gkp.read_rare(tmp_path / "fine.csv", ROUGH))[1]
    failures = 12 + 4 + 13 + 13 + 16 + 11
    assert direct.rate == pytest.approx(failures / (5 * 2048 + 1024))


@pytest.mark.filterwarnings("ignore:.*set aside")
@given(st.permutations(rows_of(FINE) + rows_of(ROUGH) + rows_of(ROUGH)))
def test_the_order_of_rows_changes_nothing(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "shuffled.csv"
    path.write_text("\n".join([FINE.read_text().partition("\n")[0], *rows, ""]))
    assert by_rate(gkp.read_rare(path)) == by_rate(gkp.read_rare(FINE, ROUGH))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*set aside", "ignore:.*is rewritten")
def test_a_joined_file_goes_on_with_fresh_streams_and_loses_no_row(tmp_path):
    path = tmp_path / "joined.csv"
    path.write_text(ROUGH.read_text() + FINE.read_text())
    before = rows_of(path)
    results = gkp.rare(out=path, precision=0.15, **BOTH_TASKS)
    after = rows_of(path)
    assert after[: len(before)] == before
    old_streams = {cells[4] for cells in csv.reader(before)}
    new_streams = {cells[4] for cells in csv.reader(after[len(before) :])}
    assert new_streams and not new_streams & old_streams
    assert outcomes(results) == outcomes(gkp.read_rare(path))


def test_a_code_given_by_its_checks_stays_finished(tmp_path, monkeypatch):
    monkeypatch.setitem(RECIPES, "gkp-bposd", RECIPES["gkp-bposd"]._replace(revision=2))
    path = shutil.copy(HERE / "rare-v1-checks.csv", tmp_path)
    [result] = gkp.rare(out=path, decoders=["gkp-bposd"], **CHECKS)
    assert (result.ancestors, result.stopped) == (197, "precision")


def test_rows_of_an_earlier_revision_open_but_never_count(tmp_path, monkeypatch):
    for name in "gkp-bposd", "gkp-closest":
        monkeypatch.setitem(RECIPES, name, RECIPES[name]._replace(revision=99))
    path = shutil.copy(HERE / "rare-v1-checks.csv", tmp_path)
    with pytest.warns(UserWarning) as notices:
        results = gkp.rare(out=path, decoders=["gkp-bposd", "gkp-closest"], **CHECKS)
    [notice] = [str(each.message) for each in notices if "revision" in str(each.message)]
    assert "4 rows" in notice and "earlier revision of gkp-bposd and gkp-closest" in notice
    assert [result.rate for result in results] == [None, None]
    assert [result.ancestors for result in gkp.read_rare(path)] == [197, 195]


def test_a_file_of_version_2_opens_and_stays_finished(tmp_path):
    path = shutil.copy(HERE / "rare-v2.csv", tmp_path)
    noises = [gkp.Noise(sigma=sigma) for sigma in (0.5, 0.04, 0)]
    results = gkp.rare(out=path, distances=[1], schemes=["code-capacity"], noises=noises, precision=0.5)
    assert [(each.method, each.stopped) for each in results] == [
        ("direct", "precision"),
        ("bound", "bound"),
        ("bound", "bound"),
    ]
    assert [(each.rate, each.high) for each in results[1:]] == [(0, 1e-64), (0, 0)]
    assert Path(path).read_bytes() == (HERE / "rare-v2.csv").read_bytes()


@pytest.mark.parametrize(("scale", "trusted"), [(1, True), (1e-40, False)])
def test_a_stored_rate_that_the_old_cap_on_weights_may_distort_is_not_trusted(tmp_path, scale, trusted):
    with FINE.open() as file:
        rows = list(csv.DictReader(file))
    with (tmp_path / "rare.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"estimate": float(row["estimate"]) * scale} for row in rows)
    [split] = [each for each in gkp.read_rare(tmp_path / "rare.csv") if each.method == "splitting"]
    assert ("capped its weights" not in (split.warning or "")) == trusted
