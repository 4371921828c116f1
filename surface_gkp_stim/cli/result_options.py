"""Arguments of the commands that read results files."""

import argparse

import sinter

from surface_gkp_stim.analysis.families import ERROR_KINDS
from surface_gkp_stim.collecting.results import read_stats
from surface_gkp_stim.inputs import InputError


def add_result_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="+", help="CSV files from `sweep` or `sinter collect`")
    parser.add_argument(
        "--decoder", nargs="+", action="extend", metavar="NAME", help="keep only these decoders"
    )
    parser.add_argument(
        "--errors",
        type=str.lower,
        choices=ERROR_KINDS,
        default="any",
        help="which logical errors count (default: any)",
    )
    parser.add_argument(
        "--min-distance",
        type=int,
        default=1,
        metavar="D",
        help="leave smaller distances out of the threshold fit",
    )


def read_results(options: argparse.Namespace) -> list[sinter.TaskStats]:
    stats = read_stats(*options.results)
    present = sorted({task.decoder for task in stats})
    for name in options.decoder or []:
        if name not in present:
            raise InputError(f"The results have no decoder {name!r}. They have: {', '.join(present)}.")
    return [task for task in stats if task.decoder in (options.decoder or present)]
