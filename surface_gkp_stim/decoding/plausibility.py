"""Tells when data cannot have come from the model, and what most likely went wrong.

A finding must be both large enough to matter and far beyond chance.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.optimize
import scipy.sparse

from surface_gkp_stim.decoding import spacing_odds
from surface_gkp_stim.gkp.wraps import SQRT_PI, p_err
from surface_gkp_stim.inputs import Array, some_of
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.mixtures import mean_over_draws
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import incidence

# Each test is bounded by Chernoff's inequality, and fails by chance at most once in e to this power.
_SURPRISE = 25.0
_HINT = 5.0
_OVERALL = 1.08  # The factor by which the mean square of all outcomes may be off, which is about 0.5 dB.
_SINGLE = 1.4  # The same for one outcome.
_OFFSET = 0.25  # In standard deviations.
_EXCESS_EVENTS = 1.5
_NOISELESS = 1e-4
_SAMPLE_VALUES = 1 << 19
_SAMPLE_SHOTS = 256
_LIKELIHOOD_VALUES = 4096
# A convention is named unless the best is likelier by so many nats. The second term allows for an envelope
# that is unlike those of the likelihood.
_UNITS_MARGIN = 10.0
_UNITS_MARGIN_PER_VALUE = 0.02
# The nats that it costs to suppose a device unlike its circuit, and the usual logarithm of the factor.
_OTHER_NOISE = 2.0
_NOISE_SPREAD = 0.2
_NEARBY = (*1.03 ** np.arange(-12, 13), 1 / 2, 2, 3, 4)
# The lattice spacing of each common convention, and how to ask for it.
_UNITS = {
    SQRT_PI: "no units, for ħ = 1",
    math.sqrt(2 * math.pi): "hbar=2 (--hbar 2)",
    math.sqrt(math.pi / 2): "hbar=0.5 (--hbar 0.5)",
    1.0: "spacing=1 (--spacing 1)",
    0.5: "spacing=0.5 (--spacing 0.5)",
    math.pi: "spacing=π (--spacing 3.14159265)",
}


def _mean_squares(variances: Array) -> Array:
    """Of a Gaussian shift's residue."""
    k = np.arange(1, 13)
    series = ((-1.0) ** k / k**2 * np.exp(-2 * math.pi * k**2 * variances[:, None])).sum(axis=1)
    return np.where(variances < 0.02, variances, math.pi / 12 + series / math.pi)


def _alike_variances(draws: Draws) -> Array:
    """Those of the Gaussians whose residues have the same mean squares."""
    sampled = draws._replace(tables=[table.as_sampled() for table in draws.tables])
    squares = mean_over_draws(sampled.of_outcomes(), _mean_squares)
    grid = np.linspace(0, 2, 1001)
    return np.interp(squares, _mean_squares(grid), grid)


def _is_off(ratios: Array, samples: float, factor: float, surprise: float = _SURPRISE) -> Array:
    """Whether ratios are over `factor` from 1, and beyond chance for a mean of so many squared normals."""
    logs = np.log(np.maximum(ratios, 1e-30))
    return (np.abs(logs) > math.log(factor)) & (samples * (ratios - 1 - logs) / 2 > surprise)


def _squares(residues: Array) -> Array:
    return np.einsum("ij,ij->j", residues, residues) / len(residues)


