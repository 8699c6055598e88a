"""Logarithm, Gaussian and sine on lanes, each by a short series."""

import math

from lumishape.runtime.compile import inlined
from lumishape.runtime.lanes import Lanes, exponent, mantissa, nearest, splat

Complex = tuple[Lanes, Lanes]  # real and imaginary parts

# Taylor coefficients, highest first: of 2·atanh(s)/(s·ln 2) in s², of cos(πx) and sin(πx)/x in x², and of exp(-x/128).
_ATANH = tuple(2 / (n * math.log(2)) for n in range(13, 0, -2))
_COS = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(9, -1, -1))
_SIN = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_EXP = tuple((-1 / 128) ** n / math.factorial(n) for n in range(9, -1, -1))


@inlined
def _series(x: Lanes, c: tuple[float, ...]) -> Lanes:
    """Evaluate ten coefficients, highest first, as two chains that the processor overlaps."""
    square = x * x
    odd = (((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]
    even = (((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]
    return odd * x + even


@inlined
def log2(x: Lanes) -> Lanes:
    """Return log2(x) to 1e-12, for positive normal x = m·2^e, from ln m = 2·atanh((m - 1)/(m + 1))."""
    m = mantissa(x)
    c = _ATANH
    s = (m - 1.0) / (m + 1.0)
    t = s * s
    u = t * t
    return exponent(x) + s * (((c[0] * u + c[2]) * u + c[4]) * u + c[6] + t * ((c[1] * u + c[3]) * u + c[5]))


@inlined
def gaussian(omega: Lanes) -> Lanes:
    """Return exp(-ω²/2), the spectrum of unit noise, to 1e-13 for |ω| < 13."""
    x = _series(omega * omega, _EXP)
    for _ in range(6):  # to the power of 64
        x = x * x
    return x


@inlined
def phasor(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Return the cosine and sine of 2π·turns, to 1e-14."""
    x = turns - nearest(turns)
    cosine = _series(x * x, _COS)  # of half the angle
    sine = x * _series(x * x, _SIN)
    return (cosine - sine) * (cosine + sine), splat(2.0) * sine * cosine


@inlined
def times(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes]:
    """Return (a + ib)(c + id)."""
    return a * c - b * d, a * d + b * c
