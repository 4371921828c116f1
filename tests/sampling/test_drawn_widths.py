"""Drawn widths against answers that share no code with the package. Tolerances are four standard errors."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pytest
import scipy.special
import scipy.stats
import stim
from helpers import SQRT_PI, assert_rate, seen

import surface_gkp_stim as gkp

MODES = 3
SHOTS = 400_000
DECODED_SHOTS = 20_000


def refreshed(text):
    return gkp.refresh_wrap_flips(stim.Circuit("I[surface-gkp,version=3]\n" + text))


def rows_of(heralds, bits):
    """From the (shots, draws·bits) heralds of one table to the (shots, draws) rows."""
    return heralds.reshape(len(heralds), -1, bits) @ (1 << np.arange(bits))


class Law(NamedTuple):
    """The noise of one mode, as tags and again as numbers."""

    tags: list[str]
    # For each thing that the heralds can say, the (chance, variance) of every Gaussian that goes with it.
    rows: list[list[tuple[float, float]]]

    @property
    def herald_bits(self):
        return math.ceil(math.log2(len(self.rows)))

    def densities(self, row, residues):
        """Of that row with that residue and an even wrap, and with an odd one."""
        chances, variances = np.array(self.rows[row]).T
        wraps = np.arange(-7, 8)
        shifts = np.add.outer(residues, wraps * SQRT_PI)[..., None]
        each = np.exp(-(shifts**2) / (2 * variances)) @ (chances / np.sqrt(2 * np.pi * variances))
        return each[:, wraps % 2 == 0].sum(axis=1), each[:, wraps % 2 == 1].sum(axis=1)

    def odds_and_masses(self):
        """The distribution of the log-odds in favour of what truly happened, by the midpoint rule."""
        points = 80
        residues = (np.arange(points) + 0.5) * SQRT_PI / (2 * points)
        even, odd = np.hstack([self.densities(row, residues) for row in range(len(self.rows))])
        odds = np.log(even / odd)
        return np.append(odds, -odds), np.append(even, odd) * SQRT_PI / points

    def wrap_chance(self):
        _, masses = self.odds_and_masses()
        return masses[len(masses) // 2 :].sum()

    def least_failure_rate(self):
        """Maximum likelihood fails when the three modes' odds for the truth add up to less than zero."""
        odds, masses = self.odds_and_masses()
        order = np.argsort(odds)
        below = np.append(0, np.cumsum(masses[order]))
        return masses @ below[np.searchsorted(odds[order], -np.add.outer(odds, odds))] @ masses

    def log_odds(self, rows, residues):
        """Against an odd wrap."""
        grid = np.linspace(0, SQRT_PI / 2, 200)
        curves = (np.log(np.divide(*self.densities(row, grid))) for row in range(len(self.rows)))
        return np.choose(rows, [np.interp(np.abs(residues), grid, curve) for curve in curves])


def dephased(components, sigma):
    """With a further variance of (sigma·θ)², for a unit normal θ."""
    step = 0.1
    angles = np.arange(step / 2, 9, step)
    weights = 2 * step * scipy.stats.norm.pdf(angles)
    return [
        (chance * weight, variance + (sigma * angle) ** 2)
        for chance, variance in components
        for angle, weight in zip(angles, weights, strict=True)
    ]


# Rows are out of order and p differs from q, so that a sorted table or the wrong quadrature shows.
LAWS = {
    "heralded": Law(
        ["drawn-shift,chance=0.3/0.5/0.2,q=0.5/0.3/0.8,p=0.2/0.9/0.1,heralded=yes"],
        [[(0.3, 0.5**2)], [(0.5, 0.3**2)], [(0.2, 0.8**2)]],
    ),
    "hidden": Law(
        ["drawn-shift,chance=0.3/0.5/0.2,q=0.5/0.3/0.8,p=0.2/0.9/0.1"],
        [[(0.3, 0.5**2), (0.5, 0.3**2), (0.2, 0.8**2)]],
    ),
    "outliers": Law(["drawn-shift,sigma=0.15,outliers=0.2,outlier=0.9"], [[(0.8, 0.15**2), (0.2, 0.9**2)]]),
    "heralded with outliers": Law(
        ["shift,sigma=0.1", "drawn-shift,chance=0.4/0.6,sigma=0.5/0.2,heralded=yes,outliers=0.1,outlier=1"],
        [
            [(0.4 * 0.9, 0.1**2 + 0.5**2), (0.4 * 0.1, 0.1**2 + 1)],
            [(0.6 * 0.9, 0.1**2 + 0.2**2), (0.6 * 0.1, 0.1**2 + 1)],
        ],
    ),
    "dephasing": Law(["shift,sigma=0.2", "dephasing,sigma=0.45"], [dephased([(1, 0.2**2)], 0.45)]),
    "heralded with dephasing": Law(
        ["drawn-shift,chance=0.7/0.3,sigma=0.2/0.5,heralded=yes", "dephasing,sigma=0.3"],
        [dephased([(0.7, 0.2**2)], 0.3), dephased([(0.3, 0.5**2)], 0.3)],
    ),
}
each_law = pytest.mark.parametrize("name", LAWS)


