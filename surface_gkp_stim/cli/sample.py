import argparse

from surface_gkp_stim.cli.options import check_output, count
from surface_gkp_stim.inputs import whole_number
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.sampling.sampler import Sampler


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", help="a tagged .stim file")
    parser.add_argument("--shots", type=count, required=True)
    parser.add_argument("--seed", type=int, help="(default: fresh entropy)")
    parser.add_argument("--out", metavar="FILE", required=True, help="the .npz to write")


def run(options: argparse.Namespace) -> None:
    check_output(options.out, options.circuit)
    shots = whole_number("shots", options.shots, 1)
    Sampler(ShiftModel.from_file(options.circuit), seed=options.seed).sample(shots).save(options.out)
