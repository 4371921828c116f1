"""The custom counts that say which observables were wrong."""

import collections
import re
from collections.abc import Mapping

import numpy as np

from surface_gkp_stim.inputs import Array

# Beyond these, a task's counts could outgrow the longest cell that sinter reads.
_MOST_FOR_MASKS = 11
_MOST_COUNTED = 2000
_MASK = "obs_mistake_mask="
_SINGLE = re.compile(r"obs_mistakes=\d+/(\d+)")
# An X error flips the Z observable.
_LOGICAL = {"logical_x": (True, False), "logical_y": (True, True), "logical_z": (False, True)}


def count_mistakes(failed: Array, bases: Mapping[int, str]) -> collections.Counter[str]:
    """`failed` has a row of wrong observables for each failed shot."""
    counts, width = collections.Counter[str](), failed.shape[1]
    if width <= _MOST_FOR_MASKS:
        letters = np.where(failed, ord("E"), ord("_")).astype(np.uint8)
        for mask, count in collections.Counter(letters.view(f"S{width}").ravel().tolist()).items():
            counts[_MASK + mask.decode()] = count
    else:
        for index, count in enumerate(failed[:, :_MOST_COUNTED].sum(axis=0).tolist()):
            counts[f"obs_mistakes={index}/{width}"] = count
    # Logical X, Y and Z are told apart only for one logical qubit with both observables marked.
    if sorted(bases.values()) == ["X", "Z"]:
        z_and_x = failed[:, sorted(bases, key=bases.__getitem__, reverse=True)]
        for kind, pattern in _LOGICAL.items():
            counts[kind] = int((z_and_x == pattern).all(axis=1).sum())
    return counts


def observables_in(counts: Mapping[str, int]) -> int | None:
    """How many observables the circuit has, if these counts show it."""
    for key in counts:
        if key.startswith(_MASK):
            return len(key) - len(_MASK)
        if single := _SINGLE.fullmatch(key):
            return int(single[1])
    return None
