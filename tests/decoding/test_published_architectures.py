"""Published values for other lattices, codes and cluster states. Tolerances are four standard errors."""

import pytest
from helpers import assert_rate, collect, surface_model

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


@pytest.mark.parametrize(
    ("code", "d", "sigma", "fidelity", "shots"),
    [
        ("surface", 3, 0.514286, 0.916696, 300_000),
        ("surface", 3, 0.6, 0.740714, 300_000),
        ("surface", 5, 0.6, 0.744307, 150_000),
        ("color", 3, 0.514286, 0.916897, 300_000),
        ("color", 3, 0.55, 0.852838, 300_000),
        ("color", 5, 0.55, 0.893323, 50_000),
    ],
)
def test_hexagonal_codes(code, d, sigma, fidelity, shots):
    stats = collect(capacity(d, sigma, code=code, lattice="hexagonal"), "gkp-closest", shots)
    assert_fidelity(stats.shots - stats.errors, stats.shots, fidelity)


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
