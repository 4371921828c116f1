"""Names, IDs and summary rows in raw text, and files too large to hold as text."""

import csv
import io
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surface_gkp_stim import text_lines
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.sampling import text_tables
from surface_gkp_stim.sampling.record_files import read_with_ids

pytestmark = pytest.mark.filterwarnings("error")
TABLE = [[0.25, -1.5, 2.0], [1.75, 0.5, -0.125], [0.0, 1.0, 0.5]]
ROWS = "0.25,-1.5,2.0\n1.75,0.5,-0.125\n0.0,1.0,0.5\n"
TURNED = "2.0,0.25,-1.5\n-0.125,1.75,0.5\n0.5,0.0,1.0\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def call(text, width=3, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        data, ids = read_with_ids(path, width)
        return data.values.tolist(), {name: own.tolist() for name, own in ids.items()}

    return call


def saved(table, **options):
    text = io.StringIO()
    np.savetxt(text, table, **options)
    return text.getvalue()


def labelled(labels, rows=ROWS):
    return "".join(f"{label},{row}\n" for label, row in zip(labels, rows.splitlines(), strict=True))


@pytest.mark.parametrize("comments", ["# ", "", "% ", "//"])
@pytest.mark.parametrize("between_values", [",", " ", "\t", ";"])
def test_names_are_read_whatever_stands_between_them(read, between_values, comments):
    turned = np.array(TABLE)[:, [2, 0, 1]]
    for between_names in ",", " ", "\t", ";", ", ", " | ":
        options = {"delimiter": between_values, "comments": comments}
        header = between_names.join(["m2", "m0", "m1"])
        assert read(saved(turned, header=header, **options)) == (TABLE, {})
        header = f"shot{between_names}{header}"
        with_ids = saved(np.c_[[7, 9, 12], turned], fmt="%g", header=header, **options)
        assert read(with_ids) == (TABLE, {"shot": ["7", "9", "12"]})


@pytest.mark.parametrize(
    "header",
    [
        "# columns: m2 m0 m1",
        "# ['m2', 'm0', 'm1']",
        "# we measured m2, m0 and m1",
        "# m2 m0 m1\n# taken on Tuesday",
        "# the circuit has m0 m1 m2\nm2,m0,m1",
        "M2,M0,M1\nV,V,V",
        "m_02 [V],m_00 [V],m_01 [V]",
        "# m2 (V)  m0 (V)  m1 (V)",
        '"m2" "m0" "m1"',
    ],
)
def test_names_as_people_write_them(read, header):
    assert read(f"{header}\n{TURNED}") == (TABLE, {})
    assert read(f"{header}\n{TURNED}" * 2) == (TABLE * 2, {})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# x2 x0 x1\n" + TURNED, "line 1: the columns are numbered out of order"),
        ("# m3 m1 m2\n" + TURNED, "line 1: .* out of order"),
        ("# m2 m0\n# m1\n" + TURNED, "line 1: .* out of order"),
        ("shot,m0,m1,m2\n" + labelled([7, 9], "0.1,0.2,\n0.3,0.4,\n"), "line 1: 4 names .* 3 cells"),
        ("# shot x0 x1 x2\n" + labelled([7, 9], "0.1,0.2\n0.3,0.4\n"), "line 1: 4 names .* 3 cells"),
        ("time,m0,m1,m2\n" + ROWS, "line 1: 4 names .* 3 cells"),
        ("2,0,1\n" + TURNED, "line 1: .* out of order"),
        ("# m2 m0 m1\n" + TURNED.replace("\n", ",0.3\n"), "line 1: .* out of order"),
        ("# m0 m1 m2\n" + ROWS + "# m2 m0 m1\n" + TURNED, "line 5: .* another order"),
        ("m0,m1,m2\n" + ROWS + "m2,m0,m1\n" + TURNED, "line 5: .* another order"),
        (TURNED + "# m2 m0 m1\n", "line 4: .* another order"),
        ("# m2 m0 m1\n# m0 m1 m2\n" + ROWS, "line 2: .* another order"),
    ],
)
def test_names_that_cannot_be_followed_are_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    "header",
    ["c,a,b", "# c a b", "m0,m0,m1", "t,a,b,c", "# time m0 m1 m2", "m0,m1,m5", "# 1: m2\n# 2: m0\n# 3: m1"],
)
def test_names_that_say_no_order_get_a_notice(read, header):
    with pytest.warns(UserWarning, match="taken as they stand"):
        assert read(f"{header}\n{ROWS}") == (TABLE, {})


