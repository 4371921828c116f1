"""The rotated surface code in the paper's numbering, less one: data, Z checks, then X checks."""

from typing import NamedTuple

# The data mode at each corner of a check, as (rows down, columns right) from the one to its north-west.
_CORNERS = {"NW": (0, 0), "NE": (0, 1), "SW": (1, 0), "SE": (1, 1)}
_ORDER = {"Z": ("NE", "SE", "NW", "SW"), "X": ("NE", "NW", "SE", "SW")}
# Whether each of an X check's gates is an inverse SUM, so that its shift cancels at the Z checks.
X_CHECK_INVERTED = (False, True, True, False)


class Check(NamedTuple):
    mode: int
    basis: str
    partners: tuple[int | None, ...]  # The data mode at each of the four steps.

    @property
    def support(self) -> list[int]:
        return sorted(mode for mode in self.partners if mode is not None)


class Layout:
    def __init__(self, distance: int) -> None:
        self.distance = d = distance
        self.data = list(range(d * d))
        self.coordinates = {mode: (2.0 * (mode % d) + 1, 2.0 * (mode // d) + 1) for mode in self.data}
        self.checks: list[Check] = []
        z_sites = [(row, column) for row in range(1, d) for column in range(d + 1) if (row + column) % 2]
        x_sites = [(row, column) for column in range(1, d) for row in range(d + 1) if (row + column) % 2 == 0]
        for basis, sites in ("Z", z_sites), ("X", x_sites):
            for row, column in sites:
                corners = [(row - 1 + _CORNERS[k][0], column - 1 + _CORNERS[k][1]) for k in _ORDER[basis]]
                partners = tuple(r * d + c if 0 <= r < d and 0 <= c < d else None for r, c in corners)
                self.checks.append(Check(self.add_mode(2 * column, 2 * row), basis, partners))
        self.logical = {"Z": self.data[:d], "X": self.data[::d]}

    def add_mode(self, x: float, y: float) -> int:
        self.coordinates[len(self.coordinates)] = (x, y)
        return len(self.coordinates) - 1

    def add_helper(self, owner: int, dx: float, dy: float) -> int:
        x, y = self.coordinates[owner]
        return self.add_mode(x + dx, y + dy)

    def check_modes(self, basis: str) -> list[int]:
        return [check.mode for check in self.checks if check.basis == basis]

    def borrow_ancillas(self) -> dict[int, int]:
        """Gives each data mode a neighbouring check mode as its GKP ancilla, adding the one mode missing.

        Every diagonal but the main one has a check at exactly one end, and its modes lean that way.
        """
        self.add_mode(0, 0)
        mode_at = {place: mode for mode, place in self.coordinates.items()}
        ancillas = {}
        for mode in self.data:
            x, y = self.coordinates[mode]
            lean = -1 if (x - min(x, y), y - min(x, y)) in mode_at else 1
            ancillas[mode] = mode_at[x + lean, y + lean]
        return ancillas
