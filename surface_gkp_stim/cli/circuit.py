import argparse

from surface_gkp_stim.building.design import Design
from surface_gkp_stim.building.memory import BUILD_OPTIONS
from surface_gkp_stim.building.noise import NOISE_OPTIONS, Noise, warn_of_untimed_stages
from surface_gkp_stim.building.spec import CircuitSpec
from surface_gkp_stim.cli.flags import add_flags, read_noise
from surface_gkp_stim.cli.output import add_text_output, check_output, write_text
from surface_gkp_stim.options import pick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [--distance D] [--code NAME] [--scheme NAME] NOISE [options]"
    add_text_output(parser)
    parser.add_argument(
        "--count", action="store_true", help="write the modes and GKP states per round instead"
    )
    add_flags(parser, [*BUILD_OPTIONS, *NOISE_OPTIONS])


def run(options: argparse.Namespace) -> None:
    check_output(options.out, options.sources, *(options.checks or ()))
    noise = Noise(**pick(vars(options), NOISE_OPTIONS)) if options.count else read_noise(options)
    design = Design(CircuitSpec(noise=noise, **pick(vars(options), BUILD_OPTIONS)))
    if options.count:
        write_text("{} modes, {} GKP states per round".format(*design.cost()), options.out)
    else:
        warn_of_untimed_stages([noise], design.timed_stages)
        write_text(design.circuit(), options.out)
