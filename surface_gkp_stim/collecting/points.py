"""The circuits of a sweep, each with its metadata."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import stim

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.surface_code import read_origin, surface_gkp_circuit
from surface_gkp_stim.collecting.metadata import (
    built_metadata,
    circuit_metadata,
    name_metadata,
    version_1_metadata,
)
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.circuit_file import read_circuit
from surface_gkp_stim.model.origin import split_origin


class Point(NamedTuple):
    # As workers get it, which is as text. Its origin is in the metadata, and no part of its identity.
    circuit: stim.Circuit
    metadata: dict[str, Any]
    source: str = ""  # What to call it in a message; empty if we built it.
    earlier_metadata: dict[str, Any] | None = None  # In results of format version 1.


def _as_workers_get_it(circuit: stim.Circuit) -> stim.Circuit:
    return stim.Circuit(str(split_origin(circuit)[1]))


def built_point(distance: int, noise: Noise, **options: Any) -> Point:
    circuit = surface_gkp_circuit(distance=distance, noise=noise, **options)
    return Point(_as_workers_get_it(circuit), built_metadata(read_origin(circuit), noise))


def given_point(given: Any, index: int) -> Point:
    """From a tagged circuit, or the path of one."""
    if isinstance(given, stim.Circuit):
        circuit, named, source = given, {}, f"circuits[{index}]"
    elif isinstance(given, str) or hasattr(given, "__fspath__"):
        circuit, named, source = read_circuit(given), name_metadata(given), str(given)
    else:
        raise InputError(f"circuits[{index}] must be a stim.Circuit or a path, but is {given!r}.")
    with blaming(source):
        metadata = circuit_metadata(circuit, named)
        return Point(_as_workers_get_it(circuit), metadata, source, version_1_metadata(circuit, named))


@contextlib.contextmanager
def blaming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} This is in {source}." if source else str(error)) from None
