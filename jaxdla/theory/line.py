"""Walk-to-line: where a walker at (0, height) first meets the line y = 0.

By images the chance of site x is F(x, height + 1) - F(x, height - 1) (Loh, arXiv:1407.2586).
Its Fourier transform is exp(-height * decay(a)), with decay(a) = 2 asinh(sin(a / 2)).
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxdla.errors import InputError
from jaxdla.theory.fixed import BITS, ONE, Fixed, over, polynomial, precise, times, to_fixed, to_float
from jaxdla.theory.green import NEAR, anisotropy, magnitudes, near_green

# The tail's series is asymptotic in 1 / height. At height 64 its 32nd term is under 2**-80.
_SERIES_TERMS = 32
_SERIES_BITS = 80
_TANGENT_SERIES = (0, ONE, 0, ONE // 3, 0, 2 * ONE // 15)  # good to 1e-30: the angle is under 1e-4


def line_law(x: ArrayLike, height: ArrayLike) -> np.ndarray:
    """The chance of landing x sites along the line, with a relative error under 1e-15 at any height."""
    if np.any(np.asarray(height, np.float64) < 1):
        raise InputError("The height above the line must be at least 1.")
    x, height = magnitudes(x, height)
    near = np.maximum(x, height) < NEAR
    chance = np.empty(x.shape)
    chance[near] = _near_law()[x[near].astype(int), height[near].astype(int) - 1]
    x, height = x[~near], height[~near]
    # The two logarithms in F nearly cancel, so take the logarithm of their ratio.
    continuum = np.log1p(4 * height / (x * x + (height - 1) ** 2)) / 2
    chance[~near] = (continuum + (anisotropy(x, height - 1) - anisotropy(x, height + 1))) / (2 * np.pi)
    return chance


def decay(wave_number: Any) -> Any:
    """The rate at which a lattice-harmonic wave dies away from a line, as an mpmath number."""
    return 2 * precise.asinh(precise.sin(wave_number / 2))


def lattice_tangent(slope: Fixed, height: int) -> Fixed:
    """The tangent of the angle by which the lattice changes the Cauchy law, for heights of 64 or more.

    With slope = (x + 1/2) / height, P(|X| > x) = (acot(slope) - angle) * 2 / pi.
    The angle is a power series in z = 1 / (1 - i slope), of which only the imaginary part counts.
    """
    norm = over(ONE, ONE + times(slope, slope))  # both |z|**2 and the real part of z
    previous, power, angle = 0, times(slope, norm), 0
    for coefficient in _angle_series(height):
        angle = angle + coefficient * power
        previous, power = power, times(norm, 2 * power - previous)
    return polynomial(_TANGENT_SERIES, angle >> BITS)


def tail_by_quadrature(x: int, height: int) -> Any:
    """P(|X| > x) as an mpmath number, by Fourier inversion: slow, and independent of the series."""

    def integrand(scaled: Any) -> Any:
        a = scaled / height
        return precise.exp(-height * decay(a)) * precise.sin((2 * x + 1) * a / 2) / precise.sin(a / 2) / height

    with precise.workprec(_SERIES_BITS):
        end = min(precise.pi * height, 64)  # the integrand is below 1e-26 from there on
        pieces = precise.linspace(0, end, 5 + 4 * x // height)
        return 1 - precise.quad(integrand, pieces, method="gauss-legendre") / precise.pi


@functools.cache
def _near_law() -> np.ndarray:
    return to_float(near_green()[:, 2:] - near_green()[:, :-2])


@functools.cache
def _angle_series(height: int) -> list[int]:
    """The coefficients of z, z**2, ... in the lattice's angle, up to the last that matters.

    Write the Fourier integrand as exp(-height a) sin((x + 1/2) a) / a times a power series in a.
    Its term in a**n integrates to (n - 1)! Im(z**n) / height**n.
    """
    excess, log_kernel = _exponent_series()
    exponent = [height * e + k for e, k in zip(excess, log_kernel, strict=True)]
    series = [precise.one]  # of exp(exponent)
    for n in range(1, _SERIES_TERMS + 1):
        series.append(sum(k * exponent[k] * series[n - k] for k in range(1, n + 1)) / n)
    terms = list(to_fixed(series[n] * math.factorial(n - 1) / height**n for n in range(1, _SERIES_TERMS + 1)))
    while len(terms) > 1 and abs(terms[-1]) < ONE >> _SERIES_BITS:
        terms.pop()
    return terms


@functools.cache
def _exponent_series() -> tuple[list[Any], list[Any]]:
    """The Taylor coefficients of a - decay(a) and of -ln sinc(a / 2)."""
    return (
        precise.taylor(lambda a: a - decay(a), 0, _SERIES_TERMS),
        precise.taylor(lambda a: -precise.log(precise.sinc(a / 2)), 0, _SERIES_TERMS),
    )
