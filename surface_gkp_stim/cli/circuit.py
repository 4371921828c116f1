import argparse

from surface_gkp_stim.building.design import Design, choose_code
from surface_gkp_stim.building.hardware import Hardware
from surface_gkp_stim.building.noise import Noise, warn_of_untimed_stages
from surface_gkp_stim.building.schemes.scheme import Options
from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME
from surface_gkp_stim.cli.design_options import add_design_options, add_lattice_options, distance
from surface_gkp_stim.cli.options import (
    add_noise_options,
    add_text_output,
    check_output,
    given_noise,
    read_noise,
    write_text,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--distance D] [--code NAME] [--scheme NAME] NOISE [options]"
    add_text_output(parser)
    parser.add_argument(
        "--count", action="store_true", help="write the modes and GKP states per round instead"
    )
    group = parser.add_argument_group("code and scheme")
    group.add_argument("--distance", type=distance, metavar="D", help="or the X and Z distances, like 3x5")
    add_design_options(group)
    add_lattice_options(parser)
    add_noise_options(parser)


def run(options: argparse.Namespace) -> None:
    check_output(options.out, *(options.checks or ()))
    noise = Noise(**given_noise(options)) if options.count else read_noise(options)
    design = Design(
        choose_code(options.code, options.distance, options.checks, options.boundary),
        options.scheme or DEFAULT_SCHEME,
        Options(*(getattr(options, name) for name in Options._fields)),
        options.rounds,
        Hardware(noise, lattice=options.lattice, aspect=options.aspect),
    )
    if options.count:
        write_text("{} modes, {} GKP states per round".format(*design.cost()), options.out)
    else:
        warn_of_untimed_stages([noise], design.timed_stages)
        write_text(design.circuit(), options.out)
