import argparse

from surface_gkp_stim.building.surface_code import SCHEMES, surface_gkp_circuit
from surface_gkp_stim.cli.options import (
    add_layout_options,
    add_noise_options,
    add_text_output,
    check_output,
    read_noise,
    write_text,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--distance", type=int, required=True, help="odd, and at least 3")
    parser.add_argument("--scheme", choices=SCHEMES, default="steane", help="(default: steane, the paper's)")
    add_layout_options(parser)
    add_noise_options(parser)
    add_text_output(parser)


def run(options: argparse.Namespace) -> None:
    check_output(options.out)
    circuit = surface_gkp_circuit(
        distance=options.distance,
        noise=read_noise(options),
        rounds=options.rounds,
        scheme=options.scheme,
        basis=options.basis,
        all_sum=options.all_sum,
        reuse_check_modes=options.reuse_check_modes,
    )
    write_text(circuit, options.out)
