"""The bivariate bicycle codes [[72,12,6]], [[144,12,12]] and [[288,12,18]] of arXiv:2308.07915."""

from surface_gkp_stim.building.codes.code import Check, Code, CodeFamily
from surface_gkp_stim.building.codes.css import find_logicals
from surface_gkp_stim.symptoms import incidence

_TORUS = {6: (6, 6), 12: (12, 6), 18: (12, 12)}
# H_X = [A | B] and H_Z = [Bᵀ | −Aᵀ]. The sign makes shifts cancel. Each term is its powers of x and y.
_A = {6: [(3, 0), (0, 1), (0, 2)], 12: [(3, 0), (0, 1), (0, 2)], 18: [(3, 0), (0, 2), (0, 7)]}
_B = [(0, 3), (1, 0), (2, 0)]
# That paper's seven layers: which of its six terms each kind of check meets.
_SCHEDULE = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}
_INVERTED = {"X": frozenset[int](), "Z": frozenset({0, 1, 5})}


def bicycle_code(distance: int) -> Code:
    width, height = _TORUS[distance]
    cells = [(x, y) for x in range(width) for y in range(height)]
    terms = {"X": _A[distance] + _B, "Z": [(-x, -y) for x, y in _B + _A[distance]]}

    def check(basis: str, x: int, y: int) -> Check:
        modes = [
            (term >= 3) * len(cells) + (x + dx) % width * height + (y + dy) % height
            for term, (dx, dy) in enumerate(terms[basis])
        ]
        partners = tuple(None if term is None else modes[term] for term in _SCHEDULE[basis])
        return Check(basis, (2 * x + (basis == "Z"), 2 * y + (basis == "Z")), partners, _INVERTED[basis])

    checks = {basis: [check(basis, *cell) for cell in cells] for basis in "ZX"}
    places = [(2 * x + 1 - right, 2 * y + right) for right in (0, 1) for x, y in cells]
    supports = {basis: [each.support for each in own] for basis, own in checks.items()}
    matrices = {basis: incidence(rows, len(places)).T for basis, rows in supports.items()}
    return Code(places, checks["Z"] + checks["X"], find_logicals(matrices))


BICYCLE = CodeFamily(bicycle_code, tuple(_TORUS), scales=False)
