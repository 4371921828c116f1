import itertools

import numpy as np
import pymatching
import stim

import surface_gkp_stim as gkp

# Of the edges between ten nodes, from each node to all later ones, and then from the last to the boundary.
WEIGHTS = [
    [61, 1, 89, 67, 66, 33, 51, 51, 22],
    [24, 58, 76, 21, 76, 55, 15, 14],
    [27, 30, 53, 63, 82, 5, 68],
    [33, 71, 33, 34, 90, 14],
    [74, 98, 87, 24, 88],
    [41, 26, 73, 92],
    [55, 50, 81],
    [3, 77],
    [20],
    [150],
]


def test_a_node_that_one_member_of_a_new_blossom_has_left_is_open_to_the_others():
    """About five in a million such random graphs need this. Each edge is an observable, to show the path."""
    edges = [*itertools.combinations(range(10), 2), (9,)]
    lines = [f"error(0.1) {' '.join(f'D{node}' for node in edge)} L{k}" for k, edge in enumerate(edges)]
    matcher = gkp.SoftMatcher(stim.DetectorErrorModel("\n".join(lines)))
    weights = np.concatenate(WEIGHTS)
    fired = np.arange(10) < 7
    [chosen] = matcher.decode_batch([fired], weights=weights)

    checks = np.array([[node in edge for edge in edges] for node in range(10)], np.uint8)
    least = pymatching.Matching.from_check_matrix(checks, weights=weights).decode(fired)
    assert weights @ chosen == weights @ least
