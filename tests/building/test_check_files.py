import contextlib
import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from surface_gkp_stim.building.codes.check_files import read_checks
from surface_gkp_stim.inputs import InputError

H_X, H_Z = [[1, 1, 1, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]


def market(matrix, **options):
    text = io.BytesIO()
    scipy.io.mmwrite(text, matrix, **options)
    return text.getvalue().decode()


def assert_is_the_code(matrices):
    assert [matrices[basis].toarray().tolist() for basis in "XZ"] == [H_X, H_Z]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("checks")


@pytest.mark.parametrize(
    "text",
    [
        "1 1 1 1\n\n1 1 0 0\n0 0 1 1\n",
        "# A small code\nHZ:\n1100\n0011\nHX:\n1111",
        "A title\n\n# H_Z\n1,1,0,0\n0,0,1,1\n# H_X\n1.0,1.0,1.0,1.0\n\n\n",
        "hx = [[1, 1, 1, 1]]\nhz = [[1, 1, 0, 0],\n      [0, 0, 1, 1]]\n",
        "X checks\n1;1;1;1\nZ checks\n1,00;1,00;0,00;0,00\n0;0;1;1\n",
        "ZZII\nXXXX\n__ZZ\n",
        market(scipy.sparse.coo_matrix(H_X), field="pattern") + market(np.array(H_Z)),
    ],
)
def test_one_text_file(folder, text):
    for encoding in "utf-8-sig", "utf-16":
        (folder / "code.txt").write_text(text, encoding, newline="\r\n")
        assert_is_the_code(read_checks(folder / "code.txt"))


def test_numpy_files_and_pairs_in_either_order(folder):
    np.savez(folder / "named.npz", H_Z=H_Z, H_X=np.array(H_X, bool))
    np.savez(folder / "unnamed.npz", H_X, H_Z)
    scipy.sparse.save_npz(folder / "bb_Hx.npz", scipy.sparse.csr_matrix(H_X))
    np.savetxt(folder / "codeHz.txt", H_Z)
    np.save(folder / "second.npy", H_Z)
    for names in ["named.npz"], ["unnamed.npz"], ["codeHz.txt", "bb_Hx.npz"], ["bb_Hx.npz", "second.npy"]:
        assert_is_the_code(read_checks([folder / name for name in names]))
    np.savez(folder / "vague.npz", a=H_X, b=H_Z)
    np.savez(folder / "pickled.npz", hx=np.array(None), hz=H_Z)
    for names, words in (
        (["vague.npz"], "hx="),
        (["pickled.npz"], "save_npz"),
        (["bb_Hx.npz"] * 2, "Both"),
        (["no"], "path"),
    ):
        with pytest.raises(InputError, match=words):
            read_checks([folder / name for name in names])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1111\n1100\n0011\n", "Found 1 matrices"),
        ("1111\n\n1100\n\n0011\n", "Found 3 matrices"),
        ("1111\n\n1100\n001\n", "line 4"),
        ("1 1 1 1\n\n1 2 0 0\n", "line 3"),
        ("2 3 4 5\n1 1 1 1\n\n1 1 0 0\n", "line 1"),
        ("1111\n\n#DIV/0!,1,0,0\n0011\n", "line 3"),
        ("XXXX\nZZII\nXZZX\n", "line 3"),
        ("%%MatrixMarket matrix coordinate integer general\n2 4 3\n1 1 1\n", "Matrix Market"),
        ("%%MatrixMarket matrix array integer general\n99999999 99999999\n", "limit"),
    ],
)
def test_doubtful_files_are_refused(folder, text, words):
    (folder / "bad.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_checks(folder / "bad.txt")


@given(st.text("01 ,.;\nXZIH_#[=", max_size=30))
def test_any_text_is_read_or_refused_in_a_sentence(folder, text):
    (folder / "any.txt").write_text(text)
    with contextlib.suppress(InputError):
        matrices = read_checks(folder / "any.txt")
        assert matrices["X"].shape[1] == matrices["Z"].shape[1]
