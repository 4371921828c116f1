"""Tells our own tags on a qubit circuit from other tools', and from slips of the pen."""

import difflib
import re
from typing import NamedTuple

import stim

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.tags import Tag
from surface_gkp_stim.model.vocabulary import HERALDED_NOISE, words_of

_HAVE_INVERSE = ("CX", "CZ", "H")
_NEAR = 0.8
# Other tools use these words of ours too, so on a qubit circuit they are no slips.
_COMMON_WORDS = ("dephasing", "drawn-shift", "herald")


class InputTag(NamedTuple):
    word: str = ""
    note: str = ""  # From `note=` on.
    foreign: bool = False
    ideal: bool = False


def holds_word(text: str, word: str) -> bool:
    """Tools put several words in one tag."""
    return bool(re.search(rf"(?<![^\s,;:=]){re.escape(word)}(?![^\s,;:=])", text))


def can_be_ideal(name: str) -> bool:
    if name in ("REPEAT", "MPAD", *HERALDED_NOISE):
        return False
    gate = stim.gate_data(name)
    return gate.is_unitary or gate.is_reset or gate.produces_measurements


def read_tag(name: str, text: str) -> InputTag:
    """`ideal` may stand before or after `inverse`."""
    both = re.match(r"\s*(?:ideal\s*,\s*inverse|inverse\s*,\s*ideal)\b", text)
    if both and can_be_ideal(name):
        return read_tag(name, "inverse" + text[both.end() :])._replace(ideal=True)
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
    allowed = {"basis": True, "inverse": name in _HAVE_INVERSE, "ideal": can_be_ideal(name)}
    if not allowed.get(own):
        raise InputError(
            f"the tag {text!r} looks like {own!r}, which lift does not take on {name}. "
            "Remove it, or keep it as free text with note=..."
        )
    tag = Tag(text)
    basis = tag.choice("basis", ("X", "Z")) if own == "basis" else None
    if first != own or (tag.word != own and basis is None):
        raise InputError(f"unknown tag {text!r}. Write {own!r}, or keep it as free text with note=...")
    tag.finish()
    note = "".join(text.partition("note=")[1:])
    if own == "ideal":
        return InputTag(note=note, ideal=True)
    return InputTag(f"basis={basis}" if basis else own, note)


def _nearest_own_word(name: str, word: str) -> str | None:
    """Of the words that someone could expect to have an effect on this instruction."""
    if name == "REPEAT":
        return None
    gate = stim.gate_data(name)
    words = [word for word in words_of(name) if word and word not in _COMMON_WORDS]
    words += ["basis"] * (name == "OBSERVABLE_INCLUDE") + ["inverse"] * gate.is_unitary
    words += ["ideal"] * (gate.is_unitary or gate.is_reset or gate.produces_measurements)
    shortened = [own for own in words if len(word) >= 3 and (own.startswith(word) or word.startswith(own))]
    return next(iter(difflib.get_close_matches(word, words, 1, _NEAR) + shortened), None)
