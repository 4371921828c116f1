"""gkp-closest: which of three methods a circuit gets, and the limits on its size."""

import functools
from collections.abc import Callable
from typing import Any

import stim

from surface_gkp_stim.decoding.bposd import BpOsdEngine
from surface_gkp_stim.decoding.closest.likeliest import LikeliestOutcome
from surface_gkp_stim.decoding.closest.reduction import INSTEAD
from surface_gkp_stim.decoding.closest.search import ClosestPoint
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.decoding.correlated.exact import add_joint_wraps
from surface_gkp_stim.decoding.correlated.grouping import Grouping, group_outcomes
from surface_gkp_stim.decoding.correlated.rule import CorrelatedRule
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.graphlike import HyperedgeError
from surface_gkp_stim.decoding.method import Method, WeightsThenEngine, WholeShotMethod
from surface_gkp_stim.inputs import InputError, whole_number
from surface_gkp_stim.matching.engines import BlossomEngine
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.options import Option

CLOSEST_SETTINGS = [
    Option(
        "beam_width",
        "settings of gkp-closest",
        int,
        "the most candidates that gkp-closest keeps; more is slower and more accurate (default: 1024)",
        default=1024,
        always_recorded=True,
    )
]
_MOST_BEAM_WIDTH = 65_536
MAX_COLUMNS = 100_000
# Columns times the beam's width. The tree of candidates takes 9 bytes for each.
_MAX_NODES = 400_000_000


class _Matching(WholeShotMethod, WeightsThenEngine):
    """gkp-correlated itself. It gives no weights, so that gkp-closest offers the same on any circuit."""


def _correlated(model: ShiftModel) -> Method:
    try:
        return _Matching(model, CorrelatedRule, BlossomEngine)
    except HyperedgeError:
        return _Matching(model, CorrelatedRule, BpOsdEngine)


def _check_count(count: int, what: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"gkp-closest takes {MAX_COLUMNS:,} {what}, and this circuit has {count:,}. {INSTEAD}"
        )


def _choose_method(model: ShiftModel, beam_width: int) -> Callable[[], Method]:
    """Makes every check, and leaves the slow part of the set-up to the function that it returns."""
    width = whole_number("beam_width", beam_width, 1, _MOST_BEAM_WIDTH)
    _check_count(model.circuit.num_measurements, "measurements")
    grouping = group_outcomes(model)
    if not grouping.large.any():
        graphlike = _is_graphlike(model, grouping)
        # Independent edges are all that matching, or the search, makes of a small group.
        needs_sum = grouping.joins_graphs() or (bool(grouping.small) and not graphlike)
        if needs_sum and (likeliest := LikeliestOutcome(model, grouping)).is_narrow:
            return lambda: likeliest
        if graphlike:
            return functools.partial(_Matching, model, CorrelatedRule, BlossomEngine)

    if model.draws is not None:
        return functools.partial(_correlated, model)

    columns = Unknowns(model, grouping)
    _check_count(columns.size, "outcomes and Pauli faults")
    if columns.size * width > _MAX_NODES:
        raise InputError(
            f"A beam of {width:,} needs too much memory here. Use at most {_MAX_NODES // columns.size:,}."
        )
    columns.check_band(INSTEAD)
    return functools.partial(ClosestPoint, model, columns, width)


def check_closest(circuit: stim.Circuit, model: ShiftModel | None, **settings: Any) -> None:
    _check_count(circuit.num_measurements, "measurements")
    _choose_method(model or ShiftModel(circuit), **settings)


def build_closest(model: ShiftModel, **settings: Any) -> Method:
    return _choose_method(model, **settings)()


def _is_graphlike(model: ShiftModel, grouping: Grouping) -> bool:
    """Whether no fault, and no joint wrap within a section, flips more than two detectors."""
    edges = Edges(model, graphlike=False)
    add_joint_wraps(model, edges, grouping)
    return all(len(detectors) <= 2 for detectors, _ in edges.symptoms)
