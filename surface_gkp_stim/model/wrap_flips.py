"""Writes each wrap's stand-in for plain Stim: an independent flip, with the probability that it wraps."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import cast

import stim

from surface_gkp_stim.model import steps
from surface_gkp_stim.model.faults import flip_name
from surface_gkp_stim.model.loops import shorten_loops
from surface_gkp_stim.model.propagation import Sources, propagate
from surface_gkp_stim.model.timeline import Timeline, unroll
from surface_gkp_stim.model.vocabulary import check_size, parse, repeat_head
from surface_gkp_stim.model.width_heralds import count_heralds, herald_lines, split_herald_block

_MARGINS = (1, 2, 4)


def fold_repeats(iterations: Iterable[tuple[list[str], int]], tag: str) -> Iterator[str]:
    """From a loop's iterations, as lines and a count, to a REPEAT block for each run of equal ones."""
    for lines, run in itertools.groupby(iterations, lambda iteration: iteration[0]):
        count = sum(times for _, times in run)
        yield from lines if count == 1 or not lines else [repeat_head(count, tag), *lines, "}"]


def refresh_wrap_flips(circuit: stim.Circuit) -> stim.Circuit:
    """A copy of a tagged circuit whose `[wrap]` flips and `[herald]` lines follow from its shift noise.

    Only plain Stim reads those flips. Use this after writing or editing tags by hand.
    """
    program, _ = split_herald_block(parse(circuit))
    short, timeline, sources = _shortened(program, circuit.num_qubits)
    probabilities = sources.wrap_chances().tolist()
    positions = itertools.count()

    def flips(position: int) -> Iterator[str]:
        groups = defaultdict(list)
        for outcome, slot in timeline.wrap_sites(position):
            # Stim cannot read back a subnormal number.
            if probabilities[outcome] > 1e-300:
                groups[f"{flip_name(slot)}[wrap]({probabilities[outcome]:.6g})"].append(str(slot // 2))
        return (f"{name} {' '.join(modes)}" for name, modes in groups.items())

    def render(block: steps.Program, unshortened: steps.Program) -> list[str]:
        lines: list[str] = []
        for item, original in zip(block, unshortened, strict=True):
            if isinstance(item, steps.Repeat):
                counts = [1] * item.repetitions
                counts[item.repetitions // 2] += cast(steps.Repeat, original).repetitions - item.repetitions
                lines += fold_repeats(((render(item.body, item.body), count) for count in counts), item.tag)
                continue
            lines += flips(next(positions))
            if not isinstance(item, steps.WrapFlip):
                lines.append(item.text)
        return lines

    refreshed = stim.Circuit("\n".join([*render(short, program), *herald_lines(program)]))
    if count_heralds(program):
        check_size(refreshed)
    return refreshed


def _shortened(program: steps.Program, num_modes: int) -> tuple[steps.Program, Timeline, Sources]:
    """The program with its loops as short as is exact, and the timeline and sources of that."""
    for margin in _MARGINS:
        if short := shorten_loops(program, margin):
            timeline = unroll(short.program)
            starts = {start for cut in short.cuts for start in (cut.first, cut.second)}
            sources, futures = propagate(timeline, num_modes, starts)
            if all(cut.is_exact(futures) for cut in short.cuts):
                return short.program, timeline, sources
    timeline = unroll(program)
    return program, timeline, propagate(timeline, num_modes)[0]
