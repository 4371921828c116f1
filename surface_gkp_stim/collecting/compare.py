"""Two decoders on the same shots."""

import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sinter

from surface_gkp_stim.collecting.batches import Batches
from surface_gkp_stim.collecting.shot_run import checked_budget
from surface_gkp_stim.collecting.sinter_tasks import sinter_tasks
from surface_gkp_stim.decoding.spec import DECODER_SETTINGS
from surface_gkp_stim.for_sinter.pairs import FAILURES, NANOSECONDS, PairSampler
from surface_gkp_stim.for_sinter.plugins import Plugin, choose_decoders
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.options import pick, takes_options
from surface_gkp_stim.results.appending import ResultsFile
from surface_gkp_stim.results.paired_ratio import ratio_interval
from surface_gkp_stim.running.loop import WORKER_OPTIONS, Workers
from surface_gkp_stim.tasks.circuits import LabelledCircuit
from surface_gkp_stim.tasks.grid import GRID_OPTIONS, Grid, listed
from surface_gkp_stim.tasks.postselection import without_masks
from surface_gkp_stim.tasks.task import Task, make_tasks


@dataclasses.dataclass(frozen=True, kw_only=True)
class Comparison:
    """How two decoders did on the same shots of one circuit.

    Attributes:
        metadata: The circuit's, with the decoders' settings.
        discards: The shots that a sinter decoder discarded. They count for neither decoder.
        both, only_first, only_second: The shots on which both decoders failed, or only that one.
        ratio: The first decoder's errors over the second's. None if the second made none.
        low, high: Its 95% interval. `high` is None if there is no upper bound.
        seconds: What each decoder spent on all the shots, without sampling or set-up.
    """

    decoders: tuple[str, str]
    metadata: dict[str, Any]
    shots: int
    discards: int
    both: int
    only_first: int
    only_second: int
    ratio: float | None
    low: float
    high: float | None
    seconds: tuple[float, float]


@takes_options(*GRID_OPTIONS, *DECODER_SETTINGS, *WORKER_OPTIONS)
def compare(
    *,
    decoders: Sequence[str],
    max_shots: int,
    max_errors: int | None = None,
    custom_decoders: Mapping[str, Any] | None = None,
    **options: Any,
) -> list[Comparison]:
    """Decodes the same exact shots with two decoders. One result is for each circuit.

    Circuits, decoders and `custom_decoders` are chosen as in `sweep`. A seed gives any pair the same shots.

    Args:
        max_errors: Stop a circuit early, once at least one of the two has failed on this many shots.
        {options}
    """
    budget = checked_budget(max_shots, max_errors)
    grid = Grid(**pick(options, GRID_OPTIONS))
    grid.check_count(1)
    workers = Workers(**pick(options, WORKER_OPTIONS))
    names = listed("decoders", decoders)
    if len(names) != 2:
        raise InputError(
            f"compare takes two decoders, such as gkp-analog gkp-correlated, but got {len(names)}."
        )
    chosen = choose_decoders(names, custom_decoders or {}, options)
    for each in chosen.values():
        if isinstance(each, Plugin) and each.samples_itself:
            raise InputError(f"{each.name} draws its own shots, so it cannot share them. Choose a decoder.")

    circuits = {_stream_key(each): each for each in without_masks(grid.circuits(), "compare")}
    pairs = {key: list(make_tasks(each, map(chosen.__getitem__, names))) for key, each in circuits.items()}
    # Each circuit has a sampler of its own, which goes by the circuit's key.
    tasks = {key: sinter.Task(circuit=each.circuit, decoder=key) for key, each in circuits.items()}
    samplers = {
        key: PairSampler([task.decoder for task in pair], list(sinter_tasks(pair)))
        for key, pair in pairs.items()
    }
    results = ResultsFile()
    with workers:
        workers.carry_out(Batches(tasks, samplers, budget, results, seed=workers.given_or_fresh_seed))
    return [_comparison(pair, results.totals[key]) for key, pair in pairs.items()]


def _stream_key(labelled: LabelledCircuit) -> str:
    """It leaves out the decoders, so that they do not change a seed's shots."""
    return hashlib.sha256(json.dumps([str(labelled.circuit), labelled.metadata]).encode()).hexdigest()


def _comparison(pair: Sequence[Task], stats: sinter.TaskStats) -> Comparison:
    first, second = pair
    both, only_first, only_second = (stats.custom_counts[key] for key in FAILURES)
    low, high = ratio_interval(both, only_first, only_second)
    settings = pick(first.decoder.metadata | second.decoder.metadata, DECODER_SETTINGS)
    return Comparison(
        decoders=(first.decoder.name, second.decoder.name),
        metadata=first.labelled.metadata | settings,
        shots=stats.shots,
        discards=stats.discards,
        both=both,
        only_first=only_first,
        only_second=only_second,
        ratio=(both + only_first) / (both + only_second) if both + only_second else None,
        low=low,
        high=high if math.isfinite(high) else None,
        seconds=(stats.custom_counts[NANOSECONDS[0]] / 1e9, stats.custom_counts[NANOSECONDS[1]] / 1e9),
    )
