"""Checks the thresholds for swap-outs against a literal simulation of the periodic cluster state.

    python benchmarks/literal_swap_outs.py [samplers] [blueprint] [witness]

`samplers` gives the literal shots to this package's decoders, and compares their failures with those on the
package's own shots. `blueprint` decodes the literal shots with the weights of arXiv:2010.02905, and `witness`
with a small decoder of its own. Only `Package` uses the package. All above it is numpy, scipy and PyMatching.
"""

import abc
import itertools
import math
import sys
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymatching
import scipy.sparse
import stim

import surface_gkp_stim as gkp

SEED = 2026
SQUEEZING_DB = 15
DISTANCES = [5, 7, 9, 11]
BATCH = 100
# The decoder, the chance of a swap-out, and the shots.
COMPARED = [
    ("gkp-analog", 0.133, 2000),
    ("gkp-correlated", 0.4, 300),
    ("gkp-correlated", 0.45, 300),
    ("gkp-correlated", 0.54, 800),
]
# The squeezing, the chance of a swap-out, and the shots.
BLUEPRINT = [(15, 0.13, 1000), (15, 0.15, 1000), (40, 0.22, 1000), (40, 0.24, 1000)]
WITNESS = [(15, 0.45, 400), (15, 0.5, 400), (15, 0.52, 400), (15, 0.54, 400)]
SQRT_PI = math.sqrt(math.pi)

Place = tuple[int, ...]


class Lattice:
    """A periodic cubic lattice with cells of side 2.

    The middle of an edge has one odd coordinate, that of a face two, and that of a cube three. Faces and
    edges hold the nodes, and faces are numbered first.
    """

    def __init__(self, distance: int) -> None:
        self.side = 2 * distance
        points = list(itertools.product(range(self.side), repeat=3))
        edges, faces, cubes = ([p for p in points if sum(x % 2 for x in p) == odd] for odd in (1, 2, 3))
        self.num_faces = len(faces)
        self.nodes = {place: number for number, place in enumerate(faces + edges)}
        self.edges_of_faces = np.array([self._boundary(face) for face in faces])
        self.cubes = np.array([self._boundary(cube) for cube in cubes])
        self.planes = np.array([[self.nodes[face] for face in faces if face[axis] == 0] for axis in range(3)])
        # The faces that a line along each axis goes through. They flip one plane and no cube.
        self.lines = np.array(
            [[self.nodes[face] for face in faces if _on_line(face, axis)] for axis in range(3)]
        )

    def _boundary(self, place: Place) -> list[int]:
        return [
            self.nodes[(*place[:axis], (place[axis] + step) % self.side, *place[axis + 1 :])]
            for axis in range(3)
            for step in (-1, 1)
            if place[axis] % 2
        ]

    def links(self) -> list[tuple[int, int]]:
        return [(face, edge) for face, edges in enumerate(self.edges_of_faces.tolist()) for edge in edges]


def _on_line(place: Place, axis: int) -> bool:
    return all(place[other] == 1 for other in range(3) if other != axis)


class Readings(NamedTuple):
    """All that a lab knows, with a row per shot."""

    momenta: np.ndarray  # Per face.
    swapped: np.ndarray  # Per node.


def width_at(decibels: float) -> float:
    return math.sqrt(10 ** (-decibels / 10) / 2)


def run_experiment(
    lattice: Lattice, sigma: float, swap_out: float, messages: np.ndarray, random: np.random.Generator
) -> Readings:
    """Each shot stores a message of three bits, one in the parity of each plane."""
    shape = (len(lattice.nodes), len(messages))
    swapped = random.random(shape) < swap_out
    # A GKP |+⟩ has peaks at every multiple of √π in q, and at the even ones in p.
    q_peaks = SQRT_PI * random.integers(-3, 4, shape)
    p_peaks = 2 * SQRT_PI * random.integers(-2, 3, shape)
    q = random.normal(np.where(swapped, 0, q_peaks), np.where(swapped, 1 / (2 * sigma), sigma))
    p = random.normal(np.where(swapped, 0, p_peaks), sigma)
    for face, edge in lattice.links():
        p[face] += q[edge]
        p[edge] += q[face]
    for line, bits in zip(lattice.lines, messages.T, strict=True):
        p[line] += SQRT_PI * bits
    return Readings(p[: lattice.num_faces].T, swapped.T)


def binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bit and the residue of each value."""
    multiples = np.round(values / SQRT_PI)
    return multiples % 2 == 1, values - SQRT_PI * multiples


def parities(bits: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.logical_xor.reduce(bits[..., groups], axis=-1)


def count_failures(
    lattice: Lattice,
    decibels: float,
    swap_out: float,
    shots: int,
    read_messages: Callable[[Readings], np.ndarray],
) -> int:
    random = np.random.default_rng([SEED, lattice.side, round(1000 * swap_out)])
    failures = 0
    for start in range(0, shots, BATCH):
        messages = random.random((min(BATCH, shots - start), 3)) < 0.5
        readings = run_experiment(lattice, width_at(decibels), swap_out, messages, random)
        failures += int((read_messages(readings) != messages).any(axis=1).sum())
    return failures


def log_odds(residues: np.ndarray, variances: np.ndarray | float) -> np.ndarray:
    """Of the nearest multiple of √π against the next nearest."""
    return SQRT_PI * (SQRT_PI - 2 * np.abs(residues)) / (2 * variances)


class MatchingDecoder(abc.ABC):
    """Flips the lightest set of faces that makes every cube even."""

    def __init__(self, lattice: Lattice, decibels: float) -> None:
        self._lattice = lattice
        self._variance = width_at(decibels) ** 2
        cube_numbers = np.repeat(np.arange(len(lattice.cubes)), 6)
        ones = np.ones(lattice.cubes.size, np.uint8)
        self._checks = scipy.sparse.csc_matrix((ones, (cube_numbers, lattice.cubes.ravel())))

    @abc.abstractmethod
    def bits_and_weights(self, momenta: np.ndarray, swapped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the faces in one shot."""

    def read_messages(self, readings: Readings) -> np.ndarray:
        messages = []
        for shot in zip(*readings, strict=True):
            bits, weights = self.bits_and_weights(*shot)
            matching = pymatching.Matching.from_check_matrix(self._checks, weights=weights)
            flips = matching.decode(parities(bits, self._lattice.cubes)) == 1
            messages.append(parities(bits ^ flips, self._lattice.planes))
        return np.array(messages)


