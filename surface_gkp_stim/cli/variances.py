import argparse
from collections import Counter

from surface_gkp_stim.cli.options import print_table
from surface_gkp_stim.gkp.wraps import p_err
from surface_gkp_stim.model.shift_model import ShiftModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", help="a tagged .stim file")
    parser.add_argument("--each", action="store_true", help="a row per outcome, not per distinct variance")


def run(options: argparse.Namespace) -> None:
    model = ShiftModel.from_file(options.circuit)
    exact = model.exact_variances()
    values = dict(zip(exact, model.variances, strict=True))
    cells = {text: [text, f"{value:.6g}", f"{p_err(value**0.5):.4g}"] for text, value in values.items()}
    header = ["variance", "value", "p_err"]
    if options.each:
        rows = ([k, o.tick, o.mode, o.quadrature, *cells[exact[k]]] for k, o in enumerate(model.outcomes))
        print_table(["outcome", "tick", "mode", "quadrature", *header], rows)
    else:
        print_table(["outcomes", *header], ([n, *cells[text]] for text, n in Counter(exact).most_common()))