def _spread_out(table: Array, width: int) -> Array:
    return table[:: max(1, len(table) // max(_SAMPLE_SHOTS, _SAMPLE_VALUES // width))]


class Plausibility:
    def __init__(self, model: ShiftModel) -> None:
        self._model = model
        self._noisy = model.variances > 1e-12
        variances = model.variances if model.draws is None else _alike_variances(model.draws)
        self._sigmas = np.sqrt(variances[self._noisy])
        self._expected = _mean_squares(variances[self._noisy])
        # A heavy tail is bounded only by the cell. For such residues the bounds hold if shots count as fewer.
        self._shot_worth = 1.0 if model.draws is None else min(1, 8 / math.pi * self._expected.min(initial=1))
        unit = scipy.sparse.diags(model.variances[self._noisy] ** -0.5) @ model.shift_matrix[self._noisy]
        # Outcomes that share noise count as fewer.
        self._independent = len(self._expected) ** 2 / max(1.0, (unit @ unit.T).power(2).sum())
        self._independent *= self._shot_worth
        others = [*model.faults.paulis, *(herald.fault for herald in model.faults.heralds)]
        flips = incidence([fault.symptom[0] for fault in others], model.num_detectors)
        # However faults are correlated, a detector fires no more often than all of its faults together.
        self._most_events = model.detector_matrix @ model.wrap_chances + flips @ [
            f.probability for f in others
        ]
        if model.draws is not None:
            self._most_events[model.first_herald :] = model.draws.herald_chances()

    def of_residues(self, residues: Array, detection_events: Array) -> str | None:
        """A warning, if one is due."""
        fired = _spread_out(detection_events, residues.shape[1])
        residues = _spread_out(residues, residues.shape[1])
        problem = next(self._problems(residues, fired), None)
        if not (problem or self._hints_at_units(residues)):
            return None
        sample = self._for_likelihood(residues)
        others, is_ruled_out = self._other_spacings(
            SQRT_PI,
            len(sample),
            lambda spacing: spacing_odds.of_residues(sample, spacing, self._sigmas),
            lambda spacing: residues * (SQRT_PI / spacing),
        )
        factors = " or ".join(f"{SQRT_PI / spacing:.5g}" for spacing in others)
        remedy = f"Multiply them by {factors}, for a spacing of √π."
        if others and is_ruled_out:
            widths = " or ".join(f"{spacing / SQRT_PI:.3g}" for spacing in others)
            return (
                f"The residues are {widths} times as wide as the circuit says, so they are probably in other "
                f"units. {remedy}"
            )
        if others and problem:
            return f"{problem} The residues fit other units too. If those are yours: {remedy}"
        return problem

    def of_records(self, records: Records, table: Array, spacing: float) -> str | None:
        table = _spread_out(table, table.shape[1])
        values = table[:, records.homodyne].astype(np.float64)
        residues, fired, _ = records.read(table, spacing)
        if np.abs(values).max(initial=0) <= 0.501 * spacing and self._lacks_odd_bits(records, len(table)):
            problem: str | None = (
                "No value is over half a spacing from zero, so these are probably residues, which have lost "
                "their bits. Give the values as measured."
            )
        else:
            problem = next(self._problems(residues, fired), None)
        if not (problem or self._hints_at_units(residues)):
            return None
        sample = self._for_likelihood(values)
        odd_chances = self._odd_chances(records)
        others, is_ruled_out = self._other_spacings(
            spacing,
            len(sample),
            lambda other: spacing_odds.of_raw_values(sample, other, self._sigmas, odd_chances),
            lambda other: (values / other - np.rint(values / other)) * SQRT_PI,
        )
        options = " or ".join(_UNITS[other] for other in others)
        if others and is_ruled_out:
            fitting = " or ".join(f"{other:.4g}" for other in others)
            undecided = " These shots cannot tell which." if len(others) > 1 else ""
            return (
                f"The values fit a lattice spacing of {fitting}, not {spacing:.4g}, so they are probably in "
                f"other units. Give {options}.{undecided}"
            )
        if others and problem:
            return f"{problem} The values fit other units too. If those are yours, give {options}."
        return problem

    def _odd_bits(self, records: Records) -> Array:
        """Whether each outcome rounds to an odd multiple, in some shots of the circuit."""
        bits = self._model.circuit.compile_sampler(seed=0).sample(_SAMPLE_SHOTS)
        return bits[:, records.homodyne] ^ records.inverted

    def _lacks_odd_bits(self, records: Records, shots: int) -> bool:
        """Whether so many shots without one odd value would be a surprise."""
        even = ~self._odd_bits(records).any(axis=1)
        return shots * -math.log(min(1, even.mean() + 0.02)) > _SURPRISE

    def _odd_chances(self, records: Records) -> Array:
        """That each noisy outcome is at an odd peak, before its own shift wraps it."""
        wraps = np.minimum(p_err(self._sigmas), 0.45)
        rounded = self._odd_bits(records)[:, self._noisy].mean(axis=0)
        return np.clip((rounded - wraps) / (1 - 2 * wraps), 0.01, 0.99)

    def _hints_at_units(self, residues: Array) -> bool:
        """Widths that prove nothing yet may be worth the likelihoods, which see more and cost more."""
        if not (len(residues) and self._noisy.any()):
            return False
        ratio = (_squares(residues)[self._noisy] / self._expected).mean()
        return bool(_is_off(ratio, len(residues) * self._independent, _OVERALL, _HINT))

    def _for_likelihood(self, table: Array) -> Array:
        shots = max(1, _LIKELIHOOD_VALUES // max(1, len(self._sigmas)))
        return table[:: math.ceil(len(table) / shots), self._noisy].astype(np.float64)

    def _other_spacings(
        self,
        given: float,
        shots: int,
        likelihoods: Callable[[float], Array],
        in_units: Callable[[float], Array],
    ) -> tuple[list[float], bool]:
        """The other conventions that may hold, likeliest first, and whether the given spacing cannot.

        Args:
            likelihoods: For a spacing, the logarithm at each noise factor, from so many `shots`.
            in_units: The residues that a spacing would leave.
        """
        if not self._noisy.any():
            return [], False
        # Outcomes that share noise say less than their number.
        weight = self._independent / len(self._sigmas)
        margin = _UNITS_MARGIN + _UNITS_MARGIN_PER_VALUE * shots * self._independent
        logs = np.log(spacing_odds.NOISE_FACTORS)
        any_noise = np.where(logs == 0, 0, _OTHER_NOISE)
        similar_noise = any_noise + (logs / _NOISE_SPREAD) ** 2 / 2

        def score(spacing: float, noise_costs: Array = similar_noise) -> float:
            return float(np.max(weight * likelihoods(spacing) - noise_costs))

        scores = {other: score(other) for other in _UNITS if not math.isclose(other, given, rel_tol=1e-3)}
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        own = score(given, any_noise)
        best = max(own, scores[ranked[0]])
        likely = [other for other in ranked if scores[other] > best - margin]
        is_ruled_out = own < best - max(margin, _SURPRISE)
        fitting = [other for other in likely if self._fits(in_units(other), 1.6 if is_ruled_out else 1.25)]
        # Where many fit, the data show no lattice to speak of.
        if not fitting or (len(fitting) > 2 and not is_ruled_out):
            return [], False
        # The units may be none of the common ones.
        if max(score(likely[0] * step) for step in _NEARBY) > best + margin / 2:
            return [], False
        return likely, is_ruled_out

    def _fits(self, residues: Array, factor: float) -> bool:
        """Whether their mean square is within this factor of the circuit's, or off only by chance."""
        ratios = _squares(residues)[self._noisy] / self._expected
        samples = len(residues) * self._independent
        is_off = (
            _is_off(ratios.mean(), samples, factor, _HINT)
            or _is_off(ratios, len(residues) * self._shot_worth, 2.5).any()
        )
        return bool(np.abs(residues).max() < SQRT_PI / 2 + 1e-3 and not is_off)

    def _problems(self, residues: Array, fired: Array) -> Iterator[str]:
        if not len(residues):
            return
        yield from self._spread_problems(residues)
        counts = fired.view(np.uint8).sum(axis=0, dtype=np.int32)
        most = np.maximum(self._most_events, 1e-9) * len(fired)
        excess = np.maximum(counts / most, 1)
        busy = (excess > _EXCESS_EVENTS) & (most * (excess * np.log(excess) - excess + 1) > _SURPRISE)
        if busy.any() and len(fired) >= _SURPRISE:
            yield (
                f"Detectors {some_of(np.flatnonzero(busy))} fire more often than the circuit's noise allows. "
                "Check the order of the columns, and that every correction in the circuit was applied."
            )

    def _spread_problems(self, residues: Array) -> Iterator[str]:
        shots = len(residues)
        noisy = self._noisy
        squares = _squares(residues)
        ratios = squares[noisy] / self._expected
        offsets = residues.mean(axis=0)[noisy] ** 2 / self._expected
        if (moved := (offsets > _OFFSET**2) & (shots * self._shot_worth * offsets / 2 > 2 * _SURPRISE)).any():
            yield (
                f"{self._named(np.flatnonzero(noisy)[moved])} are not centred on the lattice. Check their "
                "offsets and the units."
            )
        odd = squares > _NOISELESS
        odd[noisy] = _is_off(ratios, shots * self._shot_worth, _SINGLE)
        both_ways = (odd[noisy] & (ratios < 1)).any() and (odd[noisy] & (ratios > 1)).any()
        if noisy.any() and not both_ways and _is_off(ratios.mean(), shots * self._independent, _OVERALL):
            yield self._wrong_strength(squares[noisy])
        if odd.any():
            yield (
                f"{self._named(np.flatnonzero(odd))} are wider or narrower than the circuit says. Check the "
                "order of the columns against `surface-gkp variances --columns`, and those modes' noise."
            )

    def _named(self, outcomes: Array) -> str:
        return f"The values of measurement {some_of(self._model.outcomes[k].record for k in outcomes)}"

    def _wrong_strength(self, squares: Array) -> str:
        def excess(factor: float) -> float:
            return (squares / _mean_squares((factor * self._sigmas) ** 2)).mean() - 1

        if squares.mean() > 0.98 * math.pi / 12 or excess(100) > 0:
            return "The data show no lattice at this spacing. Check the units, and give hbar or spacing."
        if excess(0.01) < 0:
            return "The residues are all next to zero, so the analog part of each value seems to be lost."
        factor = scipy.optimize.brentq(excess, 0.01, 100)
        return (
            f"The shifts are {factor:.3g} times as wide as the circuit says ({20 * math.log10(factor):+.1f} "
            "dB), so its weights are off. Check the units, or write the circuit with the device's noise."
        )
