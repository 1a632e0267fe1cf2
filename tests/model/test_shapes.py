import math

import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_START_EXTENT
from jaxdla.model.shapes import start_shape

DEFINITIONS = {
    "ring": lambda x, y, radius: round(math.hypot(x, y)) == radius,
    "bar": lambda x, y, radius: y == 0,
    "slash": lambda x, y, radius: y == x,
    "plus": lambda x, y, radius: x == 0 or y == 0,
    "cross": lambda x, y, radius: abs(x) == abs(y),
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_shapes_follow_their_definitions_by_y_and_then_x(name):
    for radius in [*range(30), 99]:
        span = range(-radius, radius + 1)
        sites = start_shape(name, radius)
        assert sites.dtype == np.int32
        assert sites.tolist() == [[x, y] for y in span for x in span if DEFINITIONS[name](x, y, radius)]


def test_a_ring_whose_box_would_not_fit_in_memory():
    radius = 300_000
    sites = start_shape("ring", radius).astype(np.int64)
    assert (np.abs((sites**2).sum(axis=1) - radius**2 - 0.5) < radius).all()

    def in_disc(square):
        return sum(2 * math.isqrt(square - y * y) + 1 for y in range(-math.isqrt(square), math.isqrt(square) + 1))

    assert len(sites) == in_disc(radius**2 + radius) - in_disc(radius**2 - radius)


@pytest.mark.parametrize(
    ("name", "radius", "message"),
    [
        ("circle", 3, "unknown start shape 'circle': use one of ring"),
        ("ring", -1, "at least 0, not -1"),
        ("ring", 2.5, "whole number"),
        ("bar", MAX_START_EXTENT + 1, "at most 2,097,150, not 2,097,151"),
    ],
)
def test_refusals(name, radius, message):
    with pytest.raises(InputError, match=message):
        start_shape(name, radius)
