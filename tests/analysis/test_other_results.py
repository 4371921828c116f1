"""Results as other people's scripts write them."""

import collections
import dataclasses
import io
import math

import numpy as np
import pytest
import sinter
from helpers import scaling_rate, synthetic_stats

import surface_gkp_stim as gkp

NOISES = np.linspace(0.18, 0.2, 5)


def with_keys(extra, distances=(5, 7, 9), threshold=0.19, noises=NOISES):
    stats = synthetic_stats(scaling_rate(threshold), distances, noises, 10**5, 1)
    return [
        dataclasses.replace(
            task, json_metadata=task.json_metadata | more, strong_id=f"{task.strong_id}{more}{threshold}"
        )
        for task in stats
        for more in [extra(task.json_metadata["d"], task.json_metadata["sigma_gkp"])]
    ]


def test_keys_that_follow_d_or_the_noise_split_nothing():
    def keys(code, size):
        return lambda d, x: {
            "c": code,
            "q": size * d * d,
            "db": gkp.db_from_sigma(x),
            "file": f"{code}{d}-{x}",
        }

    fits = gkp.fit_thresholds(with_keys(keys("a", 2)) + with_keys(keys("b", 3), threshold=0.185))
    assert [fit.threshold for fit in fits] == pytest.approx([0.19, 0.185], abs=0.001)
    assert fits[0].following == {"q": "d", "db": "sigma_gkp", "file": "d and sigma_gkp"}


def test_settings_that_happen_to_go_with_d_or_the_noise_still_split():
    by_distance = with_keys(lambda d, x: {"scheme": {5: "steane", 7: "teleport", 9: "other"}[d]})
    by_noise = with_keys(lambda d, x: {"chi": 4 if x < 0.19 else 8})
    assert [len(gkp.fit_thresholds(stats)) for stats in (by_distance, by_noise)] == [3, 2]


def test_the_key_that_splits_a_family_is_named():
    fits = gkp.fit_thresholds(with_keys(lambda d, x: {"host": f"{d % 3}"}, distances=[5, 7]))
    assert all("--ignore host" in fit.reason for fit in fits)


def test_unlike_circuits_with_equal_metadata_never_pool():
    stats = with_keys(lambda d, x: {}) + with_keys(lambda d, x: {}, threshold=0.15)
    with pytest.warns(UserWarning, match="never pooled"):
        [fit] = gkp.fit_thresholds(stats)
    assert fit.threshold is None and "unlike circuits" in fit.reason
    with pytest.warns(UserWarning, match="never pooled"):
        lines = gkp.plot_error_rates(stats).axes[0].lines
    drawn = sorted(line.get_ydata()[0] for line in lines if line.get_marker() == "x")
    assert drawn == sorted(task.errors / task.shots for task in stats)


def test_rows_without_d_are_skipped_with_a_count_and_other_names_are_read():
    stats = with_keys(lambda d, x: {})
    for task in stats:
        task.json_metadata["distance"] = task.json_metadata.pop("d")
    strays = [sinter.TaskStats("x", "gkp-analog", metadata, shots=5) for metadata in (None, {"d": 3})]
    with pytest.warns(UserWarning) as caught:
        [fit] = gkp.fit_thresholds(stats + strays)
    assert fit.low < 0.19 < fit.high
    assert "Skipped 2 of 17" in str(caught[0].message) and "distance as d" in str(caught[1].message)


def test_crossings_that_keep_falling_give_no_number():
    """As where one check's weight grows with d."""
    stats = synthetic_stats(
        lambda d, p: 0.5 / (1 + (0.01 / (p * d**0.7)) ** (d / 2) * 30),
        [5, 7, 9, 11, 13],
        np.geomspace(2e-4, 4e-3, 30),
        10**9,
        1,
        metadata=lambda p: {"p": p},
    )
    [fit] = gkp.fit_thresholds(stats)
    assert (fit.threshold, fit.suppression) == (None, ())
    assert "keep falling" in fit.reason
    assert gkp.plot_error_rates(stats).axes[0].get_xscale() == "log"


def test_drift_is_flagged_only_where_there_is_some():
    def fit(small):
        def rate(d, noise):
            return scaling_rate(0.19)(d, noise) * (small if d == 5 else 1)

        return gkp.fit_thresholds(synthetic_stats(rate, [5, 7, 9, 11], np.linspace(0.17, 0.21, 9), 10**6, 1))[
            0
        ]

    assert fit(1).drift is None
    assert "higher sigma_gkp" in fit(0.9).drift and fit(0.9).threshold