class Blueprint(MatchingDecoder):
    """Weighs a face by −log p, with the p that github.com/XanaduAI/flamingpy gives for arXiv:2010.02905.

    That is the chance for a shift of five states, or a constant if at least two of its edges are swapped.
    """

    def bits_and_weights(self, momenta: np.ndarray, swapped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits, residues = binned(momenta)
        count = swapped[self._lattice.edges_of_faces].sum(axis=1)
        analog = np.logaddexp(0, log_odds(residues, 5 * self._variance))
        return bits, np.choose(count, [analog, analog, *-np.log([1 / 4, 1 / 3, 2 / 5])])


class Witness(MatchingDecoder):
    """Estimates each edge's q from the residues of its four faces, subtracts it, and then matches.

    A residue tells the sum of four q up to multiples of √π, so each q is an angle, with √π as a full turn.
    Beliefs about those angles pass between faces and edges as von Mises distributions. A belief is held as
    its *moment*, the mean of e^(i·angle), which multiplies when angles add, or as its *pull*, the complex
    concentration, which adds when evidence is combined. A swapped edge starts with no belief at all.
    """

    ROUNDS = 20
    STEP = 0.5
    TURN = 2 * SQRT_PI  # Radians per unit of q.

    def __init__(self, lattice: Lattice, decibels: float) -> None:
        super().__init__(lattice, decibels)
        # Links are held as (4, faces) arrays.
        self._edge_of_link = lattice.edges_of_faces.T - lattice.num_faces
        self._links_of_edge = np.argsort(self._edge_of_link, axis=None).reshape(-1, 4).T

    def bits_and_weights(self, momenta: np.ndarray, swapped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shifts, variances = self._estimate_shifts(binned(momenta)[1], swapped[self._lattice.num_faces :])
        bits, residues = binned(momenta - shifts)
        return bits, log_odds(residues, variances)

    def _estimate_shifts(self, residues: np.ndarray, swapped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each face's shift, by what the other faces say of its edges."""
        blur = math.exp(-(self.TURN**2) * self._variance / 2)
        measured = (blur * np.exp(1j * self.TURN * residues)).astype(np.complex64)
        priors = np.where(swapped, 0, _pull(np.complex64(blur)))
        to_edges = np.zeros(self._edge_of_link.shape, np.complex64)
        to_faces = _moment(priors[self._edge_of_link])
        for _ in range(self.ROUNDS):
            a, b, c, d = to_faces.conj()
            news = _pull(measured * np.array([b * c * d, a * c * d, a * b * d, a * b * c]))
            # Undamped, the four edges of a face would all answer its residue at once, and overshoot.
            to_edges += self.STEP * (news - to_edges)
            beliefs = (priors + to_edges.ravel()[self._links_of_edge].sum(axis=0))[self._edge_of_link]
            to_faces = _moment(beliefs - to_edges)
        # All four faces of an edge must count its whole turns alike, so each counts from the edge's belief.
        angles = np.angle(beliefs) + np.angle(to_faces * beliefs.conj())
        variances = -2 * np.log(np.maximum(np.abs(to_faces), 1e-3)) / self.TURN**2
        return angles.sum(axis=0) / self.TURN, self._variance + variances.sum(axis=0)


def _moment(pull: np.ndarray) -> np.ndarray:
    """Near I₁(κ)/I₀(κ) for a concentration κ, and with an inverse in closed form."""
    return pull / (0.5 + np.sqrt(2.25 + np.abs(pull) ** 2))


def _pull(moment: np.ndarray) -> np.ndarray:
    square = np.abs(moment) ** 2
    return moment * ((0.5 + np.sqrt(2.25 - 2 * square)) / (1 - square))


class Package:
    """The package's decoder and sampler for the same experiment.

    Its nodes, detectors and observables have other numbers than the lattice's. They are paired by place, and
    a link, a cube or a plane that the two do not share is an error.
    """

    def __init__(self, lattice: Lattice, decibels: float, swap_out: float, decoder: str) -> None:
        noise = gkp.Noise(squeezing_db=decibels, swap_out=swap_out)
        circuit = gkp.surface_gkp_circuit(
            distance=lattice.side // 2, scheme="cluster", boundary="periodic", noise=noise
        )
        self._lattice = lattice
        self._model = gkp.ShiftModel(circuit)
        self._decoder = gkp.Decoder(self._model, decoder)
        self._faces, self._heralded = _nodes_in_order(circuit, lattice)
        self._cubes = self._numbers(self._model.detector_matrix[: self._model.first_herald], lattice.cubes)
        self._observables = np.argsort(self._numbers(self._model.observable_matrix, lattice.planes))

    def _numbers(self, matrix: scipy.sparse.spmatrix, groups: np.ndarray) -> list[int]:
        """For each row, the group with the same faces."""
        numbers = {frozenset(group): number for number, group in enumerate(groups.tolist())}
        return [numbers[frozenset(self._faces[outcome] for outcome in row)] for row in matrix.tolil().rows]

    def read_messages(self, readings: Readings) -> np.ndarray:
        bits, residues = binned(readings.momenta)
        cubes = parities(bits, self._lattice.cubes)
        events = np.hstack([cubes[:, self._cubes], readings.swapped[:, self._heralded]])
        flips = self._decoder.decode_batch(residues=residues[:, self._faces], detection_events=events)
        return parities(bits, self._lattice.planes) ^ flips[:, self._observables]

    def count_own_failures(self, shots: int) -> int:
        sampler = gkp.Sampler(self._model, seed=SEED)
        failures = 0
        for start in range(0, shots, 10 * BATCH):
            own = sampler.sample(min(10 * BATCH, shots - start))
            flips = self._decoder.decode_batch(residues=own.residues, detection_events=own.detection_events)
            failures += int((flips != own.observables).any(axis=1).sum())
        return failures


def _nodes_in_order(circuit: stim.Circuit, lattice: Lattice) -> tuple[list[int], list[int]]:
    """The node of each outcome, and of each herald. A mode holds a new node in each round."""
    coordinates = circuit.get_final_qubit_coordinates()
    rounds = Counter[int]()
    held: dict[int, int] = {}
    links: list[list[int]] = []
    read: list[int] = []
    heralded: list[int] = []
    for line in circuit.flattened():
        modes = [target.value for target in line.targets_copy()]
        if line.name == "RX":
            is_first = not held
            for mode in modes:
                held[mode] = lattice.nodes[_place(*coordinates[mode], rounds[mode], is_first, lattice.side)]
                rounds[mode] += 1
        elif line.name == "CZ":
            links += [sorted([held[a], held[b]]) for a, b in zip(modes[::2], modes[1::2], strict=True)]
        elif line.name == "MX":
            read += [held[mode] for mode in modes]
        elif "heralded=yes" in line.tag:
            heralded += [held[mode] for mode in modes]
    if sorted(map(tuple, links)) != sorted(lattice.links()):
        raise ValueError("The circuit's CZ gates are not the links of the lattice.")
    return read, heralded


def _place(x: float, y: float, round_number: int, is_first: bool, side: int) -> Place:
    """A round has two layers. The second one's data modes are drawn half a step aside, and those of the very
    last layer, which are prepared first, half a step the other way."""
    if x % 1 and is_first:
        return math.ceil(x), math.ceil(y), side - 1
    in_second_layer = x % 1 > 0 or x % 2 == y % 2 == 0
    return math.floor(x), math.floor(y), 2 * round_number + in_second_layer


def standard_errors_apart(first: int, second: int, shots: int) -> float:
    """Of two counts of failures, in so many shots each."""
    pooled = (first + second) / (2 * shots)
    return (first - second) / math.sqrt(2 * shots * pooled * (1 - pooled)) if first != second else 0.0


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names, *(f"d = {distance}" for distance in DISTANCES))
    print_row(*["---"] * (len(names) + len(DISTANCES)))


def compare_samplers() -> None:
    print("Failures on literal shots, on the package's, and their difference in standard errors.\n")
    print_header("decoder", "p₀", "shots")
    for decoder, swap_out, shots in COMPARED:
        cells = []
        for lattice in map(Lattice, DISTANCES):
            package = Package(lattice, SQUEEZING_DB, swap_out, decoder)
            literal = count_failures(lattice, SQUEEZING_DB, swap_out, shots, package.read_messages)
            own = package.count_own_failures(shots)
            cells.append(f"{literal}, {own} ({standard_errors_apart(literal, own, shots):+.1f})")
        print_row(f"`{decoder}`", swap_out, f"{shots:,}", *cells)


def run_alone(decoder: type[MatchingDecoder], cases: list[tuple[float, float, int]]) -> None:
    print(f"Failures of the {decoder.__name__.lower()} decoder on literal shots.\n")
    print_header("dB", "p₀", "shots")
    for decibels, swap_out, shots in cases:
        failures = [
            count_failures(lattice, decibels, swap_out, shots, decoder(lattice, decibels).read_messages)
            for lattice in map(Lattice, DISTANCES)
        ]
        print_row(decibels, swap_out, f"{shots:,}", *failures)


if __name__ == "__main__":
    parts = {
        "samplers": compare_samplers,
        "blueprint": lambda: run_alone(Blueprint, BLUEPRINT),
        "witness": lambda: run_alone(Witness, WITNESS),
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {unknown.pop()!r}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
