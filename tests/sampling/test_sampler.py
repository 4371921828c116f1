import numba
import numpy as np
import pytest
import scipy.stats
from helpers import assert_rate, surface_model, tagged

import surface_gkp_stim as gkp
from surface_gkp_stim.compiled.lanes import LANES
from surface_gkp_stim.sampling.normals import STATE_WORDS, fill_normals


@numba.njit
def count_beyond(state, normals, levels, counts, repeats):
    for _ in range(repeats):
        fill_normals(state, normals)
        for value in normals.ravel():
            if abs(value) > levels[0]:
                counts += abs(value) > levels


def test_normals_have_the_right_body_and_tails():
    """The tail past 4.08 comes from the redraw of small uniforms. Each level is within 4 standard errors."""
    state = np.random.SeedSequence(1).generate_state(STATE_WORDS * LANES)
    normals, levels = np.zeros((1 << 14, LANES), np.float32), np.array([3.5, 4, 4.2, 4.5, 5, 5.5])
    counts = np.zeros(len(levels), np.int64)
    count_beyond(state, normals, levels, counts, 2000)
    assert_rate(counts, 2000 * normals.size, 2 * scipy.stats.norm.sf(levels))
    assert scipy.stats.kstest(normals.ravel(), "norm").pvalue > 0.001
    # Neighbouring rows and lanes are independent, in size as well as in sign.
    for values in normals.reshape(-1, 4 * LANES), normals.reshape(-1, 4 * LANES) ** 2:
        assert np.abs(np.corrcoef(values.T) - np.eye(4 * LANES)).max() < 5.5 / len(values) ** 0.5


def test_normals_have_no_largest_value():
    """From this state the generator's first words are tiny, and 32 bits alone would stop at 6.8."""
    state, normals = np.zeros((STATE_WORDS, LANES), np.uint32), np.zeros((2, LANES), np.float32)
    state[2] = 1
    count_beyond(state.ravel(), normals, np.array([1.0]), np.zeros(1, np.int64), 1)
    assert np.hypot(*normals[:, 0]) > 7


def test_covariance_of_samples():
    model, shots = surface_model(3, 0.04, 0.01), 100_000
    residues = gkp.Sampler(model, seed=1).sample(shots).residues.astype(float)
    expected = model.covariance().toarray()
    error = np.sqrt((np.outer(model.variances, model.variances) + expected**2) / shots)
    assert np.all(np.abs(residues.T @ residues / shots - expected) <= 5 * error)


@pytest.mark.parametrize("sigma", [0.25, 0.6, 3.0])
def test_wraps_and_readout_flips_combine(sigma):
    model = gkp.ShiftModel(tagged(f"I_ERROR[shift,sigma={sigma}] 0\nM[homodyne](0.01) 0\nDETECTOR rec[-1]"))
    fired = gkp.Sampler(model, seed=1).sample(1_000_000).detection_events
    assert_rate(fired.sum(), len(fired), gkp.p_err(sigma) * 0.98 + 0.01)


def test_seeds():
    def draw(seed, shots=100):
        return gkp.Sampler(surface_model(3, 0.2), seed=seed).sample(shots).residues

    assert (draw(1) == draw(1, 9001)[:100]).all()
    assert not np.array_equal(draw(1), draw(2))
    assert not np.array_equal(draw(None), draw(None))
    assert len(np.unique(draw(1, 9001), axis=0)) == 9001
    assert draw(1, 0).shape == (0, 104)


@pytest.mark.parametrize("shots", [-1, 1.5, 10**12])
def test_bad_shot_counts_are_refused(shots):
    with pytest.raises(ValueError, match="shots"):
        gkp.Sampler(surface_model(3, 0.2)).sample(shots)


def test_saved_shots_come_back(tmp_path):
    shots = gkp.Sampler(surface_model(3, 0.2), seed=1).sample(20)
    shots.save(tmp_path / "no-suffix")
    loaded = gkp.Shots.from_file(tmp_path / "no-suffix")
    for name, array in vars(shots).items():
        assert np.array_equal(getattr(loaded, name), array)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"format_version": 2}, "version 2"),
        ({"residues": np.zeros(3)}, "row per shot"),
        ({"residue": np.zeros((1, 1))}, "holds the arrays"),
        ({"residues": np.array([[None]])}, "plain arrays"),
    ],
)
def test_bad_shot_files_are_refused(tmp_path, arrays, message):
    np.savez(
        tmp_path / "s.npz", **{"residues": np.zeros((1, 1)), "detection_events": np.zeros((1, 1))} | arrays
    )
    with pytest.raises(ValueError, match=message):
        gkp.Shots.from_file(tmp_path / "s.npz")
