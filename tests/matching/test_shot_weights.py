import numpy as np
import pymatching
import pytest
import scipy.sparse
import scipy.special
import stim
from hypothesis import given
from hypothesis import strategies as st

import surface_gkp_stim as gkp

CIRCUIT = stim.Circuit.generated(
    "surface_code:rotated_memory_x",
    distance=5,
    rounds=5,
    after_clifford_depolarization=0.01,
    before_measure_flip_probability=0.01,
)
MODEL = CIRCUIT.detector_error_model(decompose_errors=True)
EVENTS = CIRCUIT.compile_detector_sampler(seed=1).sample(2000)


def test_merged_edges_give_the_answers_of_pymatching():
    theirs = pymatching.Matching(MODEL).decode_batch(EVENTS)
    matcher, merging = gkp.SoftMatcher(MODEL), gkp.SoftMatcher(MODEL, merge_parallel=True)
    table = np.tile(matcher.default_weights, (len(EVENTS), 1))
    assert np.array_equal(matcher.decode_batch(EVENTS), theirs)
    assert np.array_equal(merging.decode_batch(EVENTS, weights=table), theirs)
    apart = matcher.decode_batch(EVENTS, weights=table)
    assert not np.array_equal(apart, theirs)
    assert np.array_equal(gkp.SoftMatcher(MODEL, merge_parallel=False).decode_batch(EVENTS), apart)


@pytest.mark.parametrize("merge", [False, True])
def test_every_form_of_the_same_weights_gives_the_same_correction(merge):
    random, matcher, events = (
        np.random.default_rng(1),
        gkp.SoftMatcher(MODEL, merge_parallel=merge),
        EVENTS[:700],
    )
    shared = matcher.default_weights * random.uniform(0.5, 1.5, MODEL.num_errors)
    table = np.tile(shared, (len(events), 1))
    assert np.array_equal(
        matcher.decode_batch(events, weights=shared), matcher.decode_batch(events, weights=table)
    )
    shots, errors = np.nonzero(random.random(table.shape) < 0.003)
    table[shots, errors] = values = random.choice([0, -2, 30, np.inf], len(shots))
    expected = matcher.decode_batch_to_edges(events, weights=table)
    for changes in (
        (shots[::-1], errors[::-1], values[::-1]),
        scipy.sparse.coo_array((values, (shots, errors)), table.shape),
    ):
        assert np.array_equal(
            matcher.decode_batch_to_edges(events, weights=shared, changes=changes), expected
        )
    pieces = [
        group for error in MODEL.flattened() if error.type == "error" for group in error.target_groups()
    ]
    flips = np.zeros((len(pieces), MODEL.num_detectors + 1), np.float32)
    for row, group in zip(flips, pieces, strict=True):
        row[[target.val if target.is_relative_detector_id() else -1 for target in group]] = 1
    assert np.array_equal(
        expected @ flips % 2, np.hstack([events, matcher.decode_batch(events, weights=table)])
    )


@given(st.lists(st.floats(-12, 12) | st.sampled_from([np.inf, -np.inf, 45.0]), min_size=2, max_size=4))
def test_a_merged_edge_has_the_odds_of_an_odd_number_of_its_errors(weights):
    """It is chosen over a rival edge a little heavier, and not over one a little lighter."""
    even, odd = 1.0, 0.0
    for weight in weights:
        p, q = scipy.special.expit([-weight, weight])
        even, odd = even * q + odd * p, odd * q + even * p
    merged = np.clip(np.log(even + 1e-300) - np.log(odd + 1e-300), -60, 60)
    model = stim.DetectorErrorModel("error(0.1) D0 L0\n" * len(weights) + "error(0.1) D0")
    matcher = gkp.SoftMatcher(model, merge_parallel=True)
    found = [matcher.decode_batch([[1]], weights=[*weights, merged + step])[0, 0] for step in (0.01, -0.01)]
    assert found == [merged < 60, merged == -60]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, "one per error"),
        ({"weights": scipy.sparse.coo_array((2, MODEL.num_errors))}, "changes="),
        ({"changes": ([2], [0], [1.0])}, "shot in changes"),
        ({"changes": ([0], [-1], [1.0])}, "error in changes"),
        ({"changes": ([0, 0], [1, 1], [1.0, 2.0])}, "two weights"),
        ({"changes": ([0], [1], [np.nan])}, "NaN"),
        ({"changes": [[0, 1, 2.0]] * 3}, "tuple"),
        ({"changes": ([0], [0], [0]), "weights": np.ones((2, MODEL.num_errors))}, "one or the other"),
    ],
)
def test_bad_weights_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gkp.SoftMatcher(MODEL).decode_batch(EVENTS[:2], **options)
