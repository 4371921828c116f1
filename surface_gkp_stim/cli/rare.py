import argparse
import dataclasses
import json
from typing import Any

from surface_gkp_stim.cli.grid import add_grid_options, read_grid
from surface_gkp_stim.cli.options import MANY, Options, add_beam_width, add_worker_options, metadata_table
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, RECIPES
from surface_gkp_stim.splitting.estimates import RareRate
from surface_gkp_stim.splitting.rare import DEFAULT_PRECISION, DEFAULT_SECONDS, rare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (--distance D ... | --circuits FILE ...) [NOISE] [--out FILE] [options]"
    add_grid_options(parser)
    add_run_options(parser, DEFAULT_SECONDS, **MANY)


def add_run_options(parser: argparse.ArgumentParser, seconds: float, **how: Any) -> Options:
    decoding = parser.add_argument_group("decoding")
    decoding.add_argument(
        "--decoder", metavar="NAME", help=f"{', '.join(RECIPES)} (default: {DEFAULT_DECODER})", **how
    )
    add_beam_width(decoding)
    running = parser.add_argument_group("running")
    running.add_argument("--out", metavar="FILE", help="a CSV of descents, to append to and resume from")
    running.add_argument(
        "--precision",
        type=float,
        default=DEFAULT_PRECISION,
        metavar="X",
        help="stop when the 95%% interval is within this share of the rate (default: %(default)s)",
    )
    running.add_argument(
        "--max-seconds",
        type=float,
        default=seconds,
        metavar="T",
        help="or after this long (default: %(default)g)",
    )
    running.add_argument("--json", action="store_true", help="print the result as JSON")
    add_worker_options(running)
    return running


def read_run_options(options: argparse.Namespace) -> dict[str, Any]:
    same = "out", "beam_width", "precision", "max_seconds", "seed", "workers", "scheduler"
    return {name: getattr(options, name) for name in same} | {"progress": not options.quiet}


def run(options: argparse.Namespace) -> None:
    results = rare(
        **read_grid(options), **read_run_options(options), decoders=options.decoder or [DEFAULT_DECODER]
    )
    if options.json:
        print(json.dumps([result.metadata | dataclasses.asdict(result) for result in results], indent=2))
    else:
        header = ["decoder", "rate", "95% interval", "method", "ancestors", "stopped by", ""]
        metadata_table([result.metadata for result in results], header, map(_cells, results))


def _cells(result: RareRate) -> list[object]:
    rate = (
        ["", ""] if result.rate is None else [f"{result.rate:.3g}", f"{result.low:.3g} to {result.high:.3g}"]
    )
    doubt = f"NOT TRUSTED: {result.warning}" if result.warning else ""
    return [result.decoder, *rate, result.method or "", round(result.ancestors), result.stopped, doubt]
