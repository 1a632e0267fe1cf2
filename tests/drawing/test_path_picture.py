import io
import types

import numpy as np

from jaxdla.drawing.path_picture import path_figure


def test_squares_surround_the_walker_and_lines_lie_where_it_lands():
    rows = [("launch", 200, 10, 0), ("line", 72, -30, 128), ("square", 8, 0, 64), ("end", 1, 0, 0)]
    walk = types.SimpleNamespace(
        **dict(zip(("move", "x", "y", "size"), map(np.array, zip(*rows, strict=True)), strict=True))
    )
    figure = path_figure(walk, np.zeros((1, 2), np.int32), (0, 0), r"$\not math$")
    figure.savefig(io.BytesIO(), format="png")
    whole, _, close_up = figure.axes
    squares, lines, _ = whole.collections
    assert squares.get_paths()[0].get_extents().bounds == (72 - 64, -30 - 64, 128, 128)
    assert lines.get_segments()[0].tolist() == [[72, -30 - 128], [72, 10 + 128]]
    assert whole.get_xlim()[1] > 200
    assert np.mean(close_up.get_xlim()) == 1
