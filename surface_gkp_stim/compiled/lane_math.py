"""Elementary functions on lanes, accurate to a few units in the last place of a float32."""

import math

from surface_gkp_stim.compiled.jit import inlined
from surface_gkp_stim.compiled.lanes import Lanes, from_bits, nearest, to_bits, to_float, to_integer, where

_LN2 = math.log(2)
# Exact in nine bits, so that its product with an exponent is exact too.
_LN2_HEAD = 355 / 512
_BITS_OF_ONE = 0x3F800000
_BITS_OF_SQRT_HALF = 0x3F3504F3


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inlined
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """NaN becomes `low`."""
    return minimum(maximum(x, low), high)


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ for |x| ≤ 87."""
    power = nearest(x * (1 / _LN2))
    r = x - power * _LN2_HEAD - power * (_LN2 - _LN2_HEAD)
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720))))))
    return from_bits(to_bits(series) + (to_integer(power) << 23))


@inlined
def log(x: Lanes) -> Lanes:
    """ln x for positive normal floats."""
    shifted = to_bits(x) + (_BITS_OF_ONE - _BITS_OF_SQRT_HALF)
    mantissa = from_bits((shifted & 0x7FFFFF) + _BITS_OF_SQRT_HALF)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    series = s * (2.0 + s2 * (2 / 3 + s2 * (2 / 5 + s2 * (2 / 7 + s2 * (2 / 9)))))
    return to_float((shifted >> 23) - 127) * _LN2 + series


@inlined
def sin_cos(x: Lanes) -> tuple[Lanes, Lanes]:
    """sin x and cos x for |x| ≤ π/2."""
    s = x * x
    odd = -1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800))))
    even = 1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600))))
    return x + x * s * odd, 1.0 + s * (-1 / 2 + s * even)
