"""What a noise's options for drawn widths become: a table for the states, swap-outs and dephasing."""

import functools
import math

import numpy as np

from surface_gkp_stim.building.noise import Noise
from surface_gkp_stim.gkp.device import DEPHASED_BY, phase_variance
from surface_gkp_stim.gkp.lattices.lattice import Lattice
from surface_gkp_stim.gkp.lattices.square import SQUARE
from surface_gkp_stim.gkp.source_table import SourceTable, source_table
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.steps import P, Q, Spread, drawn_spread
from surface_gkp_stim.model.strengths import SWAP, swap_out_table
from surface_gkp_stim.model.tags import MAX_SIGMA
from surface_gkp_stim.model.widths import WidthTable, dephasing_table


def drawn_spreads(noise: Noise, lattice: Lattice) -> dict[str, Spread]:
    """By stage. One for "gkp" takes the place of the Gaussian shift."""
    spreads = {}
    if states := _state_table(noise):
        if lattice.diagonal and states.q != states.p:
            raise InputError(
                f"A {lattice.name} lattice ties q to p, so sources cannot give it sigma_q and sigma_p that "
                "differ. Give one sigma_gkp, or choose another lattice."
            )
        spreads["gkp"] = drawn_spread("gkp", states, lattice)
    if chance := (noise.swap_out or 0) ** (noise.multiplex or 1):
        spreads["swap_plus"] = drawn_spread(SWAP, swap_out_table(chance, Q), SQUARE)
        spreads["swap_zero"] = drawn_spread(SWAP, swap_out_table(chance, P), SQUARE)
    for name, duration in DEPHASED_BY.items():
        if sigma := _dephasing_sigma(noise, duration):
            spreads[name] = drawn_spread(name, dephasing_table(sigma), lattice)
    return spreads


@functools.lru_cache(maxsize=16)
def _best_of(table: SourceTable, draws: int, failure: float) -> SourceTable:
    return table.best_of(draws, failure)


def _chosen_states(noise: Noise) -> SourceTable:
    if noise.sources is None:
        return source_table([1], np.full((1, 2), noise.sigma_gkp))
    return _best_of(noise.sources, noise.multiplex or 1, noise.swap_out or 0)


def _state_table(noise: Noise) -> WidthTable | None:
    """None for one Gaussian of width σ_gkp."""
    states = _chosen_states(noise).binned()
    if not noise.outliers and (states.widths == noise.sigma_gkp).all():
        return None
    q, p = map(tuple, states.widths.T.tolist())
    table = WidthTable(tuple(states.chances.tolist()), q, p, heralded=len(q) > 1 and not noise.unheralded)
    if noise.outliers:
        return table._replace(outliers=noise.outliers, outlier_sigma=noise.outlier_sigma or 0.0)
    return table


def _dephasing_sigma(noise: Noise, duration: str) -> float:
    if noise.t_phi is None or not getattr(noise, duration):
        return 0.0
    photons = _chosen_states(noise).mean_photons
    sigma = math.sqrt(phase_variance(getattr(noise, duration), noise.t_phi) * (photons + 0.5))
    if sigma > MAX_SIGMA:
        raise InputError(
            f"{duration} and t_phi give a shift of {sigma:.3g} at {photons:.3g} photons, and the limit is "
            f"{MAX_SIGMA:g}. Give both in the same unit."
        )
    return sigma
