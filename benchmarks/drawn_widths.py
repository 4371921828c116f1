"""What drawn widths cost, beside Gaussian noise with the same density of detection events.

python benchmarks/drawn_widths.py
"""

from typing import Any

import numpy as np
import scipy.optimize
from speed import header, microseconds, ours, row

import surface_gkp_stim as gkp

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


def main() -> None:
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


if __name__ == "__main__":
    main()
