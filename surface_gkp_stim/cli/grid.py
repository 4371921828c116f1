"""The flags of the commands that run a grid of circuits on workers."""

import argparse
import itertools
import math
from collections.abc import Iterator
from typing import Any

from surface_gkp_stim.building.noise import NOISE_OPTIONS, Noise
from surface_gkp_stim.building.sources.files import read_source_table
from surface_gkp_stim.cli.flags import MANY, add_flags, number_range
from surface_gkp_stim.decoding.spec import DECODER_SETTINGS
from surface_gkp_stim.inputs import InputError, real_number
from surface_gkp_stim.options import MAX_TASKS, flag, pick
from surface_gkp_stim.running.loop import WORKER_OPTIONS
from surface_gkp_stim.tasks.grid import AXES, OWN_CIRCUITS, PLURALS

# The paper's cases, each with a default range that holds the thresholds of the analog decoders.
CASES = {"I": "0.16:0.23:0.01", "II": "0.075:0.11:0.005", "III": "0.065:0.1:0.005"}
_GKP = {"sigma_gkp", "squeezing_db"}
_ANY_GKP = {*_GKP, "mean_photons", "envelope"}
_CIRCUIT = {"sigma", "kappa_over_g"}


def add_grid_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Distances and noise take lists, and ranges such as 3:13 or 0.18:0.2:0.005."
    add_flags(parser, [*AXES, OWN_CIRCUITS, *NOISE_OPTIONS], takes_lists=True)
    tied = parser.add_argument_group("noise that moves together")
    tied.add_argument("--sigma-ratio", type=float, metavar="R", help="tie sigma to R times sigma_gkp")
    tied.add_argument(
        "--case",
        type=str.upper,
        choices=list(CASES),
        default=[],
        help="the paper's cases: I is sigma = 0, II is sigma_gkp = 0, III is sigma = sigma_gkp",
        **MANY,
    )


def read_grid(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `sweep` that choose its circuits."""
    noise = pick(vars(options), NOISE_OPTIONS)
    axes = {name: given if isinstance(given, list) else [given] for name, given in noise.items()}
    if "sources" in axes:
        # Each file is read once, so it may be a pipe, and gives its notices once.
        axes["sources"] = list(map(read_source_table, axes["sources"]))
    keywords = {
        PLURALS.get(name, name): given for name, given in pick(vars(options), [*AXES, OWN_CIRCUITS]).items()
    }
    if options.checks:
        keywords["checks"] = list(map(tuple, options.checks))
    return keywords | {"noises": noise_grid(axes, options.case, options.sigma_ratio)}


def add_run_flags(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of flags about running, for a command to add its own."""
    add_flags(parser, DECODER_SETTINGS)
    running = add_flags(parser, WORKER_OPTIONS)
    running.add_argument("--quiet", action="store_true", help="show no progress")
    return running


def read_run_flags(options: argparse.Namespace) -> dict[str, Any]:
    return pick(vars(options), [*DECODER_SETTINGS, *WORKER_OPTIONS]) | {"progress": not options.quiet}


def noise_grid(axes: dict[str, list[Any]], cases: list[str], sigma_ratio: float | None) -> list[Noise]:
    if math.prod(map(len, axes.values())) > MAX_TASKS:
        raise InputError(
            f"The noise grid has over {MAX_TASKS:,} points, which is the limit. Use a coarser one."
        )
    if cases:
        if sigma_ratio is not None:
            raise InputError("--case already ties sigma to sigma_gkp. Drop --sigma-ratio.")
        return [noise for case in cases for noise in _case_grid(case, axes)]
    if sigma_ratio is None:
        return [Noise(**point) for point in _points(axes)] if axes else []
    ratio = real_number("--sigma-ratio", sigma_ratio, 0, 1e6)
    if "sources" in axes:
        raise InputError(
            "--sigma-ratio needs one sigma_gkp, and --sources has several. Give --sigma instead."
        )
    if not axes.keys() & _ANY_GKP or axes.keys() & _CIRCUIT:
        raise InputError(
            "--sigma-ratio sets sigma from the noise of the GKP states. Give that, and no --sigma."
        )
    return [Noise(**point, sigma=round(ratio * Noise(**point).sigma_gkp, 15)) for point in _points(axes)]


def _points(axes: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def _case_grid(case: str, axes: dict[str, list[Any]]) -> Iterator[Noise]:
    allowed = {"I": _GKP, "II": _CIRCUIT, "III": _GKP | _CIRCUIT}[case]
    if len(axes) > 1 or not axes.keys() <= allowed:
        flags = ", ".join(map(flag, sorted(allowed)))
        raise InputError(f"Case {case} has one noise strength. Give at most one of {flags}.")
    for point in _points(axes or {"sigma": number_range(CASES[case])}):
        given = Noise(**point)
        strength = max(given.sigma_gkp, given.sigma_c)
        yield Noise(sigma_gkp=strength * (case != "II"), sigma=strength * (case != "I"))
