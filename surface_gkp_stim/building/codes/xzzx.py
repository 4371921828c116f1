"""The XZZX code: the surface code with every other data mode turned, which suits a biased lattice."""

import dataclasses

from surface_gkp_stim.building.codes.code import Code
from surface_gkp_stim.building.codes.surface import SURFACE, surface_code


def xzzx_code(rows: int, columns: int | None = None) -> Code:
    code = surface_code(rows, columns)
    data = frozenset(code.data)
    return dataclasses.replace(code, turned=data.difference(code.q_first or ()), q_first=data)


XZZX = SURFACE._replace(build=xzzx_code)
