"""The Green function far from the origin, as a series in the inverse square of the distance.

The lattice Laplacian is the sum over steps e of exp(e . grad) - 1. Its first term is c times the continuum's
Laplacian D, so its inverse is the sum over k of N_k(grad) / (c D)^(k + 1), where N_k is a polynomial of degree 4k.
The inverse of D^(k + 1) is a known function of Q = r^2, and Hobson's formula applies N_k(grad) to such a function.
"""

import collections
import functools
import math
import operator
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from jaxdla.model.geometry import Geometry, Offset
from jaxdla.theory.fixed import precise

Polynomial = dict[Offset, Any]  # the coefficient of each product of powers of the coordinates


def amplitude(geometry: Geometry) -> Any:
    """The A for which F tends to A ln(Q) in the plane, and to -2 A / sqrt(Q) in space."""
    dimension = geometry.dimension
    products = precise.matrix([[float(_dot(geometry, a, b)) for a in _units(geometry)] for b in _units(geometry)])
    cell = precise.sqrt(precise.det(products))
    return cell * dimension / (len(geometry.steps) * 2 ** (dimension - 1) * precise.pi)


@functools.cache
def correction(geometry: Geometry, order: int) -> tuple[Polynomial, int]:
    """Whole coefficients P and a divisor: F's term of this order k is A Q^(1 - d/2 - 3k) P(site) / divisor."""
    dimension, square = geometry.dimension, _square(geometry)
    derived = [_numerator(geometry, order)]
    for _ in range(2 * order):
        derived.append(_laplacian(geometry, derived[-1]))
    total: Polynomial = {}
    for i, polynomial in reversed(list(enumerate(derived))):
        falling = math.prod(-Fraction(dimension, 2) - n for n in range(3 * order - i - 1))
        weight = Fraction(4) ** (order - i) * falling / (math.factorial(i) * math.factorial(order))
        total = _sum([(1, _product(total, square)), (weight, polynomial)])
    divisor = math.lcm(*(value.denominator for value in total.values()))
    return {powers: int(value * divisor) for powers, value in total.items()}, divisor


def evaluate(polynomial: Polynomial, coordinates: np.ndarray) -> Any:
    """At floats or Python integers, with a row for each coordinate."""

    @functools.cache
    def power(axis: int, n: int) -> Any:
        return coordinates[axis] if n == 1 else power(axis, n // 2) * power(axis, n - n // 2)

    return sum(
        functools.reduce(operator.mul, (power(*each) for each in enumerate(powers) if each[1]), coefficient)
        for powers, coefficient in polynomial.items()
    )


@functools.cache
def _numerator(geometry: Geometry, order: int) -> Polynomial:
    """N_k / c^k, from the condition that the Laplacian times its inverse is 1 at every order."""
    if order == 0:
        return {(0,) * geometry.dimension: Fraction(1)}
    total: Polynomial = {}
    for i in range(order, 0, -1):
        term = _product(_symbol(geometry, 2 * i + 2), _numerator(geometry, order - i))
        total = _sum([(1, _product(total, _square(geometry))), (-1, term)])
    return total


@functools.cache
def _symbol(geometry: Geometry, degree: int) -> Polynomial:
    """The lattice Laplacian's term of this degree, over c, with the site in place of the gradient."""
    weight = Fraction(2 * geometry.dimension, len(geometry.steps) * math.factorial(degree))
    forms = ({unit: _dot(geometry, step, unit) for unit in _units(geometry)} for step in geometry.steps)
    return _sum((weight, functools.reduce(_product, [form] * degree)) for form in forms)


def _square(geometry: Geometry) -> Polynomial:
    return _symbol(geometry, 2)


def _laplacian(geometry: Geometry, polynomial: Polynomial) -> Polynomial:
    """The continuum's, which is a mean of the second derivatives along the steps."""
    weight = Fraction(geometry.dimension, len(geometry.steps))
    return _sum((weight, _derivative(_derivative(polynomial, step), step)) for step in geometry.steps)


def _derivative(polynomial: Polynomial, step: Offset) -> Polynomial:
    def along(axis: int) -> Polynomial:
        return {(*p[:axis], p[axis] - 1, *p[axis + 1 :]): p[axis] * value for p, value in polynomial.items()}

    return _sum((part, along(axis)) for axis, part in enumerate(step) if part)


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    return _sum((weight, {tuple(map(operator.add, p, q)): value for p, value in a.items()}) for q, weight in b.items())


def _sum(terms: Iterable[tuple[Any, Polynomial]]) -> Polynomial:
    total: Polynomial = collections.defaultdict(int)
    for weight, polynomial in terms:
        for powers, value in polynomial.items():
            total[powers] += weight * value
    return {powers: value for powers, value in total.items() if value}


def _dot(geometry: Geometry, a: Offset, b: Offset) -> Fraction:
    length = geometry.squared_length
    return Fraction(length(tuple(map(operator.add, a, b))) - length(a) - length(b), 2)


def _units(geometry: Geometry) -> list[Offset]:
    return [tuple(int(a == b) for a in range(geometry.dimension)) for b in range(geometry.dimension)]
