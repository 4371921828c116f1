"""Any CSS code from its two check matrices. ldpc does the algebra, and rustworkx colours the schedule."""

import hashlib
import importlib
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from surface_gkp_stim.building.codes.code import Check, Code, Logicals, other_basis
from surface_gkp_stim.inputs import InputError, some_of

# For each of "Z" and "X", a 0/1 matrix with a row per check.
Matrices: TypeAlias = Mapping[str, scipy.sparse.spmatrix]
MAX_QUBITS = 5000
MAX_WEIGHT = 100
_TRIALS_PER_QUBIT, _TRIAL_WORK = 4, 2e7


def _mod2() -> Any:
    """Slow to import, so only those who use it wait."""
    return importlib.import_module("ldpc.mod2")


def _bits(matrix: Any) -> scipy.sparse.csr_matrix:
    return scipy.sparse.csr_matrix(matrix, dtype=np.uint8)


def _kernel(matrix: scipy.sparse.spmatrix) -> scipy.sparse.csr_matrix:
    """Each vector has one 1 outside the pivot columns."""
    return _bits(_mod2().nullspace(_bits(matrix)) if matrix.nnz else scipy.sparse.identity(matrix.shape[1]))


def _overlaps(a: Any, b: Any) -> Any:
    """Where a row of `a` and a row of `b` overlap an odd number of times."""
    return (_bits(a).astype(np.int32) @ _bits(b).T).toarray() % 2


def require_commuting(matrices: Matrices) -> None:
    if len(clashes := np.argwhere(_overlaps(matrices["X"], matrices["Z"]))):
        pairs = some_of(f"X row {x} with Z row {z}" for x, z in clashes)
        raise InputError(
            f"The checks do not commute: {pairs}, counting from 0. Each X row must overlap each Z row in an "
            "even number of places."
        )


def find_logicals(matrices: Matrices) -> Logicals:
    z, x = (_kernel(matrices[other_basis(basis)]) for basis in "ZX")
    # Stabilizers commute with everything here, so a largest invertible block pairs up the logicals.
    pairing = _overlaps(z, x)
    if not pairing.any():
        raise InputError("These checks leave no logical qubit. Check that they are H_X and H_Z.")
    rows = np.sort(_mod2().pivot_rows(_bits(pairing)))
    columns = np.sort(_mod2().pivot_rows(_bits(pairing[rows].T)))
    inverse = np.array(_mod2().inverse(pairing[rows][:, columns].astype(np.uint8)))
    paired = {"Z": z[rows].toarray(), "X": _overlaps(inverse.T, x[columns].T)}
    return {basis: [np.flatnonzero(row).tolist() for row in own] for basis, own in paired.items()}


def lightest_logical(matrices: Matrices, logicals: Logicals) -> int:
    """An upper bound on the distance, from random information sets. A small code all but surely meets it."""
    count = matrices["Z"].shape[1]
    random, lightest = np.random.default_rng(0), count
    for basis in "ZX":
        checks = _bits(matrices[other_basis(basis)])
        rivals = np.array([np.isin(range(count), [*modes]) for modes in logicals[other_basis(basis)]])
        for _ in range(min(_TRIALS_PER_QUBIT * count, math.ceil(_TRIAL_WORK / count**2))):
            order = random.permutation(count)
            words = _kernel(checks[:, order])
            lightest = min(
                lightest, np.diff(words.indptr)[_overlaps(words, rivals[:, order]).any(axis=1)].min()
            )
    return int(lightest)


def fingerprint(matrices: Matrices) -> str:
    rows = [scipy.sparse.lil_matrix(matrices[basis]).rows.tolist() for basis in "XZ"]
    return hashlib.sha256(repr((matrices["X"].shape[1], rows)).encode()).hexdigest()[:8]


def _schedule(matrix: scipy.sparse.spmatrix) -> list[list[int | None]]:
    """Each check's partner in each layer, in as few layers as the heaviest row or column allows."""
    import rustworkx

    count, entries = matrix.shape[0], scipy.sparse.coo_matrix(_bits(matrix))
    graph: Any = rustworkx.PyGraph()
    graph.add_nodes_from(range(sum(matrix.shape)))
    graph.add_edges_from_no_data(list(zip(entries.row.tolist(), (count + entries.col).tolist(), strict=True)))
    colours = rustworkx.graph_bipartite_edge_color(graph)
    partners: list[list[int | None]] = [
        [None] * (1 + max(colours.values(), default=-1)) for _ in range(count)
    ]
    for edge, colour in colours.items():
        partners[entries.row[edge]][colour] = int(entries.col[edge])
    return partners


def css_code(matrices: Matrices) -> Code:
    """All Z checks run before all X checks, which is valid for any code."""
    require_commuting(matrices)
    count = matrices["Z"].shape[1]
    width = math.ceil(math.sqrt(count))
    z_rows, x_rows = (
        [row for row in _schedule(matrices[basis]) if any(k is not None for k in row)] for basis in "ZX"
    )
    z_wait, x_wait = ([None] * len(rows[0]) if rows else [] for rows in (x_rows, z_rows))
    rows = [("Z", row + z_wait) for row in z_rows] + [("X", x_wait + row) for row in x_rows]
    checks = [
        Check(basis, (2 * (k % width), 2 * (k // width)), tuple(row)) for k, (basis, row) in enumerate(rows)
    ]
    return Code(
        [(2 * (k % width) + 1, 2 * (k // width) + 1) for k in range(count)], checks, find_logicals(matrices)
    )
