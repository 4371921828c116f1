"""Bivariate bicycle memories (Bravyi et al., arXiv:2308.07915), as plain Stim circuits."""

import numpy as np
import stim
from ldpc import mod2

SIZES = {72: (6, 6), 144: (12, 6)}


def bicycle_memory(size: int, rounds: int) -> stim.Circuit:
    """A Z-basis memory of [[72,12,6]] or [[144,12,12]], with A = x³ + y + y² and B = y³ + x + x²."""
    rows, columns = SIZES[size]
    cells = np.arange(size // 2).reshape(rows, columns)

    def shifted(dx: int, dy: int) -> np.ndarray:
        return np.roll(cells, (-dx, -dy), axis=(0, 1)).ravel()

    a, b, half = [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)], size // 2
    x_partners = [shifted(*term) for term in a] + [half + shifted(*term) for term in b]
    z_partners = [shifted(-dx, -dy) for dx, dy in b] + [half + shifted(-dx, -dy) for dx, dy in a]
    x_checks, z_checks = size + np.arange(half), size + half + np.arange(half)

    circuit = stim.Circuit()
    circuit.append("R", range(size))
    for index in range(rounds):
        circuit.append("RX", x_checks)
        circuit.append("R", z_checks)
        circuit.append("TICK")
        # The depth-7 schedule: which partner each kind of check meets in each layer.
        for x_step, z_step in zip([None, 1, 4, 3, 5, 0, 2], [3, 5, 0, 1, 2, 4, None], strict=True):
            if x_step is not None:
                circuit.append("CX", np.stack([x_checks, x_partners[x_step]], axis=1).ravel())
            if z_step is not None:
                circuit.append("CX", np.stack([z_partners[z_step], z_checks], axis=1).ravel())
            circuit.append("TICK")
        circuit.append("MX", x_checks)
        circuit.append("M", z_checks)
        for k in range(0 if index else half, size):
            circuit.append("DETECTOR", map(stim.target_rec, [k - size, k - 2 * size][: 1 + (index > 0)]))
        if index < rounds - 1:
            circuit.append("TICK")
    circuit.append("M", range(size))
    for k, support in enumerate(np.transpose(z_partners)):
        circuit.append("DETECTOR", map(stim.target_rec, [*(support - size), k - half - size]))

    h_x, h_z = (
        np.eye(size, dtype=np.uint8)[np.transpose(own)].sum(axis=1, dtype=np.uint8)
        for own in (x_partners, z_partners)
    )
    stacked = np.vstack([h_z, mod2.nullspace(h_x).toarray()])
    for index, row in enumerate(row for row in mod2.pivot_rows(stacked) if row >= half):
        circuit.append("OBSERVABLE_INCLUDE", map(stim.target_rec, np.flatnonzero(stacked[row]) - size), index)
    return circuit
