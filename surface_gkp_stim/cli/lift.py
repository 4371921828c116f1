import argparse

from surface_gkp_stim.building.lifting.lift import lift
from surface_gkp_stim.building.schemes.table import CORRECTIONS, DEFAULT_LIFT_SCHEME
from surface_gkp_stim.cli.design_options import add_lattice_options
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
    parser.add_argument(
        "--scheme", choices=CORRECTIONS, default=DEFAULT_LIFT_SCHEME, help="(default: %(default)s)"
    )
    add_lift_options(parser)
    add_lattice_options(parser)
    add_noise_options(parser)
    add_text_output(parser)


def run(options: argparse.Namespace) -> None:
    check_output(options.out, options.circuit)
    lifted = lift(
        read_circuit(options.circuit),
        noise=read_noise(options),
        scheme=options.scheme,
        lattice=options.lattice,
        aspect=options.aspect,
        drop_pauli_noise=options.drop_pauli_noise,
        ideal_boundaries=options.ideal_boundaries,
        ideal_tag=options.ideal_tag,
    )
    write_text(lifted, options.out)
