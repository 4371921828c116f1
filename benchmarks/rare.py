"""Prints the cost of a rare rate in plain shots, and how often its intervals cover an exact one.

python benchmarks/rare.py [cost] [coverage]
"""

import sys
from pathlib import Path

import numpy as np
from speed import circuit_at, header, microseconds, ours, row, run_sections

import surface_gkp_stim as gkp

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from repetition import exact_repetition, measure, repetition

RUNS = 40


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


if __name__ == "__main__":
    run_sections(__doc__, cost, coverage)
