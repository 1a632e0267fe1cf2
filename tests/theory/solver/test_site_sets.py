import numpy as np
import pytest
from scipy import ndimage

from jaxdla.model.geometry import CUBIC, LATTICES, SQUARE
from jaxdla.theory.solver.site_sets import reachable


@pytest.mark.parametrize("geometry", LATTICES.values(), ids=LATTICES)
@pytest.mark.parametrize("filled", [0.1, 0.45, 0.7])
def test_reachable_walls_are_those_that_a_flood_fill_finds(geometry, filled):
    rng, dimension = np.random.default_rng(1), geometry.dimension
    structure = np.zeros((3,) * dimension, bool)
    structure[tuple(np.add(geometry.steps, 1).T)] = True
    for _ in range(5):
        is_wall = np.pad(rng.random((24, 24) if dimension == 2 else (9, 9, 9)) < filled, 1)
        labels, walls = ndimage.label(~is_wall, structure)[0], np.argwhere(is_wall)
        for source in (None, *rng.choice(np.argwhere(~is_wall), (3, 1))):
            region = labels == (labels.flat[0] if source is None else labels[tuple(source[0])])
            expected = ndimage.binary_dilation(region, structure)[is_wall]
            found = reachable(geometry, walls - 5, walls - 5, None if source is None else source - 5)
            assert np.array_equal(found, expected)


@pytest.mark.parametrize("width", [2, 3, 11])
@pytest.mark.parametrize("filled", [0.05, 0.4, 0.7])
def test_with_a_width_the_fill_goes_round_the_sides(width, filled):
    rng = np.random.default_rng(1)
    for _ in range(10):
        is_wall = np.pad(rng.random((width, 30)) < filled, ((0, 0), (1, 1)))
        is_wall[0, 15] = True
        walls, everywhere = np.argwhere(is_wall), np.argwhere(is_wall | True)
        for source in (None, rng.choice(everywhere, 3)):
            met = np.zeros_like(is_wall)
            met[(0, -1) if source is None else tuple(source.T)] = True
            for _ in everywhere:
                walkers = met & ~is_wall
                met |= np.roll(walkers, 1, 0) | np.roll(walkers, -1, 0)
                met[:, 1:] |= walkers[:, :-1]
                met[:, :-1] |= walkers[:, 1:]
            assert np.array_equal(reachable(SQUARE, everywhere, walls, source, width), met.ravel())


def test_sites_scattered_through_a_vast_volume_need_no_grid():
    walls = np.random.default_rng(1).integers(-30_000, 30_000, (2_000, 3))
    assert reachable(CUBIC, walls, walls, None).all()
