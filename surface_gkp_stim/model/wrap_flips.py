"""Writes each wrap's stand-in for plain Stim: an independent flip with probability p_err."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

import stim

from surface_gkp_stim.gkp.wraps import p_err
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.faults import flip_name
from surface_gkp_stim.model.propagation import propagate
from surface_gkp_stim.model.timeline import unroll
from surface_gkp_stim.model.vocabulary import parse


def fold_repeats(iterations: Iterable[list[str]], tag: str) -> Iterator[str]:
    """The lines of a loop's iterations, with each run of equal ones as a REPEAT block."""
    for lines, run in itertools.groupby(iterations):
        count = sum(1 for _ in run)
        if count == 1 or not lines:
            yield from lines
        else:
            escaped = str(stim.CircuitInstruction("TICK", tag=tag)).removeprefix("TICK")
            yield from [f"REPEAT{escaped} {count} {{", *lines, "}"]


def refresh_wrap_flips(circuit: stim.Circuit) -> stim.Circuit:
    """A copy of a tagged circuit whose `[wrap]` flips follow from its shift noise.

    Only plain Stim reads those flips. Use this after writing or editing tags by hand.
    """
    program = parse(circuit)
    timeline = unroll(program)
    probabilities = p_err(propagate(timeline, circuit.num_qubits).outcome_variances() ** 0.5).tolist()
    positions = itertools.count()

    def flips(position: int) -> Iterator[str]:
        groups = defaultdict(list)
        for outcome, slot in timeline.wrap_sites(position):
            # Stim cannot read back a subnormal number.
            if probabilities[outcome] > 1e-300:
                groups[f"{flip_name(slot)}[wrap]({probabilities[outcome]:.6g})"].append(str(slot // 2))
        return (f"{name} {' '.join(modes)}" for name, modes in groups.items())

    def render(block: steps.Program) -> list[str]:
        lines: list[str] = []
        for item in block:
            if isinstance(item, steps.Repeat):
                lines += fold_repeats((render(item.body) for _ in range(item.repetitions)), item.tag)
                continue
            lines += flips(next(positions))
            if not isinstance(item, steps.WrapFlip):
                lines.append(item.text)
        return lines

    return stim.Circuit("\n".join(render(program)))
