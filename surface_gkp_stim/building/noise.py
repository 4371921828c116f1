"""The noise strengths of a mode."""

import math
import warnings
from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Any

from surface_gkp_stim.building.sources.files import read_source_table
from surface_gkp_stim.gkp.device import (
    ADDED_STRENGTHS,
    AMPLIFIERS,
    DEVICE_KEYS,
    DURATIONS,
    FIGURES,
    STAGE_KEYS,
    checked_figure,
    sigma_of,
)
from surface_gkp_stim.gkp.source_table import SourceTable
from surface_gkp_stim.gkp.units import sigma_from_db
from surface_gkp_stim.inputs import InputError, real_number
from surface_gkp_stim.model.tags import MAX_SIGMA
from surface_gkp_stim.options import Option, flag, pick, takes_options

_STAGE_NAMES = {"t_prep": "preparation", "t_gate": "gates", "t_readout": "readout"}

_STATES = "GKP states (give one; what is left out is no noise)"
_STAGES = "gates and waiting, as shifts or as times"
_OPTICS = "detectors and transmission"
_DRAWN = "states that differ from shot to shot"
NOISE_OPTIONS = [
    *(
        Option(name, group, float, summary, sweeps=True)
        for name, group, summary in [
            ("sigma_gkp", _STATES, "standard deviation of the shifts in a fresh state"),
            ("squeezing_db", _STATES, "the same in dB, -10 log10(2 sigma_gkp^2)"),
            ("mean_photons", _STATES, "the same as a mean photon number n, for a variance of 1/(4n + 2)"),
            ("envelope", _STATES, "the same as the Delta of exp(-Delta^2 n), for tanh(Delta^2/2)"),
            ("sigma", _STAGES, "standard deviation of the shifts from each gate, readout or wait"),
            ("kappa_over_g", _STAGES, "the same as a loss rate over a coupling rate, sigma^2"),
            ("sigma_p", _STAGES, "of a mode that waits while others are prepared (default: sigma)"),
            ("sigma_c", _STAGES, "of a mode during a gate, or waiting for one (default: sigma)"),
            ("sigma_m", _STAGES, "of a mode during readout, or waiting for it (default: sigma)"),
            ("t1", _STAGES, "lifetime of a mode; a time t below, in the same unit, adds variance t/t1"),
            ("t_phi", _STAGES, "dephasing time; a time t turns a mode by an angle of variance 2t/t_phi"),
            ("t_prep", _STAGES, "duration of a preparation"),
            ("t_gate", _STAGES, "duration of a gate"),
            ("t_readout", _STAGES, "duration of a readout"),
            ("efficiency", _OPTICS, "homodyne efficiency, such as 0.95; acts on the measured mode alone"),
            ("loss", _OPTICS, "share of photons that each data mode loses per round, such as 0.01"),
        ]
    ),
    Option("amplify", _OPTICS, str, "when loss is made up for (default: before)", choices=AMPLIFIERS),
    Option(
        "sources",
        _DRAWN,
        str,
        "in place of sigma_gkp, a table from which each fresh state draws a row. Its columns are probability "
        "(default: all equal), and sigma_gkp, squeezing_db, mean_photons, envelope, or sigma_q and sigma_p. "
        "In Python also a dict of columns, or a list of rows as dicts",
        sweeps=True,
    ),
    Option("unheralded", _DRAWN, bool, "do not tell the decoder which row was drawn", default=False),
    Option("multiplex", _DRAWN, int, "each state is the best of this many draws", sweeps=True),
    *(
        Option(name, _DRAWN, float, summary, sweeps=True)
        for name, summary in [
            ("swap_out", "probability that a squeezed state stands in for a GKP state, in a cluster state"),
            ("outliers", "probability that a fresh state has outlier_sigma instead, and nobody is told"),
            ("outlier_sigma", "standard deviation of the shifts in an outlier"),
        ]
    ),
]


