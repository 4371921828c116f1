"""The states that a source makes, each with its chance and its widths in q and p."""

import dataclasses
import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from surface_gkp_stim.inputs import Array

# Five herald bits name a row.
MAX_BINS = 32
# With a higher power, bins are spent on rows too rare to matter, such as the worst after multiplexing.
_TAIL_POWER = 0.75


@dataclasses.dataclass(frozen=True, repr=False)
class SourceTable:
    """Distinct rows from best to worst, by q² + p². Tables with the same rows are equal."""

    fingerprint: str
    chances: Array = dataclasses.field(compare=False)
    widths: Array = dataclasses.field(compare=False)  # (rows, 2): σ_q and σ_p.
    file: str | None = dataclasses.field(compare=False)  # Its name, without the folder.

    def __repr__(self) -> str:
        rows = "1 row" if len(self.chances) == 1 else f"{len(self.chances)} rows"
        return f"<{rows} from {self.file or 'values'}, {self.fingerprint}>"

    @property
    def sigma(self) -> float:
        """The root mean square of both widths."""
        if (self.widths == self.widths[0, 0]).all():
            return float(self.widths[0, 0])
        return math.sqrt(math.fsum(self.chances * (self.widths**2).mean(axis=1)))

    @property
    def mean_photons(self) -> float:
        """A state has n̄ + ½ = 1/(4σ²), and each quadrature holds half of that."""
        if not self.widths.all():
            return math.inf
        with np.errstate(over="ignore"):
            photons = ((0.5 / self.widths) ** 2).mean(axis=1) - 0.5
        return math.fsum(self.chances * photons.clip(0))

    def best_of(self, draws: int, failure: float = 0.0) -> "SourceTable":
        """The best of some draws that each fail with this chance, given that not all do."""
        if draws == 1 or failure == 1:
            return self
        # Rows that are equally good share their rank's chance.
        _, ranks = np.unique((self.widths**2).sum(axis=1), return_inverse=True)
        of_rank = np.bincount(ranks, self.chances)
        exactly = (1 - failure) * of_rank
        no_better = failure + _tail_sums(exactly)
        # This form of aⁿ − (a − b)ⁿ keeps the digits of a small b.
        with np.errstate(divide="ignore"):
            best = no_better**draws * -np.expm1(draws * np.log1p(-exactly / no_better))
        return source_table(self.chances * (best / of_rank)[ranks], self.widths, self.file)

    def binned(self) -> "SourceTable":
        """With at most `MAX_BINS` rows. Each has the chance and the mean variances of those that it pools."""
        if len(self.chances) <= MAX_BINS:
            return self
        # A row counts for more the further it lies in the tail, since the worst states make the errors.
        weights = self.chances / _tail_sums(self.chances) ** _TAIL_POWER
        bins = [_Bin(np.arange(len(weights)), weights, self.widths)]
        while len(bins) < MAX_BINS:
            widest = max(bins, key=lambda each: each.gain)
            bins.remove(widest)
            bins += [_Bin(half, weights, self.widths) for half in widest.halves]
        members = [each.rows for each in bins]
        variances = [np.average(self.widths[rows] ** 2, 0, self.chances[rows]) for rows in members]
        return source_table([self.chances[rows].sum() for rows in members], np.sqrt(variances), self.file)


def source_table(weights: Iterable[float], widths: Array, file: str | None = None) -> SourceTable:
    """Pools equal rows, drops those of no weight, and scales the weights to chances."""
    pooled = defaultdict(list)
    for weight, (q, p) in zip(weights, widths.tolist(), strict=True):
        if weight > 0:
            pooled[q, p].append(weight)
    rows = sorted(pooled, key=lambda row: (row[0] ** 2 + row[1] ** 2, row))
    sums = [math.fsum(pooled[row]) for row in rows]
    total = math.fsum(sums)
    # Rounding makes the table the same however its chances were spelled.
    chances = [float(f"{own / total:.12g}") for own in sums]
    digest = hashlib.sha256(repr((chances, rows)).encode()).hexdigest()
    return SourceTable(f"h{digest[:10]}", np.array(chances), np.array(rows), file)


def _tail_sums(values: Array) -> Array:
    return np.cumsum(values[::-1], axis=0)[::-1]


class _Bin:
    """Some rows, and the cut in σ_q or σ_p that takes most from the weighted scatter of their widths."""

    def __init__(self, rows: Array, weights: Array, widths: Array) -> None:
        self.rows = rows
        self.gain = -1.0
        self.halves: list[Array] = []
        for quadrature in range(2 if len(rows) > 1 else 0):
            ordered = rows[np.argsort(widths[rows, quadrature], kind="stable")]
            own = weights[ordered, None]
            moments = own * widths[ordered]
            below = np.cumsum(own, axis=0)[:-1]
            above = _tail_sums(own)[1:]
            apart = np.cumsum(moments, axis=0)[:-1] / below - _tail_sums(moments)[1:] / above
            gains = (below * above / (below + above) * apart**2).sum(axis=1)
            if gains.max() > self.gain:
                self.gain = gains.max()
                self.halves = np.split(ordered, [gains.argmax() + 1])
