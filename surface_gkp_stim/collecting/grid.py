"""The circuits that a sweep's options stand for: built, lifted or taken as they are."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import stim

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.building.surface_code import check_options
from surface_gkp_stim.collecting.points import Point, built_point, lifted_points, read_given, tagged_point
from surface_gkp_stim.inputs import InputError


def listed(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str | stim.Circuit) or not isinstance(values, Iterable):
        example = "circuit" if isinstance(values, stim.Circuit) else repr(values)
        raise InputError(f"{name} must be a list, such as [{example}].")
    return list(values)


def _chosen(options: dict[str, Any]) -> list[str]:
    return [name for name, value in options.items() if value or (name == "rounds" and value is not None)]


class Grid:
    """Refuses options that contradict each other at once, and builds nothing until asked."""

    def __init__(
        self,
        *,
        distances: Sequence[int],
        noises: Sequence[Noise],
        schemes: Sequence[str],
        basis: str | Sequence[str] | None,
        circuits: Sequence[Any],
        layout: dict[str, Any],
        lifting: dict[str, bool],
    ) -> None:
        self._distances, self._noises = listed("distances", distances), listed("noises", noises)
        self._schemes, self._circuits = listed("schemes", schemes), listed("circuits", circuits)
        self._bases = [basis] if basis is None or isinstance(basis, str) else listed("basis", basis)
        self._layout, self._lifting = layout, lifting
        built = _chosen({"distance": self._distances, "basis": any(self._bases)} | layout)
        if self._circuits and built:
            raise InputError(f"Circuit files already fix their {built[0]}. Give the files or that option.")
        lifted = _chosen(lifting | {"scheme": self._circuits and self._schemes})
        if lifted and not (self._circuits and self._noises):
            raise InputError(f"{lifted[0]} applies to plain circuits that are lifted. Give those and noise.")

    def __len__(self) -> int:
        shapes = len(self._circuits) or len(self._distances) * len(self._bases)
        return shapes * max(len(self._noises), bool(self._circuits)) * max(1, len(self._schemes))

    def points(self) -> list[Point]:
        if not self._circuits:
            return self._built_points()
        given = [read_given(circuit, index) for index, circuit in enumerate(self._circuits)]
        if self._noises:
            return lifted_points(given, self._noises, self._schemes or ["teleport"], **self._lifting)
        return list(map(tagged_point, given))

    def _built_points(self) -> list[Point]:
        axes = self._schemes or ["steane"], self._bases, self._distances, self._noises
        places = [
            dict(zip(("scheme", "basis", "distance", "noise"), place, strict=True)) | self._layout
            for place in itertools.product(*axes)
        ]
        for place in places:
            check_options(**place)

        def likely_too_large(index: int) -> tuple[bool, int, bool]:
            place = places[index]
            return place["noise"] == self._noises[0], place["distance"], place["scheme"] == "teleport"

        order = sorted(range(len(places)), key=likely_too_large, reverse=True)
        built = {index: built_point(**places[index]) for index in order}
        return [built[index] for index in range(len(places))]
