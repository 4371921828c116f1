"""The decoders by name."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import stim

from surface_gkp_stim.decoding.bposd import BpOsdEngine
from surface_gkp_stim.decoding.closest.method import (
    DEFAULT_BEAM_WIDTH,
    build_closest,
    check_count,
    choose_method,
)
from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.method import Method, WeightsThenEngine
from surface_gkp_stim.decoding.rules import AnalogRule, HardRule, PaperRule, Rule
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.matching.engines import BlossomEngine, Engine, PyMatchingEngine
from surface_gkp_stim.model.shift_model import ShiftModel


class Recipe(NamedTuple):
    build: Callable[..., Method]
    # Raises what `build` would, at less cost. Without a model, the circuit is one of our own.
    check: Callable[..., None]
    # Sweeps record this. Raise it when a change moves error rates, so that unlike results never pool.
    revision: int
    # Its settings with their defaults, which sweeps record too.
    settings: Mapping[str, int] = {}
    has_gaps: bool = True


def _check_graphlike(circuit: stim.Circuit, model: ShiftModel | None) -> None:
    if model is not None:
        Edges(model, graphlike=True)


def _check_closest(circuit: stim.Circuit, model: ShiftModel | None, beam_width: int) -> None:
    check_count(circuit.num_measurements, "measurements")
    choose_method(model or ShiftModel(circuit), beam_width)


def _weighted(rule: type[Rule], engine: type[Engine], revision: int) -> Recipe:
    check = _check_graphlike if engine.needs_graph else lambda circuit, model: None
    return Recipe(
        functools.partial(WeightsThenEngine, rule=rule, engine=engine),
        check,
        revision,
        has_gaps=engine.needs_graph,
    )


_MATCHED: dict[str, tuple[type[Rule], int]] = {
    "gkp-hard": (HardRule, 1),
    "gkp-paper": (PaperRule, 1),
    "gkp-analog": (AnalogRule, 1),
    "gkp-correlated": (CorrelatedRule, 3),
}
RECIPES = {
    **{
        name + suffix: _weighted(rule, engine, revision)
        for suffix, engine in (("", BlossomEngine), ("-pymatching", PyMatchingEngine))
        for name, (rule, revision) in _MATCHED.items()
    },
    "gkp-bposd": _weighted(AnalogRule, BpOsdEngine, 2),
    "gkp-correlated-bposd": _weighted(CorrelatedRule, BpOsdEngine, 2),
    "gkp-closest": Recipe(build_closest, _check_closest, 2, {"beam_width": DEFAULT_BEAM_WIDTH}),
}
DEFAULT_DECODER = "gkp-analog"


def settings_of(name: str, given: object) -> dict[str, int]:
    """A decoder's settings, taken from metadata where that has them."""
    chosen = given if isinstance(given, Mapping) else {}
    return {
        key: default if chosen.get(key) is None else chosen[key]
        for key, default in RECIPES[name].settings.items()
    }


def refuse_unused_width(names: Sequence[str], beam_width: int | None) -> None:
    if beam_width is not None and not any(name in RECIPES and RECIPES[name].settings for name in names):
        raise InputError("beam_width is a setting of gkp-closest alone. Choose that decoder, or drop it.")


def build_method(model: ShiftModel, name: str, metadata: object = None) -> Method:
    if name not in RECIPES:
        raise InputError(f"Unknown decoder {name!r}. Choose from: {', '.join(RECIPES)}.")
    return RECIPES[name].build(model, **settings_of(name, metadata))
