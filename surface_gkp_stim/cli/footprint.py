import argparse
import dataclasses
import json

from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME
from surface_gkp_stim.cli.design_options import add_family_options, add_lattice_options
from surface_gkp_stim.cli.options import add_noise_options, print_table, read_noise
from surface_gkp_stim.cli.rare import add_run_options, read_run_options
from surface_gkp_stim.decoding.table import DEFAULT_DECODER
from surface_gkp_stim.splitting.footprint import DEFAULT_SECONDS, DEFAULT_TARGET, Footprint, footprint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--scheme NAME] NOISE [--decoder NAME] [--target-rate P] [options]"
    parser.add_argument(
        "--target-rate",
        type=float,
        default=DEFAULT_TARGET,
        metavar="P",
        help="the logical errors that one more round may add (default: %(default)s)",
    )
    add_family_options(parser.add_argument_group("code and scheme"))
    add_lattice_options(parser)
    add_noise_options(parser)
    add_run_options(parser, DEFAULT_SECONDS)


def run(options: argparse.Namespace) -> None:
    same = "target_rate", "code", "lattice", "aspect", "basis", "all_sum", "reuse_check_modes"
    result = footprint(
        noise=read_noise(options),
        scheme=options.scheme or DEFAULT_SCHEME,
        decoder=options.decoder or DEFAULT_DECODER,
        **{name: getattr(options, name) for name in same},
        **read_run_options(options),
    )
    if options.json:
        print(
            json.dumps(
                dataclasses.asdict(result) | {"rates": [each._asdict() for each in result.rates]}, indent=2
            )
        )
        return
    rows = (
        [
            d,
            f"{short} and {long}",
            *(["saturated", ""] if rate == 1 else [f"{rate:.3g}", f"{low:.3g} to {high:.3g}"]),
        ]
        for d, (short, long), rate, low, high in result.rates
    )
    print_table(["d", "rounds", "errors per added round", "95% interval"], rows)
    print(f"\n{result.reason or _verdict(result)}")


def _verdict(result: Footprint) -> str:
    span = f"{result.least} or more" if result.most is None else f"{result.least} to {result.most}"
    how = "EXTRAPOLATED" if result.extrapolated else "Measured"
    if result.least != result.most:
        how += f"; the intervals allow d = {span}"
    return (
        f"{result.target_rate:g} per round needs d = {result.distance}: {result.modes:,} modes, and "
        f"{result.gkp_states:,} GKP states per round. {how}."
    )
