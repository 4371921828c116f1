import argparse

from surface_gkp_stim.analysis.figures import save_figure
from surface_gkp_stim.analysis.rate_plot import plot_error_rates
from surface_gkp_stim.cli.options import protect_inputs
from surface_gkp_stim.cli.result_options import add_result_options, read_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result_options(parser)
    parser.add_argument("--per", choices=("shot", "round"), default="shot", help="(default: shot)")
    parser.add_argument("--out", metavar="FILE", required=True, help="a .png, .svg or .pdf")


def run(options: argparse.Namespace) -> None:
    protect_inputs(options.out, *options.results)
    stats = read_results(options)
    figure = plot_error_rates(
        stats, errors=options.errors, per=options.per, min_distance=options.min_distance
    )
    save_figure(figure, options.out)
