import argparse

from surface_gkp_stim.building.lifting.lift import LIFT_SCHEMES, lift
from surface_gkp_stim.cli.options import (
    add_lift_options,
    add_noise_options,
    add_text_output,
    check_output,
    read_noise,
    write_text,
)
from surface_gkp_stim.model.circuit_file import read_circuit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", help="a Clifford .stim file with detectors and observables")
    parser.add_argument("--scheme", choices=LIFT_SCHEMES, default="teleport", help="(default: teleport)")
    add_lift_options(parser)
    add_noise_options(parser)
    add_text_output(parser)


def run(options: argparse.Namespace) -> None:
    check_output(options.out, options.circuit)
    lifted = lift(
        read_circuit(options.circuit),
        noise=read_noise(options),
        scheme=options.scheme,
        drop_pauli_noise=options.drop_pauli_noise,
        ideal_boundaries=options.ideal_boundaries,
    )
    write_text(lifted, options.out)
