"""Logical error rates against independent sources, each within 4 combined standard errors."""

import numpy as np
import pytest
import sinter
import stim
from helpers import SQRT_PI, assert_rate, collect, seen, surface_model

import surface_gkp_stim as gkp
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.schemes.teleport import teleport_correction
from surface_gkp_stim.building.writer import Writer

# One observable wrong, for d = 3, 5, 7, 9, from a separate line-by-line simulation of the appendix of
# arXiv:1908.03579. Its relative errors are 1 to 5%, taken here as 2.5% for analog weights and 1.5% for hard.
APPENDIX = {
    (0.194, 0, "gkp-paper"): (0.0199, 0.0341, 0.0405, 0.0472),
    (0.194, 0, "gkp-hard"): (0.0542, 0.136, 0.233, 0.324),
    (0, 0.09, "gkp-paper"): (0.0115, 0.0131, 0.0141, 0.0130),
    (0, 0.09, "gkp-hard"): (0.0378, 0.0861, 0.142, 0.204),
    (0.083, 0.083, "gkp-paper"): (0.0156, 0.0228, 0.0257, 0.0302),
    (0.083, 0.083, "gkp-hard"): (0.0479, 0.115, 0.194, 0.280),
}


@pytest.mark.parametrize("case", APPENDIX)
@pytest.mark.parametrize("d", [3, 5, 7, 9])
def test_rates_of_the_paper(case, d):
    sigma_gkp, sigma, decoder = case
    shots, expected = 300_000 // d**2 * 4, APPENDIX[case][d // 2 - 1]
    counts = collect(surface_model(d, sigma_gkp, sigma), decoder, shots).custom_counts
    wrong = counts["logical_x"] + counts["logical_z"] + 2 * counts["logical_y"]
    assert_rate(
        wrong, 2 * shots, expected, reference_error=expected * (0.015 if "hard" in decoder else 0.025)
    )


# No logical error at σ = 0.497959, from 10⁶ shots each: Lin, Chamberland and Noh (2023), in
# github.com/amazon-science/LatticeAlgorithms.jl.
CAPACITY = {3: (0.920853, 0.917717), 5: (0.955426, 0.953274), 9: (0.986114, 0.984934)}


@pytest.mark.parametrize("d", CAPACITY)
def test_code_capacity_fidelities(d):
    model, shots = surface_model(d, sigma=0.497959, scheme="code-capacity"), 400_000
    closest_point, minus_log_p = CAPACITY[d]
    error = (closest_point * (1 - closest_point) / 1e6) ** 0.5
    assert_rate(shots - collect(model, "gkp-paper", shots).errors, shots, minus_log_p, reference_error=error)

    columns = zip(model.detector_matrix.T.tolil().rows, model.observable_matrix.T.tolil().rows, strict=True)
    lines = [" ".join(["error(0.1)", *(f"D{k}" for k in a), *(f"L{k}" for k in b)]) for a, b in columns]
    matcher = gkp.SoftMatcher(stim.DetectorErrorModel("\n".join(lines)))
    sampler, decoder, right = gkp.Sampler(model, seed=1), gkp.Decoder(model), np.zeros(2)
    for _ in range(8):
        batch = sampler.sample(shots // 8)
        distances = np.where(model.variances > 0, SQRT_PI - 2 * np.abs(batch.residues), np.inf)
        answers = (
            matcher.decode_batch(batch.detection_events, weights=distances),
            decoder.decode_batch(**seen(batch)),
        )
        right += [(answer == batch.observables).all(axis=1).sum() for answer in answers]
    assert_rate(right[0], shots, closest_point, reference_error=error)
    # gkp-analog also adds up parallel boundary edges, which can only help.
    assert right[0] <= right[1] < right[0] + 0.003 * shots


def corrected_cnot(squeezing_db):
    """One CNOT between corrected modes, each entangled with a reference so that any Pauli shows."""
    helpers = {0: (4, 5), 1: (6, 7)}
    writer = Writer(Hardware(gkp.Noise(squeezing_db=squeezing_db)), {mode: mode for mode in range(8)})

    def measure(products):
        for index, product in enumerate(products):
            writer.measure("MPP[ideal]", [product])
            writer.line(f"OBSERVABLE_INCLUDE({index})", ["rec[-1]"])

    measure(["X0*X2", "Z0*Z2", "X1*X3", "Z1*Z3"])
    writer.shift([0, 1], "gkp")
    writer.couple("CX", [(0, 1)])
    teleport_correction(writer, [0, 1], helpers)
    with writer.noiseless():
        teleport_correction(writer, [0, 1], helpers)
    measure(["X0*X1*X2", "Z0*Z2", "X1*X3", "Z0*Z1*Z3"])
    return gkp.ShiftModel(writer.finish({}))


# Nearest integer and maximum likelihood, from arXiv:2103.06994, to three digits.
@pytest.mark.parametrize(
    ("squeezing_db", "rates"), [(9, (0.101, 0.0689)), (12, (0.00869, 0.00361)), (13, (0.00260, 0.000853))]
)
def test_cnot_failure_rates(squeezing_db, rates):
    model, shots = corrected_cnot(squeezing_db), 2_000_000
    for decoder, published in zip(["gkp-analog", "gkp-correlated"], rates, strict=True):
        # The closing ideal correction reads four more shifts, which the published rate leaves out.
        expected = 1 - (1 - published) * (1 - gkp.p_err(gkp.sigma_from_db(squeezing_db))) ** 4
        assert_rate(collect(model, decoder, shots).errors, shots, expected, reference_error=0.002 * expected)


def test_cnot_covariances():
    covariance = corrected_cnot(12).covariance().toarray() / gkp.sigma_from_db(12) ** 2
    np.testing.assert_allclose(covariance[:4, :4], [[2, 1, 0, 0], [1, 3, 0, 0], [0, 0, 3, -1], [0, 0, -1, 2]])
    np.testing.assert_allclose(covariance[4:], np.eye(8)[4:])


def test_code_capacity_threshold():
    """The published 0.6025 is for large d. Crossings at these distances lie a little lower."""
    stats = []
    for d in 9, 13, 17:
        for sigma in 0.58, 0.595, 0.61, 0.625:
            counts = collect(
                surface_model(d, sigma=sigma, scheme="code-capacity"), "gkp-analog", 40_000, seed=len(stats)
            )
            metadata = {"d": d, "sigma": sigma}
            stats.append(sinter.TaskStats(str(metadata), "gkp-analog", metadata, counts.shots, counts.errors))
    [fit] = gkp.fit_thresholds(stats)
    assert 0.595 < fit.statistical[0] < fit.statistical[1] < 0.608
    assert fit.low < 0.6025 < fit.high
