"""Unit normals in vector lanes: xoshiro128++ (Blackman and Vigna) into the Box–Muller transform."""

import math
from typing import TypeAlias

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lane_math import log, sin_cos
from surface_gkp_stim.compiled.lanes import (
    Lanes,
    from_bits,
    lane_bits,
    load,
    splat,
    sqrt,
    store,
    to_bits,
    to_float,
    where,
)
from surface_gkp_stim.inputs import Array

STATE_WORDS = 4
_TAIL_BITS = 12
_TAIL_WORDS = 1 << (32 - _TAIL_BITS)

_Generator: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]


@inlined
def _rotate(word: Lanes, by: int) -> Lanes:
    return word << by | word >> (32 - by)


@inlined
def _next_word(generator: _Generator) -> tuple[Lanes, _Generator]:
    a, b, c, d = generator
    word = _rotate(a + d, 7) + a
    c ^= a
    d ^= b
    return word, (a ^ d, b ^ c, c ^ (b << 9), _rotate(d, 11))


@inlined
def _exponential(generator: _Generator) -> tuple[Lanes, _Generator]:
    """−ln u, with no largest value: a u below 2⁻¹² is 2⁻¹² times a fresh one, as often as need be."""
    word, generator = _next_word(generator)
    offset = splat(0.0)
    while lane_bits(word < _TAIL_WORDS):
        in_tail = word < _TAIL_WORDS
        fresh, generator = _next_word(generator)
        word = where(in_tail, fresh, word)
        offset += where(in_tail, _TAIL_BITS * math.log(2), 0.0)
    return offset - log((to_float(word >> 1) + 0.5) * 2.0**-31), generator


@inlined
def fill_normals(state: Array, normals: Array) -> None:
    """Fills an even number of rows, and advances `state`."""
    generator = load(state, 0), load(state, 1), load(state, 2), load(state, 3)
    for row in range(0, len(normals), 2):
        half_square, generator = _exponential(generator)
        radius = sqrt(2.0 * half_square)
        word, generator = _next_word(generator)
        # The high bits choose an angle in the right half plane, and the lowest bit mirrors it.
        sine, cosine = sin_cos(to_float(word) * (math.pi / 2**32))
        store(normals, row, radius * sine)
        store(normals, row + 1, from_bits(to_bits(radius * cosine) ^ word << 31))
    for row in range(STATE_WORDS):
        store(state, row, generator[row])
