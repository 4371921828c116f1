"""Rewrites y = A·g as a sparse Gaussian graph without the short loops that mislead message passing.

Two outcomes that share several sources form loops of length four. Giving the shared sum a name, a new
variable tied to its terms by a *link*, removes them and changes no distribution. Repeating this
recovers the shifts that the modes carry between gates, from the matrix alone.
"""

import heapq
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse

from surface_gkp_stim.inputs import Array

LINK = -1
# The pairs of a source's outcomes are listed, so very wide sources are left as they are.
_MAX_DEGREE = 24


class FactorGraph(NamedTuple):
    """Row f says that gains[f]·variables, plus private noise, is outcome `outcomes[f]`, or zero for a link."""

    gains: scipy.sparse.csr_matrix
    private_variances: Array
    outcomes: Array
    variances: Array  # Of each variable.
    is_source: Array  # Whether that variance is its prior; other variables get theirs from a link.


class _Rewriter:
    def __init__(self, gains: scipy.sparse.csr_matrix, variances: Array) -> None:
        lists = gains.tolil()
        self.rows = [dict(zip(*row, strict=True)) for row in zip(lists.rows, lists.data, strict=True)]
        self.users: list[set[int]] = [set() for _ in variances]
        for number, row in enumerate(self.rows):
            for variable in row:
                self.users[variable].add(number)
        self.variances = variances.tolist()
        self.link_of: dict[int, int] = {}

    def shared(self, a: int, b: int) -> tuple[list[int], float]:
        """The most variables that two rows hold in one proportion, and that proportion."""
        by_ratio = defaultdict(list)
        for variable in sorted(self.rows[a].keys() & self.rows[b].keys()):
            by_ratio[self.rows[b][variable] / self.rows[a][variable]].append(variable)
        return max(((terms, ratio) for ratio, terms in by_ratio.items()), key=lambda t: len(t[0]), default=([], 1))

    def worth(self, a: int, terms: list[int]) -> float:
        if MODE==0: return len(terms)
        if MODE==1: return sum(self.rows[a][term] ** 2 * self.variances[term] for term in terms)
        v=sorted(self.rows[a][term] ** 2 * self.variances[term] for term in terms)
        return sum(v[:-1])

    def offer(self, queue: list[tuple[float, int, int]], a: int, b: int) -> None:
        terms, _ = self.shared(a, b)
        if len(terms) > 1:
            heapq.heappush(queue, (-self.worth(a, terms), a, b))

    def neighbours(self, row: int) -> set[int]:
        narrow = (self.users[v] for v in self.rows[row] if len(self.users[v]) <= _MAX_DEGREE)
        return set(itertools.chain.from_iterable(narrow)) - {row}

    def remove_short_loops(self) -> None:
        queue: list[tuple[float, int, int]] = []
        for a in range(len(self.rows)):
            for b in self.neighbours(a):
                if a < b:
                    self.offer(queue, a, b)
        while queue:
            worth, a, b = heapq.heappop(queue)
            terms, _ = self.shared(a, b)
            if len(terms) > 1 and self.worth(a, terms) == -worth:
                link = self.name_sum({term: self.rows[a][term] for term in terms})
                for other in self.neighbours(link):
                    self.offer(queue, other, link)
            self.offer(queue, a, b)

    def name_sum(self, terms: dict[int, float]) -> int:
        """Puts a new variable in place of this sum in every row that holds it. Returns its link."""
        variable, link = len(self.users), len(self.rows)
        self.variances.append(sum(gain**2 * self.variances[term] for term, gain in terms.items()))
        self.users.append({link})
        for number in set.intersection(*(self.users[term] for term in terms)):
            ratios = {self.rows[number][term] / gain for term, gain in terms.items()}
            if len(ratios) == 1:
                for term in terms:
                    del self.rows[number][term]
                    self.users[term].remove(number)
                self.rows[number][variable] = ratios.pop()
                self.users[variable].add(number)
        for term in terms:
            self.users[term].add(link)
        self.rows.append({**terms, variable: -1})
        self.link_of[variable] = link
        return link

    def order(self, num_outcomes: int) -> list[int]:
        """Outcomes in time order, each after the links that it depends on."""
        ordered: list[int] = []
        seen: set[int] = set()
        stack = [(row, False) for row in reversed(range(num_outcomes))]
        while stack:
            row, ready = stack.pop()
            if ready:
                ordered.append(row)
            elif row not in seen:
                seen.add(row)
                stack.append((row, True))
                stack += [(self.link_of[v], False) for v in self.rows[row] if v in self.link_of]
        return ordered

MODE=0
def build_factor_graph(gains: scipy.sparse.csr_matrix, variances: Array, outcomes: Array) -> FactorGraph:
    """`gains` has a row for each of `outcomes`, and a column for each source with these variances."""
    rewriter = _Rewriter(gains, variances)
    if MODE>=0: rewriter.remove_short_loops()
    order = np.array(rewriter.order(len(outcomes)), np.int64)
    table = scipy.sparse.lil_matrix((len(order), len(rewriter.users)))
    for place, row in enumerate(order):
        table.rows[place] = sorted(rewriter.rows[row])
        table.data[place] = [float(rewriter.rows[row][variable]) for variable in table.rows[place]]
    matrix = table.tocsc()

    all_variances = np.array(rewriter.variances)
    is_source = np.arange(len(all_variances)) < len(variances)
    private = is_source & (np.diff(matrix.indptr) <= 1)
    return FactorGraph(
        gains=matrix[:, ~private].tocsr(),
        private_variances=matrix[:, private].power(2) @ all_variances[private],
        outcomes=np.append(outcomes, np.full(len(rewriter.link_of), LINK))[order],
        variances=all_variances[~private],
        is_source=is_source[~private],
    )
