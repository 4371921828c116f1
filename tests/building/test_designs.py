"""Every code, scheme and lattice, verified by Stim and by the literal simulator."""

import collections
import itertools

import numpy as np
import pytest
import scipy.sparse
import stim
from helpers import assert_rate, collect, tagged
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from ldpc import mod2
from literal import response, simulate

import surface_gkp_stim as gkp
from surface_gkp_stim.building.design import choose_code, cost_at
from surface_gkp_stim.building.memory import read_origin
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.tasks.grid import Grid

pytestmark = pytest.mark.filterwarnings("ignore:The lightest logical")

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
SCHEMES = ["steane", "teleport", "code-capacity", "cluster", "macronode"]
# A code's options, its qubits, its logical qubits, and its X and Z distances.
CODES = [
    ({"distance": 1}, 1, 1, (1, 1)),
    ({"distance": 2}, 4, 1, (2, 2)),
    ({"distance": 4}, 16, 1, (4, 4)),
    ({"distance": (3, 5)}, 15, 1, (3, 5)),
    ({"distance": (4, 2)}, 8, 1, (4, 2)),
    ({"code": "xzzx", "distance": 3}, 9, 1, (3, 3)),
    ({"code": "xzzx", "distance": (2, 5)}, 10, 1, (2, 5)),
    ({"code": "toric", "distance": 2}, 8, 2, (2, 2)),
    ({"code": "toric", "distance": 3}, 18, 2, (3, 3)),
    ({"code": "repetition", "distance": 4}, 4, 1, (4, 1)),
    ({"code": "color", "distance": 3}, 7, 1, (3, 3)),
    ({"code": "color", "distance": 5}, 19, 1, (5, 5)),
    ({"code": "bb72"}, 72, 12, (6, 6)),
    ({"checks": (HAMMING, HAMMING)}, 7, 1, (3, 3)),
]


def build(scheme="steane", **options):
    noise = gkp.Noise(sigma=0.3) if scheme == "code-capacity" else gkp.Noise(sigma_gkp=0.2)
    return gkp.surface_gkp_circuit(**{"noise": noise, "scheme": scheme} | options)


def distance_of(circuit, observables):
    """The fewest faults that flip one of these observables unseen, where every fault is an edge."""
    model = gkp.ShiftModel(circuit)
    lines = [
        " ".join(
            ["error(0.1)", *(f"D{k}" for k in detectors), *(f"L{k}" for k in flipped if k in observables)]
        )
        for (detectors, flipped), variance in zip(model.faults.wraps, model.variances, strict=True)
        if variance
    ]
    return len(
        stim.DetectorErrorModel("\n".join(lines)).shortest_graphlike_error(ignore_ungraphlike_errors=False)
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("options", "qubits", "logicals", "distances"), CODES, ids=[str(each[0])[:40] for each in CODES]
)
def test_every_code_in_every_scheme(options, qubits, logicals, distances, scheme):
    if options.get("code") == "xzzx" and scheme in ("cluster", "macronode"):
        with pytest.raises(ValueError, match="xzzx"):
            build(scheme, **options)
        return
    for basis in None, "Z", "X":
        circuit = build(scheme, **options, basis=basis, rounds=3)
        # Stim refuses a detector or an observable that is not deterministic.
        circuit.detector_error_model()
        facts = read_origin(circuit)
        assert (circuit.num_observables, facts["r"]) == (logicals * (1 if basis else 2), 3)
        if "checks" not in options and "dx" not in facts and scheme != "code-capacity":
            assert cost_at(facts, facts["d"]).modes == circuit.num_qubits - logicals * (basis is None)
        if options.get("code") not in ("color", "bb72") and "checks" not in options and scheme != "teleport":
            wanted = zip("ZX", distances, strict=True)
            for index, distance in enumerate(distance for own, distance in wanted if basis in (None, own)):
                assert distance_of(circuit, range(index * logicals, (index + 1) * logicals)) == distance


