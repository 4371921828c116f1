import contextlib
import gzip
import io
import json
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from surface_gkp_stim.building.codes.check_files import read_checks
from surface_gkp_stim.building.codes.formats.files import read_file
from surface_gkp_stim.building.codes.generators import fingerprint
from surface_gkp_stim.inputs import InputError

H_X, H_Z = [[1, 1, 1, 1]], [[1, 1, 0, 0], [0, 0, 1, 1]]
HAMMING = "1010101\n0110011\n0001111\n"
FIVE_QUBITS = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]


def market(matrix, **options):
    text = io.BytesIO()
    scipy.io.mmwrite(text, matrix, **options)
    return text.getvalue().decode()


def alist(matrix, *, padded=True):
    sides = [[(np.flatnonzero(line) + 1).tolist() for line in lines] for lines in (matrix.T, matrix)]
    weights = [list(map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], map(max, weights), *weights]
    for side, own in zip(sides, weights, strict=True):
        lines += [places + [0] * (max(own) - len(places) if padded else 0) for places in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def matlab_text(matrix, between):
    return "[" + between.join(" ".join(map(str, row)) for row in matrix) + "]"


def assert_is_the_code(matrices):
    assert [matrices[basis].toarray().tolist() for basis in "XZ"] == [H_X, H_Z]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("checks")


@pytest.mark.parametrize(
    "text",
    [
        "hx = {{1, 1, 1, 1}};\nhz = {{1, 1, 0, 0},\n {0, 0, 1, 1}};\n",
        "xxxx\nzzii\niizz\n",
        "1 1 1 1\n\n1 1 0 0\n0 0 1 1\n",
        "# A small code\nHZ:\n1100\n0011\nHX:\n1111",
        "A title\n\n# H_Z\n1,1,0,0\n0,0,1,1\n# H_X\n1.0,1.0,1.0,1.0\n\n\n",
        "hx = [[1, 1, 1, 1]]\nhz = [[1, 1, 0, 0],\n      [0, 0, 1, 1]]\n",
        "X checks\n1;1;1;1\nZ checks\n1,00;1,00;0,00;0,00\n0;0;1;1\n",
        "ZZII\nXXXX\n__ZZ\n",
        "Our code [[4,1,2]]\n+X X X X\nS2 = Z0*Z1\nZ2 Z3  # last\n",
        '[stim.PauliString("+XXXX"),\n stim.PauliString("+ZZ__"), stim.PauliString("+__ZZ")]',
        '{"n": 4, "stabilizers": ["XXXX", "ZZII", "IIZZ"]}',
        '{"hz": [[1, 1, 0, 0], [0, 0, 1, 1]], "name": "small", "hx": [[true, true, true, true]]}',
        "{'hz': array([[1, 1, 0, 0],\n [0, 0, 1, 1]], dtype=uint8), 'hx': array([[1., 1., 1., 1.]])}",
        "[[[1,1,1,1]],[[1,1,0,0],[0,0,1,1]]]",
        '[[4,1,2]] code\nHz = ["1100", "0011"]; Hx = [1, 1, 1, 1];',
        "Hz = [1 1 ...\n 0 0 % first\n 0 0 1 1];\nHx = [1 1 1 1];",
        "1 1 1 1\n\n1 1 0 0; 0 0 1 1\n",
        "[1 1 1 1]\n\n[1 1 0 0]\n[0 0 1 1]\n",
        "# name: Hz\n# type: matrix\n 1 1 0 0\n 0 0 1 1\n\n\n# name: Hx\n# type: matrix\n 1 1 1 1\n",
        "[1111|0000]\n[0000|1100]\n[0000|0011]\n",
        alist(np.array(H_X)) + alist(np.array(H_Z)),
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
        ("1111\n1100\n0011\n", "Found one matrix"),
        ("1111\n\n1100\n\n0011\n", "Found 3 matrices"),
        ("1111\n\n1100\n001\n", "line 4"),
        ("1 1 1 1\n\n1 2 0 0\n", "line 3"),
        ("2 3 4 5\n1 1 1 1\n\n1 1 0 0\n", "line 1"),
        ("1111\n\n#DIV/0!,1,0,0\n0011\n", "line 3"),
        ("XXXX\nZZII\nXZZX\n", "check 1 with check 2"),
        ("XXXX\nZZI\n", "line 2: this check has 3"),
        ("XXAX\nZZII\nIIZZ\n", "line 1"),
        ("1O11\n1111\n\n1100\n", "line 1"),
        ("XXXX\n1100\n", "line 2"),
        ("XXXX\n+iZZ__\n", "phase i"),
        ("XXXX ZZII IIZZ\n", "one check or several"),
        ("X0*X1*Z0\n", "twice"),
        ("X0*X999999999\n", "limit"),
        ("1111,1100\n\n0011\n", "line 1"),
        ("H_X\n1111\n", "only H_X"),
        ("[1 1 1 1]\n\n[1 1 0 0\n0 0 1]", "line 4"),
        ("[1 1 1 1]\n\n[1 0; 1 0; 0 1; 0 1]'", "not applied"),
        ("[[1, 1, 1, 1],\n [1, 1, 0, 0]", "never closed"),
        ("[" * 5000, "nest"),
        ("[[0, 1, 2, 3]]\n[[0, 1], [2, 3]]", "got 2"),
        (str(np.ones((40, 40), int)), "NumPy left out"),
        (repr(np.ones((400, 4), int)), "NumPy left out"),
        (str(np.ones((400, 4), int)), "NumPy left out"),
        (alist(np.array(H_Z))[:-4], "ends before"),
        (alist(np.array(H_Z)).replace("1 2\n3 4", "1 3\n2 4"), "disagree"),
        ("1 4 4\n" + market(np.array(H_Z)), "line 1"),
        ("99999 3\n2 2\n1 1 1\n", "limit"),
        ("%%MatrixMarket matrix coordinate integer general\n2 4 3\n1 1 1\n", "Matrix Market"),
        ("%%MatrixMarket matrix array integer general\n99999999 99999999\n", "limit"),
    ],
)
def test_doubtful_files_are_refused(folder, text, words):
    (folder / "bad.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_checks(folder / "bad.txt")


WRITERS = {
    "json": lambda m: json.dumps(m.tolist()),
    "pretty.json": lambda m: json.dumps({"H": m.tolist()}, indent=1),
    "print": str,
    "floats": lambda m: str(m.astype(float)),
    "repr": lambda m: repr(m.astype(np.uint8)),
    "bools": lambda m: repr(m.astype(bool)),
    "m": lambda m: matlab_text(m, "; "),
    "lines.m": lambda m: "H = " + matlab_text(m, "\n") + ";",
    "rows": lambda m: "\n".join(matlab_text([row], "") for row in m),
    "csv": lambda m: saved(lambda file: np.savetxt(file, m, delimiter=",")),
    "alist": alist,
    "bare.alist": lambda m: alist(m, padded=False),
    "mtx": lambda m: market(scipy.sparse.coo_matrix(m)),
    "npy": lambda m: saved(lambda file: np.save(file, m)),
    "npz": lambda m: saved(lambda file: scipy.sparse.save_npz(file, scipy.sparse.csc_matrix(m))),
    "mat": lambda m: saved(lambda file: scipy.io.savemat(file, {"H": m}, do_compression=True)),
    "4.mat": lambda m: saved(lambda file: scipy.io.savemat(file, {"H": m * 1.0}, format="4")),
    "sparse.mat": lambda m: saved(
        lambda file: scipy.io.savemat(file, {"H": scipy.sparse.csc_matrix(m * 1.0)})
    ),
}


def random_bits(seed, *shape):
    return (np.random.default_rng(seed).random(shape) < 0.3).astype(int)


def read_back(folder, suffix, content, zipped=False):
    data = content if isinstance(content, bytes) else content.encode()
    path = folder / f"code.{suffix}{'.gz' if zipped else ''}"
    path.write_bytes(gzip.compress(data) if zipped else data)
    [found] = read_file(path, holds_both=True)
    return scipy.sparse.csr_matrix(found.entries).toarray().tolist()


# Each of these starts a process.
MATLAB_SUFFIXES = [suffix for suffix in WRITERS if suffix.endswith("mat")]


@pytest.mark.parametrize("suffix", MATLAB_SUFFIXES)
@pytest.mark.parametrize(("shape", "zipped"), [((1, 5), False), ((6, 90), True)])
def test_a_matrix_comes_back_from_matlab(folder, suffix, shape, zipped):
    matrix = random_bits(1, *shape)
    assert read_back(folder, suffix, WRITERS[suffix](matrix), zipped) == matrix.tolist()


@pytest.mark.parametrize("suffix", [suffix for suffix in WRITERS if suffix not in MATLAB_SUFFIXES])
@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 90), st.booleans())
def test_any_matrix_comes_back_from_any_format(folder, suffix, seed, height, width, zipped):
    matrix = random_bits(seed, height, width)
    with np.printoptions(threshold=sys.maxsize):
        assert read_back(folder, suffix, WRITERS[suffix](matrix), zipped) == matrix.tolist()


