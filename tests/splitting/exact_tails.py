"""Repetition codes with drawn widths, and their exact rates by a quadrature that shares no code."""

import math
from typing import NamedTuple

import numpy as np
import scipy.special
import stim

import surface_gkp_stim as gkp
from surface_gkp_stim.splitting.least_distance import reach
from surface_gkp_stim.splitting.round_rates import SINGLE_ROUND, RoundRate, Sizes

SPACING = math.sqrt(math.pi)
_MOST_NATS = 150


class Law(NamedTuple):
    """The noise of one mode, as tags and again as numbers."""

    tags: list[str]
    # For each thing that the heralds can say, the (chance, σ) of every Gaussian that goes with it.
    rows: list[list[tuple[float, float]]]


def table(chances, sigmas, *, heralded, outliers=0.0, outlier=0.0):
    """`chances` are those of all rows but the first."""
    chances = [1 - sum(chances), *chances]
    tag = f"drawn-shift,chance={'/'.join(map(repr, chances))},sigma={'/'.join(map(repr, sigmas))}"
    rows = [[(chance * (1 - outliers), sigma)] for chance, sigma in zip(chances, sigmas, strict=True)]
    if heralded:
        tag += ",heralded=yes"
    if outliers:
        tag += f",outliers={outliers},outlier={outlier}"
        rows = [[*row, (chance * outliers, outlier)] for row, chance in zip(rows, chances, strict=True)]
    return Law([tag], rows if heralded else [[each for row in rows for each in row]])


def tail(sigma, chance, outlier):
    return table([], [sigma], heralded=False, outliers=chance, outlier=outlier)


def dephasing(sigma, rms):
    step = 0.05
    angles = np.arange(step / 2, 14, step)
    chances = 2 * step * np.exp(-(angles**2) / 2) / math.sqrt(2 * math.pi)
    row = list(zip(chances, np.hypot(sigma, rms * angles), strict=True))
    return Law([f"shift,sigma={sigma}", f"dephasing,sigma={rms}"], [row])


