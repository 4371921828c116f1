"""Prints the cost of gaps and of edge weights, and how well the gap predicts failure.

python benchmarks/confidence.py [speed] [loops] [prediction] [search]
"""

import itertools
import time
from functools import partial

import numpy as np
import scipy.special
from accuracy import SEED
from speed import circuit_at, header, row, run_sections

import surface_gkp_stim as gkp
from surface_gkp_stim.compiled.sparse import chunk_size, to_blocks

SPEEDS = [
    ("steane", 5, 0.19),
    ("steane", 9, 0.19),
    ("steane", 9, 0.16),
    ("steane", 9, 0.12),
    ("steane", 15, 0.18),
    ("steane", 15, 0.15),
    ("teleport", 9, 0.2),
]
# Squeezing in dB for periodic cluster states.
PERIODIC = [("cluster", 5, 10.7), ("macronode", 7, 10.2)]
# σ_gkp for each of LOOP_DECODERS, near its threshold and then well below.
TORIC = [
    ("steane", (0.19, 0.165)),
    ("steane", (0.14, 0.14)),
    ("teleport", (0.21, 0.19)),
    ("teleport", (0.16, 0.16)),
]
LOOP_DECODERS = ["gkp-analog", "gkp-hard"]
MATCHERS = ["gkp-hard", "gkp-paper", "gkp-analog", "gkp-correlated"]
PREDICTIONS = [
    ("gkp-hard", 0.16, 200_000),
    ("gkp-analog", 0.18, 200_000),
    ("gkp-correlated", 0.21, 100_000),
    ("gkp-closest", 0.23, 40_000),
]


def sampled(scheme: str, d: int, sigma_gkp: float, count: int) -> tuple[gkp.ShiftModel, dict, np.ndarray]:
    model = gkp.ShiftModel(circuit_at(d, sigma_gkp, 0, scheme))
    shots = gkp.Sampler(model, seed=SEED).sample(count)
    return model, {"residues": shots.residues, "detection_events": shots.detection_events}, shots.observables


def median_seconds(*calls) -> np.ndarray:
    """The calls take turns, after one round that compiles."""
    times = np.zeros((6, len(calls)))
    for turn in times:
        for index, call in enumerate(calls):
            start = time.process_time()
            call()
            turn[index] = time.process_time() - start
    return np.median(times[1:], axis=0)


def speed() -> None:
    header(
        "scheme",
        "d",
        "σ_gkp",
        *(f"{name}: gaps over decoding" for name in MATCHERS),
        "edge_weights over its kernel",
    )
    for scheme, d, sigma_gkp in SPEEDS:
        model, seen, _ = sampled(scheme, d, sigma_gkp, 2_000_000 // d**3)
        row(
            scheme,
            d,
            sigma_gkp,
            *(gap_cost(gkp.Decoder(model, name), seen) for name in MATCHERS),
            weight_cost(model, seen),
        )


def loops() -> None:
    columns = ("dB or σ_gkp", "µs per shot", "over decoding")
    header("code", "d", *(f"{name}: {column}" for name in LOOP_DECODERS for column in columns))
    for scheme, d, decibels in PERIODIC:
        noise = gkp.Noise(squeezing_db=decibels)
        costs = (loop_cost(name, d, noise, scheme=scheme, boundary="periodic") for name in LOOP_DECODERS)
        row(f"periodic {scheme}", d, *(cell for cost in costs for cell in (decibels, *cost)))
    for (scheme, strengths), d in itertools.product(TORIC, (5, 9)):
        cells = []
        for name, sigma_gkp in zip(LOOP_DECODERS, strengths, strict=True):
            noise = gkp.Noise(sigma_gkp=sigma_gkp)
            cells += [sigma_gkp, *loop_cost(name, d, noise, scheme=scheme, code="toric")]
        row(f"toric {scheme}", d, *cells)


def loop_cost(name: str, d: int, noise: gkp.Noise, **options: str) -> tuple[int, float]:
    """The microseconds that a gap takes, and that time over the time of decoding."""
    model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=d, noise=noise, **options))
    count = 200_000 // d**3
    shots, decoder = gkp.Sampler(model, seed=SEED).sample(count), gkp.Decoder(model, name)
    seen = {"residues": shots.residues, "detection_events": shots.detection_events}
    gaps, decoding = median_seconds(*(partial(call, **seen) for call in (decoder.gaps, decoder.decode_batch)))
    return round(1e6 * gaps / count), float(gaps / decoding)


def gap_cost(decoder: gkp.Decoder, seen: dict) -> float:
    gaps, decoding = median_seconds(lambda: decoder.gaps(**seen), lambda: decoder.decode_batch(**seen))
    return float(gaps / decoding)


def weight_cost(model: gkp.ShiftModel, seen: dict) -> float:
    decoder, step = gkp.Decoder(model), chunk_size(model.num_outcomes)
    chunks = [
        (to_blocks(seen["residues"][start : start + step]), seen["detection_events"][start : start + step])
        for start in range(0, len(seen["residues"]), step)
    ]
    public, kernel = median_seconds(
        lambda: decoder.edge_weights(**seen), lambda: [decoder._method.weights(*chunk) for chunk in chunks]
    )
    return float(public / kernel)


def prediction() -> None:
    header(
        "decoder",
        "σ_gkp",
        "shots",
        "errors",
        "left with 1% discarded",
        "10%",
        "50%",
        "errors that the gaps predict",
    )
    for name, sigma_gkp, count in PREDICTIONS:
        model, seen, truth = sampled("steane", 5, sigma_gkp, count)
        decoder = gkp.Decoder(model, name)
        failed, gaps = (decoder.decode_batch(**seen) != truth).any(axis=1), decoder.gaps(**seen)
        ranked = failed[np.argsort(gaps, kind="stable")]
        left = (int(ranked[int(share * count) :].sum()) for share in (0, 0.01, 0.1, 0.5))
        row(name, sigma_gkp, f"{count:,}", *left, round(scipy.special.expit(-gaps).sum()))


def search() -> None:
    header(
        "d",
        "σ_gkp",
        "shots",
        "gaps over decoding",
        "gaps under 10",
        "of those, a beam of 16,384 lowers by 1 nat",
    )
    for d, sigma_gkp, count in (5, 0.19, 2000), (5, 0.23, 2000), (7, 0.23, 300):
        model, seen, _ = sampled("steane", d, sigma_gkp, count)
        usual, wide = gkp.Decoder(model, "gkp-closest"), gkp.Decoder(model, "gkp-closest", beam_width=16_384)
        found, better = usual.gaps(**seen), wide.gaps(**seen)
        small = np.minimum(found, better) < 10
        row(
            d,
            sigma_gkp,
            count,
            gap_cost(usual, seen),
            int(small.sum()),
            int((small & (better < found - 1)).sum()),
        )


if __name__ == "__main__":
    run_sections(__doc__, speed, loops, prediction, search)
