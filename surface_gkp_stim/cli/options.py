"""Arguments and output that several commands share."""

import argparse
import decimal
import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.gkp.device import AMPLIFIERS
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.outputs import refuse_results_file, writing

# A parser, or a group of one.
Options: TypeAlias = Any
MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}

_NOISE_HELP = {
    "GKP states (give one; what is left out is no noise)": {
        "sigma_gkp": "standard deviation of the shifts in a fresh state",
        "squeezing_db": "the same in dB, -10 log10(2 sigma_gkp^2)",
        "mean_photons": "the same as a mean photon number",
        "envelope": "the same as the Delta of exp(-Delta^2 n)",
    },
    "gates and waiting, as shifts or as times": {
        "sigma": "standard deviation of circuit noise",
        "kappa_over_g": "the same as a loss rate over a coupling rate, sigma^2",
        "sigma_p": "circuit noise during preparation (default: sigma)",
        "sigma_c": "circuit noise during gates (default: sigma)",
        "sigma_m": "circuit noise during readout, on waiting modes too (default: sigma)",
        "t1": "lifetime of a mode, in the unit of the times below",
        "t_prep": "duration of a preparation",
        "t_gate": "duration of a gate",
        "t_readout": "duration of a readout",
    },
    "detectors and transmission": {
        "efficiency": "homodyne efficiency, such as 0.95; acts on the measured mode alone",
        "loss": "share of photons that each data mode loses per round, such as 0.01",
    },
}
_LEADING_KEYS = ["scheme", "code", "d", "r", "sigma_gkp", "sigma"]
NO_NOISE_GIVEN = "No noise is given. Add --sigma-gkp, --squeezing-db or --sigma; zero is valid."


def add_noise_options(parser: argparse.ArgumentParser, **how: Any) -> None:
    for title, summaries in _NOISE_HELP.items():
        group = parser.add_argument_group(title)
        for name, summary in summaries.items():
            flag = f"--{name.replace('_', '-')}"
            group.add_argument(flag, help=summary, metavar="X", **(how or {"type": float}))
    group.add_argument("--amplify", choices=AMPLIFIERS, help="when loss is made up for (default: before)")


def given_noise(options: argparse.Namespace) -> dict[str, Any]:
    names = [*(name for summaries in _NOISE_HELP.values() for name in summaries), "amplify"]
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def read_noise(options: argparse.Namespace) -> Noise:
    if not given_noise(options):
        raise InputError(NO_NOISE_GIVEN)
    return Noise(**given_noise(options))


def add_lift_options(parser: Options) -> None:
    parser.add_argument(
        "--drop-pauli-noise",
        action="store_true",
        help="leave out the input's own noise, so that only shifts remain",
    )
    parser.add_argument(
        "--ideal-boundaries",
        action="store_true",
        help="make the product measurements that open and close the circuit perfect",
    )
    parser.add_argument(
        "--ideal-tag",
        metavar="NAME",
        help="make the gates, resets and measurements with this tag perfect, as [ideal] does",
    )


def add_beam_width(parser: Options) -> None:
    parser.add_argument(
        "--beam-width",
        type=int,
        metavar="N",
        help="for gkp-closest: more is slower and more accurate (default: 1024)",
    )


def add_worker_options(parser: Options) -> None:
    parser.add_argument(
        "--seed", type=int, help="the same results for any number of workers (default: fresh entropy)"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def add_unit_options(parser: argparse.ArgumentParser) -> None:
    units = parser.add_argument_group(
        "units of raw values (default: hbar = 1, so 0 and 1 are sqrt(pi) apart)"
    )
    units.add_argument("--hbar", type=float, metavar="X", help="[q, p] = i hbar, such as 2")
    units.add_argument("--spacing", type=float, metavar="X", help="the distance from logical 0 to logical 1")


def count(text: str) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        value = decimal.Decimal(text)
        if abs(value) <= 10**18 and value == int(value):
            return int(value)
    except ArithmeticError:
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number up to 1e18, but got {text!r}")


def check_output(out: str | None, *inputs: str | None) -> None:
    """Refuses, before any work, an output that would erase an input or results."""
    for path in inputs:
        if out and path and os.path.isfile(out) and os.path.isfile(path) and os.path.samefile(out, path):
            raise InputError(f"--out {out} would overwrite an input. Choose another name.")
    if out:
        refuse_results_file(out)


def add_text_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="FILE", help="where to write (default: standard output)")


def write_text(content: object, out: str | None) -> None:
    """Always as UTF-8, which is all that Stim reads."""
    data = f"{content}\n".encode()
    if out is not None:
        with writing(out) as file:
            file.write(data)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
    else:
        print(content)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def metadata_table(
    tasks: Sequence[dict[str, Any]], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """A table with each task's metadata to the left of its row."""
    present = {key for metadata in tasks for key in metadata} - {"revision"}
    keys = [key for key in _LEADING_KEYS if key in present] + sorted(present.difference(_LEADING_KEYS))

    def cell(value: object) -> object:
        return "" if value is None else f"{value:.4g}" if isinstance(value, float) else value

    lines = ([*map(cell, map(metadata.get, keys)), *row] for metadata, row in zip(tasks, rows, strict=True))
    print_table([*keys, *header], lines)
