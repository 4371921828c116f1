"""The distribution of each source's variance, as far as its heralds leave that open."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.inputs import Array
from surface_gkp_stim.model.draws import Draws
from surface_gkp_stim.model.widths import WidthTable

# Components are pooled in so many bins, equal in the logarithm. Those of a bin differ by a few percent.
_BINS = 256
_LEAST_VARIANCE = 1e-12
# The grid for the length of a vector of phase angles, in standard deviations. It reaches odds of e⁻¹²⁸.
_RADII = np.arange(0.125, 16, 0.25)


class Mixture(NamedTuple):
    """With each chance, the variance is `kept` times the part that heralds tell, plus `added`."""

    chances: Array
    kept: Array  # Below 1 where an outlier has taken the place of a heralded row.
    added: Array
    mean_told: float

    def variances(self, told: Array | float) -> Array:
        """A row for each value of the told part."""
        return np.multiply.outer(told, self.kept) + self.added


class _Components(NamedTuple):
    chances: Array
    told: Array  # The mean variance of the heralded rows that still hold.
    added: Array


def find_mixtures(draws: Draws, *, use_heralds: bool = True) -> tuple[Array, list[Mixture]]:
    """The distinct mixtures, after the number of each source's.

    The *told* part of a variance is that of its heralded rows. Where nothing is hidden, it is all of it.
    """
    tables = [table if use_heralds else table._replace(heralded=False) for table in draws.tables]
    terms, counts = _count_terms(draws)
    has_hidden = has_hidden_width(draws._replace(tables=tables))
    keys = counts @ np.random.default_rng(0).integers(1 << 40, size=len(terms))
    signatures = np.column_stack([keys, draws.fixed.astype(np.float32)]) * has_hidden[:, None]
    _, firsts, numbers = np.unique(signatures, axis=0, return_index=True, return_inverse=True)

    mixtures = []
    for source in firsts:
        if not has_hidden[source]:
            mixtures.append(Mixture(np.ones(1), np.ones(1), np.zeros(1), 0.0))
            continue
        total = _Components(np.ones(1), np.zeros(1), draws.fixed[[source]])
        mean_told = 0.0
        own = counts[source]
        for (number, in_q, in_p), count in zip(terms[own.indices], own.data, strict=True):
            table = tables[int(number)]
            mean_told += count * _told_variance(table, in_q, in_p)
            for term in _summands(table, in_q, in_p, count):
                total = _sum_of(total, term)
        mixtures.append(Mixture(total.chances, total.told / (mean_told or 1), total.added, mean_told))
    return numbers.ravel(), mixtures


def has_hidden_width(draws: Draws) -> Array:
    """Per source, whether heralds leave some of its variance open."""
    is_hidden = [float(not table.herald_bits or table.outliers > 0) for table in draws.tables]
    return draws.amounts @ draws.per_channel(is_hidden, is_hidden) > 0


def told_constants(draws: Draws) -> Array:
    """Per source, what its told part has besides heralded rows: the fixed part, where nothing is hidden."""
    return np.where(has_hidden_width(draws), 0.0, draws.fixed)


def mean_over_draws(draws: Draws, function: Callable[[Array], Array]) -> Array:
    """Per source, the mean of a function of its variance."""
    numbers, mixtures = find_mixtures(draws, use_heralds=False)
    means = np.array([mixture.chances @ function(mixture.added) for mixture in mixtures])[numbers]
    return np.where(np.diff(draws.amounts.indptr) > 0, means, function(draws.fixed))


def _count_terms(draws: Draws) -> tuple[Array, scipy.sparse.csr_matrix]:
    """The distinct (table, amount of q, amount of p), and how many draws give each source each of them."""
    both = (draws.amounts[:, : draws.size] + 1j * draws.amounts[:, draws.size :]).tocoo()
    table_numbers = draws.per_draw(range(len(draws.tables)))[both.col]
    # Single precision makes sums equal that differ only by their rounding.
    amounts = both.data.astype(np.complex64)
    entries = np.column_stack([table_numbers, amounts.real, amounts.imag]).astype(np.float64)
    terms, kinds = np.unique(entries, axis=0, return_inverse=True)
    ones = np.ones(both.nnz, np.int64)
    return terms, scipy.sparse.csr_matrix((ones, (both.row, kinds.ravel())), (both.shape[0], len(terms)))


def _told_variance(table: WidthTable, in_q: float, in_p: float) -> float:
    return in_q * table.mean_row_variance(0) + in_p * table.mean_row_variance(1) if table.herald_bits else 0.0


def _summands(table: WidthTable, in_q: float, in_p: float, count: int) -> Iterator[_Components]:
    """Independent variances whose sum is that of so many draws."""
    rows = in_q * table.row_variances(0) + in_p * table.row_variances(1)
    if table.dephasing:
        radii = _RADII + max(0.0, math.sqrt(count) - 5)
        logs = (count - 1) * np.log(radii) - radii**2 / 2
        chances = np.exp(logs - logs.max())
        yield _Components(chances / chances.sum(), np.zeros(len(radii)), rows[0] * radii**2)
        return
    if table.herald_bits:
        usual = _Components(np.ones(1), np.array([_told_variance(table, in_q, in_p)]), np.zeros(1))
    else:
        usual = _Components(np.array(table.chances), np.zeros(len(rows)), rows)
    one_draw = _Components(
        np.append((1 - table.outliers) * usual.chances, table.outliers),
        np.append(usual.told, 0.0),
        np.append(usual.added, (in_q + in_p) * table.outlier_sigma**2),
    )
    for _ in range(count):
        yield one_draw


def _sum_of(first: _Components, second: _Components) -> _Components:
    chances = np.outer(first.chances, second.chances).ravel()
    possible = chances > 1e-200
    chances = chances[possible]
    told = np.add.outer(first.told, second.told).ravel()[possible]
    added = np.add.outer(first.added, second.added).ravel()[possible]
    logs = np.log(np.maximum(told + added, _LEAST_VARIANCE))
    logs -= logs.min()
    bins = (logs * (_BINS / max(logs.max(), 1e-6))).astype(np.int64)
    totals = np.bincount(bins, chances)
    used = totals > 0
    means = (np.bincount(bins, chances * part)[used] / totals[used] for part in (told, added))
    return _Components(totals[used], *means)