@dataclass(frozen=True, init=False, repr=False)
class Noise:
    """Standard deviations of Gaussian shifts, or a device's figures. Whatever is left out is no noise.

    With `sources`, `sigma_gkp` is the root mean square of the table's widths, before any multiplexing.

    >>> Noise(sigma_gkp=0.1, kappa_over_g=0.0025, sigma_m=0)
    Noise(sigma_gkp=0.1, sigma_p=0.05, sigma_c=0.05, sigma_m=0.0)
    >>> Noise(mean_photons=24.5, t1=100, t_gate=1)
    Noise(sigma_gkp=0.1, sigma_p=0.0, sigma_c=0.1, sigma_m=0.0, mean_photons=24.5, t1=100.0, t_gate=1.0)
    """

    sigma_gkp: float
    sigma_p: float
    sigma_c: float
    sigma_m: float
    mean_photons: float | None = None
    envelope: float | None = None
    efficiency: float | None = None
    loss: float | None = None
    t1: float | None = None
    t_prep: float | None = None
    t_gate: float | None = None
    t_readout: float | None = None
    amplify: str | None = None
    sources: SourceTable | None = None
    unheralded: bool = False
    multiplex: int | None = None
    swap_out: float | None = None
    outliers: float | None = None
    outlier_sigma: float | None = None
    t_phi: float | None = None

    @takes_options(*NOISE_OPTIONS)
    def __init__(self, **options: Any) -> None:
        """Takes keywords only.

        Args:
            {options}
        """
        given = pick(options, NOISE_OPTIONS)
        device = _checked_device(given) | _checked_sources(given)
        for name, value in (_strengths(given, device) | device).items():
            object.__setattr__(self, name, value)
        if self.t_phi and not (self.sources.widths.all() if self.sources else self.sigma_gkp):
            raise InputError(
                "t_phi needs the photon number of the states, and a state with no noise has infinitely many. "
                "Give mean_photons, or another noise above 0 for every GKP state."
            )

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in ("sigma_gkp", *STAGE_KEYS)} | device_of(self)
        values |= {name: value for name in ("sources", "unheralded") if (value := getattr(self, name))}
        return f"Noise({', '.join(f'{name}={value!r}' for name, value in values.items())})"


def _checked_device(given: dict[str, Any]) -> dict[str, Any]:
    device: dict[str, Any] = {name: checked_figure(name, given[name]) for name in FIGURES if name in given}
    durations = [name for name in DURATIONS if name in given]
    lifetimes = [name for name in ("t1", "t_phi") if name in given]
    if durations and not lifetimes:
        raise InputError(
            f"{durations[0]} makes noise only beside a lifetime. Give t1 too, or t_phi, in the same unit."
        )
    if lifetimes and not durations:
        raise InputError(
            f"{lifetimes[0]} makes noise only over some time. Give t_prep, t_gate or t_readout too."
        )
    if ("outliers" in given) != ("outlier_sigma" in given):
        raise InputError("outliers is a probability, and outlier_sigma their standard deviation. Give both.")
    for name in "sigma", "kappa_over_g":
        if "t1" in given and name in given:
            raise InputError(f"{name} and t1 both set the noise of the stages. Give only one.")
    if "loss" in given:
        device["amplify"] = given.get("amplify", AMPLIFIERS[0])
        if device["amplify"] not in AMPLIFIERS:
            raise InputError(f"amplify must be before or after, but is {given['amplify']!r}.")
    elif "amplify" in given:
        raise InputError("amplify says how loss is made up for. Give loss too, or drop it.")
    return device


def _checked_sources(given: dict[str, Any]) -> dict[str, Any]:
    unheralded = given.get("unheralded", False)
    if unheralded not in (True, False):
        raise InputError(f"unheralded must be True or False, but is {unheralded!r}.")
    if unheralded and "sources" not in given:
        raise InputError(
            "unheralded hides the row that a state draws from sources. Give sources, or drop it."
        )
    if "multiplex" in given and unheralded:
        raise InputError(
            "multiplex chooses a state by its herald, and unheralded has none. Drop one of them."
        )
    if "multiplex" in given and not given.keys() & {"sources", "swap_out"}:
        raise InputError("multiplex has nothing to choose from. Give sources or swap_out too, or drop it.")
    if "sources" not in given:
        return {}
    return {"sources": read_source_table(given["sources"]), "unheralded": bool(unheralded)}


