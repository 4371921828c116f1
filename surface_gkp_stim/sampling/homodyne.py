"""Draws raw records. They need every measured bit, not only parities, so Stim follows the wraps as Paulis."""

import numpy as np
import stim

from surface_gkp_stim.compiled.lanes import padded
from surface_gkp_stim.compiled.sparse import from_blocks, to_blocks
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.faults import qubit_steps
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.model.timeline import WrapSite, unroll
from surface_gkp_stim.model.vocabulary import parse
from surface_gkp_stim.model.width_heralds import without_herald_block
from surface_gkp_stim.sampling.drawn_widths import compile_width_sampler
from surface_gkp_stim.sampling.kernels import draw_widths

_VALUES_AT_ONCE = 1 << 21


class HomodyneSampler:
    def __init__(self, model: ShiftModel) -> None:
        self._model = model
        self._records = Records(model)
        timeline = unroll(without_herald_block(parse(model.circuit)))
        self._drawn = compile_width_sampler(model.draws) if model.draws else None
        stretches: list[tuple[list[WrapSite], list[str]]] = [([], [])]
        for position, step in qubit_steps(timeline):
            if sites := timeline.wrap_sites(position):
                stretches.append((sites, []))
            stretches[-1][1].append(step.text)
        self._stretches = [(sites, stim.Circuit("\n".join(lines))) for sites, lines in stretches]
        # The wrap of a result that nothing reads is no Pauli, but it still shows in the value.
        self._unread = np.ones(model.num_outcomes, np.bool_)
        self._unread[[site.outcome for sites in timeline.readouts.values() for site in sites]] = False
        self._reference = model.circuit.reference_sample()

    def sample(self, shots: int, seeds: np.random.SeedSequence, spacing: float) -> Array:
        values = np.empty((shots, self._records.width), np.float32)
        random = np.random.default_rng(seeds)
        matrix = self._model.shift_matrix
        step = max(64, _VALUES_AT_ONCE // max(self._records.width, self._model.circuit.num_qubits))
        for start in range(0, shots, step):
            count = min(step, shots - start)
            sources, heralds = self._sources(random, count)
            shifts = matrix @ sources
            wraps = np.rint(shifts / SQRT_PI)
            bits = self._bits((wraps.astype(np.int64) & 1).astype(np.bool_), int(random.integers(1 << 63)))
            bits = np.hstack([bits, heralds]) ^ self._reference
            values[start : start + count] = self._records.write((shifts - wraps * SQRT_PI).T, bits, spacing)
        return values

    def _sources(self, random: np.random.Generator, shots: int) -> tuple[Array, Array]:
        """The (sources, shots) values, each over its mean width, and the (shots, heralds) bits."""
        model = self._model
        count = model.shift_matrix.shape[1]
        heralds = np.zeros((padded(shots), model.num_detectors - model.first_herald), np.bool_)
        if model.draws is None:
            return random.standard_normal((count, shots)), heralds[:shots]
        normals = to_blocks(random.standard_normal((shots, count + model.draws.size), np.float32))
        draw_widths(self._drawn, normals, heralds)
        return from_blocks(normals[:, :count], shots).T, heralds[:shots]

    def _bits(self, odd: Array, seed: int) -> Array:
        """From the (outcomes, shots) odd wraps to the (shots, measurements) flips, heralds apart."""
        shots = odd.shape[1]
        modes = self._model.circuit.num_qubits
        simulator = stim.FlipSimulator(batch_size=shots, num_qubits=modes, seed=seed)
        for sites, stretch in self._stretches:
            flips = np.zeros((2, modes, shots), np.bool_)
            for outcome, slot in sites:
                flips[slot % 2, slot // 2] ^= odd[outcome]
            for pauli, mask in zip("XZ", flips, strict=True):
                if mask.any():
                    simulator.broadcast_pauli_errors(pauli=pauli, mask=mask)
            simulator.do(stretch)
        bits = simulator.get_measurement_flips()
        bits[self._records.homodyne[self._unread]] ^= odd[self._unread]
        return bits.T
