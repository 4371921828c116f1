"""The macronode lattice of Tzitrin et al., arXiv:2104.03241, which needs only beam splitters.

Each link is a two-mode cluster, so a node has a mode for each of its links. It reads the differences of q
from its first mode, and the sum of p. Inverse SUMs stand for the beam splitters, and give the same outcomes
up to scale. A difference's bit joins the outcome of the node across its link.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from surface_gkp_stim.building.codes.code import Code, other_basis
from surface_gkp_stim.building.schemes.experiment import Modes
from surface_gkp_stim.building.schemes.foliation import Bits, ClusterScheme, Foliation, Sheet
from surface_gkp_stim.building.schemes.scheme import Cost
from surface_gkp_stim.building.spec import CircuitSpec
from surface_gkp_stim.building.writer import INVERSE_SUM, Pair, flat
from surface_gkp_stim.inputs import InputError


class _MacronodeFoliation(Foliation):
    def add_modes(self, code: Code, modes: Modes) -> None:
        """A data node's first mode is its link to the sheet before, and a check's is the check mode."""
        self._forward = {
            basis: [modes.add_beside(mode, dx, 0) for mode in code.data]
            for basis, dx in (("Z", 0.5), ("X", -0.5))
        }
        # Per check mode, each link as (data qubit, its mode at the check, its mode at the data).
        self._links: dict[int, list[tuple[int, int, int]]] = {}
        for mode, check in code.numbered_checks():
            own = [data for data in check.partners if data is not None]
            self._links[mode] = [
                (data, _towards(modes, mode, data) if index else mode, _towards(modes, data, mode))
                for index, data in enumerate(own)
            ]

    def _prepare_links(self, pairs: Sequence[Pair]) -> None:
        """Two qunaught states and a beam splitter give an ideal pair with independent shifts."""
        modes = [mode for pair in pairs for mode in pair]
        self.writer.line("RX", modes)
        self.writer.shift(modes, "swap_plus")
        self.writer.tick()
        self.writer.line("CZ", modes)
        self.writer.shift(modes, "gkp")
        self.writer.tick()

    def open_ring(self) -> None:
        self._prepare_links(list(zip(self.waiting, self.code.data, strict=True)))

    def write_sheet(self, sheet: Sheet) -> Bits:
        links = {mode: self._links[mode] for mode, _ in self.code.numbered_checks(sheet.basis)}
        forward = self._forward[sheet.basis] if sheet.there else self.waiting
        within = [(at_check, at_data) for own in links.values() for _, at_check, at_data in own]
        self._prepare_links([*within, *zip(forward, sheet.there, strict=False)])
        check_nodes = [[at_check for _, at_check, _ in own] for own in links.values()]
        data_nodes = [list(pair) for pair in zip(sheet.here, forward, strict=True)]
        for data, _, at_data in (link for own in links.values() for link in own):
            data_nodes[data].append(at_data)
        for_checks = sheet.basis in sheet.reads
        for_data = other_basis(sheet.basis) in sheet.reads
        records = self._fuse(
            check_nodes + data_nodes,
            sums=check_nodes * for_checks + data_nodes * for_data,
            differences=check_nodes * for_data + data_nodes * for_checks,
        )
        checks = {
            mode: [records[mode], *(records[far] for _, _, far in own)]
            for mode, own in links.items()
            if for_checks
        }
        data_bits = defaultdict(
            list, {data: [records[mode]] for data, mode in enumerate(sheet.here) if for_data}
        )
        for data, at_check, _ in (link for own in links.values() for link in own[1:] if for_data):
            data_bits[data].append(records[at_check])
        return Bits(
            checks, data_bits, {data: [records[mode]] for data, mode in enumerate(forward) if for_checks}
        )

    def _fuse(
        self, nodes: list[list[int]], sums: list[list[int]], differences: list[list[int]]
    ) -> dict[int, int]:
        """Equal loss on every detector of a passive network is the same as that loss before it."""
        for stage in "loss", "eff":
            self.writer.shift([mode for node in nodes for mode in node], stage)
        for layer in list(zip_longest(*nodes))[1:]:
            pairs = ((node[0], mode) for node, mode in zip(nodes, layer, strict=True) if mode is not None)
            self.writer.line(INVERSE_SUM, flat(pairs))
            self.writer.tick()
        return self.writer.read(
            q=[mode for node in differences for mode in node[1:]], p=[node[0] for node in sums]
        )


def _towards(modes: Modes, owner: int, other: int) -> int:
    (x, y), (far_x, far_y) = modes.places[owner], modes.places[other]
    scale = 0.3 / max(abs(far_x - x), abs(far_y - y))
    return modes.add_beside(owner, round(scale * (far_x - x), 3), round(scale * (far_y - y), 3))


class Macronode(ClusterScheme):
    foliation = _MacronodeFoliation
    timed_stages = ()
    drawn_noises = frozenset({"sources", "outliers", "swap_out"})

    def check(self, code: Code, spec: CircuitSpec) -> None:
        super().check(code, spec)
        if any(each.sigma_p or each.sigma_c or each.sigma_m for each in spec.hardware.noises):
            raise InputError(
                "A macronode lattice has no gates and no waiting. Give loss or efficiency, not sigma or t1."
            )

    def cost(self, code: Code, spec: CircuitSpec) -> Cost:
        states = 2 * (2 * len(code.places) + sum(len(check.support) for check in code.checks))
        return Cost(states + len(code.places) * (spec.boundary == "periodic"), states)
