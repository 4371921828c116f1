"""A whole experiment as three sparse matrices."""

import functools
from collections import Counter
from fractions import Fraction
from typing import Self

import numpy as np
import scipy.sparse
import stim

from surface_gkp_stim.inputs import Array, FilePath, InputError
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.circuit_file import read_circuit
from surface_gkp_stim.model.faults import find_faults
from surface_gkp_stim.model.propagation import PARTS, propagate
from surface_gkp_stim.model.timeline import unroll
from surface_gkp_stim.model.vocabulary import exact_circuit_text, parse
from surface_gkp_stim.model.width_heralds import without_herald_block
from surface_gkp_stim.symptoms import symptom_matrices


class ShiftModel:
    """The exact linear model of a tagged circuit.

    For independent unit normals g, the homodyne shifts are y = A·g and their wraps are n = round(y/√π).
    The detection events are H·n mod 2 and the observable flips O·n mod 2, besides any Pauli noise.
    Where widths are drawn, each g is first multiplied by a factor of its shot, whose mean square is 1.

    Attributes:
        circuit: A copy of the circuit.
        outcomes: The mode, quadrature, tick and record of each homodyne outcome, in circuit order.
        shift_matrix: A, with a row per outcome.
        detector_matrix: H, with a column per outcome.
        observable_matrix: O, with a column per outcome.
        variances: The variance of each outcome, over all draws.
        corrected_modes: For each outcome that is fed back, the mode that it corrects.
        observable_bases: "X" or "Z", for each observable that is marked with one.
        faults: What each fault flips, for this package's samplers and decoders. Its form may change.
        draws: The same for the widths that each shot draws. None if all noise is Gaussian.
        first_herald: The detectors from this one on tell the rows of heralded draws, and no wrap flips them.

    >>> model = ShiftModel(stim.Circuit('''
    ...     I[surface-gkp,version=1]
    ...     I_ERROR[shift,sigma=0.2,name=gkp] 0 1
    ...     CX 0 1
    ...     II_ERROR[sum-noise,sigma=0.1] 0 1
    ...     M[homodyne] 0 1
    ... '''))
    >>> model.exact_variances()
    ['σ_gkp² + σ²', '2 σ_gkp² + 4/3 σ²']
    """

    def __init__(self, circuit: stim.Circuit) -> None:
        timeline = unroll(without_herald_block(parse(circuit)))
        if not timeline.outcomes:
            raise InputError("The circuit has no homodyne outcome. Add one with M[homodyne] or MX[homodyne].")
        self.circuit = circuit.copy()
        self.outcomes = timeline.outcomes
        self._sources, _ = propagate(timeline, circuit.num_qubits)
        self.faults = find_faults(timeline)
        fed_back = (site for sites in timeline.feedback.values() for site in sites)
        self.corrected_modes = {site.outcome: site.slot // 2 for site in fed_back}
        observables = (step for step in timeline.steps if isinstance(step, steps.Observable))
        self.observable_bases = {step.index: step.basis for step in observables if step.basis}
        self.variances: Array = self._sources.outcome_variances()
        widths = np.sqrt(self._sources.source_variances())
        noisy = np.flatnonzero(widths)
        self.shift_matrix = scipy.sparse.csr_matrix(self._sources.gains[:, noisy].multiply(widths[noisy]))
        self.detector_matrix, self.observable_matrix = symptom_matrices(
            self.faults.wraps, circuit.num_detectors, circuit.num_observables
        )
        self.draws = self._sources.draws and self._sources.draws.of_sources(noisy)
        self.first_herald = circuit.num_detectors - (self.draws.num_heralds if self.draws else 0)
        self._check_uniform_shifts()

    def _check_uniform_shifts(self) -> None:
        """The model knows such a shift only up to multiples of √π, so those must be harmless."""
        if self.draws is not None:
            flips = scipy.sparse.vstack([self.detector_matrix, self.observable_matrix]).astype(np.int64)
            if ((flips @ self.draws.gains[:, self.draws.uniform_sources()]).data % 2).any():
                raise InputError(
                    "A shift of √π must flip nothing where a shift can be uniform, as in q just after RX. "
                    "Move that drawn-shift, or give it a standard deviation."
                )

    @functools.cached_property
    def wrap_chances(self) -> Array:
        """The probability that each outcome wraps, over all draws."""
        return self._sources.wrap_chances()

    def __reduce__(self) -> tuple[object, ...]:
        # A pickled stim.Circuit has its probabilities rounded.
        return _from_text, (exact_circuit_text(self.circuit),)

    @classmethod
    def from_file(cls, path: FilePath) -> Self:
        circuit = read_circuit(path)
        try:
            return cls(circuit)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @property
    def num_outcomes(self) -> int:
        return len(self.outcomes)

    @property
    def num_detectors(self) -> int:
        return int(self.detector_matrix.shape[0])

    @property
    def num_observables(self) -> int:
        return int(self.observable_matrix.shape[0])

    def covariance(self) -> scipy.sparse.csr_matrix:
        """A·Aᵀ, the covariance of the outcomes."""
        return self.shift_matrix @ self.shift_matrix.T

    def exact_variances(self) -> list[str]:
        """Each outcome's variance in terms of the circuit's noise strengths, such as `5 σ_gkp² + 59/3 σ²`.

        A drawn width appears as its mean square, ⟨σ_gkp²⟩.
        """
        gains, parts, symbols, _ = self._sources
        values_per_name = Counter(name for name, _ in {symbol[:2] for symbol in symbols})
        aspects = {symbol.stretch.aspect for symbol in symbols if "λ" in symbol.stretch.form}
        labels = []
        for name, sigma, stretch, drawn in symbols:
            value = f"[{sigma:.6g}]" if drawn else f"[{sigma!r}]"
            square = (f"σ_{name}" if name else "σ") + (value if values_per_name[name] > 1 else "") + "²"
            form = stretch.form.replace("λ", f"λ[{stretch.aspect!r}]" if len(aspects) > 1 else "λ")
            labels.append(form.format(f"⟨{square}⟩" if drawn else square))

        @functools.cache
        def term(symbol: int, amount: int) -> str:
            return labels[symbol] if amount == PARTS else f"{Fraction(amount, PARTS)} {labels[symbol]}"

        totals = (gains.power(2) @ parts).tolil()
        return [" + ".join(map(term, *row)) or "0" for row in zip(totals.rows, totals.data, strict=True)]


def _from_text(text: str) -> ShiftModel:
    return ShiftModel(stim.Circuit(text))


def require_model(model: object) -> None:
    if not isinstance(model, ShiftModel):
        raise InputError(f"Expected a ShiftModel, but got {type(model).__name__}. Use ShiftModel(circuit).")
