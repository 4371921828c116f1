"""The odds of a wrap given its own residue alone, in vector lanes."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, exp, maximum
from surface_gkp_stim.compiled.lanes import (
    Lanes,
    absolute,
    load,
    smallest,
    splat,
    store,
)
from surface_gkp_stim.decoding.drawn.told import read_heralds, told_range, told_variance
from surface_gkp_stim.decoding.drawn.weight_tables import (
    WeightTables,
    compile_weight_tables,
    fill_tabulated_weights,
)
from surface_gkp_stim.decoding.odds import STORED_WEIGHT, EdgeFaults, store_fault_weight
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.mixtures import has_hidden_width
from surface_gkp_stim.model.shift_model import ShiftModel

_NEGLIGIBLE = 20.0
# Past this width the odds are 1 to single precision.
_WIDEST = 3.5

_WIDTH = np.dtype([("steepness", np.float32), ("nome", np.float32), ("factors", np.int32)])


class SingleOutcomes(NamedTuple):
    """Those that are weighed each on its own."""

    fixed: Array  # The numbers of those whose width is the same in every shot,
    heralded: Array  # and of those whose heralds tell all of it.
    widths: Array  # Per outcome of the model. For a heralded one, the widest that it can be.
    drawn: WeightTables | None  # It has the rest.


def single_outcomes(model: ShiftModel, outcomes: Array) -> SingleOutcomes:
    outcomes = outcomes.astype(np.uint32)
    if model.draws is None:
        return SingleOutcomes(outcomes, outcomes[:0], describe_widths(model.variances), None)
    alone = model.draws.of_outcomes()
    least, most = told_range(alone, alone.fixed)
    is_hidden = has_hidden_width(alone)[outcomes]
    is_fixed = (least == most)[outcomes]
    return SingleOutcomes(
        fixed=outcomes[~is_hidden & is_fixed],
        heralded=outcomes[~is_hidden & ~is_fixed],
        widths=describe_widths(most),
        drawn=compile_weight_tables(model.draws, outcomes[is_hidden]),
    )


def describe_widths(variances: Array) -> Array:
    """What `wrap_odds` needs to know of each outcome."""
    widths = np.zeros(len(variances), _WIDTH)
    steepness = math.pi / (2 * np.clip(variances, 1e-20, _WIDEST**2))
    widths["steepness"] = steepness
    widths["factors"] = np.floor(_NEGLIGIBLE / (8 * steepness) + 0.5)
    widths["nome"] = np.exp(-np.minimum(4 * steepness, 2 * _NEGLIGIBLE))
    return widths


@inlined
def wrap_odds(residue: Lanes, width: Array) -> Lanes:
    return _wrap_odds(residue, width["steepness"], width["nome"], width["factors"])


@inlined
def _wrap_odds(residue: Lanes, steepness: Lanes, nome: Lanes, factors: int) -> Lanes:
    """p/(1−p) for p = p[σ](z), with both lattice sums written as Jacobi triple products."""
    x = absolute(residue) * (1 / SQRT_PI)
    nearest_two = exp(clip((2.0 * x - 1.0) * steepness, -STORED_WEIGHT, 0.0))
    near = exp(maximum(x * (-4 * steepness), -_NEGLIGIBLE))
    if factors == 0:
        return nearest_two * (1.0 + near)
    far = exp(maximum((1.0 - x) * (-4 * steepness), -_NEGLIGIBLE))
    odds = nearest_two
    for _ in range(factors):
        odds *= (1.0 + near) * (1.0 + far * nome) / ((1.0 + far) * (1.0 + near * nome))
        # Subnormal numbers are slow.
        near = maximum(near * (nome * nome), 1e-18)
        far = maximum(far * (nome * nome), 1e-18)
    return odds * (1.0 + near) / (1.0 + far)


@inlined
def _store_excess(edges: EdgeFaults, outcome: int, residue: Lanes, steepness: Lanes) -> None:
    weight = (1.0 - absolute(residue) * (2 / SQRT_PI)) * steepness
    store(edges.fault_excess, outcome, maximum(weight - STORED_WEIGHT, 0.0))


@inlined
def _fill_drawn_odds(
    singles: SingleOutcomes, drawn: WeightTables | None, residues: Array, events: Array, edges: EdgeFaults
) -> None:
    if drawn is None:
        return
    if len(singles.heralded) or (len(drawn.outcomes) and drawn.has_rows):
        read_heralds(drawn.told, events)
    for outcome in singles.heralded:
        residue = load(residues, outcome)
        steepness = (math.pi / 2) / clip(told_variance(drawn.told, outcome), 1e-20, _WIDEST**2)
        # The short form must not depend on the other shots of a block. Further factors only round to 1.
        factors = singles.widths[outcome]["factors"]
        if factors:
            factors = max(1, int(_NEGLIGIBLE / (8 * smallest(steepness)) + 0.5))
        nome = exp(maximum(steepness * -4.0, -_NEGLIGIBLE)) if factors else splat(0.0)
        store(edges.fault_odds, outcome, _wrap_odds(residue, steepness, nome, factors))
        _store_excess(edges, outcome, residue, steepness)
    fill_tabulated_weights(drawn, residues, edges.fault_odds)
    for tabulated in drawn.outcomes:
        store_fault_weight(edges, tabulated["outcome"], load(edges.fault_odds, tabulated["outcome"]))


@inlined
def fill_wrap_odds(singles: SingleOutcomes, residues: Array, events: Array, edges: EdgeFaults) -> None:
    """`events` are the detection events of this block's shots."""
    _fill_drawn_odds(singles, singles.drawn, residues, events, edges)
    for outcome in singles.fixed:
        residue = load(residues, outcome)
        width = singles.widths[outcome]
        store(edges.fault_odds, outcome, wrap_odds(residue, width))
        if width["steepness"] > STORED_WEIGHT:
            _store_excess(edges, outcome, residue, width["steepness"])