@functools.cache
def repetition_code(name):
    noise = "".join(f"I_ERROR[{tag}] 0 1 2\n" for tag in LAWS[name].tags)
    return gkp.ShiftModel(
        refreshed(f"""
            {noise}
            M[homodyne] 0 1 2
            DETECTOR rec[-3] rec[-2]
            DETECTOR rec[-3] rec[-1]
            OBSERVABLE_INCLUDE(0) rec[-3]
        """)
    )


@functools.cache
def judged_shots(name):
    """Shots, the true log-odds against each wrap, and those against a flip of the observable."""
    law = LAWS[name]
    shots = gkp.Sampler(repetition_code(name), seed=1).sample(SHOTS)
    parities, heralds = np.hsplit(shots.detection_events, [MODES - 1])
    rows = rows_of(heralds, law.herald_bits) if law.herald_bits else 0
    odds = law.log_odds(rows, shots.residues)
    return shots, odds, odds[:, 0] + np.where(parities, -odds[:, 1:], odds[:, 1:]).sum(axis=1)


@each_law
def test_maximum_likelihood_fails_on_sampled_shots_at_its_exact_rate(name):
    shots, _, verdicts = judged_shots(name)
    failures = np.count_nonzero((verdicts < 0) != shots.observables[:, 0])
    assert failures > 1500
    assert_rate(failures, SHOTS, LAWS[name].least_failure_rate())
    assert_rate(shots.observables.sum(), SHOTS, LAWS[name].wrap_chance())


@each_law
def test_gkp_analog_has_the_true_odds_and_decides_as_maximum_likelihood_does(name):
    shots, odds, verdicts = judged_shots(name)
    some = slice(DECODED_SHOTS)
    decoder = gkp.Decoder(repetition_code(name), "gkp-analog")
    nats = 0.02
    probabilities = decoder.wrap_probabilities(**seen(shots, some)).astype(np.float64)
    assert np.abs(-scipy.special.logit(probabilities) - odds[some]).max() < nats

    differs = decoder.decode_batch(**seen(shots, some))[:, 0] != (verdicts[some] < 0)
    assert np.all(np.abs(verdicts[some][differs]) < MODES * nats)
    assert differs.mean() < 1e-3


@each_law
def test_plain_stim_flips_with_the_mean_probability(name):
    law = LAWS[name]
    model = repetition_code(name)
    assert model.wrap_chances == pytest.approx([law.wrap_chance()] * MODES, rel=2e-3)
    events, flips = model.circuit.compile_detector_sampler(seed=1).sample(SHOTS, separate_observables=True)
    assert_rate(flips.sum(), SHOTS, law.wrap_chance())

    row_chances = [sum(chance for chance, _ in row) for row in law.rows]
    bit_chances = [
        sum(chance for row, chance in enumerate(row_chances) if row >> bit & 1)
        for bit in range(law.herald_bits)
    ]
    assert_rate(events[:, MODES - 1 :].sum(axis=0), SHOTS, np.tile(bit_chances, MODES))


def residues_and_heralds(model, shots, *, raw):
    """For circuits whose only measurements are homodynes."""
    sampler = gkp.Sampler(model, seed=2)
    if not raw:
        drawn = sampler.sample(shots)
        return drawn.residues.astype(np.float64), drawn.detection_events[:, model.first_herald :]
    values, heralds = np.hsplit(sampler.sample_homodyne(shots).astype(np.float64), [model.num_outcomes])
    assert np.isin(heralds, [0, 1]).all()
    return values - SQRT_PI * np.round(values / SQRT_PI), heralds == 1


def assert_mean(values, expected):
    error = values.std() / math.sqrt(len(values))
    assert error < 0.06 * expected
    assert abs(values.mean() - expected) < 4 * error, (values.mean(), expected, error)


both_samplers = pytest.mark.parametrize("raw", [False, True], ids=["sample", "sample_homodyne"])


