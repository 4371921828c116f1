import numpy as np
import pytest
import stim
from helpers import surface_model, tagged
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp
from surface_gkp_stim.inputs import InputError

READOUT = "\nM[homodyne] 0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I[surface-gkp,version=4]", "version 4.*Upgrade"),
        ("I[surface-gkp]", "needs a version"),
        ("SQRT_X 0", "SQRT_X has no meaning"),
        ("CX[mystery] 0 1", "unknown tag 'mystery'"),
        ("X_ERROR[mystery](0.1) 0", "unknown tag 'mystery'"),
        ("REPEAT[mystery] 2 {\nH 0\n}", "mystery"),
        ("M 1", "tag is missing"),
        ("I_ERROR 0", "tag is missing"),
        ("I_ERROR[shift] 0", "needs a standard deviation"),
        ("I_ERROR[shift,sigma=0.1](0.1) 0", "rounds arguments"),
        ("I_ERROR[shift,sigma=nan] 0", "'nan'"),
        ("I_ERROR[shift,sigma=-1] 0", "'-1'"),
        ("I_ERROR[shift,sigma=1,sigma=2] 0", "not a new key"),
        ("I_ERROR[shift,sigma=1,mean=2] 0", "unknown key 'mean'"),
        ("I_ERROR[shift,sigma=1,quadrature=x] 0", "q or p"),
        ("CY 0 1", "classical control"),
        ("M[homodyne] 0", "destroyed mode 0"),
        ("II[feedback] 1 0", "no homodyne outcome yet"),
        ("I_ERROR[shift,sigma=0.1] 1\nMPP[ideal] Z1", "mode 1 carries a shift"),
        ("DETECTOR rec[-1]", "past the first"),
        ("I_ERROR[shift,sigma=0.1] 1\nOBSERVABLE_INCLUDE(0) Z1", "mode 1 carries a shift"),
        ("MX[homodyne] 1\nDETECTOR rec[-1]", "non-deterministic"),
        ("REPEAT 1000000000000 {\nTICK\n}", "limit"),
        ("R 16000000", "limit"),
        ("REPEAT 40 {\nCX 0 1 1 0\n}", "amplify"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        gkp.ShiftModel(tagged(text + READOUT))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read"),
        (b"", "empty"),
        (b"H 0\nM 0\n", "plain qubit"),
        (b"H 0\nH[open 0", "line 2"),
        (b"\xe9", "UTF-8"),
    ],
)
def test_bad_files_are_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "c.stim").write_bytes(content)
    with pytest.raises(InputError, match=message):
        gkp.ShiftModel.from_file(tmp_path / "c.stim")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_file_holds_the_model_at_full_precision_however_it_is_saved(tmp_path, encoding, newline):
    model = surface_model(3, 0.123456789012345, 0.0987654321)
    (tmp_path / "c.stim").write_text(str(model.circuit), encoding=encoding, newline=newline)
    assert (gkp.ShiftModel.from_file(tmp_path / "c.stim").shift_matrix != model.shift_matrix).nnz == 0


def test_quadratures_signs_and_fused_targets():
    model = gkp.ShiftModel(
        tagged("""
            I_ERROR[shift,sigma=0.1,quadrature=q,note=free text, with = signs] 0 0
            CX 0 1 0 1
            MR[homodyne] 1
            II[feedback,quadrature=p,sign=-1] 1 2
            MX[homodyne] 2 0
        """)
    )
    np.testing.assert_allclose(model.covariance().toarray(), 0.08 * np.outer([1, 1, 0], [1, 1, 0]))


def test_refreshing_follows_an_edited_tag():
    edited = stim.Circuit(str(surface_model(3, 0.19).circuit).replace("sigma=0.19", "sigma=0.21"))
    assert edited != surface_model(3, 0.21).circuit
    assert gkp.refresh_wrap_flips(edited) == surface_model(3, 0.21).circuit


FIELDS = [
    "shift",
    "feedback",
    "homodyne",
    "sum-noise",
    "inverse",
    "sigma=0.2",
    "sigma2=1e999",
    "name=é",
    "",
    "=",
    "note=,",
]
LINES = st.builds(
    "{}[{}] {}".format,
    st.sampled_from(["I_ERROR", "II_ERROR", "II", "CX", "M", "MRX", "R", "H", "I", "SWAP"]),
    st.lists(st.sampled_from(FIELDS), max_size=2).map(",".join),
    st.sampled_from(["0 1", "1 2", "2 0 0 1", ""]),
)


@given(st.lists(LINES, max_size=4))
def test_any_tags_give_a_model_or_a_clear_error(lines):
    try:
        model = gkp.ShiftModel(tagged("\n".join(lines) + "\nR 3\nM[homodyne] 3"))
    except InputError as error:
        assert str(error).startswith("In `")
    else:
        np.testing.assert_allclose(model.covariance().diagonal(), model.variances)


@pytest.mark.parametrize("times", [1, 2, 3, 4, 5])
def test_fused_feedback_acts_as_it_does_between_ticks(times):
    def model(separator):
        feedback = separator.join(["II[feedback] 1 0"] * times)
        text = f"RX 1\nI_ERROR[shift,sigma=0.5] 1\nM[homodyne] 1\n{feedback}"
        return gkp.ShiftModel(tagged(text + READOUT + "\nOBSERVABLE_INCLUDE(0) rec[-1]"))

    for each in model("\n"), model("\nTICK\n"):
        assert each.observable_matrix.toarray().tolist() == [[times % 2, 1]]