def test_rows_that_numpy_wrapped_one_by_one_are_whole(folder):
    matrix = random_bits(1, 3, 100)
    assert read_back(folder, "txt", "\n".join(map(str, matrix))) == matrix.tolist()


@pytest.mark.filterwarnings("ignore:.*minus signs")
@given(
    st.integers(0, 2**32), st.integers(1, 5), st.integers(2, 12), st.sampled_from(["str", "repr", "sparse"])
)
def test_any_pauli_strings_come_back(folder, seed, count, qubits, form):
    xs, zs, signs = random_bits(seed, 3, count, qubits).astype(bool)
    # A sparse string cannot show a qubit that nothing touches.
    xs[:, 0] = zs[0, -1] = True
    strings = [
        stim.PauliString.from_numpy(xs=x, zs=z, sign=-1 if s[0] else 1)
        for x, z, s in zip(xs, zs, signs, strict=True)
    ]
    if form == "sparse":
        lines = [
            str(each)[0] + "*".join(f"{'IXYZ'[each[k]]}{k}" for k in each.pauli_indices()) for each in strings
        ]
    else:
        lines = list(map(str, strings)) if form == "str" else [repr(strings)]
    assert read_back(folder, "txt", "\n".join(lines)) == np.hstack([xs, zs]).tolist()


