"""Prints how gkp-closest compares with the other decoders. Sections that give times need an idle machine.

    python benchmarks/closest.py [SECTION ...]

The seed is one that no constant of a decoder was tuned on.
"""

import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse.linalg
import stim
from accuracy import SEED, gain
from bicycle_codes import bicycle_memory
from matplotlib.figure import Figure
from speed import baseline, header, microseconds, ours, row, run_sections

import surface_gkp_stim as gkp
from surface_gkp_stim.compiled.sparse import to_blocks
from surface_gkp_stim.decoding.closest.search import ClosestPoint
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.decoding.correlated.grouping import group_outcomes
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.results.reading import rate_interval

BATCH = 1000
GAINS = [
    (5, 5, False, 0.19, 0.0, 300_000),
    (7, 7, False, 0.19, 0.0, 120_000),
    (9, 9, False, 0.22, 0.0, 4000),
    (9, 9, True, 0.225, 0.0, 3000),
    (7, 7, False, 0.085, 0.085, 60_000),
    (5, 25, False, 0.21, 0.0, 10_000),
    (13, 13, False, 0.21, 0.0, 1000),
]
ALL_SUM = {"all_sum": True}
CLUSTER = {"scheme": "cluster"}


def tail(db: float, chance: float) -> gkp.Noise:
    return gkp.Noise(squeezing_db=db, outliers=chance, outlier_sigma=10 * (10 ** (-db / 10) / 2) ** 0.5)


def table(share: float, good: float, bad: float, *, unheralded: bool = False) -> gkp.Noise:
    columns = {"probability": [1 - share, share], "squeezing_db": [good, bad]}
    return gkp.Noise(sources=columns, unheralded=unheralded)


def dephasing(db: float, t_phi: float) -> gkp.Noise:
    return gkp.Noise(squeezing_db=db, t_phi=t_phi, t_prep=1, t_gate=1, t_readout=1)


def swap_outs(db: float, chance: float) -> gkp.Noise:
    return gkp.Noise(squeezing_db=db, swap_out=chance)


# The shots at each distance come last.
DRAWN = [
    ("all-SUM, 12.5 dB, tail of 10⁻³", tail(12.5, 1e-3), ALL_SUM, {3: 150_000}),
    ("all-SUM, 10.5 dB, tail of 10⁻³", tail(10.5, 1e-3), ALL_SUM, {3: 10_000, 5: 10_000}),
    ("11 dB, tail of 10⁻⁵", tail(11, 1e-5), {}, {3: 10_000, 5: 15_000, 7: 8000}),
    ("16 dB, tail of 5·10⁻³", tail(16, 5e-3), {}, {3: 40_000}),
    ("all-SUM, 12.5 dB, tail of 2·10⁻²", tail(12.5, 2e-2), ALL_SUM, {3: 10_000, 5: 10_000, 7: 2000}),
    ("all-SUM, 14 dB, tail of 2·10⁻²", tail(14, 2e-2), ALL_SUM, {3: 10_000, 5: 15_000}),
    ("11 dB, half at 10 dB", table(0.5, 11, 10), {}, {3: 5000, 5: 8000, 7: 3000}),
    ("the same, unheralded", table(0.5, 11, 10, unheralded=True), {}, {3: 5000, 5: 8000}),
    ("12 dB, a tenth at 6 dB", table(0.1, 12, 6), {}, {3: 10_000, 5: 15_000}),
    ("the same, unheralded", table(0.1, 12, 6, unheralded=True), {}, {3: 10_000, 5: 10_000}),
    ("20 dB, a fifth at 3 dB", table(0.2, 20, 3), {}, {5: 3000}),
    ("12 dB, T_φ of 10,000 stages", dephasing(12, 10_000), {}, {3: 5000, 5: 10_000}),
    ("`cluster`, 10 dB, 1% swap-outs", swap_outs(10, 0.01), CLUSTER, {3: 10_000, 5: 15_000}),
    ("`cluster`, 12 dB, 30% swap-outs", swap_outs(12, 0.3), CLUSTER, {5: 3000}),
    ("`macronode`, 11 dB, 3% swap-outs", swap_outs(11, 0.03), {"scheme": "macronode"}, {5: 5000}),
]