@pytest.mark.parametrize(
    ("options", "qubits", "logicals", "distances"), CODES, ids=[str(each[0])[:40] for each in CODES]
)
def test_each_code_has_its_parameters(options, qubits, logicals, distances):
    code = choose_code(options.get("code"), options.get("distance"), options.get("checks")).code
    stabilizers = [stim.PauliString(code.product(check.basis, check.support)) for check in code.checks]
    assert len(code.places) == qubits and all(
        a.commutes(b) for a, b in itertools.combinations(stabilizers, 2)
    )
    matrices = {
        basis: np.array(
            [np.isin(code.data, each.support) for each in code.checks if each.basis == basis], np.uint8
        ).reshape(-1, qubits)
        for basis in "ZX"
    }
    assert qubits - sum(mod2.rank(matrix) for matrix in matrices.values() if matrix.size) == logicals
    for basis, distance in zip("ZX", distances, strict=True):
        # Meet in the middle: two sets of errors with one syndrome and unlike flips make a logical operator.
        flips = np.array([np.isin(code.data, modes) for modes in code.logicals[basis]], int)
        columns = [
            int("1" + "".join(map(str, column)), 2) for column in np.vstack([matrices[basis], flips]).T
        ]
        top, lightest, seen = 1 << len(matrices[basis]) + logicals, qubits + 1, {}
        for weight in range((distance + 1) // 2 + 1):
            for subset in itertools.combinations(columns, weight):
                total = 0
                for column in subset:
                    total ^= column ^ top
                known = seen.setdefault(total >> logicals, {})
                lightest = min([lightest, *(weight + other for key, other in known.items() if key != total)])
                known.setdefault(total, weight)
        assert lightest == distance


@pytest.mark.parametrize("options", [{"code": "toric", "distance": 3}, {"code": "xzzx", "distance": 3}])
def test_a_basis_at_code_capacity_keeps_half_the_observables_of_the_same_experiment(options):
    both, in_z, in_x = (
        gkp.ShiftModel(build("code-capacity", **options, lattice="hexagonal", basis=basis))
        for basis in (None, "Z", "X")
    )
    for model in in_z, in_x:
        assert (model.covariance() != both.covariance()).nnz == 0
        assert (model.detector_matrix != both.detector_matrix).nnz == 0
    halves = scipy.sparse.vstack([in_z.observable_matrix, in_x.observable_matrix])
    assert (halves != both.observable_matrix).nnz == 0


def test_logical_x_y_and_z_are_counted_for_several_logical_qubits():
    circuit = build("code-capacity", code="toric", distance=3, noise=gkp.Noise(sigma=0.55))
    stats = collect(gkp.ShiftModel(circuit), "gkp-analog", 2000)
    expected = collections.Counter()
    for key, count in stats.custom_counts.items():
        if key.startswith("obs_mistake_mask="):
            kind = {(True, False): "x", (True, True): "y", (False, True): "z"}[
                "E" in key[-4:-2], "E" in key[-2:]
            ]
            expected[f"logical_{kind}"] += count
    assert len(expected) == 3 and expected.total() == stats.errors
    assert expected.items() <= stats.custom_counts.items()


@pytest.mark.parametrize(
    ("name", "distance", "size"), [("[[144,12,12]]", 12, 144), ("bicycle", 6, 72), ("bb288", 18, 288)]
)
def test_bicycle_codes_by_name(name, distance, size):
    circuit = build(code=name, distance=distance, rounds=1)
    assert (circuit.num_observables, circuit.num_detectors) == (24, 2 * size)
    assert (
        gkp.ShiftModel(circuit).variances.max()
        < gkp.ShiftModel(build(code=name, distance=distance, rounds=1, all_sum=True)).variances.max()
    )


@pytest.mark.parametrize("scheme", ["cluster", "macronode"])
@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_a_periodic_cluster_state_is_the_cubic_lattice(scheme, d):
    circuit = build(scheme, distance=d, boundary="periodic")
    model = gkp.ShiftModel(circuit)
    assert (model.num_detectors, model.num_observables, read_origin(circuit)["r"]) == (d**3, 3, d)
    assert [distance_of(circuit, [plane]) for plane in range(3)] == [d] * 3
    # A face reads its p and four edges' q. Or it reads a sum of four p, and each edge three differences.
    expected = [5] * 3 * d**3 if scheme == "cluster" else [2] * 9 * d**3 + [4] * 3 * d**3
    assert np.sort(model.variances) / 0.2**2 == pytest.approx(expected)
    assert len(set(model.faults.wraps)) == 3 * d**3
    assert cost_at(read_origin(circuit), d) == (circuit.num_qubits, (6 if scheme == "cluster" else 24) * d**2)


def test_macronode_detectors_lose_light_before_their_beam_splitters():
    for noise, variance in (gkp.Noise(efficiency=0.8), 0.125), (gkp.Noise(loss=0.1), 0.1):
        model = gkp.ShiftModel(build("macronode", distance=2, boundary="periodic", noise=noise))
        assert np.unique(model.variances.round(9)) == pytest.approx([2 * variance, 4 * variance])


@pytest.mark.parametrize("scheme", ["steane", "teleport", "cluster", "macronode"])
@pytest.mark.parametrize("code", ["surface", "toric", "color", "repetition"])
def test_counts_of_modes_and_states_hold_at_any_distance(scheme, code):
    circuits = [build(scheme, code=code, distance=9, rounds=rounds, basis="Z") for rounds in (1, 2)]
    states = [
        sum(len(i.targets_copy()) for i in each.flattened() if "name=gkp" in i.tag) for each in circuits
    ]
    assert cost_at(read_origin(circuits[0]), 9) == (circuits[0].num_qubits, states[1] - states[0])


@pytest.mark.parametrize(
    "options", [{"distance": 4}, {"code": "toric", "distance": 3}, {"code": "color", "distance": 3}]
)
def test_any_code_can_reuse_its_check_modes(options):
    plain, compact = (gkp.ShiftModel(build(**options, reuse_check_modes=reuse)) for reuse in (False, True))
    assert abs(plain.covariance() - compact.covariance()).max() < 1e-15
    assert compact.circuit.num_qubits - compact.num_observables // 2 == 2 * len(
        choose_code(options.get("code"), options["distance"]).code.places
    )


