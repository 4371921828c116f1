import argparse
import sys

import numpy as np

from surface_gkp_stim.cli.options import add_beam_width
from surface_gkp_stim.cli.shot_options import add_shot_options, read_shots
from surface_gkp_stim.decoding.decoder import Decoder
from surface_gkp_stim.inputs import bit_table
from surface_gkp_stim.sampling.shots import save_arrays


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, one_shot=False)
    add_beam_width(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="an .npz for `predictions` (default: print a line of bits per shot)"
    )


def run(options: argparse.Namespace) -> None:
    model, shots = read_shots(options)
    decoder = Decoder(model, options.decoder, beam_width=options.beam_width)
    predictions = decoder.decode_batch(residues=shots.residues, detection_events=shots.detection_events)
    summary = f"{len(predictions)} shots decoded"
    if shots.observables is not None:
        actual = bit_table("observables", shots.observables, model.num_observables, "observable")
        summary += f", {np.any(predictions != actual, axis=1).sum()} with a logical error"
    if options.out is None:
        np.savetxt(sys.stdout, predictions, fmt="%d", delimiter="")
    else:
        save_arrays(options.out, predictions=predictions)
    print(summary, file=sys.stderr)
