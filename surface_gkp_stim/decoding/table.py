"""The decoders by name."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import stim

from surface_gkp_stim.decoding.bposd import BpOsdEngine, require_ldpc
from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.method import Method, WeightsThenEngine
from surface_gkp_stim.decoding.rules import AnalogRule, HardRule, PaperRule, Rule
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.matching.engines import BlossomEngine, Engine, PyMatchingEngine
from surface_gkp_stim.model.shift_model import ShiftModel


class Recipe(NamedTuple):
    build: Callable[..., Method]
    # Sweeps record this. Raise it when a change moves error rates, so that unlike results never pool.
    revision: int
    engine: type[Engine]


def _weighted(rule: type[Rule], engine: type[Engine], revision: int) -> Recipe:
    return Recipe(functools.partial(WeightsThenEngine, rule=rule, engine=engine), revision, engine)


_MATCHED: dict[str, tuple[type[Rule], int]] = {
    "gkp-hard": (HardRule, 1),
    "gkp-paper": (PaperRule, 1),
    "gkp-analog": (AnalogRule, 1),
    "gkp-correlated": (CorrelatedRule, 1),
}
RECIPES = {
    **{
        name + suffix: _weighted(rule, engine, revision)
        for suffix, engine in (("", BlossomEngine), ("-pymatching", PyMatchingEngine))
        for name, (rule, revision) in _MATCHED.items()
    },
    "gkp-bposd": _weighted(AnalogRule, BpOsdEngine, 2),
}
DEFAULT_DECODER = "gkp-analog"


def build_method(model: ShiftModel, name: str) -> Method:
    if name not in RECIPES:
        raise InputError(f"Unknown decoder {name!r}. Choose from: {', '.join(RECIPES)}.")
    return RECIPES[name].build(model)


def check_method(name: str, circuit: stim.Circuit, model: ShiftModel | None) -> None:
    """Raises what `build_method` would, at less cost. Without a model, the circuit is graphlike."""
    if not RECIPES[name].engine.needs_graph:
        require_ldpc()
    elif model is not None:
        Edges(model, graphlike=True)
