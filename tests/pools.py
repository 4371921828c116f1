"""Workers that live in the test's own process."""

import pickle
import random

from surface_gkp_stim.collecting.batches import Batches
from surface_gkp_stim.collecting.sinter_tasks import sinter_tasks
from surface_gkp_stim.for_sinter.plugins import Plugin, choose_decoders
from surface_gkp_stim.for_sinter.samplers import GkpSampler
from surface_gkp_stim.running.loop import Workers
from surface_gkp_stim.running.pool import CallState, Reply
from surface_gkp_stim.tasks.circuits import labelled_tagged, read_given
from surface_gkp_stim.tasks.task import make_tasks


class InlinePool:
    """Finishes the newest call first."""

    def __init__(self, slots=1):
        self.slots = lambda: slots
        self.calls = []
        self.submit = self.calls.append

    def gather(self):
        call = self.calls.pop()
        yield call, Reply(CallState.DONE, call())

    def close(self):
        self.calls.clear()


class PicklingPool(InlinePool):
    """Sends calls and results through pickle, as they go to and from a real worker."""

    def gather(self):
        call = self.calls.pop()
        yield call, Reply(CallState.DONE, copied(copied(call)()))


def copied(value):
    return pickle.loads(pickle.dumps(value))


class UnrulyPool(InlinePool):
    """Finishes calls in any order, and loses some of them once."""

    def __init__(self, slots):
        super().__init__(slots)
        self.random = random.Random(slots)
        self.lost = set()

    def gather(self):
        call = self.calls.pop(self.random.randrange(len(self.calls)))
        if call not in self.lost and self.random.random() < 0.2:
            self.lost.add(call)
            yield call, Reply(CallState.LOST)
        else:
            yield call, Reply(CallState.DONE, copied(call)())


def workers_on(pool, seed=None):
    workers = Workers(seed=seed)
    workers.pool = pool
    return workers


def one_task(circuit, name, custom=None):
    """The first two arguments of `Batches`."""
    [decoder] = choose_decoders([name], {name: custom} if custom else {}, {}).values()
    [task] = sinter_tasks(list(make_tasks(labelled_tagged(read_given(circuit, 0)), [decoder])))
    return {task.strong_id(): task}, {name: decoder if isinstance(decoder, Plugin) else GkpSampler(name)}


def collect_on(pool, task, budget, results, seed=None):
    workers_on(pool).carry_out(Batches(*task, budget, results, seed=seed))
    [totals] = results.totals.values()
    return totals
