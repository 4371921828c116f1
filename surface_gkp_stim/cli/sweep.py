import argparse
import itertools
import json
import warnings
from typing import Any

import sinter

from surface_gkp_stim.building.surface_code import SCHEMES
from surface_gkp_stim.cli.grid import CASES, distance_range, noise_grid, number_range
from surface_gkp_stim.cli.options import (
    add_beam_width,
    add_layout_options,
    add_noise_options,
    count,
    given_noise,
    print_table,
)
from surface_gkp_stim.collecting.results import rate_interval
from surface_gkp_stim.collecting.sweep import sweep
from surface_gkp_stim.collecting.tasks import DECODERS
from surface_gkp_stim.decoding.table import DEFAULT_DECODER

_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
_LEADING_KEYS = ["scheme", "d", "r", "sigma_gkp", "sigma"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Distances and noise take lists, and ranges such as 3:13 or 0.18:0.2:0.005."
    parser.add_argument("--distance", type=distance_range, metavar="D", default=[], **_MANY)
    parser.add_argument("--scheme", choices=SCHEMES, default=[], help="(default: steane)", **_MANY)
    add_layout_options(parser)
    add_noise_options(parser, type=number_range, **_MANY)
    parser.add_argument("--sigma-ratio", type=float, metavar="R", help="tie sigma to R times sigma_gkp")
    parser.add_argument(
        "--case",
        type=str.upper,
        choices=list(CASES),
        default=[],
        help="the paper's cases: I is sigma = 0, II is sigma_gkp = 0, III is sigma = sigma_gkp",
        **_MANY,
    )
    parser.add_argument(
        "--circuits",
        metavar="FILE",
        default=[],
        help="tagged .stim files, in place of all the above",
        **_MANY,
    )
    parser.add_argument(
        "--decoder", metavar="NAME", help=f"{', '.join(DECODERS)} (default: {DEFAULT_DECODER})", **_MANY
    )
    add_beam_width(parser)
    parser.add_argument("--max-shots", type=count, required=True, metavar="N", help="for each task")
    parser.add_argument("--max-errors", type=count, metavar="N", help="stop a task early at this many errors")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    parser.add_argument(
        "--out", metavar="FILE", required=True, help="the sinter CSV to append to and resume from"
    )


def run(options: argparse.Namespace) -> None:
    axes = {name: list(itertools.chain(*ranges)) for name, ranges in given_noise(options).items()}
    stats = sweep(
        out=options.out,
        max_shots=options.max_shots,
        max_errors=options.max_errors,
        distances=list(itertools.chain(*options.distance)),
        noises=noise_grid(axes, options.case, options.sigma_ratio),
        schemes=options.scheme,
        rounds=options.rounds,
        all_sum=options.all_sum,
        reuse_check_modes=options.reuse_check_modes,
        circuits=options.circuits,
        decoders=options.decoder or [DEFAULT_DECODER],
        beam_width=options.beam_width,
        workers=options.workers,
        scheduler=options.scheduler,
        progress=not options.quiet,
    )
    labels = [(task.decoder, json.dumps(task.json_metadata, sort_keys=True)) for task in stats]
    if len(set(labels)) < len(labels):
        warnings.warn(
            "Some rows are unlike circuits with the same metadata. They are never pooled.", stacklevel=1
        )
    present = {key for task in stats for key in task.json_metadata} - {"revision"}
    keys = [key for key in _LEADING_KEYS if key in present] + sorted(present.difference(_LEADING_KEYS))
    print_table(
        [*keys, "decoder", "shots", "errors", "rate", "95% interval"], (_row(task, keys) for task in stats)
    )


def _row(task: sinter.TaskStats, keys: list[str]) -> list[object]:
    values = (task.json_metadata.get(key) for key in keys)
    cells = [
        "" if value is None else f"{value:.4g}" if isinstance(value, float) else value for value in values
    ]
    fit = rate_interval(task.shots, task.errors)
    return [
        *cells,
        task.decoder,
        task.shots,
        task.errors,
        f"{fit.best:.3g}",
        f"{fit.low:.3g} to {fit.high:.3g}",
    ]
