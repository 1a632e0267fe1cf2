"""The square lattice's regularised Green function F (Loh, arXiv:1407.2586, appendix A).

F(0, 0) = 0, and the four neighbours of a site sum to 4 F, plus 1 at the origin.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from jaxdla.theory.fixed import BITS, precise, round_off, to_float

# From here on the series' first missing term is under 1e-19, so even differences of F keep 16 digits.
NEAR = 80
# The recursion multiplies an error by 3 + sqrt(8) a column, which is under three bits.
_GUARD_BITS = 3 * NEAR
LOG_OFFSET = float(precise.euler + precise.log(8) / 2)
# Row n holds the coefficients of cos(4 m phi) / r**(2 n + 2), by m.
_ANISOTROPY = (
    {1: 1 / 12},
    {1: 3 / 40, 2: 5 / 48},
    {2: 51 / 112, 3: 35 / 72},
    {2: 217 / 320, 3: 45 / 8, 4: 1925 / 384},
    {3: 38859 / 1408, 4: 3795 / 32, 5: 35035 / 384},
)


def green(x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """F at whole-numbered offsets, which broadcast; good to an ulp or two."""
    x, y = magnitudes(x, y)
    near = np.maximum(x, y) < NEAR
    values = np.empty(x.shape)
    values[near] = _near_floats()[x[near].astype(int), y[near].astype(int)]
    x, y = x[~near], y[~near]
    values[~near] = (np.log(x * x + y * y) / 2 + (LOG_OFFSET - anisotropy(x, y))) / (2 * np.pi)
    return values


def magnitudes(x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """|x| and |y| in one shape, as floats so that their squares cannot overflow."""
    x, y = np.broadcast_arrays(np.abs(np.asarray(x, np.float64)), np.abs(np.asarray(y, np.float64)))
    return x, y


def anisotropy(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What 2 pi F lacks of its continuum form, gamma + ln(sqrt(8) r), at distances of about NEAR or more."""
    inverse_square = 1 / (x * x + y * y)
    cosines = [np.ones_like(inverse_square), 1 - 8 * (x * y * inverse_square) ** 2]
    while len(cosines) <= len(_ANISOTROPY):
        cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
    total = np.zeros_like(inverse_square)
    for row in reversed(_ANISOTROPY):
        total = (total + sum(coefficient * cosines[m] for m, coefficient in row.items())) * inverse_square
    return total


@functools.cache
def near_green() -> np.ndarray:
    """F in fixed point for 0 <= x, y <= NEAR, outward from its closed form on the diagonal."""
    one = 1 << BITS + _GUARD_BITS
    with precise.extraprec(_GUARD_BITS):
        inverse_pi = int(one / precise.pi)
    f = np.zeros((NEAR + 1, NEAR + 1), dtype=object)
    f[1, 0] = f[0, 1] = one // 4
    f[1, 1] = inverse_pi
    for x in range(1, NEAR):
        for y in range(x):
            f[x + 1, y] = f[y, x + 1] = 4 * f[x, y] - f[x - 1, y] - f[x, y + 1] - f[x, abs(y - 1)]
        f[x + 1, x] = f[x, x + 1] = 2 * f[x, x] - f[x, x - 1]
        f[x + 1, x + 1] = f[x, x] + inverse_pi // (2 * x + 1)
    return round_off(f, _GUARD_BITS)


@functools.cache
def _near_floats() -> np.ndarray:
    return to_float(near_green())
