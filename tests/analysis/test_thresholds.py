import numpy as np
import pytest
from helpers import assert_rate, scaling_rate, synthetic_stats

import surface_gkp_stim as gkp

NOISES = np.linspace(0.18, 0.2, 5)


@pytest.mark.parametrize(("distances", "shots"), [([5, 7, 9], 5000), ([5, 7, 9, 11], 100_000)])
def test_statistical_interval_covers_the_truth_95_times_in_100(distances, shots):
    """Within 3 standard errors of 95%, which an interval half or twice as wide would miss."""
    fits = [
        gkp.fit_thresholds(synthetic_stats(scaling_rate(0.1912), distances, NOISES, shots, seed))[0]
        for seed in range(300)
    ]
    found = [fit for fit in fits if fit.threshold is not None]
    assert len(found) > 285
    covered = sum(fit.statistical[0] < 0.1912 < fit.statistical[1] for fit in found)
    assert_rate(covered, len(found), 0.95, standard_errors=3)


def test_small_distances_that_drift_are_dropped_and_shown():
    def rate(d, noise):
        return scaling_rate(0.19)(d, noise) * (0.9 if d == 5 else 1)

    [fit] = gkp.fit_thresholds(synthetic_stats(rate, [5, 7, 9, 11], np.linspace(0.17, 0.21, 9), 10**6, 1))
    assert fit.distances == (7, 9, 11)
    assert fit.low < 0.19 < fit.high
    assert [crossing[:2] for crossing in fit.crossings] == [(5, 7), (7, 9), (9, 11)]
    assert fit.crossings[0].high < fit.crossings[1].low


@pytest.mark.parametrize(
    ("rate", "distances", "noises", "reason"),
    [
        (scaling_rate(0.25), [5, 7, 9], NOISES, "every point is below"),
        (scaling_rate(0.15), [5, 7, 9], NOISES, "every point is above"),
        (lambda d, noise: 0, [5, 7, 9], NOISES, "none was seen"),
        (lambda d, noise: noise, [5, 7, 9], NOISES, "too close"),
        (scaling_rate(0.19), [5], NOISES, "two distances"),
        (scaling_rate(0.19), [5, 9], [0.18, 0.2], "three noise values"),
        (lambda d, noise: scaling_rate(0.19)(d, noise) * (1.3 if d == 7 else 1), [5, 7, 9], NOISES, "poor"),
    ],
)
def test_no_number_is_invented(rate, distances, noises, reason):
    [fit] = gkp.fit_thresholds(synthetic_stats(rate, distances, noises, 100_000, 1))
    assert (fit.threshold, fit.low, fit.high) == (None, None, None)
    assert reason in fit.reason


def test_families_of_one_file_are_told_apart():
    cases = [
        (0.19, lambda x: {"sigma_gkp": x, "sigma": 0}),
        (0.09, lambda x: {"sigma_gkp": 0, "sigma": x}),
        (0.085, lambda x: {"sigma_gkp": x, "sigma": x}),
        (0.3, lambda x: {"squeezing_db": gkp.db_from_sigma(x), "scheme": "teleport"}),
    ]
    stats = [
        task
        for value, metadata in cases
        for task in synthetic_stats(
            scaling_rate(value), [5, 7, 9], value + np.arange(-2, 3) * 0.005, 10**5, 1, metadata=metadata
        )
    ]
    fits = sorted(gkp.fit_thresholds(stats), key=lambda fit: fit.threshold)
    assert [fit.threshold for fit in fits] == pytest.approx([0.085, 0.09, 0.19, 0.3], rel=0.01)
    assert [fit.parameter for fit in fits] == ["sigma_gkp", "sigma", "sigma_gkp", "sigma_gkp"]
    assert [fit.ratios for fit in fits] == [{"sigma": 1}, {}, {}, {}]


def test_unlike_rounds_and_revisions_never_pool():
    stats = []
    for revision, rounds in (1, lambda d: d), (1, lambda d: 20), (2, lambda d: d):
        for task in synthetic_stats(scaling_rate(0.19), [5, 7, 9], NOISES, 1000, 1):
            task.json_metadata.update(revision=revision, r=rounds(task.json_metadata["d"]))
            stats.append(task)
    settings = [(fit.settings["revision"], fit.settings.get("r")) for fit in gkp.fit_thresholds(stats)]
    assert sorted(settings, key=str) == [(1, "1·d"), (1, 20), (2, None)]


def test_suppression_and_extrapolation():
    stats = synthetic_stats(
        lambda d, noise: 0.1 * 4 ** (-d / 2),
        [3, 5, 7],
        [0.15],
        10**7,
        1,
        metadata=lambda x: {"sigma_gkp": x, "scheme": "steane"},
    )
    [row] = gkp.fit_thresholds(stats, target_rate=1e-9)[0].suppression
    assert row.low < 4 < row.high < 4.1
    assert (row.distance, row.modes) == (27, 3 * 27**2 - 1)


@pytest.mark.parametrize(
    "metadata", [{"d": "five"}, {"d": 2.5}, {"sigma_gkp": "low"}, {"sigma_gkp": None, "sigma": None}]
)
def test_unusable_metadata_is_named(metadata):
    stats = synthetic_stats(scaling_rate(0.19), [5], [0.19], 100, 1)
    stats[0].json_metadata.update(metadata)
    with pytest.raises(ValueError, match="metadata_func auto"):
        gkp.fit_thresholds(stats)