@both_samplers
@pytest.mark.parametrize(
    ("tag", "mean_variance", "mean_squared_variance"),
    [
        ("drawn-shift,chance=0.8/0.2,sigma=0/0.1", 0.2 * 0.1**2, 0.2 * 0.1**4),
        ("drawn-shift,chance=0.8/0.2,sigma=0/0.1,heralded=yes", 0.2 * 0.1**2, 0.2 * 0.1**4),
        ("drawn-shift,sigma=0,outliers=0.2,outlier=0.1", 0.2 * 0.1**2, 0.2 * 0.1**4),
        ("dephasing,sigma=0.03", 0.03**2, 3 * 0.03**4),
    ],
)
def test_q_and_p_share_a_draw_and_nothing_else_does(tag, mean_variance, mean_squared_variance, raw):
    """Mode 3 gets a copy of mode 0's q, and mode 2 has two draws. The shifts are too narrow to wrap."""
    circuit = refreshed(f"""
        I_ERROR[{tag}] 0 1 2
        I_ERROR[{tag}] 2
        CX 0 3
        M[homodyne] 3 1 2
        MX[homodyne] 0
    """)
    residues, _ = residues_and_heralds(gkp.ShiftModel(circuit), 100_000, raw=raw)
    q, other_mode, twice, p = residues.T**2
    assert_mean(q, mean_variance)
    assert_mean(p, mean_variance)
    assert_mean(q * p, mean_squared_variance)
    assert_mean(q * other_mode, mean_variance**2)
    assert_mean(p * other_mode, mean_variance**2)
    # One draw for both would give 12 times the mean squared variance.
    assert_mean(twice**2, 6 * mean_squared_variance + 6 * mean_variance**2)


@both_samplers
def test_a_herald_names_the_row_that_was_used(raw):
    """Two heralded tables take turns in a loop, with a hidden one between them."""
    rounds = 3
    shots = 40_000
    five_chances = np.array([0.1, 0.3, 0.15, 0.25, 0.2])
    five_sigmas = np.array([0.03, 0.001, 0.1, 0.01, 0.003])
    five_rows = f"chance={'/'.join(map(str, five_chances))},sigma={'/'.join(map(str, five_sigmas))}"
    circuit = refreshed(f"""
        REPEAT {rounds} {{
            RX 3
            I_ERROR[drawn-shift,{five_rows},heralded=yes] 1 0
            I_ERROR[drawn-shift,chance=0.5/0.5,sigma=0.1/0.2] 2
            I_ERROR[drawn-shift,chance=0.7/0.3,q=0.01/uniform,p=0/0,heralded=yes] 3
            MR[homodyne] 1 0 2 3
        }}
    """)
    residues, heralds = residues_and_heralds(gkp.ShiftModel(circuit), shots, raw=raw)
    residues = residues.reshape(shots, rounds, 4)
    of_five, of_two = np.hsplit(heralds, [2 * rounds * 3])
    tables = [
        (residues[:, :, :2].reshape(shots, -1), rows_of(of_five, 3), five_chances, five_sigmas**2),
        (residues[:, :, 3], rows_of(of_two, 1), np.array([0.7, 0.3]), [0.01**2, math.pi / 12]),
    ]
    for shifts, rows, chances, variances in tables:
        for shift, row in zip(shifts.T, rows.T, strict=True):
            assert_rate(np.bincount(row), shots, chances)
            for number, variance in enumerate(variances):
                assert_mean(shift[row == number] ** 2, variance)

    swapped = residues[:, :, 3][of_two]
    counts, _ = np.histogram(swapped, 8, (-SQRT_PI / 2, SQRT_PI / 2))
    assert_rate(counts, len(swapped), 1 / 8)


@both_samplers
def test_an_outlier_keeps_the_herald_of_the_row_that_it_replaces(raw):
    shots = 40_000
    tag = "drawn-shift,chance=0.25/0.75,sigma=0.00001/0,heralded=yes,outliers=0.1,outlier=0.2"
    model = gkp.ShiftModel(refreshed(f"I_ERROR[{tag}] 0\nM[homodyne] 0"))
    residues, heralds = residues_and_heralds(model, shots, raw=raw)
    is_outlier = np.abs(residues) > 1e-4
    counts = np.bincount((2 * is_outlier + heralds).ravel())
    assert_rate(counts, shots, np.outer([0.9, 0.1], [0.25, 0.75]).ravel())


def corrected_in_a_loop(rounds):
    """Each outcome sees this round's shifts, and the last ancilla's, which was fed back."""
    return f"""
        REPEAT {rounds} {{
            I_ERROR[dephasing,sigma=0.1] 0
            RX 1
            I_ERROR[drawn-shift,chance=0.9/0.1,sigma=0.15/0.4,heralded=yes] 1
            CX 0 1
            M[homodyne] 1
            II[feedback] 1 0
        }}
    """


