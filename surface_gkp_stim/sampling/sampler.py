"""Draws shots from a model."""

import functools
import threading

import numpy as np
import stim

from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, padded
from surface_gkp_stim.compiled.sparse import chunk_size, from_blocks, rows_of
from surface_gkp_stim.gkp.units import lattice_spacing
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array, InputError, shot_count, whole_number
from surface_gkp_stim.model.shift_model import ShiftModel, require_model
from surface_gkp_stim.sampling.drawn_widths import compile_width_sampler
from surface_gkp_stim.sampling.homodyne import HomodyneSampler
from surface_gkp_stim.sampling.kernels import Blocks, SamplerTables, sample_blocks
from surface_gkp_stim.sampling.normals import STATE_WORDS
from surface_gkp_stim.sampling.shots import MAX_BYTES, Shots

# Single precision then still resolves a residue to about 10⁻⁴.
_MAX_WIDTH = 1000.0


class BlockSampler:
    """Samples up to `capacity` shots at a time into buffers that the next call overwrites."""

    def __init__(self, model: ShiftModel, seed: int | None, chunk_scale: int = 1) -> None:
        if model.variances.max() > _MAX_WIDTH**2:
            raise InputError(
                f"An outcome has standard deviation {model.variances.max() ** 0.5:.3g}, and the limit is "
                f"{_MAX_WIDTH:g}. Lower the noise, or correct the modes more often."
            )
        # A herald is a byte that is written once and read once, so it needs little of the cache.
        heralds = model.num_detectors - model.first_herald
        values_per_shot = model.num_outcomes + model.first_herald + heralds // 8 + model.num_observables
        self.capacity = chunk_size(values_per_shot, chunk_scale)
        normals = model.shift_matrix.shape[1] + (model.draws.size if model.draws else 0)
        self.tables = SamplerTables(
            shifts=rows_of(model.shift_matrix / SQRT_PI),
            detectors=rows_of(model.detector_matrix[: model.first_herald]),
            observables=rows_of(model.observable_matrix),
            normals=aligned_zeros(padded(normals), LANES),
            wraps=np.zeros(model.num_outcomes, np.uint16),
            parities=np.zeros(max(model.num_detectors, model.num_observables), np.uint16),
            drawn=compile_width_sampler(model.draws) if model.draws else None,
        )
        self.buffers = Blocks(
            residues=aligned_zeros(self.capacity // LANES, model.num_outcomes, LANES),
            detection_events=np.zeros((self.capacity, model.num_detectors), np.bool_),
            observables=np.zeros((self.capacity, model.num_observables), np.bool_),
        )
        text = model.faults.pauli_circuit
        self._pauli_circuit = None if text is None else stim.Circuit(text)
        self.restart(np.random.SeedSequence(seed))

    def restart(self, seeds: np.random.SeedSequence) -> None:
        for_shifts, for_paulis = seeds.spawn(2)
        self._random_state = for_shifts.generate_state(STATE_WORDS * LANES)
        self._paulis = None
        if self._pauli_circuit is not None:
            seed = int(for_paulis.generate_state(1, np.uint64)[0])
            self._paulis = self._pauli_circuit.compile_detector_sampler(seed=seed)

    def sample(self, shots: int) -> Blocks:
        residues, detection_events, observables = self.buffers
        residues = residues[: padded(shots) // LANES]
        sample_blocks(self.tables, self._random_state, Blocks(residues, detection_events, observables))
        detection_events, observables = detection_events[:shots], observables[:shots]
        if self._paulis is not None:
            more_events, more_flips = self._paulis.sample(shots, separate_observables=True)
            detection_events[:, : more_events.shape[1]] ^= more_events
            observables ^= more_flips
        return Blocks(residues, detection_events, observables)


class Sampler:
    """Draws exact shots: correlations, feedback and any ordinary Pauli noise included.

    The same seed and the same calls give the same shots, on one machine and release.
    Without a seed, each call draws entropy from the operating system, so copies are independent.
    Threads that share an instance take turns.
    """

    def __init__(self, model: ShiftModel, *, seed: int | None = None) -> None:
        require_model(model)
        self._model = model
        self._seed = None if seed is None else whole_number("seed", seed, 0)
        self._calls = 0
        self._blocks = BlockSampler(model, self._seed)
        self._turn = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return functools.partial(Sampler, seed=self._seed), (self._model,), {"_calls": self._calls}

    def _next_seeds(self) -> np.random.SeedSequence:
        self._calls += 1
        return np.random.SeedSequence(self._seed, n_children_spawned=2 * (self._calls - 1))

    @functools.cached_property
    def _homodyne(self) -> HomodyneSampler:
        return HomodyneSampler(self._model)

    def sample_homodyne(
        self, shots: int, *, hbar: float | None = None, spacing: float | None = None
    ) -> Array:
        """Raw records, as `Decoder.decode_homodyne` takes them: a (shots, measurements) table.

        The model fixes a value only up to twice the spacing, so each lies near 0 or near one spacing.
        """
        unit = lattice_spacing(hbar, spacing)
        shots = _checked_count(shots, 4 * self._model.circuit.num_measurements)
        with self._turn:
            return self._homodyne.sample(shots, self._next_seeds().spawn(1)[0], unit)

    def sample(self, shots: int) -> Shots:
        model = self._model
        shots = _checked_count(shots, 4 * model.num_outcomes + model.num_detectors + model.num_observables)
        residues = np.empty((shots, model.num_outcomes), np.float32)
        detection_events = np.empty((shots, model.num_detectors), np.bool_)
        observables = np.empty((shots, model.num_observables), np.bool_)
        with self._turn:
            self._blocks.restart(self._next_seeds())
            for start in range(0, shots, self._blocks.capacity):
                count = min(self._blocks.capacity, shots - start)
                blocks = self._blocks.sample(count)
                rows = slice(start, start + count)
                residues[rows] = from_blocks(blocks.residues, count)
                detection_events[rows] = blocks.detection_events
                observables[rows] = blocks.observables
        return Shots(residues=residues, detection_events=detection_events, observables=observables)


def _checked_count(shots: object, bytes_each: int) -> int:
    count = shot_count("shots", shots, 0)
    most = MAX_BYTES // bytes_each
    if count > most:
        raise InputError(
            f"{count:,} shots exceed the limit of {MAX_BYTES >> 30} GiB, which is {most:,} shots of this "
            "circuit. Sample in batches, or use `surface-gkp sweep`, which keeps counts only."
        )
    return count