def surface(d: int, sigma_gkp: float, sigma: float = 0.0, **options: object) -> stim.Circuit:
    return gkp.surface_gkp_circuit(distance=d, noise=gkp.Noise(sigma_gkp=sigma_gkp, sigma=sigma), **options)


def known_shots(model: gkp.ShiftModel, count: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Residues and detection events, with the true wraps that a sampler keeps to itself."""
    random = np.random.default_rng(SEED)
    for _ in range(count // BATCH):
        shifts = model.shift_matrix @ random.standard_normal((model.shift_matrix.shape[1], BATCH)) / SQRT_PI
        wraps = np.rint(shifts).astype(int)
        yield (
            (shifts - wraps).T * SQRT_PI,
            np.ascontiguousarray((model.detector_matrix @ wraps).T % 2 == 1),
            wraps.T,
        )


def gains() -> None:
    header(
        "d",
        "rounds",
        "signs",
        "σ_gkp",
        "σ",
        "shots",
        "gkp-correlated errors",
        "gkp-closest errors",
        "gain",
        "answers less likely than the truth",
        "of those, errors",
    )
    for d, rounds, all_sum, sigma_gkp, sigma, count in GAINS:
        model = gkp.ShiftModel(surface(d, sigma_gkp, sigma, rounds=rounds, all_sum=all_sum))
        correlated = gkp.Decoder(model, "gkp-correlated")
        columns = Unknowns(model, group_outcomes(model))
        closest = ClosestPoint(model, columns, beam_width=1024)
        solve, totals = scipy.sparse.linalg.factorized(columns.covariance.tocsc()), np.zeros(4, int)
        for residues, fired, wraps in known_shots(model, count):
            actual = wraps @ model.observable_matrix.T % 2
            points, deferred, _ = closest.search(to_blocks(residues), fired)
            assert not len(deferred)
            found, true = (
                residues[:, columns.outcomes] / SQRT_PI + n for n in (points, wraps[:, columns.outcomes])
            )
            costs = [(values * solve(values.T).T).sum(axis=1) / 2 for values in (found, true)]
            lost, wrong = (
                costs[0] > costs[1] + 0.01,
                (points @ columns.observables.T % 2 != actual).any(axis=1),
            )
            theirs = (correlated.decode_batch(residues=residues, detection_events=fired) != actual).any(
                axis=1
            )
            totals += np.sum([theirs, wrong, lost, lost & wrong], axis=1)
        signs = "all-SUM" if all_sum else "the paper's"
        row(d, rounds, signs, sigma_gkp, sigma, f"{count:,}", *totals[:2], gain(*totals[:2]), *totals[2:])


def drawn() -> None:
    names = "gkp-correlated", "gkp-closest"
    header("noise", "d", "shots", *(f"{name} errors" for name in names), "gain")
    for label, noise, options, counts in DRAWN:
        for d, count in counts.items():
            model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=d, noise=noise, **options))
            with warnings.catch_warnings(record=True, action="always") as notices:
                decoders = [gkp.Decoder(model, name) for name in names]
            errors = [race(model, decoder, count, np.inf)[0] for decoder in decoders]
            row(label, d, f"{count:,}", *errors, "no search" if notices else gain(*errors))


def race(model: gkp.ShiftModel, decoder: gkp.Decoder, shots: int, seconds: float) -> tuple[int, int, float]:
    """The errors, the shots and the time per shot, on as many of the same shots as fit the time."""
    sampler, errors, done, spent = gkp.Sampler(model, seed=SEED), 0, 0, 0.0
    decoder.decode_batch(
        residues=np.zeros((0, model.num_outcomes)), detection_events=np.zeros((0, model.num_detectors))
    )
    while done < shots and spent < seconds:
        batch = sampler.sample(min(max(8, done // 4), 4096, shots - done))
        start = time.perf_counter()
        predicted = decoder.decode_batch(residues=batch.residues, detection_events=batch.detection_events)
        spent += time.perf_counter() - start
        errors, done = errors + int((predicted != batch.observables).any(axis=1).sum()), done + len(predicted)
    return errors, done, spent / done


def bicycles() -> None:
    names = ["gkp-bposd", "gkp-correlated-bposd", "gkp-closest"]
    header("code", "scheme", "σ_gkp", *(f"{name}: errors of shots, ms" for name in names))
    points = [
        (72, "steane", 0.18),
        (72, "steane", 0.21),
        (144, "steane", 0.2),
        (72, "teleport", 0.225),
        (144, "teleport", 0.22),
    ]
    for size, scheme, sigma_gkp in points:
        model = gkp.ShiftModel(
            gkp.lift(bicycle_memory(size, rounds=6), noise=gkp.Noise(sigma_gkp=sigma_gkp), scheme=scheme)
        )
        results = (
            race(model, gkp.Decoder(model, name), 1000, 4 if name == names[0] else 15) for name in names
        )
        cells = (f"{errors} of {shots}, {1000 * seconds:.3g}" for errors, shots, seconds in results)
        row(f"[[{size},12,{size // 12}]]", scheme, sigma_gkp, *cells)


def speed() -> None:
    header(
        "d",
        "rounds",
        "baseline, µs",
        "gkp-closest, µs (× baseline)",
        "ns per outcome",
        "set-up, s",
        "memory, MB",
    )
    ours(surface(3, 0.19), "gkp-closest")  # Loads the kernels.
    for d, rounds in (5, 5), (7, 7), (9, 9), (9, 90):
        circuit = surface(d, 0.19, rounds=rounds)
        start = time.perf_counter()
        work = ours(circuit, "gkp-closest")
        setup, model = time.perf_counter() - start, gkp.ShiftModel(circuit)
        tracemalloc.start()
        gkp.Decoder(model, "gkp-closest")
        memory = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        base, own = microseconds({"baseline": baseline(circuit), "own": work}).values()
        row(d, rounds, base, f"{own:.0f} ({own / base:.1f})", 1000 * own / model.num_outcomes, setup, memory)


def tradeoff() -> None:
    """Also draws docs/decoders.png."""
    model = gkp.ShiftModel(surface(7, 0.21))
    entries = [(name, None) for name in ("gkp-hard", "gkp-analog", "gkp-correlated")]
    entries += [("gkp-closest", width) for width in (16, 1024)]
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(
        xscale="log", yscale="log", xlabel="decoding time per shot (µs)", ylabel="logical error rate per shot"
    )
    header("decoder", "beam width", "errors", "shots", "µs per shot")
    for name, width in entries:
        errors, shots, seconds = race(model, gkp.Decoder(model, name, beam_width=width), 20_000, 100)
        row(name, width or "", errors, shots, seconds * 1e6)
        fit, place = rate_interval(shots, errors), (seconds * 1e6, errors / shots)
        axes.errorbar(
            *place,
            [[fit.best - fit.low], [fit.high - fit.best]],
            marker="o",
            color="C0" if width else "C1",
            capsize=3,
        )
        # The two widths lie close together.
        offset, side = ((-7, -4), "right") if width == 1024 else ((7, 4), "left")
        axes.annotate(str(width or name), place, xytext=offset, textcoords="offset points", ha=side)
    axes.set_title(
        "The paper's circuit at d = 7, σ$_\\mathrm{gkp}$ = 0.21. Blue: gkp-closest, by beam width",
        fontsize="medium",
    )
    axes.margins(0.15)
    axes.set_xlim(10, 1000)
    axes.grid(alpha=0.25)
    figure.savefig(Path(__file__).parent.parent / "docs" / "decoders.png", dpi=130)


if __name__ == "__main__":
    run_sections(__doc__, gains, drawn, bicycles, speed, tradeoff)
