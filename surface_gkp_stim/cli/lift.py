import argparse

from surface_gkp_stim.building.lift import LIFT_SCHEMES, lift
from surface_gkp_stim.cli.options import (
    add_noise_options,
    add_text_output,
    protect_inputs,
    read_noise,
    write_text,
)
from surface_gkp_stim.model.circuit_file import read_circuit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", help="a Clifford .stim file with detectors and observables")
    parser.add_argument("--scheme", choices=LIFT_SCHEMES, default="teleport", help="(default: teleport)")
    add_noise_options(parser)
    add_text_output(parser)


def run(options: argparse.Namespace) -> None:
    protect_inputs(options.out, options.circuit)
    write_text(
        lift(read_circuit(options.circuit), noise=read_noise(options), scheme=options.scheme), options.out
    )
