"""The sample of format version 3. Never regenerate it."""

import math
from pathlib import Path

import pytest

import surface_gkp_stim as gkp
from surface_gkp_stim.tasks.metadata import circuit_metadata


def test_a_circuit_of_version_3_opens_whole():
    model = gkp.ShiftModel.from_file(Path(__file__).parent / "v3.stim")
    swap_zero, states, swap_plus, in_gates, in_readout = model.draws.tables
    assert states[:6] == ((0.7, 0.2, 0.1), (0.1, 0.15, 0.25), (0.12, 0.15, 0.2), True, 0.001, 1)
    assert swap_plus[:4] == ((0.9, 0.1), (0, math.inf), (0, 0), True)
    assert swap_zero[:4] == ((0.9, 0.1), (0, 0), (0, math.inf), True)
    assert in_gates.dephasing and in_readout.q[0] ** 2 == pytest.approx(2 * in_gates.q[0] ** 2)
    # Each state has two bits for its row and one for a swap-out. A round makes eight.
    assert model.num_detectors - model.first_herald == 3 * (3 + 3 * 8)
    assert (model.num_outcomes, model.first_herald, model.num_observables) == (27, 8, 1)
    recorded = {"swap_out": 0.1, "outliers": 0.001, "outlier_sigma": 1, "t_phi": 20000, "t1": 1000}
    recorded |= {"t_gate": 1, "t_readout": 2, "sources_file": "states.csv", "r": 3}
    metadata = circuit_metadata(model.circuit, {})
    assert metadata.items() >= recorded.items()
    rows = {"probability": states.chances, "sigma_q": states.q, "sigma_p": states.p}
    assert metadata["sources"] == gkp.Noise(sources=rows).sources.fingerprint