@pytest.mark.parametrize("all_sum", [False, True])
def test_on_square_lattices_xzzx_is_the_surface_code_in_other_clothes(all_sum):
    noise = gkp.Noise(sigma_gkp=0.1, sigma=0.05)
    models = [
        gkp.ShiftModel(build("teleport", code=code, distance=3, noise=noise, all_sum=all_sum))
        for code in ("surface", "xzzx")
    ]
    assert sorted(models[0].exact_variances()) == sorted(models[1].exact_variances())
    checks = [
        [text for text, o in zip(model.exact_variances(), model.outcomes, strict=True) if 9 <= o.mode < 17]
        for model in (
            gkp.ShiftModel(build(code=code, distance=3, all_sum=all_sum)) for code in ("surface", "xzzx")
        )
    ]
    assert checks[0] == checks[1]


@pytest.mark.parametrize(
    "lattice", [{"lattice": "hexagonal"}, {"aspect": 1.7}, {"mode_lattice": {0: "hexagonal", 1: 0.6, 5: 2}}]
)
@pytest.mark.parametrize("options", [{"code": "xzzx"}, {"scheme": "teleport"}, {"scheme": "cluster"}])
def test_any_lattice_agrees_with_following_every_shift(lattice, options):
    circuit = build(distance=2, noise=gkp.Noise(sigma_gkp=0.2, sigma=0.07, loss=0.01), **lattice, **options)
    model, gains = gkp.ShiftModel(circuit), response(circuit)
    assert str(circuit).startswith("I[surface-gkp,version=2]")
    assert model.covariance().toarray() == pytest.approx(gains @ gains.T, abs=1e-9)


@pytest.mark.parametrize("scheme", ["cluster", "macronode"])
def test_cluster_states_agree_with_following_every_shift(scheme):
    circuit, shots = build(scheme, distance=3, basis="X", noise=gkp.Noise(sigma_gkp=0.25)), 20_000
    run = simulate(circuit, np.random.default_rng(1).standard_normal((response(circuit).shape[1], shots)))
    model = gkp.ShiftModel(circuit)
    values = gkp.Sampler(model, seed=1).sample_homodyne(4 * shots)
    _, fired, flips = Records(model).read(values, np.pi**0.5)
    expected = np.hstack([fired, flips]).mean(axis=0)
    assert_rate(
        np.vstack([run.detectors, run.observables]).sum(axis=1), shots, expected, reference_error=0.002
    )


