"""The noise strengths that a circuit's tags hold."""

import hashlib
import math
import re
from collections import defaultdict
from typing import Any

from surface_gkp_stim.gkp.device import ADDED_STRENGTHS, STAGE_KEYS, confirmed
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.widths import UNIFORM, WidthTable

# The names in the tags of swap-outs and of dephasing. The latter is followed by its stage, as in phi_c.
SWAP = "swap"
DEPHASING = "phi"
# The key under which the origin line has `drawn_tags_id`.
DRAWN_ID = "drawn_id"
_APART = ("sigma_gkp", *ADDED_STRENGTHS.values())


def swap_out_table(chance: float, quadrature: int) -> WidthTable:
    """With this chance, and announced, the shift in one quadrature is uniform over a cell."""
    chances = (1 - chance, chance) if chance < 1 else (1.0,)
    uniform = (0.0, UNIFORM)[-len(chances) :]
    none = (0.0,) * len(chances)
    q, p = (uniform, none) if quadrature == steps.Q else (none, uniform)
    return WidthTable(chances, q, p, heralded=chance < 1)


def drawn_tags_id(text: str) -> str:
    """Of the tags that the options for drawn widths made. They cannot be made again from the metadata."""
    tags = re.findall(rf"I_ERROR\[([^\]]*\bname=(?:gkp|{SWAP}|{DEPHASING}_.)\b[^\]]*)\]", text)
    return "h" + hashlib.sha256("\n".join(sorted(set(tags))).encode()).hexdigest()[:10]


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
