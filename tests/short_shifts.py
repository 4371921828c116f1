"""The shortest shifts that are undetected logical errors, by plain enumeration."""

import math

import numpy as np
import scipy.special


def short_logical_shifts(model, slack):
    """All wraps n that flip an observable and no detector, with a cost n·Σ⁻¹·n·π/2 under `slack` times the
    least. Returns them and their costs."""
    noisy = np.flatnonzero(model.variances)
    covariance = model.covariance().toarray()[np.ix_(noisy, noisy)] / math.pi
    factor = np.linalg.cholesky(covariance + np.diag(1e-9 * covariance.diagonal()))
    limit = 0.5 / covariance.diagonal().max()
    while True:
        found, costs = _within(factor, limit)
        wraps = np.zeros((len(found), model.num_outcomes), int)
        wraps[:, noisy] = found
        detected = (wraps @ model.detector_matrix.T % 2).any(axis=1)
        logical = (wraps @ model.observable_matrix.T % 2).any(axis=1) & ~detected
        if logical.any() and limit >= slack * costs[logical].min():
            kept = logical & (costs <= slack * costs[logical].min())
            return wraps[kept], costs[kept]
        limit *= 1.1


def _within(factor, limit):
    """Fixes one outcome after another, and drops whatever costs too much already."""
    wraps = np.zeros((1, 0), np.int8)
    normals = np.zeros((1, 0))
    for k, row in enumerate(factor):
        expected = normals @ row[:k]
        reach = math.ceil(row[k] * math.sqrt(2 * limit))
        values = np.rint(expected)[:, None] + np.arange(-reach, reach + 1)
        news = (values - expected[:, None]) / row[k]
        parents, choices = np.nonzero((normals**2).sum(axis=1)[:, None] + news**2 < 2 * limit)
        wraps = np.column_stack([wraps[parents], values[parents, choices].astype(np.int8)])
        normals = np.column_stack([normals[parents], news[parents, choices]])
    return wraps, (normals**2).sum(axis=1) / 2


def union_bound(costs):
    """Σ Q(|v|/2), which the best decoder's rate tends to at low noise."""
    return scipy.special.ndtr(-np.sqrt(2 * costs) / 2).sum()
