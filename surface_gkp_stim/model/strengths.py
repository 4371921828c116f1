"""The noise strengths that a circuit's tags hold."""

from collections import defaultdict
from typing import Any

from surface_gkp_stim.gkp.device import ADDED_STRENGTHS, STAGE_KEYS, confirmed
from surface_gkp_stim.model import steps

_APART = ("sigma_gkp", *ADDED_STRENGTHS.values())


def values_of(key: str, strengths: dict[str, set[float]]) -> set[float]:
    """Stages that are equally noisy have no names of their own."""
    return strengths.get(key, strengths["sigma"] if key in STAGE_KEYS else set())


def strengths_in(program: steps.Program) -> dict[str, set[float]]:
    """The values of each noise key. `sigma` covers all that have no key of their own."""
    found: dict[str, set[float]] = defaultdict(set)
    for step in steps.distinct(program):
        for (name, sigma, *_), *_ in step.spreads if isinstance(step, steps.GaussianNoise) else ():
            found[f"sigma_{name}" if f"sigma_{name}" in _APART else "sigma"].add(sigma)
            if f"sigma_{name}" in STAGE_KEYS:
                found[f"sigma_{name}"].add(sigma)
    return {"sigma_gkp": {0.0}, "sigma": {0.0}} | found


def device_figures(facts: dict[str, Any], strengths: dict[str, set[float]]) -> dict[str, Any]:
    """The figures that a circuit was written from, except those that an edit to its tags has outdated."""
    return confirmed(facts, lambda key, sigma: sigma in values_of(key, strengths))
