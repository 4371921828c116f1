"""Stands an independent Gaussian column in for an edge. Its residue makes an odd n cost the weight."""

import numpy as np

from surface_gkp_stim.inputs import Array

# An edge's residue when no outcome is shifted. It is off centre, so that n = 1 and n = −1 do not tie.
_RESTING = 0.05
_LIGHTEST = 3.0
# The cost of an edge that only a herald can open. More would make the search brittle when one does.
_UNHERALDED = 30.0


class EdgeColumns:
    """Weights are in nats, and are divided here by each edge's temperature."""

    def __init__(self, weights_at_rest: Array, temperatures: Array, heralded: Array) -> None:
        self.temperatures = temperatures.astype(np.float32)
        heaviest = np.where(heralded, _UNHERALDED, np.inf)
        self.variances = (0.5 - _RESTING) / np.abs(weights_at_rest / self.temperatures).clip(
            _LIGHTEST, heaviest
        )
        # Residues of one sign would add up in each form, whose mean the search takes to be zero.
        self.signs = np.random.default_rng(0).choice([-1, 1], len(temperatures))

    def residues(self, weights: Array) -> Array:
        return (0.5 - weights / self.temperatures * self.variances).clip(0, 1) * self.signs