def wrap_flips(circuit):
    return [line.gate_args_copy()[0] for line in circuit.flattened() if line.tag == "wrap"]


def test_refresh_is_right_in_a_long_loop_and_changes_nothing_the_second_time():
    ancilla = [(0.9, 0.15**2), (0.1, 0.4**2)]
    two_ancillas = [(a * b, u + v) for a, u in ancilla for b, v in ancilla]
    first, later = (Law([], [dephased(each, 0.1)]).wrap_chance() for each in (ancilla, two_ancillas))
    rounds = 2000
    circuit = refreshed(corrected_in_a_loop(rounds))
    assert wrap_flips(circuit) == pytest.approx([first] + [later] * (rounds - 1), rel=2e-3)
    assert circuit.num_detectors == rounds
    assert len(str(circuit).splitlines()) < 50
    assert gkp.refresh_wrap_flips(circuit) == circuit

    short = refreshed(corrected_in_a_loop(20))
    assert gkp.refresh_wrap_flips(short.flattened()).flattened() == short.flattened()


def test_refresh_follows_an_edited_table():
    text = corrected_in_a_loop(20)
    old = "chance=0.9/0.1,sigma=0.15/0.4,heralded=yes"
    for new in "chance=0.5/0.25/0.25,sigma=0.1/0.2/0.3,heralded=yes", "chance=0.9/0.1,sigma=0.15/0.4":
        edited = stim.Circuit(str(refreshed(text)).replace(old, new))
        with pytest.raises(ValueError, match="refresh"):
            gkp.ShiftModel(edited)
        assert gkp.refresh_wrap_flips(edited).flattened() == refreshed(text.replace(old, new)).flattened()


# The chance of misreading exp(−Δ²n̂)|0⟩ after a rotation by θ ~ N(0, φ²), computed in the Fock basis.
ANGLES = [0.03, 0.06, 0.1]
FOCK_BASIS = {  # By Δ: n̄, and the chance at each φ.
    0.35: (3.52, [5.532e-4, 2.296e-3, 1.102e-2]),
    0.3: (5.06, [1.327e-4, 2.141e-3, 1.409e-2]),
    0.25: (7.51, [7.839e-5, 3.271e-3, 2.172e-2]),
    0.2: (12.01, [1.656e-4, 6.973e-3, 3.809e-2]),
}


def dephased_states(envelope, angle, modes=1):
    photons, _ = FOCK_BASIS[envelope]
    targets = " ".join(map(str, range(modes)))
    observables = "".join(f"OBSERVABLE_INCLUDE({mode}) rec[-{mode + 1}]\n" for mode in range(modes))
    return gkp.ShiftModel(
        refreshed(f"""
            I_ERROR[shift,sigma={math.sqrt(math.tanh(envelope**2 / 2))}] {targets}
            I_ERROR[dephasing,sigma={angle * math.sqrt(photons + 0.5)}] {targets}
            M[homodyne] {targets}
            {observables}
        """)
    )


@pytest.mark.parametrize("envelope", FOCK_BASIS)
def test_dephasing_is_within_5_percent_of_the_fock_basis(envelope):
    chances = [dephased_states(envelope, angle).wrap_chances[0] for angle in ANGLES]
    assert chances == pytest.approx(FOCK_BASIS[envelope][1], rel=0.05)


@pytest.mark.parametrize("envelope", FOCK_BASIS)
def test_envelope_and_t_phi_are_within_5_percent_of_the_fock_basis(envelope):
    """A readout of duration 1 turns the state by an angle of variance 2/t_phi."""
    plain = stim.Circuit("R 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    for angle, expected in zip(ANGLES, FOCK_BASIS[envelope][1], strict=True):
        noise = gkp.Noise(envelope=envelope, t_phi=2 / angle**2, t_prep=0, t_gate=0, t_readout=1)
        model = gkp.ShiftModel(gkp.lift(plain, noise=noise))
        assert model.wrap_chances == pytest.approx([expected], rel=0.05)


@pytest.mark.parametrize(("envelope", "angle"), [(0.35, 0.03), (0.3, 0.06), (0.2, 0.06), (0.25, 0.1)])
def test_sampled_dephasing_is_within_5_percent_of_the_fock_basis(envelope, angle):
    """With 15,000 misreadings, 5% is six standard errors."""
    expected = FOCK_BASIS[envelope][1][ANGLES.index(angle)]
    modes = 50
    shots = round(15_000 / (expected * modes))
    flips = gkp.Sampler(dephased_states(envelope, angle, modes), seed=3).sample(shots).observables
    assert flips.mean() == pytest.approx(expected, rel=0.05)
