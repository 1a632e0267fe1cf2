import itertools
import math
import re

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
    "box": lambda x, y, radius: max(abs(x), abs(y)) == radius,
}


@pytest.mark.parametrize("name", DEFINITIONS)
def test_shapes_follow_their_definitions_by_y_and_then_x(name):
    for radius in [*range(30), 99]:
        span = range(-radius, radius + 1)
        sites = start_shape(name, radius)
        assert sites.dtype == np.int32
        assert sites.tolist() == [[x, y] for y in span for x in span if DEFINITIONS[name](x, y, radius)]


@pytest.mark.parametrize(
    ("space", "name", "holds"),
    [
        ("triangular", "ring", lambda radius, i, j: round(math.hypot(i + j / 2, j * 3**0.5 / 2)) == radius),
        ("triangular", "bar", lambda radius, i, j: j == 0 and abs(i) <= radius),
        ("cubic", "ring", lambda radius, *site: round(math.hypot(*site)) == radius),
        ("cubic", "bar", lambda radius, x, y, z: y == z == 0 and abs(x) <= radius),
        ("cubic", "plus", lambda radius, *site: site.count(0) >= 2 and max(map(abs, site)) <= radius),
        ("cubic", "box", lambda radius, *site: max(map(abs, site)) == radius),
    ],
)
def test_shapes_on_the_other_lattices(space, name, holds):
    for radius in range(12 if space == "cubic" else 40):
        half = radius + radius // 4 + 1
        around = itertools.product(range(-half, half + 1), repeat=3 if space == "cubic" else 2)
        expected = [list(site[::-1]) for site in around if holds(radius, *site[::-1])]
        assert start_shape(name, radius, space=space).tolist() == expected


@pytest.mark.parametrize(
    ("name", "radius", "space", "message"),
    [
        ("plus", 3, "triangular", "triangular lattice has no start shape 'plus': use one of ring, bar"),
        ("bar", 40_000, "cubic", "at most 32,766"),
        ("box", 32_766, "cubic", "has 25,766,658,146 sites; the limit on mass"),
        ("bar", 1, "hexagonal", "unknown space 'hexagonal': use one of square, triangular, cubic"),
    ],
)
def test_refusals_on_the_other_lattices(name, radius, space, message):
    with pytest.raises(InputError, match=message):
        start_shape(name, radius, space=space)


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


@pytest.mark.parametrize(
    ("name", "space"),
    [("box", "square"), ("box", "cubic"), ("box", "continuum3d"), ("ring", "triangular"), ("ring", "cubic")],
)
def test_a_refusal_gives_the_shapes_true_count(name, space, monkeypatch):
    count = len(start_shape(name, 60, space=space))
    monkeypatch.setattr("jaxdla.model.starts.MAX_MASS", 10)
    with pytest.raises(InputError, match="limit on mass") as refusal:
        start_shape(name, 60, space=space)
    about, said = re.search(r"has (about )?([\d,]+) sites", str(refusal.value)).groups()
    assert int(said.replace(",", "")) == pytest.approx(count, rel=0.05 if about else 0)
    assert bool(about) == ((name, space) == ("ring", "cubic"))
