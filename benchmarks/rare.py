"""Prints the cost of a rare rate in plain shots, and how its estimates, intervals and bounds fit exact rates.

python benchmarks/rare.py [cost] [coverage] [stopping] [deadline] [bounds]
                          [guides] [tails] [devices] [scaling] [extrapolation]
"""

import functools
import itertools
import math
import sys
import time
from pathlib import Path

import numpy as np
from speed import circuit_at, header, microseconds, ours, row, run_sections

import surface_gkp_stim as gkp
from surface_gkp_stim.decoding.spec import DecoderSpec
from surface_gkp_stim.splitting.descent import Walker, descend
from surface_gkp_stim.splitting.estimates import failures_needed
from surface_gkp_stim.splitting.pilot import decode_hard_shots, make_plan
from surface_gkp_stim.splitting.trials import Trials

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from helpers import collect
from repetition import exact_repetition, measure, repetition
from splitting.exact_tails import FAMILIES, extrapolations
from splitting.resampled_runs import (
    bare_modes,
    bias,
    pilot_row,
    rates_before_a_deadline,
    real_rows,
    run_until_precise,
)

RUNS = 40
RESAMPLED_RUNS = 2000
TAIL_RUNS = 3


def cost() -> None:
    """The pilot counts too."""
    header(
        "d",
        "σ_gkp",
        "rate",
        "95% interval",
        "descents",
        "decodes",
        "seconds",
        "plain shot, µs",
        "in plain shots",
    )
    circuit = circuit_at(9, 0.1225, 0, "steane")
    [found] = gkp.rare(circuits=[circuit], precision=0.2, seed=2026)
    plain = microseconds({"plain": ours(circuit, "gkp-analog")})["plain"]
    interval = f"{found.low:.3g} to {found.high:.3g}"
    row(
        9,
        "0.1225",
        found.rate,
        interval,
        found.descents,
        f"{found.decodes:,}",
        found.seconds,
        plain,
        found.seconds / plain * 1e6,
    )


def coverage() -> None:
    header("modes", "σ", "exact rate", "precision", "runs", "intervals that cover it", "mean over exact")
    for modes, sigma, precision in (5, 0.38, 0.3), (5, 0.245, 0.3):
        exact = exact_repetition(modes, sigma)
        found = [
            measure(repetition(modes, sigma), seed=2026 + k, precision=precision)[0] for k in range(RUNS)
        ]
        ratios = np.array([each.rate for each in found]) / exact
        mean = f"{ratios.mean():.3f} ± {ratios.std(ddof=1) / RUNS**0.5:.3f}"
        row(
            modes,
            sigma,
            float(exact),
            precision,
            RUNS,
            sum(each.low <= exact <= each.high for each in found),
            mean,
        )


@functools.cache
def pools() -> dict[str, tuple[list, float | None]]:
    """Real rows, with the exact rate where it is known."""
    surface = gkp.surface_gkp_circuit(distance=3, rounds=1, basis="Z", noise=gkp.Noise(squeezing_db=14))
    return {
        "direct": (real_rows(repetition(5, 0.6), 4000, 2026), exact_repetition(5, 0.6)),
        "repetition, σ = 0.245": (real_rows(repetition(5, 0.245), 800, 2026), exact_repetition(5, 0.245)),
        "repetition, σ = 0.15": (real_rows(repetition(3, 0.15), 800, 2026), exact_repetition(3, 0.15)),
        "surface, `gkp-correlated`": (real_rows(surface, 200, 2026, "gkp-correlated"), None),
    }


def percent(share: float, error: float) -> str:
    return f"{100 * share:+.1f} ± {100 * error:.1f}"


def stopping() -> None:
    """Bias is measured against the pool's own mean, and that mean against the exact rate."""
    precisions = 0.9, 0.5, 0.2
    header("pool", "rate", "its mean off exact, %", *(f"bias at {each}, % (covered)" for each in precisions))
    random = np.random.default_rng(2026)
    for name, (pool, exact) in pools().items():
        rates = [each.estimate for each in pool]
        mean = float(np.mean(rates))
        cells = []
        for precision in precisions:
            runs = [run_until_precise(pool, precision, random) for _ in range(RESAMPLED_RUNS)]
            covered = np.mean([run.low <= mean <= run.high for run in runs])
            cells.append(f"{percent(*bias([run.rate for run in runs], mean))} ({covered:.0%})")
        row(name, mean, percent(*bias(rates, exact)) if exact else "", *cells)