@pytest.mark.parametrize("label", ["mean", "Grand Total", "std", "Std. dev.", "AVERAGE:", "25%", "col_sum"])
@pytest.mark.parametrize("header", ["shot,m0,m1,m2", ",m0,m1,m2", "id,x1,x2,x3", "m0,m1,m2", "# no header"])
def test_labelled_summaries_are_left_out_with_a_notice(read, header, label):
    with pytest.warns(UserWarning, match="summary, which is no shot: line 5"):
        values, ids = read(f"{header}\n{labelled([1, 2, 3])}{label},0.1,0.2,0.3\n")
    assert values == TABLE and list(ids.values()) == [["1", "2", "3"]]


def test_a_description_by_pandas_is_left_out_wherever_it_stands(read):
    labels = ["count", "mean", "std", "min", "25%", "50%", "75%", "max"]
    described = ",m0,m1,m2\n" + labelled(labels, "1.0,2.0,3.0\n" * 8)
    shots = ",m0,m1,m2\n" + labelled([5, 3, 8])
    for text in shots + described, described + shots:
        with pytest.warns(UserWarning, match=r"\(count\), .* and 5 more"):
            assert read(text) == (TABLE, {"index": ["5", "3", "8"]})
    with pytest.raises(InputError, match="only summaries"):
        read(described)


def test_a_column_that_is_not_read_may_label_a_summary_or_a_setting(read):
    with pytest.warns(UserWarning, match="not read"):
        assert read("gain,m0,m1,m2\n" + labelled(["max", "max", "min"]))[0] == TABLE
    with pytest.warns(UserWarning, match="not read"), pytest.warns(UserWarning, match="line 5"):
        assert read("name,m0,m1,m2\n" + labelled("abc") + "max,1.75,1.0,2.0\n")[0] == TABLE


@pytest.mark.parametrize("ids", [[101, 205, 317], ["s1", "s2", "s10"]])
@pytest.mark.parametrize("label", ["", "Mittelwert", "平均"])
def test_a_row_with_no_id_like_the_others_is_refused(read, ids, label):
    with pytest.raises(InputError, match="line 5: its shot"):
        read(f"shot,m0,m1,m2\n{labelled(ids)}{label},0.1,0.2,0.3\n")


def lab_values(shots, width, sigma, seed):
    random = np.random.default_rng(seed)
    return random.integers(2, size=(shots, width)) * np.pi**0.5 + random.normal(0, sigma, (shots, width))


@pytest.mark.parametrize("shots", [3, 50, 2000])
@pytest.mark.parametrize("number_format", ["%.3f", "%.18e"])
def test_summaries_with_no_label_are_found_by_their_values(read, shots, number_format):
    values = lab_values(shots, 11, 0.3, seed=shots)
    for name, rows in [
        ("mean", [values.mean(axis=0)]),
        ("sum", [values.sum(axis=0)]),
        ("maximum", [values.max(axis=0)]),
        ("standard deviation", [values.std(axis=0, ddof=1)]),
        ("mean", [values.mean(axis=0), values.min(axis=0), values.max(axis=0)]),
    ]:
        with pytest.raises(InputError, match=f"line {shots + 1}: this is the {name}"):
            read(saved([*values, *rows], fmt=number_format), 11)
    with pytest.raises(InputError, match="line 1: this is the mean"):
        read(saved([values.mean(axis=0), *values], fmt=number_format), 11)


