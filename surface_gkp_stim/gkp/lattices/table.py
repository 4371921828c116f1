"""The lattices by name."""

from collections.abc import Callable
from typing import Any

from surface_gkp_stim.gkp.lattices.hexagonal import HEXAGONAL
from surface_gkp_stim.gkp.lattices.lattice import Lattice
from surface_gkp_stim.gkp.lattices.rectangular import rectangular
from surface_gkp_stim.gkp.lattices.square import SQUARE
from surface_gkp_stim.inputs import InputError, one_of

# A function takes the aspect.
LATTICES: dict[str, Lattice | Callable[[object], Lattice]] = {
    "square": SQUARE,
    "hexagonal": HEXAGONAL,
    "rectangular": rectangular,
}


def takes_aspect(name: object) -> bool:
    return callable(LATTICES[one_of("lattice", name, LATTICES)])


def choose_lattice(name: object, aspect: object) -> Lattice:
    """An aspect alone means a rectangle."""
    if name is None:
        return SQUARE if aspect is None else rectangular(aspect)
    entry = LATTICES[one_of("lattice", name, LATTICES)]
    if callable(entry) and aspect is None:
        raise InputError(f"The {name} lattice needs an aspect, such as 2.1.")
    if not callable(entry) and aspect is not None:
        raise InputError(f"The {name} lattice has no aspect. Choose rectangular, or drop it.")
    return entry(aspect) if callable(entry) else entry


def lattice_facts(lattice: Lattice) -> dict[str, Any]:
    """For tags and metadata, which say nothing of the square lattice."""
    if lattice == SQUARE:
        return {}
    return {"lattice": lattice.name} | ({} if lattice.aspect is None else {"aspect": lattice.aspect})
