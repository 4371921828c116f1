"""Tells our own tags on a qubit circuit from other tools', and from slips of the pen."""

import difflib
import re
from typing import NamedTuple

import stim

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.tags import Tag
from surface_gkp_stim.model.vocabulary import words_of

_MEASUREMENTS = ("M", "MX", "MY", "MXX", "MYY", "MZZ", "MPP")
_ALLOWED = dict.fromkeys(("CX", "CZ", "H"), "inverse") | dict.fromkeys(_MEASUREMENTS, "ideal")
_NEAR = 0.8


class InputTag(NamedTuple):
    word: str = ""
    note: str = ""  # From `note=` on.
    foreign: bool = False


def read_tag(name: str, text: str) -> InputTag:
    if not text.strip():
        return InputTag()
    if re.match(r"\s*note=", text):
        return InputTag(note=text.lstrip())
    first = re.split(r"[,=;: ]", text.strip(), maxsplit=1)[0]
    own = _nearest_own_word(name, first.lower())
    if own is None:
        return InputTag(note=f"note={text}", foreign=True)
    if own == "surface-gkp":
        raise InputError("this is already a GKP circuit. Lift the qubit circuit that it came from.")
    if own not in (_ALLOWED.get(name), "basis"):
        raise InputError(
            f"the tag {text!r} looks like {own!r}, which lift does not take on {name}. "
            "Remove it, or keep it as free text with note=..."
        )
    tag = Tag(text)
    basis = tag.choice("basis", ("X", "Z")) if own == "basis" else None
    if first != own or (tag.word != own and basis is None):
        raise InputError(f"unknown tag {text!r}. Write {own!r}, or keep it as free text with note=...")
    tag.finish()
    return InputTag(f"basis={basis}" if basis else own, "".join(text.partition("note=")[1:]))


def _nearest_own_word(name: str, word: str) -> str | None:
    """Of the words that someone could expect to have an effect on this instruction."""
    if name == "REPEAT":
        return None
    gate, words = stim.gate_data(name), [word for word in words_of(name) if word]
    words += ["basis"] * (name == "OBSERVABLE_INCLUDE") + ["inverse"] * gate.is_unitary
    words += ["ideal"] * (gate.is_unitary or gate.is_reset or gate.produces_measurements)
    shortened = [own for own in words if len(word) >= 3 and (own.startswith(word) or word.startswith(own))]
    return next(iter(difflib.get_close_matches(word, words, 1, _NEAR) + shortened), None)
