"""Prints the cost of a rare rate in plain shots, and how its estimates, intervals and bounds fit exact rates.

python benchmarks/rare.py [cost] [coverage] [stopping] [deadline] [bounds]
"""

import functools
import sys
from pathlib import Path

import numpy as np
from speed import circuit_at, header, microseconds, ours, row, run_sections

import surface_gkp_stim as gkp

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from repetition import exact_repetition, measure, repetition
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


if __name__ == "__main__":
    run_sections(__doc__, cost, coverage, stopping, deadline, bounds)
