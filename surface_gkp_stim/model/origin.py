"""The line in which a circuit records how it was made. It is a note, so it has no effect on the physics."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

import stim

_PREFIX = "note=origin,"
# These hold a user's own text. It is percent-encoded, since a tag gives , = ] and others a meaning.
_USERS_TEXT = ("checks_file", "ideal_tag", "sources_file")


def origin_line(facts: Mapping[str, object]) -> str:
    """Facts that are False or None are left out."""
    fields = (_field(key, value) for key, value in facts.items() if value is not False and value is not None)
    return f"I[{_PREFIX}{','.join(fields)}]"


def _field(key: str, value: object) -> str:
    text = quote(str(value), safe="+", errors="replace") if key in _USERS_TEXT else value
    return f"{key}={text}"


def split_origin(circuit: stim.Circuit) -> tuple[dict[str, Any], stim.Circuit]:
    """The recorded facts, if any, and the circuit without them."""
    for index, item in enumerate(circuit):
        if item.name == "I" and item.tag.startswith(_PREFIX):
            fields = (field.partition("=") for field in item.tag.removeprefix(_PREFIX).split(","))
            texts = {key.strip(): value.strip() for key, _, value in fields if value.strip()}
            facts = {key: _value(key, text) for key, text in texts.items()}
            return facts, circuit[:index] + circuit[index + 1 :]
    return {}, circuit


def _value(key: str, text: str) -> object:
    if key in _USERS_TEXT:
        return unquote(text)
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?(e[-+][0-9]{2,3})?", text):
        return float(text)
    return text == "True" or text
