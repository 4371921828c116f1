import itertools

import numpy as np
import pymatching
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from surface_gkp_stim.compiled.lanes import aligned_zeros, padded
from surface_gkp_stim.matching import gaps as module
from surface_gkp_stim.matching.gaps import gap_finder
from surface_gkp_stim.matching.loops import finder as loops_module
from surface_gkp_stim.matching.loops.bounding import Patience
from surface_gkp_stim.matching.state import new_state

# With no patience for tracing, matchings settle every seam edge that laps leave. With a little, both do.
PATIENCE = st.sampled_from([None, Patience(0, 0, 0, 1), Patience(2, 2, 4, 2)])


def finder_for(checks, flips, patience=None):
    with pytest.MonkeyPatch.context() as patch:
        if patience:
            patch.setattr(loops_module, "_patience_for", lambda _: patience)
        return gap_finder(*(scipy.sparse.csc_matrix(matrix, dtype=np.uint8) for matrix in (checks, flips)))


def gaps_of(finder, weights, fired, *, walks):
    rows = aligned_zeros(len(weights), padded(weights.shape[1]))
    rows[:, : weights.shape[1]] = weights
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_SPARSE", 1 if walks else -1)
        return finder(rows, np.ascontiguousarray(fired, np.bool_))


def random_graph(random, nodes, inner, outer, observables):
    """Observables lie on the boundary, and are then moved into the bulk by adding detectors to them."""
    checks, flips = np.zeros((nodes, inner + outer), int), np.zeros((observables, inner + outer), int)
    for edge in range(inner):
        checks[random.choice(nodes, 2, replace=False), edge] = 1
    checks[random.integers(nodes, size=outer), np.arange(inner, inner + outer)] = 1
    flips[:, inner:] = random.integers(2, size=(observables, outer))
    return checks, flips, (flips + random.integers(2, size=(observables, nodes)) @ checks) % 2


@settings(max_examples=600)
@given(
    st.integers(0, 2**32),
    st.integers(2, 7),
    st.integers(0, 8),
    st.integers(0, 5),
    st.integers(1, 3),
    st.booleans(),
    st.booleans(),
)
def test_agrees_with_trying_every_set_of_edges(seed, nodes, inner, outer, observables, loose, loops):
    """Covers ties, zero and negative weights, parallel edges, several sides, loops and no other outcome."""
    random = np.random.default_rng(seed)
    checks, _, flips = random_graph(random, nodes, inner, outer, observables)
    if loops:
        flips = random.integers(2, size=flips.shape)
    checks, flips = (
        np.pad(checks, [(0, 0), (0, 1)]),
        np.pad(flips, [(0, 0), (0, 1)], constant_values=int(loose)),
    )
    subsets = np.array(list(itertools.product([0, 1], repeat=checks.shape[1])))
    weights = random.integers(-2, 9, (5, checks.shape[1])).astype(float)
    fired = random.integers(2, size=weights.shape) @ checks.T % 2
    expected = []
    for row, events in zip(weights, fired, strict=True):
        fitting = subsets[(subsets @ checks.T % 2 == events).all(axis=1)]
        costs, outcomes = fitting @ row, fitting @ flips.T % 2
        expected.append(
            costs[(outcomes != outcomes[costs.argmin()]).any(axis=1)].min(initial=np.inf) - costs.min()
        )
    for walks in False, True:
        assert gaps_of(finder_for(checks, flips), weights, fired, walks=walks) == pytest.approx(
            expected, abs=1e-4
        )


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.integers(2, 24), st.integers(1, 11), st.booleans(), PATIENCE)
def test_agrees_with_trying_every_cycle_of_a_graph_with_loops(seed, nodes, cycles, boundary, patience):
    """Sparse graphs have long chains of chosen edges, so walks often turn in a loop and come back."""
    random = np.random.default_rng(seed)
    # A tree, and one more edge for each cycle. Any one of its nodes can then be the boundary.
    ends = [(node, random.integers(max(0, node - 3), node)) for node in range(1, nodes + 1)]
    ends += [random.choice(nodes + 1, 2) for _ in range(cycles)]
    checks = (np.eye(nodes + 1, dtype=int)[np.array(ends)].sum(axis=1) % 2).T
    paths = np.linalg.solve(checks[1:, :nodes], checks[1:, nodes:]).round().astype(int) % 2
    basis = np.vstack([paths, np.eye(cycles, dtype=int)]).T
    every = np.array(list(itertools.product([0, 1], repeat=cycles))) @ basis % 2
    checks = np.delete(checks, random.integers(nodes + 1, size=int(boundary)), axis=0)
    flips = (random.random((random.integers(1, 4), len(ends))) < random.uniform(0.05, 0.5)).astype(int)
    weights = random.exponential(3, (20, len(ends))) - 0.5
    weights[::2] = weights[::2].round()
    errors = random.random(weights.shape) < random.uniform(0.1, 0.5)
    weights[(random.random(weights.shape) < 0.05) & ~errors] = np.inf
    outcomes, expected = every @ flips.T % 2, []
    for row, error in zip(weights, errors, strict=True):
        costs = np.where(every ^ error, row, 0).sum(axis=1)
        others = (outcomes != outcomes[costs.argmin()]).any(axis=1)
        expected.append(costs[others].min(initial=np.inf) - costs.min())
    found = gaps_of(finder_for(checks, flips, patience), weights, errors @ checks.T % 2, walks=False)
    assert found == pytest.approx(expected, abs=1e-3)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(10, 120), st.floats(1.5, 4), st.floats(0.01, 0.3), st.booleans())