def deadline() -> None:
    """Decodes stand for time. The last line supposes that a descent's time is in proportion to its rate."""
    # Each as: workers, the mean descents that one has time for, and the runs that resume one file.
    ways = {"one run": (1, 12, 1), "8 workers": (8, 3, 1), "6 short runs": (1, 3, 6)}
    header("pool", *(f"{name}, bias in %" for name in ways))
    random = np.random.default_rng(2026)
    cases = {
        name: np.array([(each.estimate, each.decodes) for each in pool]).T
        for name, (pool, _) in pools().items()
        if name != "direct"
    }
    cases["supposed"] = cases["repetition, σ = 0.15"][[0, 0]]
    for name, (rates, durations) in cases.items():
        cells = []
        for workers, descents, runs in ways.values():
            means = []
            for _ in range(10 * RESAMPLED_RUNS):
                kept = []
                for _ in range(runs):
                    kept += rates_before_a_deadline(
                        rates, durations, descents * durations.mean(), workers, random
                    )
                if kept:
                    means.append(np.mean(kept))
            cells.append(percent(*bias(means, rates.mean())))
        row(name, *cells)


def bounds() -> None:
    """Bare modes under one observable, near where `rare` gives up, so that a bound is tightest."""
    header("modes", "runs that gave a bound", "bounds that hold", "least bound over exact")
    for modes in 1, 301:
        ratios = []
        for index, sigma in enumerate(np.linspace(0.045, 0.052, RUNS)):
            first = pilot_row(bare_modes(modes, sigma), 2026 + index)
            if first.kind == "bound":
                ratios.append(first.estimate / (modes * gkp.p_err(sigma)))
        row(modes, len(ratios), sum(ratio >= 1 for ratio in ratios), float(min(ratios)))


def guides() -> None:
    """Descents with and without the decoder's guide, for equal times, scaled to the cost of ±20%."""
    header("decoder", "circuit", "dB", "guide", "rate", "ancestors", "µs per decode", "seconds for ±20%")
    for decoder, options, decibels, seconds in (
        ("gkp-correlated", {"distance": 5}, 15.9, 25),
        ("gkp-correlated", {"distance": 7}, 15.2, 45),
        ("gkp-closest", {"distance": 5}, 15.15, 25),
        ("gkp-relay", {"code": "bb72", "scheme": "teleport", "rounds": 2, "basis": "Z"}, 13, 25),
    ):
        model = gkp.ShiftModel(gkp.surface_gkp_circuit(noise=gkp.Noise(squeezing_db=decibels), **options))
        trials = Trials(model, DecoderSpec(decoder).build(model))
        decode_hard_shots(trials)
        for trials.has_guide in True, False:
            random = np.random.default_rng(2026)
            plan = make_plan(trials, random, math.inf, failures_needed(0.2))
            start, decodes, found = time.process_time(), trials.decodes, []
            while (spent := time.process_time() - start) < seconds:
                found.append(descend(Walker(trials, plan.chains, random, math.inf), plan))
            rates, own_ancestors = np.array(found).T
            ancestors = 1 / ((rates / rates.sum()) ** 2 / np.maximum(own_ancestors, 1)).sum()
            cost = spent / (trials.decodes - decodes) * 1e6, spent * failures_needed(0.2) / ancestors
            row(f"`{decoder}`", options, decibels, plan.is_guided, f"{rates.mean():.1e}", ancestors, *cost)


def tails() -> None:
    """Each run has a seed of its own."""
    header(
        "drawn widths", "cases", "exact rates", "runs", "intervals that cover", "mean over exact", "extremes"
    )
    seeds = itertools.count(2026)
    for name, cases in FAMILIES.items():
        exacts = [case.exact() for case in cases.values()]
        runs = [
            (measure(case.circuit(), seed=next(seeds), precision=0.5)[0], exact)
            for case, exact in zip(cases.values(), exacts, strict=True)
            for _ in range(TAIL_RUNS)
        ]
        ratios = np.array([found.rate / exact for found, exact in runs])
        row(
            name,
            len(cases),
            f"{min(exacts):.0e} to {max(exacts):.0e}",
            len(runs),
            sum(found.low <= exact <= found.high for found, exact in runs),
            f"{ratios.mean():.2f} ± {ratios.std(ddof=1) / len(runs) ** 0.5:.2f}",
            f"{ratios.min():.2f}, {ratios.max():.2f}",
        )


