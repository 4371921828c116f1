"""How often `threshold` is right, on families of curves whose truth is known.

python benchmarks/verdicts.py --seed 5 --families 300
python benchmarks/verdicts.py --stored
"""

import argparse
import dataclasses
import math
import shlex
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.special
import sinter

import surface_gkp_stim as gkp

SIZES = [(3, 5, 7), (5, 7, 9), (5, 7, 9, 11), (7, 9, 11, 13), (9, 13, 17, 21)]
# Each scenario's range of noise over its threshold, and the causes that it may give for having none.
SCENARIOS = {
    "clean": ((0.92, 1.08), ()),
    "drifting up": ((0.88, 1.08), ()),
    "drifting down": ((0.92, 1.12), ()),
    "saturating": ((0.85, 1.8), ()),
    "starved of errors": ((0.95, 1.05), ("too_few_errors",)),
    "all saturated": ((2.5, 4.0), ("saturated",)),
    "all above": ((1.05, 1.2), ("all_above",)),
    "all below": ((0.8, 0.95), ("all_below",)),
    "no threshold": ((0.08, 1.3), ("crossings_keep_falling", "crossings_leave_range", "all_above")),
}


@dataclasses.dataclass(frozen=True)
class Truth:
    """Unlike the fit's model, it is a normal tail in ln σ, and its correction has a power of its own."""

    threshold: float
    nu: float
    height: float  # The normal score of the rate at threshold.
    steepness: float
    observables: int
    correction: float  # Added to the score at d = 5.
    decay: float  # The power of d by which that fades.
    fall: float = 0  # The power of d by which the threshold itself falls to zero.

    def rate(self, distance: int, noise: float) -> float:
        size = distance / 5
        scaled = math.log(noise / self.threshold * size**self.fall) * size ** (1 / self.nu)
        score = self.height + self.steepness * scaled + self.correction * size**-self.decay
        return (1 - 0.5**self.observables) * float(scipy.special.ndtr(score))

    def sample(
        self, distances: Sequence[int], noises: Sequence[float], shots: int, random: np.random.Generator
    ) -> list[sinter.TaskStats]:
        """The rows do not say how many observables there are, so the ceiling has to be found."""
        return [
            sinter.TaskStats(
                strong_id=f"{distance} {noise}",
                decoder="gkp-analog",
                json_metadata={"d": distance, "r": distance, "sigma_gkp": noise, "scheme": "steane"},
                shots=shots,
                errors=int(random.binomial(shots, self.rate(distance, noise))),
            )
            for distance in distances
            for noise in noises
        ]


class Outcome(NamedTuple):
    truth: Truth
    fit: gkp.Threshold
    stats: list[sinter.TaskStats]


def draw(scenario: str, random: np.random.Generator) -> Outcome:
    """The ranges are about those of the surface codes in notebooks/data."""
    push = {"drifting up": -1, "drifting down": 1}.get(scenario, 0)
    truth = Truth(
        threshold=random.uniform(0.1, 0.3),
        nu=random.uniform(1.0, 1.5),
        height=random.uniform(-1.6, -0.6),
        steepness=random.uniform(4, 8),
        observables=int(random.choice([1, 2, 4])),
        correction=push * random.uniform(0.15, 0.45),
        decay=random.uniform(0.7, 1.5),
    )
    if scenario == "no threshold":
        # As for a subsystem code with Pauli noise: shallow curves, with many errors where they cross.
        truth = dataclasses.replace(
            truth, fall=random.uniform(0.4, 0.8), steepness=truth.steepness / 6, height=-0.3
        )
    shots = int(random.choice([10_000, 30_000, 100_000]))
    if scenario == "starved of errors":
        shots = int(random.choice([30, 100, 300]))
    (low, high), _ = SCENARIOS[scenario]
    count = max(int(random.integers(5, 9)), min(16, round(math.log(high / low) / 0.05)))
    noises = truth.threshold * random.uniform(0.99, 1.01) * np.geomspace(low, high, count)
    stats = truth.sample(SIZES[random.integers(len(SIZES))], noises.tolist(), shots, random)
    [fit] = gkp.fit_thresholds(stats)
    return Outcome(truth, fit, stats)


def covers(fit: gkp.Threshold, value: float) -> bool:
    return fit.low is not None and fit.high is not None and fit.low <= value <= fit.high


def points_to(fit: gkp.Threshold, value: float) -> bool:
    return fit.threshold is not None and fit.bias == ("low" if value > fit.threshold else "high")