class Case(NamedTuple):
    modes: int
    law: Law
    flips: float = 0.0  # The chance of a Pauli X on each mode.
    floor: float = 0.0  # That of one on all modes at once.

    def circuit(self):
        targets = " ".join(map(str, range(self.modes)))
        lines = ["I[surface-gkp,version=3]", f"R {targets}"]
        lines += [f"I_ERROR[{tag}] {targets}" for tag in self.law.tags]
        if self.flips:
            lines.append(f"X_ERROR({self.flips}) {targets}")
        if self.floor:
            lines.append(f"E({self.floor}) " + " ".join(f"X{k}" for k in range(self.modes)))
        lines.append(f"M[homodyne] {targets}")
        lines += [f"DETECTOR rec[-{k}] rec[-{k + 1}]" for k in range(1, self.modes)]
        return gkp.refresh_wrap_flips(stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"])))

    def exact(self, points=2000, nats_per_bin=0.05):
        """Maximum likelihood fails when the modes' log-odds for the truth add up to less than zero."""
        odds, masses = np.hstack([self._odds_and_masses(row, points) for row in self.law.rows])
        # Each value is shared out between its two nearest bins.
        below, beyond = np.divmod(odds.clip(-_MOST_NATS, _MOST_NATS) / nats_per_bin, 1)
        least = int(below.min())
        bins = (np.append(below, below + 1) - least).astype(int)
        single = np.bincount(bins, np.append(masses * (1 - beyond), masses * beyond))
        total = np.ones(1)
        for _ in range(self.modes - 1):
            total = np.convolve(total, single)
        zero = -self.modes * least
        under = np.cumsum(single) - single / 2
        places = zero - np.arange(len(total))
        rate = (
            total[places >= 0] @ np.append(under, single.sum())[np.minimum(places[places >= 0], len(under))]
        )
        return float(rate) + self.floor

    def _odds_and_masses(self, row, points):
        perfect = sum(chance for chance, sigma in row if not sigma)
        chances, sigmas = np.array([each for each in row if each[1]] or [(1e-300, 1)]).T
        residues = (np.arange(points) + 0.5) * SPACING / (2 * points)

        def log_density(wraps):
            shifts = np.add.outer(residues, SPACING * wraps)[..., None]
            logs = np.log(chances / sigmas / math.sqrt(2 * math.pi)) - (shifts / sigmas) ** 2 / 2
            return scipy.special.logsumexp(logs, axis=(1, 2))

        most = 2 * math.ceil(2 * sigmas.max())
        even = log_density(np.arange(-most, most + 1, 2))
        odd = log_density(np.arange(-most - 1, most + 2, 2))
        if self.flips:
            kept, flipped = math.log1p(-self.flips), math.log(self.flips)
            even, odd = np.logaddexp(even + kept, odd + flipped), np.logaddexp(odd + kept, even + flipped)
        masses = np.exp(np.append(even, odd)) * SPACING / points
        odds = np.append(even - odd, odd - even)
        return np.append(odds, _MOST_NATS if perfect else 0), np.append(masses, perfect)


FAMILIES = {
    "one mode": {
        "one mode, 1e-3 rules": Case(1, tail(0.15, 1e-3, 1.0)),
        "one mode, 1e-7 rules": Case(1, tail(0.1, 1e-7, 1.0)),
        "one mode, 1e-7 ties": Case(1, tail(0.162, 1e-7, 1.0)),
        "one mode, 1e-12 rules": Case(1, tail(0.08, 1e-12, 1.0)),
        "one mode, 1e-12 ties": Case(1, tail(0.122, 1e-12, 1.0)),
        "one mode, 1e-12 does not matter": Case(1, tail(0.16, 1e-12, 1.0)),
        "one mode, moderate 1e-7": Case(1, tail(0.08, 1e-7, 0.24)),
        "one mode, outliers alone": Case(1, tail(0, 1e-7, 0.3)),
    },
    "flat tails that rule, tie or do not matter": {
        "1e-3 rules": Case(5, tail(0.15, 1e-3, 1.5)),
        "1e-3 does not matter": Case(5, tail(0.38, 1e-3, 0.45)),
        "two outliers of 1e-7": Case(3, tail(0.1, 1e-7, 1.0)),
        "two outliers of 1e-12": Case(3, tail(0.07, 1e-12, 1.0)),
        "an outlier of 1e-7 and a shift": Case(3, tail(0.2, 1e-7, 1.0)),
        "an outlier of 1e-12 and a shift": Case(3, tail(0.145, 1e-12, 1.0)),
        "1e-7 ties": Case(3, tail(0.23, 1e-7, 1.0)),
        "1e-7 does not matter": Case(5, tail(0.35, 1e-7, 1.0)),
        "1e-12 does not matter": Case(3, tail(0.25, 1e-12, 1.0)),
    },
    "moderate and very wide tails, and a narrow peak": {
        "moderate 1e-3": Case(5, tail(0.15, 1e-3, 0.45)),
        "moderate 1e-7": Case(3, tail(0.12, 1e-7, 0.36)),
        "flat 1e-7": Case(3, tail(0.12, 1e-7, 5.0)),
        "narrow peak": Case(3, tail(0.04, 1e-7, 1.0)),
    },
    "9 and 15 modes": {
        "five outliers of 1e-3": Case(9, tail(0.12, 1e-3, 1.0)),
        "five outliers of 1e-7": Case(9, tail(0.14, 1e-7, 1.0)),
        "nine modes, 1e-7 ties": Case(9, tail(0.225, 1e-7, 1.0)),
        "15 modes, 1e-3": Case(15, tail(0.3, 1e-3, 1.0)),
    },
    "σ_gkp = 0": {
        "outliers alone": Case(3, tail(0, 1e-3, 0.35)),
        "heralded, perfect or bad": Case(3, table([1e-7], [0, 0.6], heralded=True)),
    },
    "tables, heralded and hidden": {
        "heralded rare row": Case(3, table([1e-7], [0.1, 0.8], heralded=True)),
        "heralded rare row ties": Case(3, table([1e-7], [0.157, 0.8], heralded=True)),
        "hidden, common and rare rows": Case(3, table([0.02, 1e-7], [0.08, 0.13, 1.0], heralded=False)),
        "one mode, common and rare rows": Case(1, table([0.01, 1e-12], [0.05, 0.11, 1.0], heralded=True)),
        "heralded, common and rare rows": Case(3, table([0.1, 1e-7], [0.08, 0.14, 1.0], heralded=True)),
        "hidden, three rare rows": Case(
            3, table([1e-2, 1e-5, 1e-9], [0.08, 0.12, 0.17, 1.0], heralded=False)
        ),
        "heralded rows and outliers": Case(
            3, table([0.1], [0.1, 0.15], heralded=True, outliers=1e-7, outlier=1)
        ),
        "outliers narrower than a row": Case(
            5, table([1e-4], [0.1, 1.5], heralded=True, outliers=1e-6, outlier=0.8)
        ),
    },
    "dephasing": {
        "dephasing, one mode": Case(1, dephasing(0.1, 0.04)),
        "dephasing": Case(5, dephasing(0.15, 0.1)),
        "dephasing ties": Case(3, dephasing(0.22, 0.045)),
    },
    "heralded flat rows, as in swap-outs": {
        "heralded flat rows rule": Case(5, table([0.01], [0.15, 1.6], heralded=True)),
        "heralded flat rows and shifts": Case(9, table([0.05], [0.3, 1.6], heralded=True)),
    },
    "with Pauli errors": {
        "Pauli errors and outliers": Case(3, tail(0.1, 1e-7, 1.0), flips=2e-8),
        "a Pauli floor ties": Case(3, tail(0.1, 1e-7, 1.0), floor=3e-16),
    },
}
CASES = {name: case for family in FAMILIES.values() for name, case in family.items()}


def extrapolations(count, seed):
    """For random tails, a target's true least distance, and the range that d = 3, 5 and 7 give for it."""
    random = np.random.default_rng(seed)
    sizes = Sizes(smallest=3, has_even=False, single_round=True, observables=1)
    for index in range(count):
        sigma = random.uniform(0.15, 0.45)
        chance = 10 ** random.uniform(-7, -1.5)
        laws = (
            tail(sigma, chance, 1.0),
            tail(sigma, chance, 3 * sigma),
            table([chance], [sigma, 1.6], heralded=True),
        )
        truth = int(random.choice(range(11, 26, 2)))
        exact = {d: Case(d, laws[index % 3]).exact(300, 0.25) for d in (3, 5, 7, truth - 2, truth)}
        rates = [RoundRate(d, SINGLE_ROUND, exact[d], exact[d] / 1.1, exact[d] * 1.1) for d in (3, 5, 7)]
        yield truth, reach(rates, math.sqrt(exact[truth - 2]) * math.sqrt(exact[truth]), sizes)
