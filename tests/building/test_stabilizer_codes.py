"""Codes that are not CSS, and the search for the distance of any code."""

import itertools

import numpy as np
import pytest
import stim
from helpers import SQRT_PI, assert_rate, collect
from hypothesis import given, settings
from hypothesis import strategies as st
from literal import response

import surface_gkp_stim as gkp
from surface_gkp_stim.building.design import choose_code

pytestmark = pytest.mark.filterwarnings("ignore:The lightest logical", "ignore:.*minus signs")

FIVE_QUBITS = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
# Lin, Chamberland and Noh (2023): the closest point on hexagons, from 10⁶ shots.
PUBLISHED_SIGMA, PUBLISHED_FIDELITY = 0.514286, 0.913184


def random_checks(seed, qubits, logicals):
    """With one that is the product of two others."""
    random = np.random.default_rng(seed)
    encoder = stim.Circuit()
    for _ in range(4 * qubits):
        pair = random.choice(qubits, 2, replace=False)
        encoder.append(random.choice(["H", "S", "C_XYZ"]), pair)
        encoder.append("CX", pair)
    checks = [stim.PauliString(qubits) * stim.PauliString(f"Z{k}") for k in range(qubits - logicals)]
    checks = [check.after(encoder) for check in checks]
    return [*checks, checks[0] * checks[-1]]


codes = st.tuples(st.integers(0, 2**32), st.integers(4, 7), st.integers(1, 3))


def as_pauli_string(paulis, qubits):
    return stim.PauliString([paulis.get(qubit, "I") for qubit in range(qubits)])


@settings(max_examples=15)
@given(codes, st.sampled_from(["code-capacity", "steane", "teleport"]))
def test_any_stabilizer_code_is_built_and_measures_its_checks(shape, scheme):
    _, qubits, logicals = shape
    checks = random_checks(*shape)
    noise = gkp.Noise(sigma=0.1)
    circuit = gkp.surface_gkp_circuit(checks=checks, scheme=scheme, noise=noise, rounds=2)
    # Stim refuses a detector or an observable that is not deterministic.
    assert circuit.detector_error_model().num_observables == 2 * logicals
    # An error between the rounds fires just the checks that it anticommutes with, once.
    measured = [check for check in checks if check.weight]
    quiet = str(circuit.flattened().without_noise())
    start = quiet.index("TICK", quiet.index("DETECTOR"))
    for qubit, letter in itertools.product(range(qubits), "XZ"):
        struck = stim.Circuit(f"{quiet[:start]}{letter}_ERROR(1) {qubit}\n{quiet[start:]}")
        [fired] = struck.compile_detector_sampler().sample(1)
        expected = [not check.commutes(stim.PauliString(f"{letter}{qubit}")) for check in measured]
        assert sorted(fired.reshape(-1, len(measured)).sum(axis=0)) == sorted(expected)


@settings(max_examples=30)
@given(codes)
def test_logicals_pair_up_and_the_bound_is_the_distance_of_a_small_code(shape):
    _, qubits, logicals = shape
    checks = random_checks(*shape)
    code, facts = choose_code(None, None, checks)
    operators = [
        as_pauli_string(code.paulis(basis, modes), qubits) for basis in "ZX" for modes in code.logicals[basis]
    ]
    assert all(operator.commutes(check) for operator in operators for check in checks)
    assert all(not operator.pauli_indices("XY") for operator in operators[:logicals])
    for (i, a), (j, b) in itertools.combinations(enumerate(operators), 2):
        assert a.commutes(b) == (j - i != logicals)
    distance = next(
        weight
        for weight in itertools.count(1)
        for error in stim.PauliString.iter_all(qubits, min_weight=weight, max_weight=weight)
        if all(map(error.commutes, checks)) and not all(map(error.commutes, operators))
    )
    assert (facts["n"], facts["k"], facts["d"]) == (qubits, logicals, distance)


def test_checks_with_y_agree_with_following_every_shift():
    noise = gkp.Noise(sigma_gkp=0.2, sigma=0.07)
    circuit = gkp.surface_gkp_circuit(checks=["XYYX", "YZZY"], noise=noise, rounds=1, lattice="hexagonal")
    gains = response(circuit)
    assert gkp.ShiftModel(circuit).covariance().toarray() == pytest.approx(gains @ gains.T, abs=1e-9)


def five_qubit_model(**options):
    noise = gkp.Noise(sigma=PUBLISHED_SIGMA)
    return gkp.ShiftModel(
        gkp.surface_gkp_circuit(
            checks=FIVE_QUBITS, scheme="code-capacity", lattice="hexagonal", noise=noise, **options
        )
    )


