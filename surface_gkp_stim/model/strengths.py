"""The noise strengths that a circuit's tags hold."""

import hashlib
import math
import re
from collections import defaultdict
from typing import Any

import stim

from surface_gkp_stim.gkp.device import (
    ADDED_STRENGTHS,
    DEPHASED_BY,
    DRAWN_FIGURES,
    DRAWN_KEYS,
    STAGE_KEYS,
    confirmed,
    drawn_figures,
)
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.origin import split_origin
from surface_gkp_stim.model.vocabulary import spreads_in
from surface_gkp_stim.model.widths import UNIFORM, WidthTable

# The names in the tags that the options for drawn widths make.
SWAP = "swap"
DRAWN_NAMES = ("gkp", SWAP, *DEPHASED_BY)
# Beside those options, the origin line has `drawn_tags_id`, and says if some modes have other noise.
DRAWN_ID = "drawn_id"
MODE_NOISE = "mode_noise"
_APART = ("sigma_gkp", *ADDED_STRENGTHS.values())


def swap_out_table(chance: float, quadrature: int) -> WidthTable:
    """With this chance, and announced, the shift in one quadrature is uniform over a cell."""
    chances = (1 - chance, chance) if chance < 1 else (1.0,)
    uniform = (0.0, UNIFORM)[-len(chances) :]
    none = (0.0,) * len(chances)
    q, p = (uniform, none) if quadrature == steps.Q else (none, uniform)
    return WidthTable(chances, q, p, heralded=chance < 1)


def drawn_tags_id(text: str) -> str:
    """Of the tags that options for drawn widths make, and of their modes. It shows any later edit."""
    lines = re.findall(rf"I_ERROR\[([^\]]*\bname=(?:{'|'.join(DRAWN_NAMES)})\b[^\]]*)\](.*)", text)
    modes = defaultdict(set)
    for tag, targets in lines:
        modes[tag].update(targets.split())
    listing = repr([(tag, sorted(modes[tag])) for tag in sorted(modes)])
    return "h" + hashlib.sha256(listing.encode()).hexdigest()[:10]


def state_sigma(spread: steps.Spread) -> float:
    """σ_gkp: the root mean square of a fresh state's widths, outliers apart."""
    table = spread.widths
    if table is None:
        return spread.symbol.sigma
    if len({*table.q, *table.p}) == 1 and UNIFORM not in table.q:
        return table.q[0]
    return math.sqrt((table.mean_row_variance(steps.Q) + table.mean_row_variance(steps.P)) / 2)


def values_of(key: str, strengths: dict[str, set[float]]) -> set[float]:
    """Stages that are equally noisy have no names of their own."""
    return strengths.get(key, strengths["sigma"] if key in STAGE_KEYS else set())


def strengths_in(program: steps.Program) -> dict[str, set[float]]:
    """The values of each noise key. `sigma` covers all Gaussian shifts that have no key of their own."""
    found: dict[str, set[float]] = defaultdict(set)
    for step in steps.distinct(program):
        for spread in step.spreads if isinstance(step, steps.GaussianNoise) else ():
            key = f"sigma_{spread.symbol.name}"
            if key == "sigma_gkp":
                found[key].add(state_sigma(spread))
            elif spread.widths is None:
                found[key if key in _APART else "sigma"].add(spread.symbol.sigma)
                if key in STAGE_KEYS:
                    found[key].add(spread.symbol.sigma)
    return {"sigma_gkp": {0.0}, "sigma": {0.0}} | found


def device_figures(facts: dict[str, Any], strengths: dict[str, set[float]]) -> dict[str, Any]:
    """The figures that a circuit was written from, except those that an edit to its tags has outdated."""
    return confirmed(facts, lambda key, sigma: sigma in values_of(key, strengths))


def recorded_draws(circuit: stim.Circuit) -> dict[str, Any]:
    """The options for drawn widths that a circuit was written from. Empty if their tags have been edited."""
    origin = split_origin(circuit)[0]
    if DRAWN_ID not in origin or origin[DRAWN_ID] != drawn_tags_id(str(circuit)):
        return {}
    keys = (*DRAWN_KEYS, MODE_NOISE, "sigma_gkp")
    return {key: origin[key] for key in keys if key in origin and key not in DRAWN_FIGURES} | drawn_figures(
        origin
    )


def draws_in_tags(program: steps.Program) -> dict[str, float]:
    """Those options that the tags alone give, where they agree on one value."""
    found = defaultdict(set)
    for spread in spreads_in(program):
        table = spread.widths
        if table and spread.symbol.name == SWAP and UNIFORM in (table.q[-1], table.p[-1]):
            is_plain = len(table.chances) <= 2 and set(table.q + table.p) == {0, UNIFORM}
            found["swap_out"].add(float(f"{table.chances[-1]:.12g}") if is_plain else None)
        if table and spread.symbol.name == "gkp" and table.outliers:
            found["outliers"].add(table.outliers)
            found["outlier_sigma"].add(table.outlier_sigma)
    agreed = {key: values.pop() for key, values in found.items() if len(values) == 1}
    return {key: value for key, value in agreed.items() if value is not None}
