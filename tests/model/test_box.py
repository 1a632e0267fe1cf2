import numpy as np

from jaxdla.model.box import Box, search_tree

BOX = Box((10.0, 0.0, 4.0))


def test_a_box_with_no_period_is_no_box():
    assert Box.of(None) is Box.of([0, 0]) is None
    assert Box.of(np.array([7, 7, 0])) == Box.over_floor(7, 3)


def test_only_periodic_axes_wrap():
    assert BOX.wrap(np.array([(-1, -1, 9), (-1e-20, 50, 4)])).tolist() == [[9, -1, 1], [0, 50, 0]]


def test_displacements_take_the_short_way_round():
    offsets = np.array([(9, 9, 9), (-26, -26, -1)])
    assert BOX.crossings(offsets).tolist() == [[1, 0, 2], [-3, 0, 0]]
    assert BOX.displacements(offsets).tolist() == [[-1, 9, 1], [4, -26, -1]]


def test_neighbours_are_found_across_periodic_sides_and_from_outside_the_box():
    points = np.array([(0.2, -5, 0), (19.7, -5, -4), (0.2, 5, 0)])
    assert search_tree(points, box=BOX).query_pairs(1) == {(0, 1)}
