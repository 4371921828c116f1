"""Turns circuits and decoders into sinter tasks with the metadata that analysis reads."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import sinter
import stim

from surface_gkp_stim.building.noise import Noise, shared_sigma
from surface_gkp_stim.building.surface_code import default_rounds, surface_gkp_circuit
from surface_gkp_stim.decoding.table import RECIPES
from surface_gkp_stim.inputs import FilePath, InputError
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.circuit_file import read_circuit
from surface_gkp_stim.model.faults import error_model
from surface_gkp_stim.model.vocabulary import parse

BASELINE = "pymatching"
DECODERS = (*RECIPES, BASELINE)
MAX_TASKS = 10_000


class Budget(NamedTuple):
    max_shots: int
    max_errors: int | None

    def fraction_done(self, stats: sinter.TaskStats | None) -> float:
        if stats is None:
            return 0.0
        by_errors = stats.errors / self.max_errors if self.max_errors else 0.0
        return min(1.0, max(stats.shots / self.max_shots, by_errors))


class Point(NamedTuple):
    circuit: stim.Circuit
    metadata: dict[str, Any]


def built_point(distance: int, noise: Noise, *, rounds: int | None, scheme: str, **options: Any) -> Point:
    circuit = surface_gkp_circuit(distance=distance, noise=noise, rounds=rounds, scheme=scheme, **options)
    metadata = {
        "d": int(distance),
        "r": int(rounds or default_rounds(distance, scheme)),
        "sigma_gkp": noise.sigma_gkp,
        "sigma": shared_sigma(noise),
        "scheme": scheme,
    }
    if metadata["sigma"] is None:
        metadata |= {"sigma_p": noise.sigma_p, "sigma_c": noise.sigma_c, "sigma_m": noise.sigma_m}
    return Point(circuit, metadata | {name: True for name, chosen in options.items() if chosen})


def file_point(path: FilePath) -> Point:
    """A name such as `d=5,r=5.stim` gives metadata, as in sinter. Even noise is read from the tags."""
    circuit = read_circuit(path)
    try:
        program = parse(circuit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    shifts = {step.symbol for step in steps.unrolled(program) if isinstance(step, steps.Shift)}
    metadata: dict[str, Any] = {}
    for key, is_gkp in ("sigma_gkp", True), ("sigma", False):
        values = {symbol.sigma for symbol in shifts if (symbol.name == "gkp") == is_gkp} or {0.0}
        if len(values) == 1:
            metadata[key] = values.pop()
    try:
        named = sinter.comma_separated_key_values(Path(path).name)
    except ValueError:
        named = {"circuit": Path(path).name}
    return Point(circuit, metadata | named)


def make_tasks(points: Iterable[Point], decoders: Sequence[str]) -> list[sinter.Task]:
    """Tasks that are the same twice over are kept once."""
    for decoder in decoders:
        if decoder not in DECODERS:
            raise InputError(f"Unknown decoder {decoder!r}. Choose from: {', '.join(DECODERS)}.")
    return list({task.strong_id(): task for point in points for task in _tasks(point, decoders)}.values())


def _tasks(point: Point, decoders: Sequence[str]) -> Iterator[sinter.Task]:
    # Workers get the circuit as text, so its identity must be that of the text.
    circuit = stim.Circuit(str(point.circuit))
    model = error_model(circuit)
    for decoder in decoders:
        revision = {"revision": RECIPES[decoder].revision} if decoder in RECIPES else {}
        yield sinter.Task(
            circuit=circuit,
            decoder=decoder,
            detector_error_model=model,
            json_metadata=point.metadata | revision,
        )
