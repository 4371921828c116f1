"""Tells when data cannot have come from the model, and what most likely went wrong.

A finding must be both large enough to matter and far beyond chance.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.optimize
import scipy.sparse

from surface_gkp_stim.gkp.wraps import SQRT_PI, p_err
from surface_gkp_stim.inputs import Array, some_of
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.symptoms import incidence

# Each test is bounded by Chernoff's inequality, and fails by chance at most once in e to this power.
_SURPRISE = 25.0
# The factors by which a mean square may be off: over all outcomes, which is about 0.5 dB, and for one.
_OVERALL, _SINGLE = 1.08, 1.4
_OFFSET = 0.25  # In standard deviations.
_EXCESS_EVENTS = 1.5
_NOISELESS = 1e-4
_SAMPLE_VALUES, _SAMPLE_SHOTS = 1 << 19, 256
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


def _is_off(ratios: Array, samples: float, factor: float) -> Array:
    """Whether a mean of so many squared unit normals would be neither near these ratios nor by chance."""
    logs = np.log(np.maximum(ratios, 1e-30))
    return (np.abs(logs) > math.log(factor)) & (samples * (ratios - 1 - logs) / 2 > _SURPRISE)


def _spread_out(table: Array, width: int) -> Array:
    return table[:: max(1, len(table) // max(_SAMPLE_SHOTS, _SAMPLE_VALUES // width))]


class Plausibility:
    def __init__(self, model: ShiftModel) -> None:
        self._model, self._noisy = model, model.variances > 1e-12
        self._expected = _mean_squares(model.variances[self._noisy])
        unit = scipy.sparse.diags(model.variances[self._noisy] ** -0.5) @ model.shift_matrix[self._noisy]
        # Outcomes that share noise count as fewer.
        self._independent = len(self._expected) ** 2 / max(1.0, (unit @ unit.T).power(2).sum())
        wraps = p_err(np.sqrt(model.variances))
        others = [*model.faults.paulis, *(herald.fault for herald in model.faults.heralds)]
        flips = incidence([fault.symptom[0] for fault in others], model.num_detectors)
        # However faults are correlated, a detector fires no more often than all of its faults together.
        self._most_events = model.detector_matrix @ wraps + flips @ [f.probability for f in others]

    def of_residues(self, residues: Array, detection_events: Array) -> str | None:
        """A warning, if one is due."""
        residues, fired = (_spread_out(table, residues.shape[1]) for table in (residues, detection_events))

        def in_units(spacing: float) -> Array | None:
            scaled = residues * (SQRT_PI / spacing)
            return scaled if np.abs(scaled).max() < SQRT_PI / 2 + 1e-3 else None

        problem = next(self._problems(residues, fired), None)
        if problem and (spacing := self._fitting_spacing(in_units, SQRT_PI)):
            return (
                f"The residues are {spacing / SQRT_PI:.3g} times as wide as the circuit says, so they are "
                f"probably in other units. Multiply them by {SQRT_PI / spacing:.5g}, for a spacing of √π."
            )
        return problem

    def of_records(self, records: Records, table: Array, spacing: float) -> str | None:
        table = _spread_out(table, table.shape[1])
        values = table[:, records.homodyne].astype(np.float64)

        def in_units(other: float) -> Array:
            return (values / other - np.rint(values / other)) * SQRT_PI

        if np.abs(values).max(initial=0) <= 0.501 * spacing and self._lacks_odd_bits(records, len(table)):
            problem: str | None = (
                "No value is over half a spacing from zero, so these are probably residues, which have lost "
                "their bits. Give the values as measured."
            )
        else:
            problem = next(self._problems(*records.read(table, spacing)[:2]), None)
        if problem and (other := self._fitting_spacing(in_units, spacing)):
            return (
                f"The values fit a lattice spacing of {other:.4g}, not {spacing:.4g}, so they are probably "
                f"in other units. Give {_UNITS[other]}."
            )
        return problem

    def _lacks_odd_bits(self, records: Records, shots: int) -> bool:
        """Whether so many shots without one odd value would be a surprise."""
        bits = self._model.circuit.compile_sampler(seed=0).sample(_SAMPLE_SHOTS)
        even = ~(bits[:, records.homodyne] ^ records.inverted).any(axis=1)
        return shots * -math.log(min(1, even.mean() + 0.02)) > _SURPRISE

    def _fitting_spacing(self, in_units: Callable[[float], Array | None], given: float) -> float | None:
        """The other convention under which the residues are as wide as they should be, if there is one."""
        misfits = {}
        for spacing in _UNITS:
            residues = in_units(spacing)
            if residues is not None and self._noisy.any() and not math.isclose(spacing, given, rel_tol=1e-3):
                ratios = self._squares(residues)[self._noisy] / self._expected
                misfit = abs(math.log(max(ratios.mean(), 1e-30)))
                if misfit < 3 * math.log(_OVERALL) and not _is_off(ratios, len(residues), 2).any():
                    misfits[spacing] = misfit
        own = in_units(given)
        if own is None or not any(self._spread_problems(own)):
            return None
        return min(misfits, key=misfits.__getitem__, default=None)

    @staticmethod
    def _squares(residues: Array) -> Array:
        return np.einsum("ij,ij->j", residues, residues) / len(residues)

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
        shots, squares, noisy = len(residues), self._squares(residues), self._noisy
        ratios = squares[noisy] / self._expected
        offsets = residues.mean(axis=0)[noisy] ** 2 / self._expected
        if (moved := (offsets > _OFFSET**2) & (shots * offsets / 2 > 2 * _SURPRISE)).any():
            yield (
                f"{self._named(np.flatnonzero(noisy)[moved])} are not centred on the lattice. Check their "
                "offsets and the units."
            )
        odd = squares > _NOISELESS
        odd[noisy] = _is_off(ratios, shots, _SINGLE)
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
            return (squares / _mean_squares(factor**2 * self._model.variances[self._noisy])).mean() - 1

        if squares.mean() > 0.98 * math.pi / 12 or excess(100) > 0:
            return "The data show no lattice at this spacing. Check the units, and give hbar or spacing."
        if excess(0.01) < 0:
            return "The residues are all next to zero, so the analog part of each value seems to be lost."
        factor = scipy.optimize.brentq(excess, 0.01, 100)
        return (
            f"The shifts are {factor:.3g} times as wide as the circuit says ({20 * math.log10(factor):+.1f} "
            "dB), so its weights are off. Check the units, or write the circuit with the device's noise."
        )
