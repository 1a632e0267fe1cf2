"""The square lattice's Green function when x is periodic, with or without a drift.

Each wave e^(i k x) fades geometrically with y, so a row of the function is one Fourier transform.
"""

import functools
import math

import numpy as np
from jaxtyping import Float64
from numpy.typing import ArrayLike
from scipy import special

from jaxdla.theory.drift import Drift
from jaxdla.theory.green import LOG_OFFSET, green, magnitudes

# From here on, one correction to the continuum's function leaves an error of 2e-15.
_FAR = 2048
# So many widths away, the longest wave is under 1e-20.
_FLAT_WIDTHS = 8


def periodic_green(width: int, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """F at whole-numbered offsets, with no drift: it is 0 at the origin, and grows as |y| / (2 width).

    It is good to about 1e-14, and a value's bits do not depend on the others that are asked for with it.
    """
    x, y = magnitudes(x, y)
    x = np.minimum(x % width, -x % width)
    near = np.maximum(x, y) < _FAR
    values = np.empty(x.shape)
    values[~near] = _far_green(width, x[~near], y[~near])
    x, y = x[near], y[near]
    if width < 2 * _FAR:
        values[near] = _near_table(width, int(y.max(initial=0)).bit_length())[y.astype(int), x.astype(int)]
    else:
        values[near] = green(x, y) + _images(width, x, y)
    return values


class Waves:
    """The waves of a period, but for the constant one."""

    def __init__(self, period: int, drift: Drift | None = None) -> None:
        vx, vy = drift or (0.0, 0.0)
        k = 2 * np.pi * np.arange(1, period // 2 + 1) / period
        # Written so that nothing cancels when k or the drift is small.
        sideways = np.sin(k / 2) ** 2 + 1j * vx * np.sin(k)
        root = np.sqrt(sideways * (sideways + 1) + vy**2)
        self.period, self._amplitude = period, 1 / root
        self._fading = special.log1p(sideways * (1 + (sideways + 1) / (root + abs(vy))) / (0.5 + abs(vy)))
        self._tilt = math.atanh(2 * vy)

    def against(self, y: int) -> float:
        """Minus the logarithm of the chance that a walker ever reaches row y from row 0."""
        return 2 * max(-self._tilt * y, 0.0)

    def visits(self, y: int) -> Float64[np.ndarray, " period"]:
        """A walker's mean visits to each site of row y, from the origin, less the row's average."""
        spectrum = self._amplitude * np.exp(-abs(y) * self._fading - self.against(y))
        return np.fft.irfft(np.append(0, spectrum), self.period)


@functools.lru_cache(maxsize=4)
def _level(width: int) -> float:
    """What F exceeds |y| / (2 width) by, far away."""
    return Waves(width).visits(0)[0] / 4


@functools.lru_cache(maxsize=4)
def _near_table(width: int, row_bits: int) -> Float64[np.ndarray, "rows columns"]:
    waves, rows = Waves(width), range(1 << row_bits)
    return np.array([y / (2 * width) + (_level(width) - waves.visits(y)[: width // 2 + 1] / 4) for y in rows])


def _far_green(width: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The plane's ln(r) - cos(4 phi) / (12 r^2), over 2 pi, summed over a row of images in closed form.

    The first term's sum is f = ln|2 sin(pi z / width)|, and that of cos(4 phi) / r^2 is -f_xx - y f_xxy.
    """
    scale, curved = np.pi / width, np.minimum(y, _FLAT_WIDTHS * width)
    u, v = scale * x, scale * curved
    size = np.sin(u) ** 2 + np.sinh(v) ** 2
    first, second = np.cos(2 * u) / size, (np.sin(2 * u) / size) ** 2
    bending = first - second / 2 + v * np.sinh(2 * v) / size * (second - first)
    return _level(width) + (y - curved) / (2 * width) + (np.log(4 * size) / 2 + scale**2 * bending / 12) / (2 * np.pi)


def _images(width: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What the distant images add to the plane's F. It is 0 at the origin, where both forms are singular."""
    at_origin = (x == 0) & (y == 0)
    x = x + at_origin
    squared = x * x + y * y
    own = np.log(squared) / 2 + LOG_OFFSET - (1 - 8 * (x * y / squared) ** 2) / (12 * squared)
    return np.where(at_origin, 0.0, _far_green(width, x, y) - own / (2 * np.pi))
