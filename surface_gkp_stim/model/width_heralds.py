"""The detectors that tell which row each heralded draw took.

They are one block at the end of the circuit, so other detectors and measurements keep their numbers. Tables
come in the order of their first use, and the draws of one table in circuit order. Each draw has its row's
number in binary, lowest bit first.
"""

from collections import Counter
from collections.abc import Iterator

from surface_gkp_stim.inputs import InputError
from surface_gkp_stim.model import steps
from surface_gkp_stim.model.steps import Program, Repeat
from surface_gkp_stim.model.widths import WidthTable

_REMEDY = "`surface-gkp refresh` writes them, as does refresh_wrap_flips."


def count_draws(program: Program) -> Counter[WidthTable]:
    """The draws of each table in one shot, in the order of first use."""
    counts = Counter[WidthTable]()
    for item in program:
        if isinstance(item, Repeat):
            counts.update({table: n * item.repetitions for table, n in count_draws(item.body).items()})
        elif isinstance(item, steps.Shift) and item.spreads[0].widths is not None and item.struck:
            counts[item.spreads[0].widths] += len(item.struck)
    return counts


def count_heralds(program: Program) -> int:
    return sum(table.herald_bits * draws for table, draws in count_draws(program).items())


def split_herald_block(program: Program) -> tuple[Program, Program]:
    """All that comes before the block, and the block."""
    is_herald = [[isinstance(step, steps.WidthHerald) for step in steps.distinct([item])] for item in program]
    start = next((index for index, own in enumerate(is_herald) if any(own)), len(program))
    if not all(all(own) for own in is_herald[start:]):
        raise InputError(f"The lines tagged [herald] must be the circuit's last. Delete them. {_REMEDY}")
    return program[:start], program[start:]


def without_herald_block(program: Program) -> Program:
    """Refuses a block that does not fit the draws before it."""
    body, block = split_herald_block(program)
    needed = count_heralds(body)
    found = [(step.results, step.lookbacks) for step in steps.unrolled(block)]
    if found != [(1, ()), (0, (-1,))] * needed:
        raise InputError(
            f"The circuit's drawn shifts need {needed:,} heralds at its end, each an MPAD[herald] and its "
            f"DETECTOR[herald], but the lines there are not those. {_REMEDY}"
        )
    return body


def herald_lines(body: Program) -> Iterator[str]:
    """Plain Stim fires each bit with its own probability, though independently of the others."""
    for table, draws in count_draws(body).items():
        if table.herald_bits:
            yield f"REPEAT {draws} {{"
            for chance in table.herald_chances():
                yield f"MPAD[herald]({chance if chance > 1e-300 else 0:.6g}) 0"
                yield "DETECTOR[herald] rec[-1]"
            yield "}"
