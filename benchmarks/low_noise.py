"""Prints how the decoders do far below threshold, and on hexagons beside the published values.

    python benchmarks/low_noise.py [SECTION ...]

The seed is one that no constant of a decoder was tuned on.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from accuracy import SEED
from speed import header, row, run_sections

import surface_gkp_stim as gkp

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from short_shifts import short_logical_shifts, union_bound

BATCH = 10_000
BUILT_FOR = [9, 12, 17, 22]
# The code, d, σ, the shots to take, and the success in github.com/amazon-science/LatticeAlgorithms.jl.
HEXAGONS = [
    ("surface", 3, 0.514286, 1_000_000, 0.916696),
    ("surface", 3, 0.6, 1_000_000, 0.740714),
    ("surface", 5, 0.6, 500_000, 0.744307),
    ("surface", 7, 0.6, 200_000, None),
    ("surface", 9, 0.6, 50_000, 0.752615),
    ("color", 3, 0.514286, 1_000_000, 0.916897),
    ("color", 3, 0.55, 1_000_000, 0.852838),
    ("color", 5, 0.55, 300_000, 0.893323),
]


def model_at(distance: int, squeezing_db: float, **options: object) -> gkp.ShiftModel:
    noise = gkp.Noise(squeezing_db=squeezing_db)
    return gkp.ShiftModel(gkp.surface_gkp_circuit(distance=distance, noise=noise, **options))


def errors(decoder: gkp.Decoder, shots: gkp.Shots) -> int:
    predicted = decoder.decode_batch(residues=shots.residues, detection_events=shots.detection_events)
    return int((predicted != shots.observables).any(axis=1).sum())


def rescaling() -> None:
    """The same shots, taken at 10 dB, for decoders that expect other noise."""
    warnings.simplefilter("ignore")  # Each decoder rightly says that the shots do not fit its noise.
    header("d", "shots", "decoder", *(f"{decibels} dB" for decibels in BUILT_FOR))
    for distance, count in (3, 30_000), (5, 10_000):
        shots = gkp.Sampler(model_at(distance, 10), seed=SEED).sample(count)
        for name in "gkp-correlated", "gkp-closest":
            decoders = (gkp.Decoder(model_at(distance, decibels), name) for decibels in BUILT_FOR)
            row(distance, f"{count:,}", name, *(errors(decoder, shots) for decoder in decoders))


def shortest() -> None:
    header("dB", "shifts summed", "Σ Q(length/2)", "`rare`, with its 95% interval")
    for decibels in 17, 20:
        _, costs = short_logical_shifts(model_at(3, decibels), slack=1.25)
        noises = [gkp.Noise(squeezing_db=decibels)]
        [found] = gkp.rare(distances=[3], noises=noises, decoders=["gkp-closest"], precision=0.5, seed=SEED)
        measured = f"{found.rate:.2e} ({found.low:.2e} to {found.high:.2e})"
        row(decibels, len(costs), f"{union_bound(costs):.2e}", measured)


def hexagons() -> None:
    header("code", "d", "σ", "published", "gkp-closest", "its standard error")
    for code, distance, sigma, count, published in HEXAGONS:
        circuit = gkp.surface_gkp_circuit(
            code=code,
            distance=distance,
            scheme="code-capacity",
            lattice="hexagonal",
            noise=gkp.Noise(sigma=sigma),
        )
        model = gkp.ShiftModel(circuit)
        sampler = gkp.Sampler(model, seed=SEED)
        decoder = gkp.Decoder(model, "gkp-closest")
        rate = sum(errors(decoder, sampler.sample(BATCH)) for _ in range(count // BATCH)) / count
        error = np.sqrt(rate * (1 - rate) / count)
        row(
            code,
            distance,
            str(sigma),
            f"{published:.4f}" if published else "",
            f"{1 - rate:.4f}",
            f"{error:.4f}",
        )


if __name__ == "__main__":
    run_sections(__doc__, rescaling, shortest, hexagons)
