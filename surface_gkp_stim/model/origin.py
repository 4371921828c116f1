"""The line in which a circuit records how it was made. It is a note, so it has no effect on the physics."""

import re
from collections.abc import Mapping
from typing import Any

import stim

_PREFIX = "note=origin,"


def origin_line(facts: Mapping[str, object]) -> str:
    """Facts that are False or None are left out."""
    fields = (f"{key}={value}" for key, value in facts.items() if value is not False and value is not None)
    return f"I[{_PREFIX}{','.join(fields)}]"


def split_origin(circuit: stim.Circuit) -> tuple[dict[str, Any], stim.Circuit]:
    """The recorded facts, if any, and the circuit without them."""
    for index, item in enumerate(circuit):
        if item.name == "I" and item.tag.startswith(_PREFIX):
            fields = (field.partition("=") for field in item.tag.removeprefix(_PREFIX).split(","))
            facts = {key.strip(): _value(value.strip()) for key, _, value in fields if value.strip()}
            return facts, circuit[:index] + circuit[index + 1 :]
    return {}, circuit


def _value(text: str) -> object:
    if re.fullmatch(r"[0-9]{1,18}", text):
        return int(text)
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]+)?(e[-+][0-9]{2})?", text):
        return float(text)
    return text == "True" or text