def test_an_extrapolation_is_a_range_or_has_a_reason():
    def extrapolate(distances):
        def rate(d, noise):
            return 0.05 * math.exp(-0.1 * d - 0.02 * d * d) if noise > 0.1 else 0

        return gkp.fit_thresholds(synthetic_stats(rate, distances, [0.1, 0.15], 10**8, 1), target_rate=1e-12)[
            0
        ]

    unseen, curved = extrapolate([3, 5, 7, 9]).extrapolations
    assert unseen.least is None and "10 errors" in unseen.caveat
    assert curved.distances == (5, 7, 9) and "grows" in curved.caveat
    assert (curved.least, curved.most) == (63, 75)  # The two steps' slopes are 0.34 and 0.42.
    assert "two distances" in extrapolate([3, 5]).extrapolations[1].caveat


def per_round(errors, counts=(), kind="any", **metadata):
    task = sinter.TaskStats(
        "a",
        "gkp-analog",
        {"d": 7, "r": 7, "sigma_gkp": 0.2} | metadata,
        shots=2000,
        errors=errors,
        custom_counts=collections.Counter(dict(counts)),
    )
    axes = gkp.plot_error_rates([task], per="round", errors=kind).axes[0]
    return [*axes.lines[0].get_ydata(), *(text.get_text() for text in axes.texts)]


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"counts": {"obs_mistake_mask=E_": 1}}, 2),
        ({"counts": {"obs_mistakes=3/24": 1}}, 24),
        ({"observables": 12}, 12),
        ({"scheme": "steane", "sigma": 0}, 2),
    ],
)
def test_rate_per_round_knows_the_number_of_observables(options, count):
    expected = sinter.shot_error_rate_to_piece_error_rate(1179 / 2000, pieces=7, values=count)
    assert per_round(1179, **options) == pytest.approx([expected])


def test_saturated_points_are_left_out_and_a_guess_is_announced():
    assert per_round(1490, observables=2) == ["1 near saturation left out"]
    with pytest.warns(UserWarning, match="one is assumed"):
        assert per_round(1179) == ["1 near saturation left out"]


def test_one_kind_of_error_per_round_compounds_as_a_pauli_channel():
    step = np.array([0.93, 0.04, 0.01, 0.02])  # I, X, Z, Y: the index is the pair of flips.
    channel = np.linalg.matrix_power(np.array([[step[a ^ b] for a in range(4)] for b in range(4)]), 7)[0]
    counts = {f"logical_{kind}": round(2000 * p) for kind, p in zip("xzy", channel[1:], strict=True)}
    assert per_round(sum(counts.values()), counts, "x", observables=2) == pytest.approx([0.04], abs=3e-4)


@pytest.mark.parametrize("kind", "xyz")
def test_kinds_per_round_compound_on_each_of_several_logical_qubits(kind):
    def kinds(channel):
        spared, x, z, _ = channel
        x_alone = (spared + x) ** 3 - spared**3
        z_alone = (spared + z) ** 3 - spared**3
        return {"x": x_alone, "z": z_alone, "y": 1 - spared**3 - x_alone - z_alone}

    step = np.array([0.975, 0.015, 0.006, 0.004])
    channel = np.linalg.matrix_power(np.array([[step[a ^ b] for a in range(4)] for b in range(4)]), 7)[0]
    counts = {f"logical_{name}": round(2000 * share) for name, share in kinds(channel).items()}
    found = per_round(sum(counts.values()), counts, kind, observables=6)
    assert found == pytest.approx([kinds(step)[kind]], abs=2e-4)


def test_one_noise_value_gets_error_bars_and_other_decoders_differ():
    stats = [
        task
        for name in ("_a", "b", "c")
        for task in synthetic_stats(
            scaling_rate(0.19),
            [3, 5],
            [0.18],
            1000,
            1,
            decoder=name,
            metadata=lambda x: {"p": x, "lab": "$x^$"},
        )
    ]
    figure = gkp.plot_error_rates(stats)
    figure.savefig(io.BytesIO(), format="png")
    assert len(figure.axes[0].containers) == 6
    assert [text.get_text() for text in figure.legends[0].get_texts()][2:] == ["_a", "b", "c"]
    handles = figure.legends[0].legend_handles[2:]
    assert (
        len({line.get_marker() for line in handles}) == len({line.get_linestyle() for line in handles}) == 3
    )