def is_right(scenario: str, outcome: Outcome) -> bool:
    """The interval holds the truth or a flag points to it, or the reason for having none is true."""
    truth, fit, _ = outcome
    if fit.threshold is None:
        return fit.cause in SCENARIOS[scenario][1]
    if truth.fall:
        return False
    return covers(fit, truth.threshold) or points_to(fit, truth.threshold)


def follow_advice(outcome: Outcome, random: np.random.Generator, sweeps: int = 3) -> gkp.Threshold:
    """Runs each suggested command on the truth, until there is a threshold."""
    truth, fit, stats = outcome
    parser = argparse.ArgumentParser()
    parser.add_argument("--distance", type=int, nargs="+")
    parser.add_argument("--sigma-gkp", type=float, nargs="+")
    parser.add_argument("--max-shots", type=int)
    for _ in range(sweeps):
        if fit.threshold is not None or fit.next_sweep is None:
            break
        asked, _ = parser.parse_known_args(shlex.split(fit.next_sweep))
        stats = stats + truth.sample(asked.distance, asked.sigma_gkp, asked.max_shots, random)
        [fit] = gkp.fit_thresholds(stats)
    return fit


def half_width(fit: gkp.Threshold) -> float:
    assert fit.threshold and fit.low is not None and fit.high is not None
    return (fit.high - fit.low) / 2 / fit.threshold


def share(flags: Sequence[object]) -> str:
    return f"{sum(map(bool, flags)) / len(flags):.0%}" if flags else ""


def synthetic(seed: int, families: int) -> None:
    print("| family | right | a number | covered | by `statistical` | `DRIFT` | half-width | advice works |")
    print("| --- " * 8 + "|")
    for index, scenario in enumerate(SCENARIOS):
        random = np.random.default_rng([seed, index])
        outcomes = [draw(scenario, random) for _ in range(families)]
        found = [(fit, truth) for truth, fit, _ in outcomes if fit.threshold is not None]
        real = [(fit, truth.threshold) for fit, truth in found if not truth.fall]
        stuck = [each for each in outcomes if each.fit.threshold is None and not each.truth.fall]
        followed = [(follow_advice(each, random), each.truth.threshold) for each in stuck]
        cells = [
            scenario,
            share([is_right(scenario, outcome) for outcome in outcomes]),
            share([outcome.fit.threshold for outcome in outcomes]),
            share([covers(fit, value) for fit, value in real]),
            share(
                [fit.statistical and fit.statistical[0] <= value <= fit.statistical[1] for fit, value in real]
            ),
            share([fit.drift for fit, _ in found]),
            f"{statistics.median(half_width(fit) for fit, _ in found):.1%}" if found else "",
            share([covers(fit, value) or points_to(fit, value) for fit, value in followed]),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)


def stored() -> None:
    """Compares the fit of each stored family's small distances with the fit of them all."""
    print("| distances | families | give a number | hold the estimate from all | by `statistical` | right |")
    print("| --- " * 6 + "|")
    folder = Path(__file__).parents[1] / "notebooks" / "data"
    stats = gkp.read_stats(
        *(folder / f"{name}.csv" for name in ("thresholds", "schemes", "architectures", "qubits"))
    )
    full = {family_name(fit): fit for fit in gkp.fit_thresholds(stats)}
    for largest in 5, 7, 9, 13:
        pairs = []
        for fit in gkp.fit_thresholds(task for task in stats if task.json_metadata["d"] <= largest):
            whole = full[family_name(fit)]
            if whole.threshold and whole.distances[-1] > largest and fit.cause != "too_few_distances":
                pairs.append((fit, whole.threshold))
        found = [(fit, value) for fit, value in pairs if fit.statistical]
        cells = [
            f"up to {largest}",
            len(pairs),
            len(found),
            sum(covers(fit, value) for fit, value in found),
            sum(fit.statistical[0] <= value <= fit.statistical[1] for fit, value in found if fit.statistical),
            sum(covers(fit, value) or points_to(fit, value) for fit, value in found),
        ]
        print("| " + " | ".join(map(str, cells)) + " |")


def family_name(fit: gkp.Threshold) -> str:
    return repr((fit.decoder, fit.parameter, fit.ratios, sorted(fit.settings.items())))


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seed", type=int, default=5)
    arguments.add_argument("--families", type=int, default=300, help="of each kind")
    arguments.add_argument("--stored", action="store_true", help="use notebooks/data instead")
    options = arguments.parse_args()
    if options.stored:
        stored()
    else:
        synthetic(options.seed, options.families)