def _strengths(given: dict[str, Any], device: dict[str, Any]) -> dict[str, float]:
    set_here = ("sigma_gkp", *STAGE_KEYS) if "t1" in device else ("sigma_gkp",)
    figures = [name for name in device if name in FIGURES and FIGURES[name].strength in set_here]
    # Each is (the strength, the argument that sets it, its value).
    found = [(FIGURES[name].strength, name, sigma_of(name, device)) for name in figures]
    if "sources" in device:
        found.append(("sigma_gkp", "sources", device["sources"].sigma))
    if "squeezing_db" in given:
        decibels = real_number("squeezing_db", given["squeezing_db"], 0, math.inf)
        found.append(("sigma_gkp", "squeezing_db", sigma_from_db(decibels)))
    if "kappa_over_g" in given:
        variance = real_number("kappa_over_g", given["kappa_over_g"], 0, MAX_SIGMA**2)
        found.append(("sigma", "kappa_over_g", math.sqrt(variance)))
    found += [
        (name, name, real_number(name, given[name], 0, MAX_SIGMA))
        for name in ("sigma_gkp", "sigma", *STAGE_KEYS)
        if name in given
    ]
    values: dict[str, float] = {}
    setters: dict[str, str] = {}
    for strength, name, value in found:
        # dataclasses.replace gives a figure together with the strength that follows from it.
        if strength in values and not (
            name == strength and setters[name] in device and value == values[name]
        ):
            raise InputError(f"{name} and {setters[strength]} are the same quantity. Give only one.")
        if value > MAX_SIGMA:
            raise InputError(f"{name} is over {MAX_SIGMA**2:g} times t1. Give both in the same unit.")
        values[strength] = value
        setters[strength] = name
    if "sigma" in values and all(stage in values for stage in STAGE_KEYS):
        raise InputError("sigma has no effect when sigma_p, sigma_c and sigma_m are all given. Drop it.")
    shared = values.pop("sigma", 0.0)
    return {"sigma_gkp": 0.0} | dict.fromkeys(STAGE_KEYS, shared) | values


def device_of(noise: Noise) -> dict[str, Any]:
    """The device's figures that were given."""
    return {name: value for name in DEVICE_KEYS if (value := getattr(noise, name)) is not None}


def noise_facts(noise: Noise) -> dict[str, Any]:
    """What a circuit and its results record of the options, besides the strengths in its tags."""
    facts = device_of(noise)
    if noise.sources:
        facts |= {"sources": noise.sources.fingerprint, "sources_file": noise.sources.file}
        facts |= {"unheralded": noise.unheralded or None, "sigma_gkp": noise.sigma_gkp}
    return {key: value for key, value in facts.items() if value is not None}


def added_strengths(noise: Noise) -> dict[str, float]:
    """sigma_eff and sigma_loss, where the noise has them."""
    device = device_of(noise)
    return {key: sigma_of(name, device) for name, key in ADDED_STRENGTHS.items() if name in device}


def shared_sigma(noise: Noise) -> float | None:
    """σ, if preparation, gates and readout are equally noisy."""
    return noise.sigma_c if noise.sigma_p == noise.sigma_c == noise.sigma_m else None


def warn_of_untimed_stages(noises: Iterable[Noise], durations: Container[str] = DURATIONS) -> None:
    """One notice for all these noises. `durations` are those that the circuits have a stage for."""
    untimed = [(noise, name) for noise in noises for name in DURATIONS if name in durations]
    untimed = [(noise, name) for noise, name in untimed if _lacks(noise, name)]
    missing = [name for name in DURATIONS if any(name == own for _, own in untimed)]
    if missing:
        dephases = any(noise.t_phi for noise, _ in untimed)
        lifetime = "--t-phi" if dephases else "--t1"
        effect = "do not dephase" if dephases else "are noiseless"
        if dephases and any(noise.t1 for noise, _ in untimed):
            lifetime = "--t1, like --t-phi,"
            effect = "neither decay nor dephase"
        stages = " and ".join(_STAGE_NAMES[name] for name in missing)
        flags = " and ".join(map(flag, missing))
        warnings.warn(
            f"{lifetime} is given without {flags}, so modes {effect} during {stages}. Give each duration, "
            "or 0 if that is meant.",
            stacklevel=4,
        )


def _lacks(noise: Noise, duration: str) -> bool:
    is_noiseless = noise.t1 is not None and getattr(noise, FIGURES[duration].strength) == 0
    return getattr(noise, duration) is None and (is_noiseless or noise.t_phi is not None)


def require_noise(*values: object) -> None:
    for value in values:
        if not isinstance(value, Noise):
            raise InputError(f"Expected noise such as Noise(sigma_gkp=0.19), but got {value!r}.")