def test_lattices_keep_variances_exact_and_reach_the_metadata():
    def variances(**options):
        return set(gkp.ShiftModel(build("code-capacity", distance=1, **options)).exact_variances())

    assert variances(lattice="hexagonal") == {"2 σ²/√3"}
    assert variances(aspect=2) == {"λ² σ²", "σ²/λ²"}
    assert str(build(distance=3, lattice="square")).startswith("I[surface-gkp,version=1]")
    lifted = gkp.lift(
        stim.Circuit("R 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), noise=gkp.Noise(sigma_gkp=0.1), aspect=3
    )
    assert gkp.ShiftModel(lifted).variances == pytest.approx([0.09])
    [point] = Grid(circuits=[stim.Circuit(str(lifted).replace("aspect=3.0", "aspect=2", 1))]).circuits()
    assert point.metadata.items() >= {"lattice": "rectangular", "aspect": 3, "sigma_gkp": 0.1}.items()
    with pytest.raises(ValueError, match="version=2"):
        gkp.ShiftModel(tagged("I_ERROR[shift,sigma=0.1,lattice=hexagonal] 0\nM[homodyne] 0"))


def test_a_grid_combines_codes_schemes_and_lattices():
    grid = Grid(
        distances=[3, (3, 5)],
        noises=[gkp.Noise(sigma_gkp=0.1)],
        code=["surface", "xzzx"],
        lattice=["hexagonal", "rectangular"],
        aspect=[1.5, 2],
    )
    metadata = [point.metadata for point in grid.circuits()]
    assert len(grid) == len({str(each) for each in metadata}) == 12
    assert (
        metadata[-1].items()
        >= {"code": "xzzx", "d": 3, "dz": 5, "r": 5, "aspect": 2, "observables": 2}.items()
    )


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(3, 10), st.integers(0, 4), st.sampled_from(SCHEMES))
def test_any_css_code_gets_its_logicals_and_a_valid_schedule(seed, qubits, rows, scheme):
    random = np.random.default_rng(seed)
    h_x = random.integers(2, size=(rows, qubits), dtype=np.uint8)
    kernel = mod2.nullspace(h_x).toarray() if h_x.any() else np.eye(qubits, dtype=np.uint8)
    h_z = (random.integers(2, size=(3, len(kernel))) @ kernel % 2).astype(np.uint8)
    logicals = qubits - sum(mod2.rank(matrix) for matrix in (h_x, h_z) if matrix.any())
    assume(logicals > 0)
    circuit = build(scheme, checks=(h_x, scipy.sparse.csc_matrix(h_z)), rounds=2)
    assert circuit.detector_error_model().num_observables == 2 * logicals
    words = np.array(list(itertools.product([0, 1], repeat=qubits)))
    weights = []
    for own, other in (h_x, h_z), (h_z, h_x):
        stabilizers = {
            tuple(choice @ own % 2)
            for choice in np.array(list(itertools.product([0, 1], repeat=len(own))), int)
        }
        weights += [
            word.sum() for word in words[~(words @ other.T % 2).any(axis=1)] if tuple(word) not in stabilizers
        ]
    assert read_origin(circuit)["d"] == min(weights)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"code": "steane", "distance": 3}, "code must be one of"),
        ({"code": "toric"}, "needs a distance"),
        ({"code": "toric", "distance": (3, 5)}, "one distance"),
        ({"code": "bb72", "distance": 5}, "has distance 6"),
        ({"code": "bicycle", "distance": 8}, "Try 6 or 12"),
        ({"code": "color", "distance": 3, "all_sum": True}, "Drop all_sum"),
        ({"distance": 3, "boundary": "periodic"}, "cluster and macronode only"),
        ({"distance": 3, "scheme": "cluster", "all_sum": True}, "Drop all_sum"),
        ({"distance": 3, "scheme": "cluster", "boundary": "periodic", "code": "color"}, "toric"),
        ({"distance": 3, "scheme": "cluster", "boundary": "periodic", "basis": "Z"}, "Drop basis"),
        ({"distance": 3, "scheme": "cluster", "boundary": "periodic", "rounds": 1}, "2 rounds"),
        ({"distance": 3, "scheme": "cluster", "noise": gkp.Noise(sigma_p=0.1)}, "sigma_p"),
        ({"distance": 3, "scheme": "macronode", "noise": gkp.Noise(sigma=0.1)}, "no gates"),
        ({"distance": 3, "lattice": "rectangular"}, "needs an aspect"),
        ({"distance": 3, "lattice": "hexagonal", "aspect": 2}, "has no aspect"),
        ({"distance": 3, "aspect": 0}, "aspect must be"),
        ({"distance": 3, "mode_lattice": {99: 2}}, "mode 99"),
        ({"checks": (HAMMING, HAMMING), "code": "color"}, "only one"),
        ({"checks": (HAMMING, HAMMING), "distance": 5}, "weight 3"),
        ({"checks": (HAMMING, np.eye(7)[6:])}, "X row 0 with Z row 0, X row 1 with Z row 0"),
        ({"checks": (HAMMING, HAMMING[:, :6])}, "7 columns"),
        ({"checks": (HAMMING, 2 * HAMMING)}, "2 in row 0, column 0"),
        ({"checks": ([[1, 1]], [[1, 1]])}, "no logical qubit"),
        ({"checks": HAMMING}, "a pair"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(options, words):
    with pytest.raises(ValueError, match=words):
        build(**options)
