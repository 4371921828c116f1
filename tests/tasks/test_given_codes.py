"""How results name a code that is given by its checks, and how they resume."""

import shutil
from pathlib import Path

import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.model.origin import origin_line, split_origin
from surface_gkp_stim.tasks.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore:The lightest logical")

SMALL_CODE = "XXXX\nZZII\nIIZZ\n"
# What an earlier release stored for SMALL_CODE at σ = 0.4 and at 0.5. The second has a looser bound as its d.
STORED = Path(__file__).parent.parent / "formats" / "v2-checks.csv"


def sweep(out, checks, sigma=0.4, max_shots=200):
    noises = [gkp.Noise(sigma=sigma)]
    options = {"schemes": ["code-capacity"], "seed": 1, "workers": 1}
    [stats] = gkp.sweep(out=out, checks=checks, noises=noises, max_shots=max_shots, **options)
    return stats


@pytest.fixture
def code_file(tmp_path):
    (tmp_path / "small.txt").write_text(SMALL_CODE)
    return tmp_path / "small.txt"


@given(st.text("aé√ ,=[]\\%#;+\n\"'$_7", min_size=1) | st.sampled_from(["7", "True", "1.5", "a,d=9]\\"]))
def test_any_name_stays_text_in_the_origin(name):
    facts = {"checks_file": name, "ideal_tag": name, "d": 3}
    assert split_origin(stim.Circuit(origin_line(facts)))[0] == facts


def test_a_built_circuit_and_its_file_name_the_code_alike(tmp_path):
    path = tmp_path / "=1+1,d=9].txt"
    path.write_text(SMALL_CODE)
    noise = gkp.Noise(sigma=0.1)
    [built] = Grid(checks=path, noises=[noise]).circuits()
    [read] = Grid(circuits=[gkp.surface_gkp_circuit(checks=path, noise=noise)]).circuits()
    for point in built, read:
        assert point.metadata.items() >= {"checks_file": path.name, "n": 4, "k": 1, "d": 2}.items()
    [bare] = Grid(checks=SMALL_CODE.split(), noises=[noise]).circuits()
    assert bare.metadata == {key: value for key, value in built.metadata.items() if key != "checks_file"}


def test_rows_of_an_earlier_release_stay_finished(tmp_path, code_file):
    out = Path(shutil.copy(STORED, tmp_path))
    with pytest.warns(UserWarning, match="d = 4 to a code that now has d = 2"):
        found = [sweep(out, code_file, sigma) for sigma in (0.4, 0.5)]
    assert found == gkp.read_stats(STORED)
    assert out.read_bytes() == STORED.read_bytes()


def test_rows_outlive_the_name_of_their_file(tmp_path, code_file, in_this_process):
    out = tmp_path / "s.csv"
    sweep(out, code_file)
    [first] = gkp.read_stats(out)
    stored = out.read_bytes()
    assert sweep(out, code_file.rename(tmp_path / "other.txt")) == sweep(out, SMALL_CODE.split()) == first
    assert out.read_bytes() == stored
