import math

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.theory.fixed import ONE, precise
from jaxdla.theory.green import green
from jaxdla.theory.line import lattice_tangent, line_law, tail_by_quadrature


@pytest.mark.parametrize("height", [1, 2, 79, 80, 81, 300])
def test_is_the_difference_of_green_functions(height):
    x = np.arange(-200, 201)
    np.testing.assert_allclose(line_law(x, height), green(x, height + 1) - green(x, height - 1), rtol=0, atol=7e-16)


@pytest.mark.parametrize(("x", "height"), [(0, 1), (90, 20), (100, 79), (100, 80), (0, 10**6), (3, 10**12), (1, 2**60)])
def test_keeps_its_relative_accuracy_at_any_height(x, height):
    # Quadrature gives the tail to 1e-24, so the highest lines are held against the Cauchy law instead.
    exact = 1 - tail_by_quadrature(x, height) if height < 10**9 else (2 * x + 1) / (precise.pi * height)
    assert math.fsum(line_law(np.arange(-x, x + 1), height)) == pytest.approx(float(exact), rel=1e-15, abs=0)


def test_far_along_a_low_line_is_cauchy():
    assert line_law(10**12, 3) == pytest.approx(3 / (np.pi * 1e24), rel=1e-15, abs=0)


@pytest.mark.parametrize(("x", "height"), [(0, 64), (30, 64), (200, 64), (700, 1024)])
def test_series_agrees_with_quadrature_where_the_cauchy_law_does_not(x, height):
    slope = (2 * x + 1) * ONE // (2 * height)
    cauchy = precise.acot(precise.mpf(slope) / ONE)
    angle = precise.atan(precise.mpf(lattice_tangent(slope, height)) / ONE)
    exact = tail_by_quadrature(x, height) * precise.pi / 2
    assert abs(cauchy - angle - exact) < 1e-22
    assert abs(cauchy - exact) > 1e-9


def test_refuses_a_walker_on_the_line():
    with pytest.raises(InputError, match="at least 1"):
        line_law(0, [3, 0])
