import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.model.geometry import GEOMETRIES
from jaxdla.model.settings import check_height, make_model
from jaxdla.model.shapes import start_shape

BOX = start_shape("box", 3)


def test_a_width_brings_the_floor_and_wraps_every_site():
    assert make_model(width=3).start.tolist() == [[0, 0], [1, 0], [2, 0]]
    model = make_model(width=5, start=[(7, 0), (-1, 2)], source=[(10, 9), (-2, 8)], walls=[(6, 5), (1, 5), (5, 5)])
    assert model.start.tolist() == [[2, 0], [4, 2]]
    assert (model.source.tolist(), model.walls.tolist()) == ([[3, 8], [0, 9]], [[0, 5], [1, 5]])
    assert make_model(width=2, start=[(0, 0), (10**9 + 1, 0)]) == make_model(width=2)


@pytest.mark.parametrize("role", ["start", "source"])
def test_sites_that_meet_round_the_width_are_dropped_with_a_warning(role):
    with pytest.warns(UserWarning, match=rf"{role}: dropped the repeated site \(1, 4\)"):
        assert getattr(make_model(width=3, **{role: [(1, 4), (4, 4)]}), role).tolist() == [[1, 4]]


@pytest.mark.parametrize("source", ["centre", " Center", (10, -20), [(10, -20)], jnp.array([10.0, -20.0])])
def test_ways_to_name_one_source_site(source):
    assert make_model(start=BOX + np.array([[10, -20]]), source=source).source.tolist() == [[10, -20]]


@pytest.mark.parametrize("role", ["source", "walls"])
def test_a_source_and_walls_may_be_a_set_or_one_site(role):
    assert getattr(make_model(**{role: {(5, 2), (4, 3)}}), role).tolist() == [[5, 2], [4, 3]]
    assert make_model(**{role: (5, 2)}) == make_model(**{role: np.array([5, 2])}) == make_model(**{role: [(5, 2)]})


def test_the_start_overrides_walls_and_their_order_does_not_matter():
    model = make_model(start=BOX[:5], walls=BOX[::-1])
    assert model.walls.tolist() == BOX[5:].tolist()
    assert model == make_model(start=BOX[:5], walls=BOX) != make_model(start=BOX[:5], walls=BOX[:-1])


@pytest.mark.parametrize(
    "nothing", [{"walls": []}, {"walls": set()}, {"walls": BOX[:0]}, {"walls": [(0, 0)]}, {"drift": (0, -0.0)}]
)
def test_no_walls_and_no_drift_are_the_plain_model(nothing):
    assert make_model(**nothing) == make_model()
    assert not make_model(**nothing).has_scene


def test_a_drift_is_read_as_written_up_to_its_limits():
    for drift in ((0.49, -0.1), [0.49, -0.1], np.array([0.49, -0.1]), jnp.array([0.49, -0.1])):
        assert make_model(drift=drift, width=4).drift == (0.49, -0.1)
    assert make_model(drift=(0.0006, 0.0008)).drift == (0.0006, 0.0008)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": 1}, "at least 2"),
        ({"width": 2**20 + 1}, "at most 1,048,576"),
        ({"width": 2.5}, "whole number"),
        ({"source": "centre"}, r"site \(0, 0\) is a site of the start"),
        ({"source": BOX, "walls": BOX[3:5]}, r"site \(0, -3\) is a site of the walls, as are 1 more"),
        ({"source": [(7, 0)], "width": 4}, r"site \(3, 0\) is a site of the start"),
        ({"source": "ring"}, '"centre" or a list of sites'),
        ({"source": []}, "source has no sites"),
        ({"source": [(0.5, 1)]}, "source: site .* whole numbers"),
        ({"source": [(0, 2**21)]}, "2,097,152 sites from the start's centre"),
        ({"walls": [(-(2**21), 0)]}, "walls: site .* the limit is 2,097,150"),
        ({"walls": np.ones((3, 3), bool)}, "walls must be .* not a mask"),
        ({"drift": 0.1}, "two numbers"),
        ({"drift": "0.1,0"}, "two numbers"),
        ({"drift": (0.1, 0, 0)}, "two numbers"),
        ({"drift": (0, 0.5)}, "vy must be from -0.49 to 0.49"),
        ({"drift": (np.nan, 0)}, "vx must be a finite number"),
        ({"drift": (0.0007, 0.0007)}, "zero or at least 0.001 long"),
        ({"drift": (0.1, 0), "width": 8}, "vy must be negative, not 0"),
        ({"eta": -0.1}, "from 0 to 10"),
        ({"eta": 1, "rule": 8, "hits": 2}, "eta cannot be combined with rule or hits"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        make_model(**settings)


def test_a_height_needs_a_width_and_lies_above_the_start():
    low = make_model(width=4, start=[(0, -9), (1, -5)])
    assert (check_height(-4, low), check_height(1e3, low)) == (-4, 1000)
    for height, model, message in [(-5, low, "top row is y = -5"), (3e6, low, "at most"), (5, make_model(), "width")]:
        with pytest.raises(InputError, match=message):
            check_height(height, model)


def test_the_manuals_table_says_which_settings_each_space_has():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    heading, _, _, *rows = (
        line.split("|")[1:-1] for line in re.search(r"\| setting .*?\n\n", page, re.S)[0].split("\n")[:-2]
    )
    checked = set()
    for names, _, *cells in rows:
        for name in set(re.findall(r"`(\w+)`", names)) - {"height"}:
            for spaces, cell in zip(heading[2:5], cells, strict=False):
                for space in re.findall(r"`(\w+)`", spaces):
                    assert accepts(name, space) == (cell.strip() == "yes"), (name, space)
                    checked.add((name, space))
            assert name == "eta" or accepts(name, "square", eta=0) == bool(cells[3].strip()), name
    assert len(checked) == 10 * len(GEOMETRIES)


def accepts(name, space, **others):
    start = [(1,) * GEOMETRIES[space].dimension]
    rule = {"triangular": 3, "cubic": 26}.get(space, 8)
    values = {"start": start, "rule": rule, "sticking": 0.5, "source": BOX, "walls": BOX, "drift": (0.1, 0)}
    try:
        make_model(space=space, **{"start": start, name: values.get(name, 2)}, **others)
    except InputError as error:
        if not re.match(rf"{name} is not a setting of|eta cannot be combined with {name}", str(error)):
            raise
        return False
    return True
