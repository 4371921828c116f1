"""The codes by name."""

from surface_gkp_stim.building.codes.bicycle import BICYCLE
from surface_gkp_stim.building.codes.color import COLOR
from surface_gkp_stim.building.codes.repetition import REPETITION
from surface_gkp_stim.building.codes.surface import SURFACE
from surface_gkp_stim.building.codes.toric import TORIC
from surface_gkp_stim.building.codes.xzzx import XZZX

CODES = {
    "surface": SURFACE,
    "xzzx": XZZX,
    "toric": TORIC,
    "repetition": REPETITION,
    "color": COLOR,
    "bicycle": BICYCLE,
}
DEFAULT_CODE = "surface"
# What the default becomes with periodic boundaries.
PERIODIC_CODE = "toric"
# What the metadata calls a code that is given by its checks.
GIVEN_CSS_CODE = "css"
GIVEN_STABILIZER_CODE = "stabilizer"
# Names that also fix the distance.
MEMBERS = {
    "bb72": ("bicycle", 6),
    "bb144": ("bicycle", 12),
    "bb288": ("bicycle", 18),
    "[[72,12,6]]": ("bicycle", 6),
    "[[144,12,12]]": ("bicycle", 12),
    "[[288,12,18]]": ("bicycle", 18),
}