@pytest.mark.parametrize("sigma", [0, 0.002, 0.05, 0.4])
def test_shots_are_never_taken_for_summaries(read, sigma):
    for seed in range(120):
        values = lab_values([3, 4, 6, 30][seed % 4], [3, 5, 11][seed % 3], sigma, seed)
        text = saved(values, fmt=f"%.{2 + seed % 5}f")
        assert len(read(text, values.shape[1])[0]) == len(values)


def test_numpy_files_have_summaries_and_ids_too(tmp_path):
    values = lab_values(5, 11, 0.3, seed=1).astype(np.float32)
    np.save(tmp_path / "a.npy", [*values, values.mean(axis=0)])
    with pytest.raises(InputError, match="row 5, counted from 0: this is the mean"):
        read_with_ids(tmp_path / "a.npy", 11)
    np.savez(tmp_path / "b.npz", homodyne=values, shot_id=[4, 8, 15, 16, 2**62 + 1])
    assert read_with_ids(tmp_path / "b.npz", 11)[1]["shot_id"][-1] == str(2**62 + 1)


@settings(max_examples=60)
@given(
    st.lists(st.from_regex(r"[0-9][-+=@a0-9.,;\" é]{0,4}[0-9]", fullmatch=True), min_size=1, max_size=30),
    st.permutations(["shot", "m0", "m1", "m2"]),
    st.sampled_from([",.", ";,", ";.", "\t,", ",,", " ."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([5, 64, 1 << 20]),
    st.data(),
)
def test_batches_of_any_size_give_the_same_shots(read, ids, names, marks, encoding, batch_bytes, data):
    values = lab_values(len(ids), 3, 0.3, seed=1).tolist()
    text = io.StringIO()
    writer = csv.DictWriter(text, names, delimiter=marks[0])
    writer.writeheader()
    for shot, row in zip(ids, values, strict=True):
        writer.writerow({"shot": shot} | {f"m{k}": repr(row[k]).replace(".", marks[1]) for k in range(3)})
        text.write(data.draw(st.sampled_from(["", "", "", "\n", "# a note\r"])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text_lines, "_BATCH_BYTES", batch_bytes)
        patch.setattr(text_tables, "_SAMPLE_ROWS", 4)
        assert read(text.getvalue(), encoding=encoding) == (values, {"shot": ids})


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ("0.1,0.2", "2 cells"),
        ("0.1,0.2,0.3,0.4", "4 cells"),
        ("0.1,nan,0.3", "'nan' is no number"),
        ("0.1,1_0,0.3", "'1_0' is no number"),
        ('0.1,"0.2,0.3', "2 cells"),
        ("0.1,\0,0.3", "NUL"),
    ],
)
def test_a_bad_line_in_a_later_batch_is_named(read, monkeypatch, bad, words):
    monkeypatch.setattr(text_lines, "_BATCH_BYTES", 1000)
    with pytest.raises(InputError, match=f"line 601: {words}"):
        read(f"{ROWS * 200}{bad}\n{ROWS * 50}")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
@pytest.mark.parametrize(
    ("start", "junk", "words"),
    [
        (b"", b"\xc3\x28", "line 1: not UTF-8"),
        (b"", b"0.5,", "line 1: over .* characters"),
        (b"", b"lorem ipsum dolor sit amet\n", "no row of numbers: line 1"),
        (b"", b"# " + b"a comment " * 20 + b"\n", "no row of numbers: line 1"),
        (b"", b"0.5,0.25,1.5,0.125,0.75\n", "5 columns of values from line 1"),
        (ROWS.encode(), b"lorem ipsum dolor sit amet\n", "line 4: 1 cells"),
        (ROWS.encode(), b"x", "line 4: over .* characters"),
    ],
)
def test_junk_is_refused_long_before_its_end(tmp_path, start, junk, words):
    os.mkfifo(path := tmp_path / "junk.csv")
    stopped = threading.Event()

    def write():
        try:
            with open(path, "wb", buffering=0) as pipe:
                pipe.write(start)
                for _ in range(20):
                    pipe.write(junk * (2**20 // len(junk)))
        except BrokenPipeError:
            stopped.set()

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    with pytest.raises(InputError, match=words):
        read_with_ids(path, 3)
    writer.join()
    assert stopped.is_set()
