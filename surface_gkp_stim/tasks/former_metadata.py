"""The metadata that stored rows may have instead of today's. A row resumes only under its own."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import stim

from surface_gkp_stim.model import steps
from surface_gkp_stim.model.vocabulary import parse

# These only name a given code, which `checks` identifies. Results of earlier releases lack them.
_CODE_LABELS = ("checks_file", "n", "k")


def version_1_metadata(circuit: stim.Circuit, named: dict[str, Any]) -> dict[str, Any]:
    """What results of format version 1 say of a circuit file. Their strong_id depends on it."""
    shifts = {
        step.spreads[0].symbol for step in steps.distinct(parse(circuit)) if isinstance(step, steps.Shift)
    }
    metadata: dict[str, Any] = {}
    for key, is_gkp in ("sigma_gkp", True), ("sigma", False):
        values = {symbol.sigma for symbol in shifts if (symbol.name == "gkp") == is_gkp} or {0.0}
        if len(values) == 1:
            metadata[key] = values.pop()
    return metadata | named


def relabelled_metadata(
    wanted: Sequence[dict[str, Any]], stored: Iterable[Any]
) -> list[list[dict[str, Any]]]:
    """For each wanted metadata, the other forms in which the stored rows may name its code or sources."""
    stored = [each for each in stored if isinstance(each, dict)]
    labels = _stored_labels(stored)
    _warn_of_looser_bounds(wanted, labels)
    files = _stored_source_files(stored)
    forms = []
    for metadata in wanted:
        of_code = list(_relabelled(metadata, labels))
        renamed = [form for each in [metadata, *of_code] for form in _with_source_files(each, files)]
        forms.append(of_code + renamed)
    return forms


def _stored_source_files(stored: Iterable[dict[str, Any]]) -> list[tuple[str, str | None]]:
    """Each table's fingerprint, with each name that its file has had."""
    pairs = ((each.get("sources"), each.get("sources_file")) for each in stored)
    return list(
        {
            (table, file): None
            for table, file in pairs
            if isinstance(table, str) and isinstance(file, str | None)
        }
    )


def _with_source_files(
    metadata: dict[str, Any], files: Iterable[tuple[str, str | None]]
) -> Iterator[dict[str, Any]]:
    """The metadata under the other names of its table. A name comes right after the fingerprint."""
    for table, file in files:
        if table == metadata.get("sources") and file != metadata.get("sources_file"):
            items = [item for item in metadata.items() if item[0] != "sources_file"]
            if file is not None:
                items.insert(items.index(("sources", table)) + 1, ("sources_file", file))
            yield dict(items)


def _stored_labels(stored: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """From the metadata of stored rows, each way in which they name a given code."""
    keys = ("checks", "d", *_CODE_LABELS)
    found: list[dict[str, Any]] = []
    for metadata in stored:
        if "checks" in metadata:
            labels = {key: metadata[key] for key in keys if key in metadata}
            if labels not in found:
                found.append(labels)
    return found


def _relabelled(metadata: dict[str, Any], labels: Sequence[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The metadata under each of the `_stored_labels` of its code, as before its file was renamed.

    A results file sorts the keys, so their order has to come from `metadata`.
    """
    own_labels = [each for each in labels if each["checks"] == metadata.get("checks")]
    keys = list(metadata)
    if "checks" in keys and "checks_file" not in keys:
        keys.insert(keys.index("checks") + 1, "checks_file")
    for stored in own_labels:
        values = {key: value for key, value in metadata.items() if key not in _CODE_LABELS}
        values |= {key: stored[key] for key in _CODE_LABELS if key in stored}
        if _has_looser_bound(stored, metadata):
            values["d"] = stored["d"]
        yield {key: values[key] for key in keys if key in values}


def _has_looser_bound(stored: dict[str, Any], metadata: dict[str, Any]) -> bool:
    """The releases that stored no `n` had a weaker search for the distance."""
    if stored["checks"] != metadata.get("checks") or "n" in stored:
        return False
    distances = stored.get("d"), metadata.get("d")
    return isinstance(distances[0], int) and isinstance(distances[1], int) and distances[0] > distances[1]


def _warn_of_looser_bounds(wanted: Iterable[dict[str, Any]], labels: Sequence[dict[str, Any]]) -> None:
    changes = {(old["d"], new["d"]) for new in wanted for old in labels if _has_looser_bound(old, new)}
    for old, new in sorted(changes):
        warnings.warn(
            f"Stored rows give d = {old} to a code that now has d = {new}. Those with the same rounds are "
            f"resumed, and keep d = {old}. Others are another experiment, which --rounds chooses.",
            stacklevel=6,
        )
