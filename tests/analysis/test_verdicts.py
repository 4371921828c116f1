"""What is said of small sizes, of saturation, and of families with no threshold."""

import collections
import dataclasses
import importlib.util
import math
import shlex

import numpy as np
import pytest
import scipy.special
import sinter
from helpers import ROOT, scaling_rate, synthetic_stats
from hypothesis import given, settings
from hypothesis import strategies as st

import surface_gkp_stim as gkp

NOISES = np.linspace(0.17, 0.21, 9)


@pytest.fixture(scope="module")
def verdicts():
    spec = importlib.util.spec_from_file_location("verdicts", ROOT / "benchmarks" / "verdicts.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def fit_of(rate, distances=(5, 7, 9), noises=NOISES, shots=10**5, seed=1, **options):
    [fit] = gkp.fit_thresholds(synthetic_stats(rate, distances, noises, shots, seed, **options))
    return fit


def drifting(push):
    """The threshold is 0.19. A positive push makes small codes better, so that they cross too early."""
    return lambda d, noise: 0.75 * scipy.special.expit(-2 + 3 * (noise / 0.19 - 1) * d**0.9 - push / d)


def counted(table, **metadata):
    """`table` has the shots, the noise values and each distance's errors."""
    shots, noises, errors = table
    return [
        sinter.TaskStats(f"{d} {noise}", "gkp-analog", {"d": d, "sigma": noise} | metadata, shots, count)
        for d, counts in errors.items()
        for noise, count in zip(noises, counts, strict=True)
    ]


def test_most_verdicts_on_known_families_are_right(verdicts):
    """The least counts are three standard errors under the benchmark's shares, for 20 families."""
    least = {"drifting up": 16, "drifting down": 16, "no threshold": 13}
    for index, scenario in enumerate(verdicts.SCENARIOS):
        random = np.random.default_rng([3, index])
        outcomes = [verdicts.draw(scenario, random) for _ in range(20)]
        right = sum(verdicts.is_right(scenario, outcome) for outcome in outcomes)
        assert right >= least.get(scenario, 18), scenario
        if scenario == "clean":
            assert sum(bool(outcome.fit.drift) for outcome in outcomes) <= 2
            assert np.median([verdicts.half_width(outcome.fit) for outcome in outcomes]) < 0.02


@pytest.mark.parametrize("scenario", ["starved of errors", "all saturated", "all above", "all below"])
def test_following_the_advice_finds_the_threshold(verdicts, scenario):
    random = np.random.default_rng(4)
    outcomes = [verdicts.draw(scenario, random) for _ in range(6)]
    found = [verdicts.covers(verdicts.follow_advice(each, random), each.truth.threshold) for each in outcomes]
    assert sum(found) >= 5


@pytest.mark.parametrize(("decoder", "decibels"), [("gkp-analog", 11.33), ("gkp-hard", 12.55)])
def test_small_distances_of_the_stored_sweeps_cover_the_large_ones(decoder, decibels):
    stats = [
        task
        for task in gkp.read_stats(ROOT / "notebooks" / "data" / "thresholds.csv")
        if task.decoder == decoder
        and task.json_metadata["sigma"] == 0
        and task.json_metadata["d"] in (5, 7, 9)
    ]
    [fit] = gkp.fit_thresholds(stats)
    assert fit.low < fit.statistical[1] < gkp.sigma_from_db(decibels) < fit.high
    assert fit.bias == "low" and "fewer dB" in fit.drift


def test_large_distances_give_a_tight_answer_with_no_flag():
    stats = gkp.read_stats(ROOT / "notebooks" / "data" / "schemes.csv")
    chosen = [task for task in stats if task.json_metadata["scheme"] == "code-capacity"]
    [fit] = gkp.fit_thresholds([task for task in chosen if task.decoder == "gkp-analog"], min_distance=7)
    assert (fit.drift, fit.caveat, fit.bias) == (None, None, None)
    assert 0.6 < fit.low < 0.6025 < fit.high < 0.606


@pytest.mark.parametrize(("push", "bias", "words"), [(3, "low", "higher sigma_gkp"), (-3, "high", "more dB")])
def test_a_drift_is_covered_and_its_direction_is_named(push, bias, words):
    fit = fit_of(drifting(push), shots=10**6)
    assert fit.low < 0.19 < fit.high and not fit.statistical[0] < 0.19 < fit.statistical[1]
    assert fit.bias == bias and words in fit.drift


def test_a_figure_that_falls_with_noise_has_the_opposite_bias():
    fit = fit_of(drifting(3), shots=10**6, metadata=lambda x: {"efficiency": 1 / (1 + 2 * x**2)})
    assert fit.low < 1 / (1 + 2 * 0.19**2) < fit.threshold
    assert fit.bias == "high" and "lower efficiency" in fit.drift


def test_a_drift_that_is_too_weak_to_see_is_not_taken_for_none():
    fits = [fit_of(drifting(3), shots=2000, seed=seed) for seed in range(20)]
    unseen = [fit for fit in fits if fit.threshold and not fit.drift]
    assert len(unseen) > 10 and all("may bias" in fit.caveat for fit in unseen)
    assert sum(fit.low < 0.19 < fit.high for fit in unseen) >= len(unseen) - 3
    assert all(fit.low <= fit.crossings[-1].value <= fit.high for fit in unseen if fit.crossings)


def test_curves_that_bend_and_saturate_neither_drift_nor_cross_again():
    def rate(d, noise):
        return 0.75 * scipy.special.ndtr(-0.35 + 2.6 * math.log(noise / 0.6) * d**0.65)

    near = fit_of(rate, (3, 5, 9, 13), [0.55, 0.6, 0.65], 10**4)
    wide = fit_of(rate, (3, 5, 9, 13), [0.55, 0.6, 0.65, 1.2, 1.5], 10**4)
    for fit in near, wide:
        assert fit.low < 0.6 < fit.high and fit.drift is None
        assert all(abs(crossing.value - 0.6) < 0.02 for crossing in fit.crossings)
    assert (near.saturated, wide.saturated) == (0, 8)


@pytest.mark.parametrize("observables", [1, 2, 4, 24])
@pytest.mark.parametrize("stated", [True, False])
def test_saturated_points_never_cross(observables, stated):
    extra = {"observables": observables} if stated else {}
    for seed in range(5):
        fit = fit_of(
            lambda d, noise: 1 - 0.5**observables,
            (3, 5, 7, 9, 11),
            np.linspace(1.3, 2, 8),
            500,
            seed,
            metadata=lambda x: {"sigma": x} | extra,
        )
        assert (fit.cause, fit.crossings, fit.suppression) == ("saturated", (), ())


def test_a_rate_of_a_half_is_not_saturated_with_more_observables():
    def rate(d, noise):
        return 15 / 16 * scipy.special.expit(0.1 + 2 * (noise / 0.19 - 1) * d)

    fit = fit_of(rate, noises=np.linspace(0.18, 0.2, 5), metadata=lambda x: {"p": x, "observables": 4})
    assert fit.saturated == 0 and fit.low < 0.19 < fit.high


def test_curves_stop_at_a_half_if_only_one_of_two_observables_fails():
    fit = fit_of(lambda d, x: 0.5, noises=[1, 1.2, 1.5], metadata=lambda x: {"sigma": x, "observables": 2})
    assert fit.cause == "saturated"


def test_too_few_errors_says_how_many_shots_would_do():
    [fit] = gkp.fit_thresholds(counted((400, [0.4, 0.42, 0.44], {3: [15, 22, 25], 5: [10, 16, 26]})))
    assert fit.cause == "too_few_errors" and "50,000 shots would do" in fit.reason
    assert all("too few errors" in row.caveat for row in fit.extrapolations)


def test_no_errors_in_few_shots_is_not_worse_than_some_in_many():
    stats = counted((10**7, [0.1, 0.2, 0.3], {3: [2, 5, 9]})) + counted(
        (100, [0.1, 0.2, 0.3], {5: [0, 0, 0]})
    )
    assert gkp.fit_thresholds(stats)[0].cause == "too_few_errors"


def test_a_grid_that_steps_from_below_threshold_to_saturation_is_named():
    table = 10**4, [0.2, 0.3, 1.2], {3: [50, 400, 4990], 5: [4, 110, 5020]}
    [fit] = gkp.fit_thresholds(counted(table))
    assert "steps over" in fit.reason and "to 1.2 at" in fit.reason


def test_three_distances_whose_crossings_fall_fast_give_no_number():
    def rate(d, p):
        return 0.5 / (1 + (0.01 / (p * d**0.7)) ** (d / 2) * 3)

    fit = fit_of(rate, noises=np.geomspace(4e-4, 4e-3, 16), shots=10**8, metadata=lambda p: {"p": p})
    assert fit.cause == "crossings_keep_falling" and fit.next_sweep is None


@pytest.mark.parametrize(
    ("name", "values", "width", "noisier_is_higher"),
    [
        ("sigma_gkp", [0.19, 0.2, 0.21], lambda x: x, True),
        ("squeezing_db", [10.5, 11, 11.5], gkp.sigma_from_db, False),
        ("kappa_over_g", [0.007, 0.008, 0.009], math.sqrt, True),
        ("efficiency", [0.92, 0.93, 0.94], lambda x: ((1 - x) / x) ** 0.5, False),
        ("mean_photons", [5, 6, 7], lambda n: (4 * n + 2) ** -0.5, False),
    ],
)
@pytest.mark.parametrize(("share", "cause"), [(0.85, "all_above"), (1.2, "all_below")])
def test_the_suggested_range_is_in_the_users_units_and_holds_the_threshold(
    name, values, width, noisier_is_higher, share, cause
):
    threshold = share * width(values[1])
    fit = fit_of(
        lambda d, value: scaling_rate(threshold)(d, width(value)),
        noises=values,
        metadata=lambda value: {name: value, "scheme": "steane", "r": 1},
    )
    assert fit.cause == cause and f"Try {name} from" in fit.reason
    words = shlex.split(fit.next_sweep)
    asked = list(map(float, words[words.index("--" + name.replace("_", "-")) + 1 : words.index("--decoder")]))
    assert min(map(width, asked)) < threshold < max(map(width, asked))
    assert (np.median(asked) > values[1]) == (noisier_is_higher == (cause == "all_below"))


def with_kinds(distances, noises, qubits, keep):
    """Each logical qubit's two observables fail independently, with a threshold at 0.19."""
    random = np.random.default_rng(1)
    stats = []
    for d in distances:
        for noise in noises:
            flip = 0.5 * scipy.special.expit(-2.5 + 3 * (noise / 0.19 - 1) * d)
            wrong = random.random((20_000, 2, qubits)) < flip
            some_z, some_x = wrong.any(axis=2).T
            masks = np.where(wrong, ord("E"), ord("_")).astype(np.uint8).reshape(len(wrong), -1)
            texts = masks[some_z | some_x].view(f"S{2 * qubits}").ravel().tolist()
            counts = collections.Counter(f"obs_mistake_mask={text.decode()}" for text in texts)
            for kind, chosen in ("x", some_z & ~some_x), ("y", some_z & some_x), ("z", some_x & ~some_z):
                counts[f"logical_{kind}"] = int(chosen[:keep].sum())
            metadata = {"d": d, "sigma": noise, "scheme": "code-capacity", "code": "toric", "revision": 1}
            stats.append(
                sinter.TaskStats(f"{d} {noise}", "a", metadata, len(wrong), len(texts), custom_counts=+counts)
            )
    return stats


@pytest.mark.parametrize("qubits", [1, 2])
def test_kinds_come_from_the_masks_where_some_shots_or_all_lack_them(qubits):
    noises = [0.17, 0.18, 0.19, 0.2, 0.21, 0.26, 0.3, 0.4]
    whole, resumed, old = (
        gkp.fit_thresholds(with_kinds((4, 6, 8), noises, qubits, keep), errors="x")[0]
        for keep in (None, 5000, 0)
    )
    assert whole == resumed == old
    assert whole.low < 0.19 < whole.high and whole.saturated >= 5
    assert all(abs(crossing.value - 0.19) < 0.01 for crossing in whole.crossings)


@pytest.mark.parametrize("doubt", [{"circuit_id": "a1"}, {"boundary": "periodic"}])
def test_kinds_are_not_guessed_where_the_order_of_observables_is_unknown(doubt):
    [task] = with_kinds([4], [0.2], 2, 0)
    with pytest.raises(ValueError, match="X, Y and Z"):
        gkp.fit_thresholds([dataclasses.replace(task, json_metadata=task.json_metadata | doubt)], errors="x")


def test_one_basis_has_errors_of_one_kind():
    def metadata(noise):
        return {"sigma_gkp": noise, "scheme": "steane", "basis": "Z", "revision": 1}

    stats = synthetic_stats(
        lambda d, x: scaling_rate(0.19)(d, x) / 2, (5, 7, 9), NOISES, 10**5, 1, metadata=metadata
    )
    assert gkp.fit_thresholds(stats, errors="x") == gkp.fit_thresholds(stats)
    assert "is of kind z" in gkp.fit_thresholds(stats, errors="z")[0].reason


@pytest.mark.parametrize("logical_qubits", [{5: 2, 7: 2, 9: 4}, {5: 2, 7: 4}, {5: 2, 7: 2}])
def test_what_describes_a_given_code_splits_no_family(logical_qubits):
    stats = synthetic_stats(scaling_rate(0.19), list(logical_qubits), NOISES, 10**5, 1)
    for task in stats:
        d = task.json_metadata["d"]
        names = {"checks": f"h{d * 11}", "checks_file": "abc"[d % 3], "n": d * d, "k": logical_qubits[d]}
        task.json_metadata.update(names, observables=2 * logical_qubits[d])
    [fit] = gkp.fit_thresholds(stats)
    assert fit.low < 0.19 < fit.high and fit.following["n"] == "d"


def test_the_next_command_repeats_what_was_fixed():
    def metadata(noise):
        fixed = {"code": "toric", "observables": 4, "all_sum": True, "r": 3, "revision": 1}
        return {"sigma_gkp": noise, "sigma": noise / 2, "scheme": "steane"} | fixed

    command = fit_of(scaling_rate(0.15), (4, 6, 8), metadata=metadata).next_sweep
    assert "--all-sum --code toric --scheme steane --sigma-ratio 0.5 --rounds 3 --distance 4 6 8" in command


def test_rescaling_the_noise_rescales_the_answer():
    plain = fit_of(drifting(3), metadata=lambda x: {"p": x})
    scaled = fit_of(drifting(3), metadata=lambda x: {"p": x / 1000})
    assert [1000 * scaled.low, 1000 * scaled.high] == pytest.approx([plain.low, plain.high], rel=1e-4)


@settings(max_examples=100)
@given(
    st.dictionaries(
        st.tuples(st.sampled_from([1, 3, 5, 9]), st.sampled_from([0, 0.01, 0.1, 0.11, 0.12, 0.5, 0.9])),
        st.tuples(st.sampled_from([1, 30, 10**4, 10**10]), st.floats(0, 1)),
        min_size=1,
        max_size=28,
    ),
    st.sampled_from(["p", "sigma_gkp", "loss", "envelope"]),
    st.sampled_from([1, 5, 11]),
)
@pytest.mark.filterwarnings("error")
def test_any_counts_give_an_interval_or_a_cause(cells, key, min_distance):
    stats = [
        sinter.TaskStats(f"{d} {noise}", "a", {"d": d, key: noise}, shots, int(shots * rate))
        for (d, noise), (shots, rate) in cells.items()
    ]
    for fit in gkp.fit_thresholds(stats, min_distance=min_distance):
        if fit.threshold is None:
            assert fit.cause and "nan" not in fit.reason
        else:
            assert fit.low <= fit.statistical[0] <= fit.threshold <= fit.statistical[1] <= fit.high
