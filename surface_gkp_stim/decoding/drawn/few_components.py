"""Stands a few Gaussians in for a source's mixture, so that kernels can weigh each in every shot.

Decoding depends on the far tail as much as on the peak. So they are fitted to the logarithm of the density,
out to a shift of √π, where matching moments would lose the tail.
"""

import itertools

import numpy as np
import scipy.special

from surface_gkp_stim.gkp.wraps import SQRT_PI
from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.mixtures import Mixture

# A shift this wide is nearly uniform over two cells, so a wider one wraps no differently.
FLAT_VARIANCE = 2.0
_MOST_COMPONENTS = 3
_SHIFTS = SQRT_PI * np.linspace(0, 1, 40) ** 1.5
_CANDIDATES = 14
# A shift counts with this power of its density. Failures come from several rare shifts, or one very rare.
_IMPORTANCE = 0.15
_GOOD_ENOUGH = 0.3  # The largest error in nats, times its importance.
# A source is only ever seen beside others. That blurs it by at least this share of its mean variance.
_BLUR = 0.3


def few_components(mixture: Mixture) -> Mixture:
    """They are sorted by width."""
    if len(mixture.chances) == 1:
        return mixture
    variances = np.minimum(mixture.variances(mixture.mean_told), FLAT_VARIANCE)
    blur = _BLUR * np.exp(mixture.chances @ np.log(variances + 1e-12)) + 1e-9
    blurred = variances + blur
    joint = np.log(mixture.chances)[:, None] + _log_densities(blurred)
    target = scipy.special.logsumexp(joint, axis=0)
    # At each shift, the Gaussian that touches the density there.
    tangents = 1 / ((1 / blurred) @ np.exp(joint - target))
    candidates = np.unique(tangents[np.linspace(0, len(tangents) - 1, _CANDIDATES).astype(int)])

    fits = []
    for count in range(1, min(_MOST_COMPONENTS, len(candidates)) + 1):
        fits.append(_best_fit(np.array(list(itertools.combinations(candidates, count))), target))
        if fits[-1][0] < _GOOD_ENOUGH:
            break
    _, chances, fitted = min(fits, key=lambda fit: fit[0])
    fitted = np.maximum(fitted - blur, 0)
    kept = np.minimum(fitted / (mixture.mean_told or np.inf), 1)
    return Mixture(chances / chances.sum(), kept, fitted - kept * mixture.mean_told, mixture.mean_told)


def _log_densities(variances: Array) -> Array:
    return -(_SHIFTS**2 / variances[..., None] + np.log(variances)[..., None]) / 2


def _best_fit(choices: Array, target: Array) -> tuple[float, Array, Array]:
    """The error, chances and variances of the best of these rows of variances."""
    importance = np.exp(_IMPORTANCE * (target - target.max()))
    shares = importance * np.gradient(_SHIFTS)
    # Each Gaussian is scaled to stay under the density, so that rare ones fit as well as common ones.
    log_ratios = _log_densities(choices) - target
    log_scales = -log_ratios.max(axis=2)
    ratios = np.exp(log_ratios + log_scales[..., None])
    normal = (ratios * shares) @ ratios.transpose(0, 2, 1) + 1e-12 * np.eye(choices.shape[1])
    amounts = np.maximum(np.linalg.solve(normal, (ratios @ shares)[..., None]), 1e-3)
    fitted = scipy.special.logsumexp(np.log(amounts) + log_ratios + log_scales[..., None], axis=1)
    errors = (abs(fitted) * importance).max(axis=1)
    best = errors.argmin()
    return float(errors[best]), amounts[best, :, 0] * np.exp(log_scales[best]), choices[best]
