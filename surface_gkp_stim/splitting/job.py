"""Hands plans and descents to the workers, until every task is precise or time ends."""

import functools
import hashlib
import json
import math
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import stim

from surface_gkp_stim.collecting.orders import require_revision
from surface_gkp_stim.collecting.pools import Pool, kept_on_worker
from surface_gkp_stim.decoding.table import build_method
from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model.shift_model import ShiftModel
from surface_gkp_stim.splitting.descent import Estimate, OutOfTimeError, Plan, Walker, descend
from surface_gkp_stim.splitting.estimates import (
    DESCENT,
    DIRECT,
    PLAN,
    RareRate,
    Row,
    failures_needed,
    shortfall,
    summarise,
)
from surface_gkp_stim.splitting.pilot import make_plan
from surface_gkp_stim.splitting.trials import Trials


class Task(NamedTuple):
    key: str
    circuit: str
    decoder: str
    metadata: dict[str, Any]

    def result(self, rows: Sequence[Row]) -> RareRate:
        return summarise(self.decoder, self.metadata, rows)


def new_task(circuit: stim.Circuit, decoder: str, metadata: dict[str, Any]) -> Task:
    text = str(circuit)
    digest = hashlib.sha256(json.dumps([text, decoder, metadata], sort_keys=True).encode()).hexdigest()
    # The letter keeps a spreadsheet from reading it as a number.
    return Task(f"t{digest[:20]}", text, decoder, json.loads(json.dumps(metadata)))


class Goal(NamedTuple):
    precision: float
    deadline: float  # By the wall clock, which workers share.
    seed: int


def _trials(task: Task) -> Trials:
    require_revision(task.decoder, task.metadata)
    model = ShiftModel(stim.Circuit(task.circuit))
    return Trials(model, build_method(model, task.decoder, task.metadata))


def take_turn(run: str, task: Task, plan: Plan | None, index: int, goal: Goal) -> Row | None:
    """Runs on a worker: makes a plan if there is none, and else follows it once. None if time ends first."""
    trials = kept_on_worker((run, task.key), lambda: _trials(task))
    random = np.random.default_rng(
        np.random.SeedSequence(goal.seed, spawn_key=(int(task.key[1:], 16), index))
    )
    start, before, made = time.monotonic(), trials.decodes, None
    if plan and plan.levels and len(plan.factors) != trials.groups:
        raise InputError("The file's plan is from a release that groups noise otherwise. Use another file.")
    try:
        if plan is None:
            kind, found, made = (
                PLAN,
                Estimate(0.0, 0.0),
                make_plan(trials, random, goal.deadline, failures_needed(goal.precision)),
            )
        else:
            kind, found = (
                DESCENT if plan.levels else DIRECT,
                descend(Walker(trials, plan.chains, random, goal.deadline), plan),
            )
    except OutOfTimeError:
        return None
    except InputError as error:
        raise InputError(f"{error} This is at {json.dumps(task.metadata)}.") from None
    costs = trials.decodes - before, round(time.monotonic() - start, 3)
    return Row(
        task.key,
        task.decoder,
        kind,
        f"s{goal.seed}/{index}",
        float(f"{found.rate:.6g}"),
        round(float(found.ancestors), 2),
        *costs,
        task.metadata,
        made,
    )


class _Progress:
    """Rows are taken in the order of their turns. Otherwise quick descents would be favoured, and a seed
    would not fix the result."""

    def __init__(self, task: Task, rows: Sequence[Row], goal: Goal) -> None:
        self.task, self.rows, self._precision = task, list(rows), goal.precision
        own = [row.stream.partition("/") for row in rows]
        turns = [int(index) for seed, _, index in own if seed == f"s{goal.seed}" and index.isdecimal()]
        self.taken = self.started = max(turns, default=-1) + 1
        self._ready: dict[int, Row] = {}
        self._assess()

    def _assess(self) -> None:
        self.plan = next((row.plan for row in self.rows if row.plan), None)
        result = self.task.result(self.rows)
        lacking = shortfall(result, self._precision)
        self.wanted = (
            0 if lacking <= 1 else max(2, math.ceil(result.descents * (lacking - 1))) if self.plan else 1
        )

    def has_room(self) -> bool:
        return self.started - self.taken < self.wanted

    def take(self, index: int, row: Row) -> Iterator[Row]:
        self._ready[index] = row
        while self.wanted and self.taken in self._ready:
            self.rows.append(self._ready.pop(self.taken))
            self.taken += 1
            self._assess()
            yield self.rows[-1]


def descend_until_precise(
    tasks: Sequence[Task], known: Mapping[str, Sequence[Row]], goal: Goal, pool: Pool
) -> Iterator[Row]:
    """A job. The task with the fewest rows goes first, so that all have an answer when time ends."""
    states, run = [_Progress(task, known.get(task.key, ()), goal) for task in tasks], uuid.uuid4().hex
    running: dict[Any, tuple[_Progress, int]] = {}

    def start(state: _Progress, index: int) -> None:
        running[pool.submit(functools.partial(take_turn, run, state.task, state.plan, index, goal))] = (
            state,
            index,
        )

    while any(state.wanted for state in states) and time.time() < goal.deadline:
        slots = pool.slots()
        while len(running) < slots and (open_states := [state for state in states if state.has_room()]):
            # Some rows in a run spare the workers rebuilding their decoders.
            state = min(
                open_states, key=lambda each: (len(each.rows) + each.started - each.taken + 1).bit_length()
            )
            start(state, state.started)
            state.started += 1
        for future, row in pool.gather(list(running)):
            state, index = running.pop(future)
            if row is not None:
                yield from state.take(index, row)
            elif time.time() < goal.deadline:
                start(state, index)
