"""Published values for other lattices, codes and cluster states. Tolerances are four standard errors."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from helpers import SQRT_PI, assert_rate, collect, surface_model

import surface_gkp_stim as gkp

# Lin, Chamberland and Noh (2023) and Lin and Noh (2024), in github.com/amazon-science/LatticeAlgorithms.jl.
PUBLISHED_SHOTS = 10**6


def capacity(distance, sigma, **options):
    return surface_model(distance, sigma=sigma, scheme="code-capacity", **options)


def assert_fidelity(successes, shots, fidelity):
    assert_rate(
        successes, shots, fidelity, reference_error=(fidelity * (1 - fidelity) / PUBLISHED_SHOTS) ** 0.5
    )


@pytest.mark.parametrize(("lattice", "fidelity"), [("square", 0.853244), ("hexagonal", 0.862808)])
def test_one_mode(lattice, fidelity):
    stats = collect(capacity(1, 0.5, lattice=lattice), "gkp-correlated", 500_000)
    assert_fidelity(stats.shots - stats.errors, stats.shots, fidelity)


@pytest.mark.parametrize(("modes", "fidelity"), [(3, 0.976351), (5, 0.985031), (9, 0.989018)])
def test_repetition_on_rectangles(modes, fidelity):
    stats = collect(capacity(modes, 0.4, code="repetition", aspect=modes**0.25), "gkp-analog", 10**6)
    assert_fidelity(stats.shots - stats.errors, stats.shots, fidelity)


def likeliest_outcomes(model, shots):
    """Exact maximum likelihood: a Walsh transform sums each mode's four cosets over all syndromes."""
    flips = np.vstack([model.detector_matrix.toarray(), model.observable_matrix.toarray()])
    masks, covariance = (1 << np.arange(len(flips))) @ flips, model.covariance().toarray()
    signs = scipy.linalg.hadamard(1 << len(flips), np.float32)
    spectrum, wraps = 1, np.array(list(itertools.product(range(-2, 3), repeat=2)))
    for mode in set(model.corrected_modes.values()):
        pair = [outcome for outcome, own in model.corrected_modes.items() if own == mode]
        shifts = shots.residues[:, None, pair] + SQRT_PI * wraps
        weights = np.exp(-(shifts @ np.linalg.inv(covariance[np.ix_(pair, pair)]) * shifts).sum(axis=2) / 2)
        spectrum = spectrum * (
            weights.astype(np.float32) @ signs[np.bitwise_xor.reduce(wraps % 2 * masks[pair], axis=1)]
        )
    syndromes = shots.detection_events @ (1 << np.arange(model.num_detectors))
    return np.argmax(
        [(spectrum * signs[syndromes + (k << model.num_detectors)]).sum(axis=1) for k in range(4)], axis=0
    )


@pytest.mark.parametrize(
    ("code", "sigma", "fidelity"), [("surface", 0.6, 0.740714), ("color", 0.55, 0.852838)]
)
def test_hexagonal_codes_under_maximum_likelihood(code, sigma, fidelity):
    model = capacity(3, sigma, code=code, lattice="hexagonal")
    sampler, successes = gkp.Sampler(model, seed=1), 0
    for _ in range(20):
        shots = sampler.sample(5000)
        successes += (likeliest_outcomes(model, shots) == shots.observables @ [1, 2]).sum()
    assert_fidelity(successes, 100_000, fidelity)


@pytest.mark.parametrize(("sigma", "sign"), [(0.65, -1), (0.69, 1)])
def test_xzzx_on_rectangles_has_its_threshold_near_two_thirds(sigma, sign):
    """arXiv:2207.04383 reports 0.67, where the surface code has 0.60."""
    small, large = (
        collect(capacity(d, sigma, code="xzzx", aspect=2.1), "gkp-analog", 50_000) for d in (5, 15)
    )
    assert sign * (large.errors - small.errors) > 4 * (2 * 50_000 / 4) ** 0.5


@pytest.mark.parametrize(
    ("d", "delta", "rate"), [(7, 0.09, 0.0218), (7, 0.1, 0.195), (11, 0.09, 0.0056), (11, 0.1, 0.2205)]
)
def test_macronodes_give_back_flamingpy(d, delta, rate):
    """From the 10⁴ shots of test_raw.csv, in github.com/XanaduAI/flamingpy."""
    model = surface_model(d, (delta / 2) ** 0.5, scheme="macronode", boundary="periodic")
    assert_rate(
        collect(model, "gkp-analog", 10_000).errors,
        10_000,
        rate,
        reference_error=(rate * (1 - rate) / 1e4) ** 0.5,
    )
