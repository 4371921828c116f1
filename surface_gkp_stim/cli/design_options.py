"""The options that choose a code, a scheme and a lattice. Their words come from the tables."""

import argparse
import re
from typing import Any

from surface_gkp_stim.building.codes.table import CODES, DEFAULT_CODE, MEMBERS
from surface_gkp_stim.building.schemes.scheme import BASES, BOUNDARIES
from surface_gkp_stim.building.schemes.table import DEFAULT_SCHEME, SCHEMES
from surface_gkp_stim.cli.options import Options
from surface_gkp_stim.gkp.lattices.table import LATTICES

# Those that `sweep` takes under the same name.
SHARED = ("code", "lattice", "basis", "boundary", "rounds", "all_sum", "reuse_check_modes")


def distance(text: str) -> int | tuple[int, int]:
    if not (found := re.fullmatch(r"\s*([-+]?[0-9]{1,18})(?:[xX×]([0-9]{1,18}))?\s*", text)):
        raise argparse.ArgumentTypeError(
            f"expected a whole number, or X and Z distances like 3x5, but got {text!r}"
        )
    return (int(found[1]), int(found[2])) if found[2] else int(found[1])


def add_design_options(group: Options, *, checks_action: str = "store", **how: Any) -> None:
    add_family_options(group, **how)
    group.add_argument(
        "--checks",
        metavar="FILE",
        nargs="+",
        action=checks_action,
        help="any stabilizer code: H_X and H_Z in one file or two, a symplectic matrix or Pauli strings; "
        "as text, JSON, alist, .npz, .mat or Matrix Market, gzipped or not",
    )
    group.add_argument("--boundary", choices=BOUNDARIES, help="of a cluster state (default: open)", **how)
    group.add_argument("--rounds", type=int, help="noisy rounds (default: the distance; 1 for code capacity)")


def add_family_options(group: Options, **how: Any) -> None:
    """Those that hold for any distance and any number of rounds."""
    members = ", ".join(name for name in MEMBERS if name.isalnum())
    group.add_argument(
        "--code", metavar="NAME", help=f"{', '.join(CODES)}, {members} (default: {DEFAULT_CODE})", **how
    )
    group.add_argument(
        "--scheme",
        choices=SCHEMES,
        metavar="NAME",
        help=f"{', '.join(SCHEMES)} (default: {DEFAULT_SCHEME})",
        **how,
    )
    group.add_argument(
        "--basis",
        type=str.upper,
        choices=BASES,
        help="prepare and read the data with noise, in this basis (default: ideal boundaries); "
        "for code capacity, count only this basis's observables",
        **how,
    )
    group.add_argument(
        "--all-sum", action="store_true", help="use SUM where checks use inverse SUM; better with gkp-closest"
    )
    group.add_argument("--reuse-check-modes", action="store_true", help="check modes double as GKP ancillas")


def add_lattice_options(parser: argparse.ArgumentParser, number: Any = float, **how: Any) -> None:
    group = parser.add_argument_group("GKP lattice")
    group.add_argument(
        "--lattice", choices=LATTICES, metavar="NAME", help=f"{', '.join(LATTICES)} (default: square)", **how
    )
    group.add_argument(
        "--aspect",
        type=number,
        metavar="X",
        help="of a rectangle: multiplies shifts in q, divides those in p",
        **how,
    )
