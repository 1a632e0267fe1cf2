import io
import types

import numpy as np
import pytest

from jaxdla.drawing.path_picture import path_figure
from jaxdla.model.settings import make_model


def walk_of(rows, names):
    return types.SimpleNamespace(**dict(zip(names.split(), map(np.array, zip(*rows, strict=True)), strict=True)))


def test_squares_surround_the_walker_and_lines_lie_where_it_lands():
    rows = [("launch", 200, 10, 0), ("line", 72, -30, 128), ("square", 8, 0, 64), ("end", 1, 0, 0)]
    walk = walk_of(rows, "move x y size")
    figure = path_figure(walk, np.zeros((1, 2), np.int32), make_model(), r"$\not math$")
    figure.savefig(io.BytesIO(), format="png")
    whole, _, close_up = figure.axes
    squares, lines, _ = whole.collections
    assert squares.get_paths()[0].get_extents().bounds == (72 - 64, -30 - 64, 128, 128)
    assert lines.get_segments()[0].tolist() == [[72, -30 - 128], [72, 10 + 128]]
    assert whole.get_xlim()[1] > 200
    assert np.mean(close_up.get_xlim()) == 1


def test_a_jump_is_a_circle_about_the_walkers_cartesian_position():
    walk = walk_of([("launch", 10, 20, 0), ("jump", 2, 0, 22), ("end", 1, 0, 1)], "move x y size")
    whole = path_figure(walk, np.zeros((1, 2), np.int32), make_model(space="triangular"), "").axes[0]
    (circle,) = whole.collections[0].get_paths()
    assert np.hypot(*(circle.vertices - (20, 10 * 3**0.5)).T) == pytest.approx(22)


def test_a_walker_that_strays_in_space_is_followed_by_its_distance():
    rows = [("launch", 0, 0, 9, 0), ("jump", 0, 0, 10**6, 10**6), ("launch", 3, 0, 4, 0), ("end", 1, 0, 0, 4)]
    figure = path_figure(walk_of(rows, "move x y z size"), np.zeros((1, 3), np.int32), make_model(space="cubic"), "")
    *_, close_up, distances = figure.axes
    assert [line.get_ydata().tolist() for line in distances.lines[:2]] == [[9, 10**6], [5, 1]]
    assert close_up.lines[0].get_xydata().tolist() == [[3, 0], [1, 0]]
