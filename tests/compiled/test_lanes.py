import numba
import numpy as np

from surface_gkp_stim.compiled.lane_math import exp, log, sin_cos
from surface_gkp_stim.compiled.lanes import LANES, load, store


@numba.njit
def evaluate(x, out):
    for row in range(x.shape[1] // LANES):
        store(out[0], row, exp(load(x[0], row)))
        store(out[1], row, log(load(x[1], row)))
        sine, cosine = sin_cos(load(x[2], row))
        store(out[2], row, sine)
        store(out[3], row, cosine)


def test_elementary_functions_are_good_to_single_precision():
    count = 4000 * LANES
    x = np.array(
        [
            np.linspace(-87, 87, count),
            np.geomspace(1e-37, 1e37, count),
            np.linspace(-np.pi, np.pi, count) / 2,
        ],
        np.float32,
    )
    out = np.zeros((4, count), np.float32)
    evaluate(x, out)
    exact = x.astype(np.float64)
    np.testing.assert_allclose(out[:2], [np.exp(exact[0]), np.log(exact[1])], rtol=4e-7)
    np.testing.assert_allclose(out[2:], [np.sin(exact[2]), np.cos(exact[2])], atol=3e-7)