def test_agrees_with_matching_twice_on_larger_graphs(seed, nodes, density, noise, tiny_queue):
    random = np.random.default_rng(seed)
    checks, on_boundary, flips = random_graph(random, nodes, int(density * nodes), 8, 1)
    weights = random.exponential(3, (20, checks.shape[1])) + 0.01
    fired = (random.random(weights.shape) < noise) @ checks.T % 2
    expected = []
    for row, events in zip(weights, fired, strict=True):
        costs = []
        # As one more detector, the observable would make hyperedges unless it lay on the boundary.
        matching = pymatching.Matching.from_check_matrix(np.vstack([checks, on_boundary]), weights=row)
        for outcome in 0, 1:
            try:
                costs.append(matching.decode(np.append(events, outcome), return_weight=True)[1])
            except ValueError:
                costs.append(np.inf)
        expected.append(abs(costs[0] - costs[1]))
    finder = finder_for(checks, flips)
    if tiny_queue:
        space = finder.__self__._space
        space.state = new_state(space.graph, queue_capacity=1)
    for walks in False, True:
        assert gaps_of(finder, weights, fired, walks=walks) == pytest.approx(expected, abs=1e-3)


def test_observables_past_the_sixty_fourth_count():
    flips = np.zeros((70, 2), int)
    flips[69, 0] = 1
    assert gaps_of(finder_for([[1, 1]], flips), np.array([[2.0, 5.0]]), [[1]], walks=True) == pytest.approx(
        [3]
    )


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(2, 4), st.floats(0.02, 0.5), st.floats(0, 0.2), PATIENCE)
def test_agrees_with_trying_every_cycle_of_a_torus(seed, size, noise, absent, patience):
    random, nodes = np.random.default_rng(seed), np.arange(size**2).reshape(size, size)
    steps = [np.eye(size**2, dtype=int)[np.roll(nodes, -1, axis).ravel()] for axis in (0, 1)]
    down, across = (np.eye(size**2, dtype=int) + step for step in steps)
    checks, faces = np.vstack([down, across]).T, np.hstack([across, down])[1:]
    flips = scipy.linalg.block_diag((nodes < size).ravel(), (nodes % size == 0).ravel()).astype(int)
    loops = scipy.linalg.block_diag((nodes % size == 0).ravel(), (nodes < size).ravel())
    cycles = np.zeros((1, 2 * size**2), bool)
    for cycle in np.vstack([faces, loops]) == 1:
        cycles = np.vstack([cycles, cycles ^ cycle])
    assert not (cycles[-1] @ checks.T % 2).any()
    weights = random.exponential(3, (4, 2 * size**2)) - 0.3
    errors = random.random(weights.shape) < noise
    weights[(random.random(weights.shape) < absent) & ~errors] = np.inf
    # The cycles come in four blocks, one for each logical outcome.
    least = np.sort(
        [
            np.where(cycles ^ error, row, 0).sum(axis=1).reshape(4, -1).min(axis=1)
            for row, error in zip(weights, errors, strict=True)
        ]
    )
    found = gaps_of(finder_for(checks, flips, patience), weights, errors @ checks.T % 2, walks=False)
    assert found == pytest.approx(least[:, 1] - least[:, 0], abs=1e-3)


@pytest.mark.parametrize("patience", [None, Patience(0, 0, 0, 1)])
def test_a_walk_of_negative_weight_is_not_taken_for_a_cycle(patience):
    """Two triangles, one of which flips the observable, are joined by a chosen edge that outweighs both."""
    ends = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3)]
    checks = np.eye(6, dtype=int)[np.array(ends)].sum(axis=1).T
    finder = finder_for(checks, [[0, 1, 0, 0, 0, 0, 0]], patience)
    weights = np.array([[1.0, 1, 1, 1, 1, 1, 10]])
    assert gaps_of(finder, weights, [checks[:, -1]] * 2, walks=False) == pytest.approx([3, 3])


def test_impossible_events_name_their_shot():
    finder = finder_for([[1, 1], [0, 0]], [[1, 0]])
    for walks in False, True:
        with pytest.raises(ValueError, match="shot 1"):
            gaps_of(finder, np.ones((2, 2)), [[1, 0], [0, 1]], walks=walks)
