"""Turns our tasks into sinter's, each under the identity that its stored rows have."""

import functools
import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sinter

from surface_gkp_stim.collecting.shot_run import Budget, changed_task
from surface_gkp_stim.decoding.spec import DecoderSpec
from surface_gkp_stim.for_sinter.baseline import baseline_inputs
from surface_gkp_stim.for_sinter.plugins import Plugin
from surface_gkp_stim.model.faults import error_model
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.tasks.circuits import blaming
from surface_gkp_stim.tasks.task import Task, metadata_to_look_for


def sinter_tasks(tasks: Sequence[Task]) -> Iterator[sinter.Task]:
    """The tasks of one circuit, which share its error model and its `ShiftModel`."""
    labelled = tasks[0].labelled
    shift_model = functools.cache(lambda: ShiftModel(labelled.circuit))
    with blaming(labelled.source):
        own_inputs = labelled.circuit, error_model(labelled.circuit)
        for task in tasks:
            circuit, errors = own_inputs
            if labelled.source and isinstance(task.decoder, Plugin) and not task.decoder.reads_residues:
                circuit, errors = baseline_inputs(shift_model(), labelled.source, task.decoder.name)
            yield sinter.Task(
                circuit=circuit,
                detector_error_model=errors,
                decoder=task.decoder.name,
                json_metadata=task.metadata,
                **labelled.masks,
            )


def tasks_to_resume(
    tasks: Sequence[Task], new: Sequence[sinter.Task], totals: Mapping[str, sinter.TaskStats], budget: Budget
) -> dict[str, sinter.Task]:
    """By strong_id, so that tasks which are the same count once. `new` has each task as sinter's.

    An earlier revision of a decoder cannot add shots, so its rows count only if they meet the budget.
    """
    resumed = {}
    outdated = set()
    decoders = {row.decoder for row in totals.values()}
    all_forms = metadata_to_look_for(tasks, (row.json_metadata for row in totals.values()))
    for task, chosen, forms in zip(tasks, new, all_forms, strict=True):
        for candidate, is_current in _identities(task, chosen, forms) if chosen.decoder in decoders else ():
            stored = totals.get(candidate.strong_id())
            if stored is not None and (is_current or budget.fraction_done(stored) >= 1):
                chosen = candidate
                outdated.update([] if is_current else [chosen.decoder])
                break
        resumed[chosen.strong_id()] = chosen
    if outdated:
        warnings.warn(
            f"An earlier revision of {' and '.join(sorted(outdated))} finished these tasks, so they stay "
            "finished. For today's rates, raise the budget or use another file.",
            stacklevel=4,
        )
    return resumed


def _identities(
    task: Task, new: sinter.Task, forms: list[dict[str, Any]]
) -> Iterator[tuple[sinter.Task, bool]]:
    """The task as each release would have named it, newest first, and whether its decoder is today's."""
    yield new, True
    for metadata in forms[1:]:
        yield changed_task(new, json_metadata=metadata), True
    latest = task.metadata["revision"] if isinstance(task.decoder, DecoderSpec) else 1
    for revision, metadata in itertools.product(range(latest - 1, 0, -1), forms):
        yield changed_task(new, json_metadata=metadata | {"revision": revision}), False