def with_interval(found: gkp.RareRate) -> str:
    return f"{found.rate:.2e} ({found.low:.2e} to {found.high:.2e})"


def devices() -> None:
    """Built circuits, by `rare` and by the ordinary sampler."""
    header("scheme", "d", "noise", "decoder", "method", "`rare`", "sampled", "its errors")
    stages = {"t_prep": 1, "t_gate": 1, "t_readout": 1}
    for scheme, distance, noise, decoder, shots in (
        ("teleport", 5, {"squeezing_db": 14, "outliers": 1e-3, "outlier_sigma": 1.41}, "gkp-correlated", 4e5),
        ("teleport", 3, {"squeezing_db": 14, "outliers": 1e-4, "outlier_sigma": 1.41}, "gkp-correlated", 5e6),
        ("steane", 3, {"squeezing_db": 18, "outliers": 2e-4, "outlier_sigma": 1}, "gkp-analog", 2e7),
        ("steane", 3, {"mean_photons": 20, "t_phi": 5e4, **stages}, "gkp-analog", 1e7),
        ("cluster", 3, {"squeezing_db": 16, "swap_out": 5e-4}, "gkp-analog", 1e7),
    ):
        circuit = gkp.surface_gkp_circuit(distance=distance, scheme=scheme, noise=gkp.Noise(**noise))
        found, _ = measure(circuit, decoder, seed=2026, precision=0.25)
        stats = collect(gkp.ShiftModel(circuit), decoder, int(shots), seed=2026)
        sampled = f"{stats.errors / stats.shots:.2e}"
        row(scheme, distance, noise, decoder, found.method, with_interval(found), sampled, stats.errors)


def reweighted(scheme: str, noise: gkp.Noise, shots: int) -> tuple[float, float]:
    """A rate and its standard error, with no splitting.

    It samples one or two outliers a shot, as the heralded row of a table, and hides those heralds from the
    decoder of the true noise. Each failure counts with the likelihood ratio of its number of outliers.
    """

    def model(own: gkp.Noise) -> gkp.ShiftModel:
        return gkp.ShiftModel(gkp.surface_gkp_circuit(distance=3, scheme=scheme, noise=own))

    true = model(noise)
    states = true.draws.size
    chance = 1.5 / states
    sources = {"probability": [1 - chance, chance], "sigma_gkp": [noise.sigma_gkp, noise.outlier_sigma]}
    sampler = gkp.Sampler(model(gkp.Noise(sources=sources)), seed=2026)
    decoder = gkp.Decoder(true, "gkp-analog")
    counts = []
    batch = 20_000
    for _ in range(shots // batch):
        sampled = sampler.sample(batch)
        events, heralds = np.hsplit(sampled.detection_events, [true.num_detectors])
        predicted = decoder.decode_batch(residues=sampled.residues, detection_events=events)
        counts += heralds[(predicted != sampled.observables).any(axis=1)].sum(axis=1).tolist()
    outliers = np.array(counts)
    weights = (noise.outliers / chance) ** outliers * ((1 - noise.outliers) / (1 - chance)) ** (
        states - outliers
    )
    return weights.sum() / shots, np.linalg.norm(weights) / shots


def scaling() -> None:
    """At 20 dB and d = 3, where the Gaussian noise alone fails far less often."""
    header("scheme", "outliers", "`rare`", "reweighted")
    for scheme, chance, shots in (
        ("teleport", 1e-7, 400_000),
        ("teleport", 1e-12, 400_000),
        ("steane", 1e-12, 10**7),
    ):
        noise = gkp.Noise(squeezing_db=20, outliers=chance, outlier_sigma=1)
        circuit = gkp.surface_gkp_circuit(distance=3, scheme=scheme, noise=noise)
        found, _ = measure(circuit, seed=2026, precision=0.4)
        rate, error = reweighted(scheme, noise, shots)
        row(scheme, chance, with_interval(found), f"{rate:.2e} ± {error:.1e}")


def extrapolation() -> None:
    header("tails", "ranges that hold the true distance", "open ranges", "exactly right")
    found = list(extrapolations(150, 2026))
    row(
        len(found),
        sum(each.most is not None and each.least <= truth <= each.most for truth, each in found),
        sum(each.most is None for _, each in found),
        sum(each.distance == truth for truth, each in found),
    )


if __name__ == "__main__":
    run_sections(
        __doc__, cost, coverage, stopping, deadline, bounds, guides, tails, devices, scaling, extrapolation
    )
