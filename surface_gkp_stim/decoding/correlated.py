"""The weight rule that uses the covariance between outcomes, and the detectors, before matching."""

from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from surface_gkp_stim.compiled.jit import inlined, kernel
from surface_gkp_stim.compiled.lane_math import clip, exp, log
from surface_gkp_stim.compiled.lanes import LANES, aligned_zeros, load, store
from surface_gkp_stim.compiled.sparse import rows_of
from surface_gkp_stim.decoding.edges import Edges
from surface_gkp_stim.decoding.factor_graph import build_factor_graph
from surface_gkp_stim.decoding.gaussian_messages import GaussianGraph, compile_graph, reset_gaussians, sweep_gaussians
from surface_gkp_stim.decoding.odds import MAX_WEIGHT, EdgeFaults, describe_widths, fill_wrap_odds, merged_odds, write_by_shot
from surface_gkp_stim.decoding.pairs import MAX_PAIR_VARIANCE, NO_JOINT_EDGE, describe_pairs, fill_pair_odds
from surface_gkp_stim.decoding.parity_messages import ParityGraph, compile_parities, inform_wraps, reset_parities, sweep_detectors, weigh_edges
from surface_gkp_stim.decoding.rules import Rule
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.matching.symptoms import SILENT, combine
from surface_gkp_stim.model.shift_model import ShiftModel


class Schedule(NamedTuple):
    sweeps: int = 12
    step: float = 0.7
    parity_step: float = 1.0
    trust: float = 1.0
    final: float = 1.0
    neg: float = 0.0
    link_step: float = 1.0
    temp0: float = 1.0
    temp1: float = 1.0
    average: int = 1
    soft: float = 0.01


class _Steady(NamedTuple):
    """The faults whose odds one pass gets exactly."""

    widths: Array
    singles: Array
    pairs: Array
    edges: EdgeFaults
    fault_odds: Array


class _Plan(NamedTuple):
    schedule: Schedule
    steady: _Steady
    gaussians: GaussianGraph
    parities: ParityGraph
    wrap_weights: Array
    parity_weights: Array
    total: Array


class CorrelatedRule(Rule):
    def __init__(self, model: ShiftModel, edges: Edges) -> None:
        super().__init__(model, edges)
        covariance = model.covariance()
        covariance.eliminate_zeros()
        _, group = scipy.sparse.csgraph.connected_components(covariance, directed=False)
        size = np.bincount(group)[group]
        too_wide = np.bincount(group, model.variances > MAX_PAIR_VARIANCE)[group] > 0
        paired = np.flatnonzero((size == 2) & ~too_wide)
        pairs = paired[np.argsort(group[paired], kind="stable")].reshape(-1, 2)
        swept = (size > 2) | ((size == 2) & too_wide)

        faults = [[] if moves else flipped for flipped, moves in zip(edges.of_outcome, swept, strict=True)]
        joints = np.full(len(pairs), NO_JOINT_EDGE)
        for number, (a, b) in enumerate(pairs):
            both = combine(edges.symptoms[edge] for edge in faults[a] + faults[b])
            if len(both[0]) <= 2:
                joints[number] = len(faults)
                faults.append([] if both == SILENT else [edges.add(both)])

        variances = model._sources.source_variances()
        gains = model._sources.gains[:, variances > 0].tocsr()[swept]
        self.graph = graph = build_factor_graph(gains, variances[variances > 0], np.flatnonzero(swept))
        moving = edges.members(flipped if moves else [] for flipped, moves in zip(edges.of_outcome, swept, strict=True))
        self._plan = _Plan(
            schedule=Schedule(),
            steady=_Steady(
                widths=describe_widths(model.variances),
                singles=np.flatnonzero(size == 1).astype(np.uint32),
                pairs=describe_pairs(pairs, joints, covariance),
                edges=EdgeFaults(rows_of(edges.members(faults)), edges.pauli_odds().astype(np.float32)),
                fault_odds=aligned_zeros(len(faults), LANES),
            ),
            gaussians=compile_graph(graph),
            parities=compile_parities(edges.matrices()[0], moving),
            wrap_weights=aligned_zeros(model.num_outcomes, LANES),
            parity_weights=aligned_zeros(model.num_outcomes, LANES),
            total=aligned_zeros(len(edges.symptoms)+16, LANES),
        )

    def weights(self, residues: Array, detection_events: Array) -> Array:
        weights = self.weight_buffer(residues)
        weigh_correlations(self._plan, residues, detection_events, weights)
        return weights[: len(detection_events)]


@inlined
def _weigh_steady_faults(steady: _Steady, residues: Array, edge_odds: Array) -> None:
    fill_wrap_odds(steady.widths, steady.singles, residues, steady.fault_odds)
    fill_pair_odds(steady.pairs, residues, steady.fault_odds)
    for edge in range(len(edge_odds)):
        store(edge_odds, edge, merged_odds(steady.edges, edge, steady.fault_odds))


@kernel
def weigh_correlations(plan: _Plan, residues: Array, detection_events: Array, weights: Array) -> None:
    schedule, parities = plan.schedule, plan.parities
    for block in range(len(residues)):
        _weigh_steady_faults(plan.steady, residues[block], parities.steady_odds)
        reset_gaussians(plan.gaussians)
        reset_parities(parities, detection_events[block * LANES : (block + 1) * LANES])
        for outcome in range(len(plan.parity_weights)):
            store(plan.parity_weights, outcome, 0.0)
        for edge in range(len(parities.evidence)):
            store(plan.total, edge, 0.0)
        for sweep in range(schedule.sweeps):
            temp = schedule.temp0 + (schedule.temp1-schedule.temp0)*sweep/max(1,schedule.sweeps-1)
            sweep_gaussians(plan.gaussians, residues[block], plan.parity_weights, plan.wrap_weights, schedule.step, schedule.neg, schedule.link_step if sweep else 1.0, temp)
            weigh_edges(parities, plan.wrap_weights)
            sweep_detectors(parities, schedule.parity_step, schedule.trust)
            inform_wraps(parities, parities.wraps, plan.wrap_weights, plan.parity_weights)
            if sweep >= schedule.sweeps - schedule.average:
                for edge in range(len(parities.evidence)):
                    posterior = load(parities.edge_weights, edge) + load(parities.evidence, edge) * schedule.final
                    store(plan.total, edge, load(plan.total, edge) + 1.0/(1.0+exp(clip(posterior*schedule.soft, -MAX_WEIGHT, MAX_WEIGHT))))
        for edge in range(len(parities.evidence)):
            pr = clip(load(plan.total, edge)/schedule.average, 1e-30, 1-1e-6)
            store(plan.total, edge, log((1.0-pr)/pr))
        write_by_shot(plan.total[:len(parities.edge_weights)], weights, block)
