import argparse
import sys

import numpy as np

from surface_gkp_stim.cli.options import add_beam_width
from surface_gkp_stim.cli.shot_options import add_shot_options, read_file
from surface_gkp_stim.decoding.decoder import Decoder
from surface_gkp_stim.inputs import Array, bit_table
from surface_gkp_stim.model.records import Records
from surface_gkp_stim.sampling.record_files import save_table
from surface_gkp_stim.sampling.shots import Shots, save_arrays


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shot_options(parser, one_shot=False)
    add_beam_width(parser)
    parser.add_argument("--gaps", action="store_true", help="add each shot's confidence, in nats")
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="an .npz; for raw values also .npy or .csv (default: print a line of bits per shot)",
    )


def run(options: argparse.Namespace) -> None:
    """Residues give predicted flips, and raw values corrected outcomes."""
    model, data = read_file(options)
    decoder = Decoder(model, options.decoder, beam_width=options.beam_width)
    if isinstance(data, Shots):
        seen = {"residues": data.residues, "detection_events": data.detection_events}
        bits = decoder.decode_batch(**seen)
        summary = f"{len(bits)} shots decoded"
        if data.observables is not None:
            actual = bit_table("observables", data.observables, model.num_observables, "observable")
            summary += f", {np.any(bits != actual, axis=1).sum()} with a logical error"
    else:
        records, bits = Records(model), decoder.decode_homodyne(data.values, spacing=data.spacing)
        wrong = np.any(bits != records.noiseless_outcomes, axis=1).sum()
        summary = f"{len(bits)} shots decoded, {wrong} with an outcome other than the noiseless circuit's"
        if options.gaps:
            residues, fired, _ = records.read(data.values, data.spacing)
            seen = {"residues": residues, "detection_events": fired}
    _write(options.out, bits, {"gaps": decoder.gaps(**seen)} if options.gaps else {}, isinstance(data, Shots))
    print(summary, file=sys.stderr)


def _write(out: str | None, bits: Array, gaps: dict[str, Array], are_flips: bool) -> None:
    table = np.column_stack([bits, *gaps.values()])
    if out is None:
        np.savetxt(sys.stdout, table, fmt="%d" * bits.shape[1] + " %.4f" * len(gaps))
    elif are_flips:
        save_arrays(out, predictions=bits, **gaps)
    else:
        names = [f"L{k}" for k in range(bits.shape[1])] + ["gap"] * len(gaps)
        save_table(out, table, names, outcomes=bits, **gaps)
