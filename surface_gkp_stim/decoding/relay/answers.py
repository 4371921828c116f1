"""Keeps the best of a shot's answers.

Two answers differ in some *clusters* of faults, none of which flips a detector. So each cluster is chosen on
its own, and an answer that is good in one place helps even if it is poor in another.
"""

import math
from typing import NamedTuple

import numpy as np

from surface_gkp_stim.compiled.jit import inlined, routine
from surface_gkp_stim.compiled.sparse import entries_of
from surface_gkp_stim.decoding.relay.parts import Part
from surface_gkp_stim.inputs import Array

# The lightest answer so far, and the weight of the lightest in another logical class.
RANKING = np.dtype([("weight", np.float64), ("logical_class", np.int64), ("runner_up", np.float64)])


class AnswerPair(NamedTuple):
    """Each has a word per fault, of which one bit says whether the answer has that fault."""

    offered: Array
    lightest: Array


@inlined
def rank_answer(ranking: Array, weight: float, logical_class: int) -> bool:
    """Returns whether it is the lightest so far."""
    if logical_class != ranking["logical_class"]:
        ranking["runner_up"] = min(ranking["runner_up"], max(weight, ranking["weight"]))
    if weight >= ranking["weight"]:
        return False
    ranking["weight"] = weight
    ranking["logical_class"] = logical_class
    return True


@routine
def rank_whole(part: Part, taken: Array, bit: int, costs: Array, ranking: Array) -> None:
    weight = 0.0
    logical_class = 0
    for fault in range(len(taken)):
        if taken[fault] & bit:
            weight += costs[fault]
            logical_class ^= part.classes[fault]
    rank_answer(ranking, weight, logical_class)


@inlined
def _take_cluster(part: Part, answers: AnswerPair, bit: int, start: int) -> int:
    """Lists the cluster around a fault, and takes it out of the offered answer. Returns its size."""
    answers.offered[start] ^= bit
    part.cluster[0] = start
    size = 1
    done = 0
    while done < size:
        for symptom in entries_of(part.symptoms, part.cluster[done]):
            for entry in entries_of(part.checks, part.symptoms.columns[symptom]):
                fault = part.checks.columns[entry]
                if (answers.offered[fault] ^ answers.lightest[fault]) & bit:
                    answers.offered[fault] ^= bit
                    part.cluster[size] = fault
                    size += 1
        done += 1
    return size


@routine
def merge_answer(part: Part, answers: AnswerPair, bit: int, costs: Array, ranking: Array) -> bool:
    """Returns whether the lightest answer has changed. The offered one is used up."""
    if ranking["weight"] == math.inf:
        for fault in range(len(costs)):
            answers.lightest[fault] ^= (answers.lightest[fault] ^ answers.offered[fault]) & bit
        rank_whole(part, answers.lightest, bit, costs, ranking)
        return True

    has_changed = False
    for start in range(len(costs)):
        if (answers.offered[start] ^ answers.lightest[start]) & bit:
            cluster = part.cluster[: _take_cluster(part, answers, bit, start)]
            rise = 0.0
            logical_class = ranking["logical_class"]
            for fault in cluster:
                rise += -costs[fault] if answers.lightest[fault] & bit else costs[fault]
                logical_class ^= part.classes[fault]
            if rank_answer(ranking, ranking["weight"] + rise, logical_class):
                has_changed = True
                for fault in cluster:
                    answers.lightest[fault] ^= bit
                    answers.offered[fault] ^= bit
    return has_changed
