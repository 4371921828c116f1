import argparse

from surface_gkp_stim.building.lifting.lift import LIFT_OPTIONS, lift
from surface_gkp_stim.building.noise import NOISE_OPTIONS
from surface_gkp_stim.cli.flags import add_flags, read_noise
from surface_gkp_stim.cli.output import add_text_output, check_output, write_text
from surface_gkp_stim.model.circuit_file import read_circuit
from surface_gkp_stim.options import pick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", help="a Clifford .stim file with detectors and observables")
    add_flags(parser, [*LIFT_OPTIONS, *NOISE_OPTIONS])
    add_text_output(parser)


def run(options: argparse.Namespace) -> None:
    check_output(options.out, options.circuit, options.sources)
    lifted = lift(
        read_circuit(options.circuit), noise=read_noise(options), **pick(vars(options), LIFT_OPTIONS)
    )
    write_text(lifted, options.out)