def test_what_is_assumed_of_pauli_strings_is_said(folder):
    for text, words in ("-XXXX\nZZII\nIIZZ", "minus signs"), ("X1 X2 X3 X4\nZ1 Z2\nZ3 Z4", "counted from 1"):
        (folder / "code.txt").write_text(text)
        with pytest.warns(UserWarning, match=words):
            assert_is_the_code(read_checks(folder / "code.txt"))


def test_one_matrix_is_never_guessed_at_in_silence(folder):
    def read(text, name="one.txt"):
        (folder / name).write_text(text)
        return fingerprint(read_checks(folder / name))

    steane = read(f"{HAMMING}\n{HAMMING}")
    with pytest.warns(UserWarning, match="used as both"):
        assert read(HAMMING) == steane
    in_blocks = HAMMING.replace("\n", "0000000\n") + "".join(f"0000000{row}\n" for row in HAMMING.split())
    with pytest.warns(UserWarning, match="read as a symplectic.*give it twice"):
        assert read(in_blocks) == steane
    five = np.array([np.hstack(stim.PauliString(check).to_numpy()) for check in FIVE_QUBITS])
    with pytest.warns(UserWarning, match="read as a symplectic"):
        assert fingerprint(read_checks(five)) == fingerprint(read_checks(FIVE_QUBITS))
    with pytest.raises(InputError, match=r"symplectic.*twice"):
        read("1111")
    assert read("1111", "symplectic.txt") == read("11|11") == read("YY")
    with pytest.raises(InputError, match="only H_X"):
        read(HAMMING, "hx.txt")


def test_an_alist_with_its_rows_first_is_read_with_a_notice(folder):
    for name, matrix in ("a.alist", H_X), ("b.alist", H_Z):
        (folder / name).write_text(alist(np.array(matrix).T))
    with pytest.warns(UserWarning, match="rows first"):
        assert_is_the_code(read_checks([folder / "a.alist", folder / "b.alist"]))


def test_matlab_files_by_name_and_by_version(folder):
    path = folder / "code.mat"
    scipy.io.savemat(path, {"Hz": scipy.sparse.csc_matrix(np.array(H_Z, bool)), "Hx": H_X, "d": 2})
    with pytest.warns(UserWarning, match="not d"):
        assert_is_the_code(read_checks(path))
    whole = saved(lambda file: scipy.io.savemat(file, {"Hx": H_X, "Hz": H_Z}))
    for data, words in (
        (whole[:-20], "not a whole MATLAB"),
        # The type of the entries is one that does not exist.
        (whole[:176] + b"\xf0\xf0" + whole[178:], "not a whole MATLAB"),
        (saved(lambda file: scipy.io.savemat(file, {"code": {"Hx": H_X}})), "not a matrix"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n", "v7.3.*-v7"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=words):
            read_checks(path)


def test_gzip_keeps_the_limit_on_size_and_the_names(folder, monkeypatch):
    for name, matrix in ("hz.mtx.gz", H_Z), ("hx.mtx.gz", H_X):
        (folder / name).write_bytes(gzip.compress(market(np.array(matrix)).encode()))
    assert_is_the_code(read_checks([folder / "hz.mtx.gz", folder / "hx.mtx.gz"]))
    monkeypatch.setattr("surface_gkp_stim.building.codes.formats.files.MAX_BYTES", 1 << 20)
    large = gzip.compress(b"0" * (2 << 20))
    for data, words in (large, "over 1 MiB"), (large[:100], "not a whole gzip"):
        (folder / "code.gz").write_bytes(data)
        with pytest.raises(InputError, match=words):
            read_checks(folder / "code.gz")


PIECES = [*'01 ,.;\nXYZIH_#[]=*|-"{}:2', "11", "XX", "ZZ", "...", "array(", ")", "[1 1]", "[[", "]]", "\n\n"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=20))
def test_any_text_is_read_or_refused_in_a_sentence(folder, pieces):
    (folder / "any.txt").write_text("".join(pieces))
    with contextlib.suppress(InputError):
        checks = read_checks(folder / "any.txt")
        x, z = checks.values() if isinstance(checks, dict) else checks
        assert x.shape[1] == z.shape[1] > 0
