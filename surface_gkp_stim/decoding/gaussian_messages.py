"""Expectation propagation on the Gaussian graph, in units of √π so that wraps are integers."""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import clip, exp, maximum
from surface_gkp_stim.compiled.lanes import (
    LANES,
    Lanes,
    absolute,
    aligned_zeros,
    load,
    nearest,
    splat,
    store,
    to_integer,
    where,
)
from surface_gkp_stim.compiled.sparse import Rows, rows_of
from surface_gkp_stim.decoding.factor_graph import LINK, FactorGraph
from surface_gkp_stim.decoding.odds import MAX_WEIGHT
from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array

# A variable defined by a link has no prior of its own, but single precision needs a faint one.
_FAINT = 1e-3
JITTER = 1e-2


class GaussianGraph(NamedTuple):
    """Beliefs and messages are pairs of rows: a precision, then the precision times the mean."""

    gains: Rows
    private_variances: Array
    outcomes: Array
    priors: Array
    beliefs: Array
    messages: Array  # Per entry of `gains`, from its factor to its variable.
    cavities: Array  # Per entry of one factor, the variance and mean that the others give its variable.


def compile_graph(graph: FactorGraph) -> GaussianGraph:
    spread = graph.private_variances + graph.gains.power(2) @ graph.variances
    private = np.maximum(graph.private_variances, JITTER * spread)
    return GaussianGraph(
        gains=rows_of(graph.gains),
        private_variances=np.maximum(private / math.pi, 1e-10).astype(np.float32),
        outcomes=graph.outcomes.astype(np.int32),
        priors=(np.where(graph.is_source, 1, _FAINT) / np.maximum(graph.variances / math.pi, 1e-10)).astype(np.float32),
        beliefs=aligned_zeros(2 * len(graph.variances), LANES),
        messages=aligned_zeros(2 * graph.gains.nnz, LANES),
        cavities=aligned_zeros(2 * np.diff(graph.gains.indptr).max(initial=0), LANES),
    )


@inlined
def reset_gaussians(g: GaussianGraph) -> None:
    for variable in range(len(g.priors)):
        store(g.beliefs, 2 * variable, g.priors[variable])
        store(g.beliefs, 2 * variable + 1, 0.0)
    for row in range(len(g.messages)):
        store(g.messages, row, 0.0)


@inlined
def _predict(g: GaussianGraph, factor: int) -> tuple[Lanes, Lanes]:
    """The mean and variance of a factor's sum, as all other factors see it."""
    mean, variance = splat(0.0), splat(g.private_variances[factor])
    first = np.int64(g.gains.starts[factor])
    for entry in range(first, np.int64(g.gains.starts[factor + 1])):
        variable, gain = np.int64(g.gains.columns[entry]), g.gains.values[entry]
        precision = load(g.beliefs, 2 * variable) - load(g.messages, 2 * entry)
        own_variance = 1.0 / maximum(precision, g.priors[variable] * 0.5)
        own_mean = (load(g.beliefs, 2 * variable + 1) - load(g.messages, 2 * entry + 1)) * own_variance
        store(g.cavities, 2 * (entry - first), own_variance)
        store(g.cavities, 2 * (entry - first) + 1, own_mean)
        mean += own_mean * gain
        variance += own_variance * (gain * gain)
    return mean, variance


@inlined
def _step_towards(g: GaussianGraph, belief: int, message: int, target: Lanes, step: float) -> None:
    change = (target - load(g.messages, message)) * step
    store(g.messages, message, load(g.messages, message) + change)
    store(g.beliefs, belief, load(g.beliefs, belief) + change)


@inlined
def _send(g: GaussianGraph, factor: int, slope: Lanes, curvature: Lanes, step: float) -> None:
    """Sends the messages that follow from two derivatives of the log evidence by the predicted mean."""
    first = np.int64(g.gains.starts[factor])
    for entry in range(first, np.int64(g.gains.starts[factor + 1])):
        variable, gain = np.int64(g.gains.columns[entry]), g.gains.values[entry]
        own_variance, own_mean = load(g.cavities, 2 * (entry - first)), load(g.cavities, 2 * (entry - first) + 1)
        stiffness = curvature * (gain * gain)
        scale = 1.0 / maximum(1.0 - stiffness * own_variance, 1e-6)
        _step_towards(g, 2 * variable, 2 * entry, stiffness * scale, step)
        _step_towards(g, 2 * variable + 1, 2 * entry + 1, (slope * gain + stiffness * own_mean) * scale, step)


@inlined
def sweep_gaussians(g: GaussianGraph, residues: Array, parity_weights: Array, weights: Array, step: float, neg: float, link_step: float, temp: float) -> None:
    """Updates each factor in turn. `parity_weights` is the detectors' evidence against each wrap,
    and `weights` receives the evidence of the other residues."""
    for factor in range(len(g.outcomes)):
        mean, variance = _predict(g, factor)
        precision = 1.0 / variance
        outcome = g.outcomes[factor]
        if outcome == LINK:
            _send(g, factor, (0.0 - mean) * precision, precision, link_step)
            continue
        offset = mean - load(residues, outcome) * (1 / SQRT_PI)
        wrap = nearest(offset)
        miss = wrap - offset
        # The runner-up is the wrap on the other side of the prediction, and has the other parity.
        margin = (0.5 - absolute(miss)) * precision
        sign = where(to_integer(wrap) & 1 > 0, -1.0, 1.0)
        store(weights, outcome, clip(sign * margin, -MAX_WEIGHT, MAX_WEIGHT))
        doubt = 1.0 / (1.0 + exp(clip((margin + sign * load(parity_weights, outcome))*temp, -30.0, 30.0)))
        pull = miss - where(miss > 0.0, doubt, 0.0 - doubt)
        # Doubt could widen the belief, but a negative precision makes the sweeps unstable.
        narrowing = maximum(1.0 - doubt * (1.0 - doubt) * precision, neg)
        _send(g, factor, pull * precision, narrowing * precision, step)
