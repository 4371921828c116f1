"""A slow simulator that follows every shift gate by gate, with real modular feedback.

It shares no code with the package. Multiples of √π stay in the shifts, and measurement bits are read
from them, so Stim's error analysis plays no part either.
"""

import math

import numpy as np
import scipy.linalg

SQRT_PI = math.sqrt(math.pi)


def gate_action(name, sign):
    """The matrix on (q₁, p₁, q₂, p₂)."""
    matrix = np.eye(4)
    if name == "CX":
        matrix[2, 0], matrix[1, 3] = sign, -sign
    else:
        matrix[3, 0] = matrix[1, 2] = sign
    return matrix


def trotterised_noise(name, sign, sigma_1, sigma_2, slices=2000):
    """The covariance left by a slice of gate, then a slice of white noise, over and over."""
    half = gate_action(name, sign / slices / 2)
    kick = np.diag([sigma_1**2] * 2 + [sigma_2**2] * 2) / slices
    covariance = np.zeros((4, 4))
    for _ in range(slices):
        covariance = half @ (half @ covariance @ half.T + kick) @ half.T
    return covariance


def lattice_root(keys, suffix=""):
    """Takes a physical shift to the coordinates in which the lattice is square."""
    suffix *= "lattice2" in keys
    if keys.get("lattice" + suffix) == "hexagonal":
        return np.linalg.cholesky(2 / math.sqrt(3) * np.array([[1, 0.5], [0.5, 1]]))
    aspect = float(keys.get("aspect" + suffix, 1))
    return np.diag([aspect, 1 / aspect])


def _gate_noise_root(name, sign, root_1, root_2):
    """The same in closed form: the integral of (1 + t·N)·D·(1 + t·N)ᵀ."""
    n, d = gate_action(name, sign) - np.eye(4), scipy.linalg.block_diag(root_1 @ root_1.T, root_2 @ root_2.T)
    values, vectors = np.linalg.eigh(d + (n @ d + d @ n.T) / 2 + n @ d @ n.T / 3)
    return vectors * np.sqrt(np.maximum(values, 0))


class Literal:
    def __init__(self, circuit, draw, width, modular=True):
        """`draw(k)` gives the next k rows of unit normals, each `width` wide."""
        self.draw, self.modular, self.width = draw, modular, width
        self.shifts = np.zeros((circuit.num_qubits, 2, width))
        self.residues, self.record, self.detectors, self.latest = [], [], [], {}
        self.observables = np.zeros((circuit.num_observables, width), bool)
        for instruction in circuit.flattened():
            word, *fields = instruction.tag.split(",")
            keys = dict(field.split("=") for field in fields)
            for group in instruction.target_groups() if instruction.name != "DETECTOR" else [None]:
                self.apply(instruction, word, keys, group)

    def parity(self, shift):
        return np.floor(shift / SQRT_PI + 0.5) % 2 == 1

    def apply(self, instruction, word, keys, group):
        name, x = instruction.name, self.shifts
        sign = -1 if word.startswith("inverse") or name == "S_DAG" else 1
        modes = [target.value for target in group or []]
        if name == "DETECTOR":
            bits = [self.record[target.value] for target in instruction.targets_copy()]
            self.detectors.append(np.sum(bits, axis=0) % 2 == 1)
        elif name == "OBSERVABLE_INCLUDE":
            for lookback in modes:
                self.observables[int(instruction.gate_args_copy()[0])] ^= self.record[lookback]
        elif word == "shift":
            x[modes[0]] += float(keys["sigma"]) * lattice_root(keys) @ self.draw(2)
        elif word.endswith("-noise"):
            sigmas = (
                float(keys["sigma"]) * lattice_root(keys),
                float(keys.get("sigma2", keys["sigma"])) * lattice_root(keys, "2"),
            )
            root = _gate_noise_root("CZ" if "cz" in word else "CX", sign, *sigmas)
            x[modes] += (root @ self.draw(4)).reshape(2, 2, -1)
        elif name in ("CX", "CZ") and group[0].is_measurement_record_target:
            x[modes[1], int(name == "CZ")] += SQRT_PI * self.record[modes[0]] * self.modular
        elif name in ("CX", "CZ"):
            x[modes] = (gate_action(name, sign) @ x[modes].reshape(4, -1)).reshape(2, 2, -1)
        elif name == "H":
            x[modes[0]] = sign * np.array([-x[modes[0], 1], x[modes[0], 0]])
        elif name in ("S", "S_DAG"):
            x[modes[0], 1] += sign * x[modes[0], 0]
        elif name == "SWAP":
            x[modes] = x[modes[::-1]]
        elif name in ("R", "RX"):
            x[modes[0]] = 0
        elif word == "homodyne":
            self.measure(modes[0], int(name == "MX"))
        elif word == "feedback":
            quadrature, residue = self.latest[modes[0]]
            x[modes[1], quadrature] -= residue
        elif name == "MPP":
            self.record.append(self.parity(sum(x[t.value, int(t.is_x_target)] for t in group)))
        else:
            assert word == "wrap" or name in ("QUBIT_COORDS", "I", "X", "Y", "Z"), instruction

    def measure(self, mode, quadrature):
        outcome = self.shifts[mode, quadrature].copy()
        residue = outcome - SQRT_PI * np.floor(outcome / SQRT_PI + 0.5) * self.modular
        self.latest[mode] = quadrature, residue
        self.residues.append(residue)
        self.record.append(self.parity(outcome))


def response(circuit):
    """The matrix from each raw normal to each outcome, found with one impulse per normal."""
    sizes = []
    Literal(circuit, lambda k: sizes.append(k) or np.zeros((k, 1)), 1)
    return np.array(simulate(circuit, np.eye(sum(sizes)), modular=False).residues)


def simulate(circuit, normals, modular=True):
    rows = iter(normals)
    return Literal(circuit, lambda k: np.array([next(rows) for _ in range(k)]), normals.shape[1], modular)
