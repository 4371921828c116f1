"""Splits faults into edges of different matching graphs, or finds that one is a true hyperedge.

The graphs follow from the circuit. On one qubit at one moment, two of X, Y and Z flip separate detectors
and the third flips both sets. Those two are *edges*, and lie in *opposite* graphs. A fault may split
into opposite edges, as Y does. Splitting it within one graph would quietly cost distance.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from scipy.cluster.hierarchy import DisjointSet

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.symptoms import Symptom, combine, target_text

# Where a twist joins the graphs, two detectors count as opposite if a chain of so few links says so.
_NEARBY_LINKS = 3
_CERTAIN = 1 << 40
_Pair = tuple[Symptom, Symptom]


class HyperedgeError(InputError):
    pass


def _count_sites(sites: Iterable[_Pair]) -> tuple[Counter[Symptom], Counter[_Pair]]:
    """Counts the *simple* symptoms, which are nowhere the union of an X and a Z part, and such pairs."""
    simple = Counter[Symptom]()
    opposites = Counter[_Pair]()
    whole = Counter[Symptom]()
    unions = set()
    for (x, z), count in Counter(sites).items():
        first, second, both = sorted([x, z, combine([x, z])], key=lambda symptom: len(symptom[0]))
        if first[0] and len(first[0]) + len(second[0]) == len(both[0]):
            opposites[first, second] += count
            simple.update({first: count, second: count})
            unions.add(both)
        else:
            whole.update(dict.fromkeys((first, second, both), count))
    # A readout sees one Pauli only, which may be a Y on the qubit that it steers.
    simple.update({symptom: count for symptom, count in whole.items() if symptom not in unions})
    return simple, opposites


class FaultSplitter:
    def __init__(self, sites: Iterable[_Pair], num_detectors: int) -> None:
        """`sites` holds what X and what Z flip, wherever a fault can strike."""
        self._simple, opposites = _count_sites(sites)
        self._observables: dict[tuple[int, ...], set[tuple[int, ...]]] = defaultdict(set)
        for detectors, observables in self._simple:
            if 0 < len(detectors) <= 2:
                self._observables[detectors].add(observables)
        self._links: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        self._graph = DisjointSet(range(num_detectors))
        # Detector k is 2k on one side and 2k + 1 on the other, so a link of opposites swaps them.
        self._sides = sides = DisjointSet(range(2 * num_detectors))
        for (a, b, opposite), votes in self._votes(opposites).most_common():
            if not sides.connected(2 * a, 2 * b + 1 - opposite):
                sides.merge(2 * a, 2 * b + opposite)
                sides.merge(2 * a + 1, 2 * b + 1 - opposite)
            elif not opposite and votes < _CERTAIN:
                del self._observables[a, b]
                continue
            self._links[a].append((b, opposite))
            self._links[b].append((a, opposite))
            if not opposite:
                self._graph.merge(a, b)
        self._twisted = {
            self._graph[a]
            for a, links in self._links.items()
            for b, opposite in links
            if opposite and self._graph.connected(a, b)
        }

    def _votes(self, opposites: Counter[_Pair]) -> Counter[tuple[int, int, bool]]:
        """The evidence that two detectors are, or are not, opposite.

        Halfway through a gate, one flip can be an X and a Z that both end on a boundary. So an edge
        that equals two boundary edges is ambiguous, and says nothing of its opposites.
        """
        votes = Counter[tuple[int, int, bool]]()
        ambiguous = set()
        for symptom, count in self._simple.items():
            if len(symptom[0]) == 2:
                a, b = symptom[0]
                if symptom in self._joined((a,), (b,)):
                    ambiguous.add(symptom)
                votes[a, b, False] += count if symptom in ambiguous else _CERTAIN
        for (first, second), count in opposites.items():
            if len(second[0]) <= 2 and ambiguous.isdisjoint((first, second)):
                votes.update({(min(a, b), max(a, b), True): count for a in first[0] for b in second[0]})
        return votes

    def split(self, fault: Symptom) -> list[Symptom]:
        simple = fault in self._simple
        if len(fault[0]) < 2:
            return [fault]
        if edges := self._split_by_graph(fault, simple=simple):
            return edges
        if len(fault[0]) == 2:
            return [fault]
        if edges := self._split_off_flags(fault, simple=simple):
            return edges
        raise HyperedgeError(
            "Matching needs faults that split into X and Z parts of at most two detectors, but one flips "
            f"{target_text(fault)}. Use gkp-relay, or the slower gkp-closest, gkp-correlated-bposd or "
            "gkp-bposd. A lifted surface-code memory may match with --scheme steane, which corrects only "
            "between rounds."
        )

    def _split_by_graph(self, fault: Symptom, *, simple: bool) -> list[Symptom] | None:
        """Only into edges that are known."""
        if fault[0] in self._observables:
            return [fault]
        by_graph = defaultdict(list)
        for detector in fault[0]:
            by_graph[self._graph[detector]].append(detector)
        if not self._may_part(list(by_graph), simple=simple):
            return None
        cuts = (self._cuts(graph, tuple(own)) for graph, own in by_graph.items())
        for choice in itertools.product(*cuts):
            options = (self._edges(part, paths=not simple) for part in itertools.chain(*choice))
            for edges in itertools.product(*options):
                if combine(edges) == fault:
                    return list(edges)
        return None

    def _split_off_flags(self, fault: Symptom, *, simple: bool) -> list[Symptom] | None:
        """A *flag* is a detector that is a graph by itself and bears on no observable.

        Matching learns nothing from it. That costs no distance if the rest of the fault also occurs without
        the flag, as beside the spare qubits of a surface code in ISWAP gates.
        """
        flags: list[Symptom] = [((detector,), ()) for detector in fault[0] if self._is_flag(detector)]
        rest = combine([fault, *flags])
        if not flags or not rest[0]:
            return None
        edges = self._split_by_graph(rest, simple=simple)
        if edges is None or any(edge not in self._simple for edge in edges):
            return None
        return edges + flags

    def _is_flag(self, detector: int) -> bool:
        return self._graph.subset_size(detector) == 1 and self._observables.get((detector,)) == {()}

    def _may_part(self, graphs: list[int], *, simple: bool) -> bool:
        """A fault on one qubit lies in the X and Z graphs of one code, and one on two in those of two."""
        codes = Counter(frozenset((self._sides[2 * graph], self._sides[2 * graph + 1])) for graph in graphs)
        sides = [self._sides[2 * graph] for graph in graphs if graph not in self._twisted]
        return len(set(sides)) == len(sides) and len(codes) <= 2 - simple and max(codes.values()) <= 2

    def _cuts(self, graph: int, detectors: tuple[int, ...]) -> Iterator[list[tuple[int, ...]]]:
        """The ways to make edges of detectors in one connected graph."""
        if graph in self._twisted and len(detectors) <= 4:
            first, *others = detectors
            for near in [(first,), *((first, other) for other in others)]:
                far = tuple(detector for detector in others if detector not in near)
                if far and self._edges(near) and self._edges(far) and self._look_opposite(near, far):
                    yield [near, far]
        if len(detectors) <= 2:
            yield [detectors]

    def _edges(self, detectors: tuple[int, ...], *, paths: bool = True) -> list[Symptom]:
        """The edges with these ends, or else the paths of two edges, as of a flip on two neighbours."""
        if detectors in self._observables:
            return [(detectors, observables) for observables in sorted(self._observables[detectors])]
        if len(detectors) != 2 or not paths:
            return []
        a, b = detectors
        found = set() if self._graph[a] in self._twisted else self._joined((a,), (b,))
        for via in (via for via, opposite in self._links[a] if not opposite):
            found |= self._joined(_ends(a, via), _ends(via, b))
        return sorted(found)

    def _joined(self, first: tuple[int, ...], second: tuple[int, ...]) -> set[Symptom]:
        pairs = itertools.product(self._observables.get(first, ()), self._observables.get(second, ()))
        return {combine([(first, one), (second, other)]) for one, other in pairs}

    def _look_opposite(self, near: tuple[int, ...], far: tuple[int, ...]) -> bool:
        """Whether a short or a shortest chain of links between two edges changes sides."""
        seen = frontier = {(detector, False) for detector in near}
        same = False
        for length in itertools.count(1):
            frontier = {(to, side ^ flips) for at, side in frontier for to, flips in self._links[at]} - seen
            seen = seen | frontier
            if any((detector, True) in frontier for detector in far):
                return True
            same = same or any((detector, False) in frontier for detector in far)
            if not frontier or (same and length >= _NEARBY_LINKS):
                break
        return False


def _ends(a: int, b: int) -> tuple[int, ...]:
    return min(a, b), max(a, b)
