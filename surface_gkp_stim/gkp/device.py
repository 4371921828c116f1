"""A device's own figures, and the shift that each stands for. The vacuum has variance ½."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from surface_gkp_stim.inputs import InputError, real_number, shot_count


class Figure(NamedTuple):
    """`variance` grows with the noise. For times, and for loss, it is so only up to a factor.

    For the figures of drawn widths, it only puts their values in order of noise.
    """

    strength: str  # The standard deviation that it sets, if it sets one.
    low: float
    high: float
    variance: Callable[[float], float]
    inverse: Callable[[float], float]


def _duration(strength: str) -> Figure:
    return Figure(strength, 0, 1e30, float, float)


STAGE_KEYS = ("sigma_p", "sigma_c", "sigma_m")
FIGURES = {
    "mean_photons": Figure("sigma_gkp", 0, 1e9, lambda n: 1 / (4 * n + 2), lambda v: (1 / v - 2) / 4),
    "envelope": Figure(
        "sigma_gkp", 0, 3, lambda x: math.tanh(x**2 / 2), lambda v: (2 * math.atanh(v)) ** 0.5
    ),
    "efficiency": Figure("sigma_eff", 0.001, 1, lambda x: (1 - x) / (2 * x), lambda v: 1 / (1 + 2 * v)),
    "loss": Figure("sigma_loss", 0, 0.999, float, float),
    "t1": Figure("", 1e-30, 1e30, lambda t: 1 / t, lambda v: 1 / v),
    "t_prep": _duration("sigma_p"),
    "t_gate": _duration("sigma_c"),
    "t_readout": _duration("sigma_m"),
    "multiplex": Figure("", 1, 10**6, lambda n: 1 / n, lambda v: 1 / v),
    "swap_out": Figure("", 0, 1, float, float),
    "outliers": Figure("", 0, 1, float, float),
    "outlier_sigma": Figure("", 0, 100, lambda sigma: sigma**2, math.sqrt),
    "t_phi": Figure("", 1e-30, 1e30, lambda t: 1 / t, lambda v: 1 / v),
}
# The strengths that have keys of their own, each under the name of the figure that gives it.
ADDED_STRENGTHS = {
    name: figure.strength
    for name, figure in FIGURES.items()
    if figure.strength not in ("", "sigma_gkp", *STAGE_KEYS)
}
DURATIONS = ("t_prep", "t_gate", "t_readout")
# The name of each stage's dephasing in a tag, and its duration.
DEPHASED_BY = {"phi_p": "t_prep", "phi_c": "t_gate", "phi_m": "t_readout"}
# What a figure needs beside it.
COMPANIONS = dict.fromkeys(DURATIONS, "t1") | {"loss": "amplify"}
AMPLIFIERS = ("before", "after")
DEVICE_KEYS = (*FIGURES, "amplify")
# The noise whose widths each shot draws: its numbers, and all that metadata says of it.
DRAWN_FIGURES = ("multiplex", "swap_out", "outliers", "outlier_sigma", "t_phi")
DRAWN_KEYS = ("sources", "sources_file", "unheralded", *DRAWN_FIGURES)


def checked_figure(name: str, value: object) -> float:
    if name == "multiplex":
        return shot_count(name, value, 1, int(FIGURES[name].high))
    return real_number(name, value, FIGURES[name].low, FIGURES[name].high)


def phase_variance(duration: float, t_phi: float) -> float:
    """φ², of the angle by which a mode turns. Coherence between Fock states 0 and 1 falls as exp(−t/T_φ)."""
    return 2 * duration / t_phi


def sigma_of(name: str, device: Mapping[str, Any]) -> float:
    """The standard deviation that one of a device's figures gives. Not for t1, which serves the durations."""
    variance = FIGURES[name].variance(checked_figure(name, device[name]))
    if name in DURATIONS:
        variance /= checked_figure("t1", device.get("t1"))
    if name == "loss" and device.get("amplify") == "after":
        variance /= 1 - device[name]
    return math.sqrt(variance)


def confirmed(facts: Mapping[str, Any], holds: Callable[[str, float], bool]) -> dict[str, Any]:
    """Those of the figures among `facts` whose strength and its value pass `holds`."""
    names = []
    for name, figure in FIGURES.items():
        with contextlib.suppress(InputError):
            if name in facts and figure.strength and holds(figure.strength, sigma_of(name, facts)):
                names += [name, COMPANIONS.get(name)]
    return {name: facts[name] for name in DEVICE_KEYS if name in names and name in facts}


def _figures_among(facts: Mapping[str, Any], names: Iterable[str]) -> dict[str, float]:
    """Those of these figures for which `facts` has a valid value."""
    found = {}
    for name in names:
        with contextlib.suppress(InputError):
            found[name] = checked_figure(name, facts.get(name))
    return found


def drawn_figures(facts: Mapping[str, Any]) -> dict[str, float]:
    """The numbers of the noise with drawn widths. The durations are among them if there is dephasing."""
    found = _figures_among(facts, DRAWN_FIGURES)
    return found | (_figures_among(facts, DURATIONS) if "t_phi" in found else {})


def to_width(name: str, value: float) -> float:
    """Any noise key as something like a standard deviation, so that more is worse."""
    return math.sqrt(FIGURES[name].variance(value)) if name in FIGURES else value


def from_width(name: str, width: float) -> float:
    if name not in FIGURES:
        return width
    largest = {"envelope": 1 - 1e-15, "swap_out": 1, "outliers": 1}.get(name, math.inf)
    variance = min(max(width, 1e-150) ** 2, largest)
    value = FIGURES[name].inverse(variance)
    return float(f"{value:.12g}") if value > 1e-100 else 0.0
