"""What drawn widths cost in time, and what the decoders gain by knowing of them.

python benchmarks/drawn_widths.py [speed] [accuracy]
"""

import argparse
import warnings
from typing import Any

import numpy as np
import scipy.optimize
import stim
from speed import header, microseconds, ours, row

import surface_gkp_stim as gkp
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.vocabulary import parse
from surface_gkp_stim.model.width_heralds import split_herald_block

DISTANCE = 9
DECODERS = ("gkp-analog", "gkp-correlated")
TWO_ROWS = {"probability": [0.8, 0.2], "squeezing_db": [13, 10]}
MEASURED = {"squeezing_db": np.linspace(10, 14, 32).tolist()}
OUTLIERS = {"outliers": 0.001, "outlier_sigma": 1.5}
DEPHASING = {"t_phi": 20_000, "t_prep": 1, "t_gate": 1, "t_readout": 1}
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("steane", "2 heralded rows", {"sources": TWO_ROWS}),
    ("steane", "32 heralded rows", {"sources": MEASURED}),
    ("steane", "32 hidden rows", {"sources": MEASURED, "unheralded": True}),
    ("steane", "outliers", {"squeezing_db": 12.5, **OUTLIERS}),
    ("steane", "2 heralded rows and outliers", {"sources": TWO_ROWS, **OUTLIERS}),
    ("steane", "dephasing", {"squeezing_db": 13, **DEPHASING}),
    ("teleport", "2 heralded rows", {"sources": TWO_ROWS}),
    ("teleport", "outliers", {"squeezing_db": 12, **OUTLIERS}),
    ("teleport", "dephasing", {"squeezing_db": 12, **DEPHASING}),
    ("cluster", "10% swap-outs", {"squeezing_db": 15, "swap_out": 0.1}),
    ("cluster", "outliers", {"squeezing_db": 12, **OUTLIERS}),
    ("macronode", "2% swap-outs", {"squeezing_db": 13, "swap_out": 0.02}),
]
BAD_FIFTH = {"probability": [0.8, 0.2], "squeezing_db": [13, 7]}
BAD_TENTH = {"probability": [0.9, 0.1], "squeezing_db": [15, 5]}
ACCURACY_CASES: list[tuple[str, str, dict[str, Any], int]] = [
    ("steane", "13 dB, but a fifth at 7 dB", {"sources": BAD_FIFTH}, 40_000),
    ("steane", "the same, unheralded", {"sources": BAD_FIFTH, "unheralded": True}, 40_000),
    ("steane", "15 dB, but a tenth at 5 dB, unheralded", {"sources": BAD_TENTH, "unheralded": True}, 40_000),
    ("steane", "13 dB, 2% outliers of 1.5", {"squeezing_db": 13, **OUTLIERS, "outliers": 0.02}, 20_000),
    ("steane", "13 dB, stages of T_φ/5,500", {"squeezing_db": 13, **DEPHASING, "t_phi": 5500}, 40_000),
    ("teleport", "13 dB, but a fifth at 7 dB", {"sources": BAD_FIFTH}, 20_000),
    ("teleport", "14 dB, 0.1% outliers of 1.5", {"squeezing_db": 14, **OUTLIERS}, 60_000),
    ("teleport", "13 dB, stages of T_φ/2,500", {"squeezing_db": 13, **DEPHASING, "t_phi": 2500}, 40_000),
    ("cluster", "15 dB, 30% swap-outs", {"squeezing_db": 15, "swap_out": 0.3}, 5_000),
]


def density(scheme: str, noise: gkp.Noise, distance: int) -> float:
    model = gkp.ShiftModel(gkp.surface_gkp_circuit(distance=distance, noise=noise, scheme=scheme))
    return gkp.Sampler(model, seed=0).sample(1000).detection_events[:, : model.first_herald].mean()


def gaussian_twin(scheme: str, noise: gkp.Noise) -> gkp.Noise:
    """The same stages are noisy. Its strength is found at d = 5, which is quicker."""

    def with_width(sigma_gkp: float) -> gkp.Noise:
        return gkp.Noise(sigma_gkp=sigma_gkp, sigma=sigma_gkp / 5 if noise.t_phi else 0)

    wanted = density(scheme, noise, 5)
    return with_width(
        scipy.optimize.brentq(lambda s: density(scheme, with_width(s), 5) - wanted, 0.1, 0.3, xtol=1e-3)
    )


def speed() -> None:
    """Beside Gaussian noise with the same density of detection events."""
    header(
        "scheme", "noise", "events per detector", "of the Gaussian", *(f"{name}, µs (×)" for name in DECODERS)
    )
    for scheme, label, options in CASES:
        drawn = gkp.Noise(**options)
        noises = {"drawn": drawn, "gaussian": gaussian_twin(scheme, drawn)}
        circuits = {
            kind: gkp.surface_gkp_circuit(distance=DISTANCE, noise=noise, scheme=scheme)
            for kind, noise in noises.items()
        }
        cells = []
        for name in DECODERS:
            times = microseconds({kind: ours(circuit, name) for kind, circuit in circuits.items()})
            cells.append(f"{times['drawn']:.0f} ({times['drawn'] / times['gaussian']:.1f})")
        row(scheme, label, *(density(scheme, noise, DISTANCE) for noise in noises.values()), *cells)


def accuracy() -> None:
    header("scheme", "noise", "shots", "gkp-analog errors", "Gaussian gkp-correlated", "gkp-correlated")
    for scheme, label, options, count in ACCURACY_CASES:
        circuit = gkp.surface_gkp_circuit(distance=5, noise=gkp.Noise(**options), scheme=scheme)
        model = gkp.ShiftModel(circuit)
        shots = gkp.Sampler(model, seed=2027).sample(count)
        errors = []
        for told, name in (
            (model, "gkp-analog"),
            (as_gaussian(model), "gkp-correlated"),
            (model, "gkp-correlated"),
        ):
            events = shots.detection_events[:, : told.num_detectors]
            with warnings.catch_warnings(action="ignore"):  # The Gaussian model does not fit these shots.
                flips = gkp.Decoder(told, name).decode_batch(residues=shots.residues, detection_events=events)
            errors.append(int((flips != shots.observables).any(axis=1).sum()))
        row(scheme, label, f"{count:,}", *errors)


def as_gaussian(model: gkp.ShiftModel) -> gkp.ShiftModel:
    """With a Gaussian of the mean variance for each drawn shift."""
    lines = []
    for step in steps.unrolled(split_herald_block(parse(model.circuit))[0]):
        if isinstance(step, steps.Shift) and step.spreads[0].widths:
            for quadrature, letter in enumerate("qp"):
                sigma = step.spreads[0].in_quadrature(quadrature).sigma
                lines.append(
                    f"I_ERROR[shift,sigma={sigma},quadrature={letter}] {' '.join(map(str, step.struck))}"
                )
        else:
            lines.append(step.text)
    return gkp.ShiftModel(stim.Circuit("\n".join(lines)))


if __name__ == "__main__":
    sections = {"speed": speed, "accuracy": accuracy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    for section in parser.parse_args().sections or sections:
        sections[section]()
