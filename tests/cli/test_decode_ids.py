"""The IDs of shots, from the file that `decode` reads to what it writes."""

import csv

import numpy as np
import pytest
from helpers import seen, surface_model

import surface_gkp_stim as gkp
from surface_gkp_stim.cli.main import main
from surface_gkp_stim.model import records

MODEL = surface_model(3, 0.26, basis="Z", rounds=1)
IDS = ["007", "=1+1", "1e5", 'a, "b"', "12345678901234567890", "-5"]


@pytest.fixture
def decode(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.stim").write_text(str(MODEL.circuit))
    values = gkp.Sampler(MODEL, seed=1).sample_homodyne(len(IDS)).tolist()

    def call(*options, ids=None, name="shot", shots="raw.csv", status=0):
        rows = [[f"m{k}" for k in range(len(values[0]))], *values]
        if ids is not None:
            rows = [[label, *row] for label, row in zip([name, *ids], rows, strict=True)]
        with open("raw.csv", "w", newline="") as file:
            csv.writer(file).writerows(rows)
        assert main(["decode", "c.stim", shots, *options]) == status
        return capsys.readouterr()

    return call


def csv_rows():
    with open("out.csv", newline="") as file:
        return list(csv.reader(file))


def test_ids_end_each_printed_line(decode):
    printed = ["007", "=1+1", "1e5", r'"a, \"b\""', "12345678901234567890", "-5"]
    plain = decode("--gaps").out.splitlines()
    expected = [f"{line} {text}" for line, text in zip(plain, printed, strict=True)]
    assert decode("--gaps", ids=IDS).out.splitlines() == expected
    assert decode("--gaps", "--no-ids", ids=IDS).out.splitlines() == plain


def test_ids_stay_text_in_each_file(decode):
    decode("--gaps", "--out", "out.csv")
    plain = csv_rows()
    assert plain[0] == ["L0", "gap"]
    decode("--gaps", "--out", "out.csv", ids=IDS, name="Shot ID")
    assert [row[:-1] for row in csv_rows()] == plain
    assert [row[-1] for row in csv_rows()] == ["Shot ID", "007", "'=1+1", *IDS[2:]]
    decode("--out", "out.npz", ids=IDS)
    assert np.load("out.npz", allow_pickle=False)["shot"].tolist() == IDS
    assert "cannot hold the IDs" in decode("--out", "out.npy", ids=IDS).err
    assert np.load("out.npy").shape == (len(IDS), 1)


@pytest.mark.parametrize("ids", [range(6), range(1, 7), [f"{k:.18e}" for k in range(6)]])
@pytest.mark.parametrize("name", ["", "shot"])
def test_a_column_that_only_counts_the_rows_changes_no_line(decode, ids, name):
    counted = decode(ids=ids, name=name)
    assert counted.out == decode().out and "--ids keeps it" in counted.err
    decode("--out", "out.csv", ids=ids, name=name)
    assert csv_rows()[0] == ["L0"]
    decode("--ids", "--out", "out.csv", ids=ids, name=name)
    assert [row[1] for row in csv_rows()] == [name or "index", *map(str, ids)]


def test_ids_that_are_asked_for_must_exist(decode):
    assert "has no IDs" in decode("--ids", status=1).err


def test_residues_have_ids_too(decode):
    np.savez("s.npz", **seen(gkp.Sampler(MODEL, seed=1).sample(3)), id=["a\nb", "c", "d"])
    assert decode(shots="s.npz").out.splitlines()[0][1:] == r' "a\nb"'
    decode("--out", "out.npz", shots="s.npz")
    assert np.load("out.npz")["id"].tolist() == ["a\nb", "c", "d"]


def test_gaps_are_the_same_when_records_are_read_in_chunks(decode, monkeypatch):
    whole = decode("--gaps").out
    monkeypatch.setattr(records, "_VALUES_AT_ONCE", 4 * MODEL.circuit.num_measurements)
    assert decode("--gaps").out == whole
