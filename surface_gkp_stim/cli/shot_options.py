"""Arguments of the commands that decode saved shots."""

import argparse

from surface_gkp_stim.cli.options import check_output
from surface_gkp_stim.decoding.table import DEFAULT_DECODER, RECIPES
from surface_gkp_stim.inputs import Array, InputError, require_same_shots
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.sampling.shots import Shots


def add_shot_options(parser: argparse.ArgumentParser, *, one_shot: bool) -> None:
    parser.add_argument("circuit", help="a tagged .stim file")
    parser.add_argument("shots", help="an .npz with residues and detection_events, as from `sample`")
    parser.add_argument(
        "--decoder",
        default=DEFAULT_DECODER,
        metavar="NAME",
        help=f"{', '.join(RECIPES)} (default: %(default)s)",
    )
    if one_shot:
        parser.add_argument("--shot", type=int, default=0, help="which shot, counting from 0 (default: 0)")


def read_shots(options: argparse.Namespace) -> tuple[ShiftModel, Shots]:
    check_output(options.out, options.circuit, options.shots)
    model, shots = ShiftModel.from_file(options.circuit), Shots.from_file(options.shots)
    require_same_shots(**{name: array for name, array in vars(shots).items() if array is not None})
    return model, shots


def read_one_shot(options: argparse.Namespace) -> tuple[ShiftModel, dict[str, Array], Array | None]:
    """The model, what a decoder may see of the shot, and its observables if they are known."""
    model, shots = read_shots(options)
    if not 0 <= options.shot < len(shots.residues):
        raise InputError(
            f"There is no shot {options.shot}: {options.shots} holds {len(shots.residues)}, counted from 0."
        )
    return (
        model,
        {
            "residues": shots.residues[options.shot],
            "detection_events": shots.detection_events[options.shot],
        },
        None if shots.observables is None else shots.observables[options.shot],
    )
