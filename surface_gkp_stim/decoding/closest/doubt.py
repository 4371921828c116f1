"""How far behind a point a candidate may lie, and still overtake it.

A candidate catches up only where the point costs more than usual. The most that the point's later forms add
to the usual cost is its *excess*, which is near zero in most of a shot, and large just before a mistake.
So it sets the slack of a search for a better point, and says whether a beam dropped anything that mattered.
"""

import math

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.lanes import LANES
from surface_gkp_stim.decoding.closest.basis import Basis
from surface_gkp_stim.decoding.closest.beam import Beam
from surface_gkp_stim.inputs import Array

_USUAL_COST = 1.5  # Times the mean, so that ordinary scatter does not add up to an excess.
_LEAST_SLACK = 6.0
_EXCESS_SLACK = 1.2  # For each nat of excess.


@inlined
def _form_cost(basis: Basis, innovations: Array, block: int, k: int) -> float:
    return basis.costs[block * LANES + k] * innovations[block, k] * innovations[block, k]


@routine
def _total_cost(basis: Basis, innovations: Array, start: int, stop: int) -> float:
    total = 0.0
    for block in range(start, stop):
        for k in range(LANES):
            total += _form_cost(basis, innovations, block, k)
    return total


@routine
def usual_cost(basis: Basis, innovations: Array) -> float:
    """Of a form. It is the shot's own, which may have far more noise than the decoder expects."""
    return _USUAL_COST * _total_cost(basis, innovations, 0, len(innovations)) / len(basis.echelon.order)


@routine
def set_slacks(beam: Beam, basis: Basis, innovations: Array, usual: float, start: int, stop: int) -> None:
    """For a search of these blocks that is to beat the point with these innovations."""
    cost = _total_cost(basis, innovations, start, stop)
    excess = 0.0
    for block in range(stop - 1, start - 1, -1):
        beam.known_costs[block] = cost
        beam.slacks[block] = _LEAST_SLACK + _EXCESS_SLACK * excess
        for k in range(LANES - 1, -1, -1):
            own = _form_cost(basis, innovations, block, k)
            cost -= own
            excess = max(0.0, excess + own - usual)


@routine
def find_doubt(beam: Beam, basis: Basis, search: int, usual: float, start: int, stop: int) -> float:
    """The most nats by which a candidate that a search dropped might have beaten its answer.

    It is far below zero if none could. `beam.doubts` gets that of each block.
    """
    innovations = beam.innovations[search]
    cost = beam.floors[search]
    excess = 0.0
    most = -math.inf
    for block in range(stop - 1, start - 1, -1):
        doubt = -math.inf
        for k in range(LANES - 1, -1, -1):
            doubt = max(doubt, cost + excess - beam.dropped[search, block, k])
            own = _form_cost(basis, innovations, block, k)
            cost -= own
            excess = max(0.0, excess + own - usual)
        beam.doubts[search, block] = doubt
        most = max(most, doubt)
    return most
