import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.sampling.record_files import read_data

TABLE = [[0.25, -1.5, 2.0], [1.75, 0.5, -0.125], [0.0, 1.0, 0.5]]
ROWS = "0.25,-1.5,2.0\n1.75,0.5,-0.125\n0.0,1.0,0.5\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def call(text, width=3, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_data(path, width).values

    return call


@pytest.mark.filterwarnings("ignore:.*taken as they stand")
@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "0,1,2\n" + ROWS,
        "# q0,q1,q2\n" + ROWS,
        "Run of Tuesday\n\nq1,p1,q2\n" + ROWS + ",,\n",
        "m0,m1,m2\n0.25,-1.5,2.0\nm0,m1,m2\n1.75,0.5,-0.125\n0.0,1.0,0.5",
        ",0,1,2\n0,0.25,-1.5,2.0\n1,1.75,0.5,-0.125\n2,0.0,1.0,0.5\n",
        '"a" "b" "c"\n"1" 0.25 -1.5 2\n"2" 1.75 0.5 -0.125\n"3" 0 1 0.5\n',
        "m2,shot,m0,m1\n2.0,7,0.25,-1.5\n-0.125,9,1.75,0.5\n0.5,12,0.0,1.0\n",
        "sep=;\r\n0,25;−1,5;2\r\n1,75;0,5;-0,125\r\n0;1;5E-01\r\n",
        '"0,25","-1,5",2\n"1,75","0,5","-0,125"\n0,1,"0,5"\n',
        "  2.5e-01  -1.5   2\n  1.75  +0.5  -.125\n 0 1 0.5\n",
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text).tolist() == read(text, encoding="utf-16").tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row of numbers"),
        (ROWS + "1.0,2.0\n", "line 4: 2 cells"),
        (ROWS + "1.0,2.0,3.0,4.0\n", "line 4: 4 cells"),
        ("0.1,,0.2\n" + ROWS, "line 1: '' is no number"),
        ("nan,nan,nan\n" + ROWS, "line 1: 'nan' is no number"),
        (ROWS + "Total,1,1_0\n", "line 4: 'Total' is no number"),
        ("#DIV/0!,0.1,0.2\n" + ROWS, "line 1: '#DIV/0!' is no number"),
        ("0.5;1,5;2\n", "decimal points"),
        ("x1,x10,x2\n" + ROWS, "out of order"),
        ("0.1,0.2\n0.3,0.4\n0.5,0.6\n", "transposed"),
        ("0,0.1,0.2\n1,0.3,0.4\n2,0.5,0.6\n3,0.1,0.1\n", "2 columns of values"),
    ],
)
def test_doubtful_tables_are_refused_by_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@given(
    arrays.arrays(float, arrays.array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e3, 1e3)),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
)
def test_any_table_comes_back(read, table, delimiter, header):
    lines = [[f"m{k}" for k in range(table.shape[1])]] * header + [
        list(map(repr, row)) for row in table.tolist()
    ]
    assert np.array_equal(read("\n".join(map(delimiter.join, lines)), table.shape[1]), table)


@given(st.text('01.,;- \t\n"em#', max_size=40), st.integers(1, 3))
def test_any_text_is_read_or_refused_in_a_sentence(read, text, width):
    with contextlib.suppress(InputError):
        assert read(text, width).shape[1] == width


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(TABLE, ">f4"))
    np.savez_compressed(tmp_path / "b.npz", TABLE)
    np.savez(tmp_path / "c.npz", homodyne=TABLE, spacing=2)
    for name, spacing in ("a.npy", 0), ("b.npz", 0), ("c.npz", 2):
        data = read_data(tmp_path / name, 3)
        assert (data.values.tolist(), data.spacing) == (TABLE, spacing)
    np.savez(tmp_path / "two.npz", a=TABLE, b=TABLE)
    np.save(tmp_path / "complex.npy", np.array(TABLE, complex))
    np.save(tmp_path / "objects.npy", np.array(TABLE, object))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-4])
    for name, words in (
        ("two.npz", "homodyne"),
        ("complex.npy", "real"),
        ("objects.npy", "plain"),
        ("cut.npy", "whole"),
    ):
        with pytest.raises(InputError, match=words):
            read_data(tmp_path / name, 3)
