"""gkp-closest: which method a circuit gets, and the limits on its size."""

import functools
import multiprocessing
import warnings
from collections.abc import Callable
from typing import Any

import stim

from surface_gkp_stim.decoding.closest.likeliest import LikeliestOutcome
from surface_gkp_stim.decoding.closest.ranked import RankedClosestPoint
from surface_gkp_stim.decoding.closest.reduction import INSTEAD
from surface_gkp_stim.decoding.closest.search import ClosestPoint
from surface_gkp_stim.decoding.closest.second import Correlated
from surface_gkp_stim.decoding.closest.typical import is_useful
from surface_gkp_stim.decoding.closest.unknowns import Unknowns
from surface_gkp_stim.decoding.correlated.exact import add_joint_wraps
from surface_gkp_stim.decoding.correlated.grouping import Grouping, group_outcomes
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.method import Method
from surface_gkp_stim.inputs import InputError, whole_number
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.model.vocabulary import parse
from surface_gkp_stim.model.width_heralds import count_heralds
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
_NO_SEARCH = (
    "The widths of this noise differ too much from shot to shot for the search of gkp-closest, which gives "
    "the answers of gkp-correlated here, or of gkp-relay if the code is not graphlike."
)


def _check_count(count: int, what: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"gkp-closest takes {MAX_COLUMNS:,} {what}, and this circuit has {count:,}. {INSTEAD}"
        )


def _check_measurements(circuit: stim.Circuit) -> None:
    """The heralds of drawn widths are records too, but give the search no unknown."""
    if circuit.num_measurements > MAX_COLUMNS:
        _check_count(circuit.num_measurements - count_heralds(parse(circuit)), "measurements")


def _choose_method(model: ShiftModel, beam_width: int) -> Callable[[], Method]:
    """Makes every check, and leaves the slow part of the set-up to the function that it returns."""
    width = whole_number("beam_width", beam_width, 1, _MOST_BEAM_WIDTH)
    _check_measurements(model.circuit)
    grouping = group_outcomes(model)
    if not grouping.large.any():
        graphlike = _is_graphlike(model, grouping)
        # Independent edges are all that matching, or the search, makes of a small group.
        needs_sum = grouping.joins_graphs() or (bool(grouping.small) and not graphlike)
        if needs_sum and (likeliest := LikeliestOutcome(model, grouping)).is_narrow:
            return lambda: likeliest
        if graphlike:
            return functools.partial(Correlated, model)

    columns = Unknowns(model, grouping)
    # Edges have their true odds in each shot, so only outcomes can make the metric wrong.
    draws = model.draws if len(columns.outcomes) else None
    if draws is not None and not is_useful(draws, columns.outcomes):
        # Before a worker gets a task, the main process has checked it, and said this.
        if multiprocessing.parent_process() is None:
            warnings.warn(_NO_SEARCH, stacklevel=1)
        return functools.partial(Correlated, model)

    _check_count(columns.size, "outcomes and Pauli faults")
    if columns.size * width > _MAX_NODES:
        raise InputError(
            f"A beam of {width:,} needs too much memory here. Use at most {_MAX_NODES // columns.size:,}."
        )
    columns.check_band(INSTEAD)
    return functools.partial(ClosestPoint if draws is None else RankedClosestPoint, model, columns, width)


def check_closest(circuit: stim.Circuit, model: ShiftModel | None, **settings: Any) -> None:
    _check_measurements(circuit)
    _choose_method(model or ShiftModel(circuit), **settings)


def build_closest(model: ShiftModel, **settings: Any) -> Method:
    return _choose_method(model, **settings)()


def _is_graphlike(model: ShiftModel, grouping: Grouping) -> bool:
    """Whether no fault, and no joint wrap within a section, flips more than two detectors."""
    edges = Edges(model, graphlike=False)
    add_joint_wraps(model, edges, grouping)
    return all(len(detectors) <= 2 for detectors, _ in edges.symptoms)