def test_the_five_qubit_code_has_its_published_fidelity_under_exhaustive_search():
    model, shots = five_qubit_model(), 100_000
    # The outcomes of each mode's q and p.
    read = {(mode, model.outcomes[k].quadrature): k for k, mode in model.corrected_modes.items()}
    pairs = np.array([[read[mode, quadrature] for quadrature in "qp"] for mode in range(5)])
    normals = np.random.default_rng(1).standard_normal((shots, model.shift_matrix.shape[1]))
    shifts = (normals @ model.shift_matrix.T.toarray())[:, pairs]
    precision = np.linalg.inv(model.covariance().toarray()[np.ix_(pairs[0], pairs[0])])
    # For each mode, the least cost of a guess that leaves it with I, Z, X or Y.
    costs = np.full((4, shots, 5), np.inf, np.float32)
    for q, p in itertools.product(range(-2, 3), repeat=2):
        rest = shifts - SQRT_PI * np.array([q, p])
        letter = 2 * (q % 2) + p % 2
        costs[letter] = np.minimum(costs[letter], ((rest @ precision) * rest).sum(axis=-1))
    checks, flips = (
        matrix.toarray()[:, pairs.ravel()] for matrix in (model.detector_matrix, model.observable_matrix)
    )
    best = {False: np.inf, True: np.inf}
    for letters in itertools.product(range(4), repeat=5):
        wraps = np.array([divmod(letter, 2) for letter in letters]).ravel()
        if not (checks @ wraps % 2).any():
            fails = bool((flips @ wraps % 2).any())
            best[fails] = np.minimum(
                best[fails], sum(costs[letter, :, mode] for mode, letter in enumerate(letters))
            )
    assert_rate(np.sum(best[False] < best[True]), shots, PUBLISHED_FIDELITY, reference_error=0.0003)


def test_gkp_closest_gives_the_five_qubit_code_its_published_fidelity():
    shots = 40_000
    errors = collect(five_qubit_model(), "gkp-closest", shots).errors
    assert_rate(shots - errors, shots, PUBLISHED_FIDELITY, reference_error=0.0003)


def test_one_basis_of_a_code_that_is_not_css_needs_code_capacity():
    both, in_z = five_qubit_model(), five_qubit_model(basis="Z")
    assert (in_z.observable_matrix != both.observable_matrix[:1]).nnz == 0
    for options, words in ({"basis": "Z"}, "Drop basis"), ({"scheme": "cluster"}, "from a CSS code"):
        with pytest.raises(ValueError, match=words):
            gkp.surface_gkp_circuit(checks=FIVE_QUBITS, noise=gkp.Noise(), **options)


def test_the_schedule_of_a_local_code_does_not_grow_with_its_size():
    def layers(size):
        checks = [f"X{k}*Z{(k + 2) % size}*Z{(k + 3) % size}*X{(k + 5) % size}" for k in range(size)]
        return len(choose_code(None, 1, checks).code.layers)

    assert max(layers(40), layers(80)) <= 16


def shift(size, power):
    return np.roll(np.eye(size, dtype=np.uint8), power, axis=1)


def bicycle_756():
    """[[756, 16, ≤34]], from arXiv:2308.07915."""
    a, b = (
        sum(np.kron(shift(21, x), shift(18, y)) for x, y in terms)
        for terms in ([(3, 0), (0, 10), (0, 17)], [(0, 5), (3, 0), (19, 0)])
    )
    return np.hstack([a, b]), np.hstack([b.T, a.T])


def lifted_product_416():
    """A [[416, 18]] lifted product of a 4 × 4 matrix of cyclic shifts with itself."""
    powers = [[0, 11, 7, 12], [1, 8, 1, 8], [11, 0, 4, 8], [6, 2, 4, 12]]
    a = np.array([[shift(13, power) for power in row] for row in powers])

    def spread(pattern, blocks):
        return np.einsum(pattern, blocks, np.eye(4, dtype=np.uint8)).reshape(208, 208)

    left, right, a_transposed = "ijab,kl->ikajlb", "ijab,kl->kialjb", a.transpose(1, 0, 3, 2)
    return (
        np.hstack([spread(left, a), spread(right, a_transposed)]),
        np.hstack([spread(right, a), spread(left, a_transposed)]),
    )


@pytest.mark.parametrize(
    ("checks", "name", "bound"), [(bicycle_756, "756,16", 34), (lifted_product_416, "416,18", 20)]
)
def test_the_search_reaches_the_known_bounds_of_large_codes(checks, name, bound):
    with pytest.warns(UserWarning, match=rf"\[\[{name}\]\].* upper bound"):
        assert choose_code(None, None, checks()).facts["d"] == bound


def test_the_bound_does_not_depend_on_each_qubits_letters():
    code = choose_code("bb144", None).code
    random = np.random.default_rng(1)
    letters = [dict(zip("XZ", random.permutation(list("XYZ")), strict=False)) for _ in code.data]
    checks = ["*".join(f"{letters[k][check.basis]}{k}" for k in check.support) for check in code.checks]
    assert choose_code(None, None, checks).facts.items() >= {"code": "stabilizer", "k": 12, "d": 12}.items()
