"""Reads `.stim` files."""

import re

import stim

from surface_gkp_stim.inputs import FilePath, InputError, read_text


def read_circuit(path: FilePath) -> stim.Circuit:
    text = read_text(path)
    if text.count("{") > 1000 and _deepest_block(text) > 1000:
        raise InputError(f"{path}: REPEAT blocks are nested too deep. Flatten some.")
    try:
        # Stim's parser needs a line end after an unclosed tag.
        return stim.Circuit(text + "\n")
    except (ValueError, IndexError) as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError(f"{path}{_bad_line(text)} is not valid Stim: {reason}") from None


def _deepest_block(text: str) -> int:
    depth = deepest = 0
    for brace in re.findall(r"[{}]", text):
        depth += 1 if brace == "{" else -1
        deepest = max(deepest, depth)
    return deepest


def _bad_line(text: str) -> str:
    for number, line in enumerate(text.split("\n"), 1):
        if "{" not in line and "}" not in line:
            try:
                stim.Circuit(line + "\n")
            except (ValueError, IndexError):
                return f", line {number},"
    return ""
