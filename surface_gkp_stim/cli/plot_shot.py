import argparse

from surface_gkp_stim.analysis.figures import save_figure
from surface_gkp_stim.analysis.shot_plot import plot_shot
from surface_gkp_stim.cli.shot_options import add_shot_options, read_one_shot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, one_shot=True)
    parser.add_argument("--out", metavar="FILE", required=True, help="a .png, .svg or .pdf")


def run(options: argparse.Namespace) -> None:
    model, shot, observables = read_one_shot(options)
    save_figure(plot_shot(model, decoder=options.decoder, observables=observables, **shot), options.out)
