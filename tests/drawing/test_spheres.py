"""Particles with radii of their own, and silhouettes."""

import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.specimen import Specimen
from jaxdla.model.geometry import CUBIC
from tests.exports.samples import spheres

SCALE = 20  # pixels to a mean diameter


def covered(picture):
    """The share of each pixel that is black."""
    return 1 - np.asarray(picture.convert("L")) / 255


def area_of(specimen, **look):
    ink = covered(jaxdla.draw(specimen, pixels_per_site=SCALE, **look))
    assert not ink[[0, -1]].any()
    assert not ink[:, [0, -1]].any()
    return ink.sum() * (specimen.diameter / SCALE) ** 2


@pytest.mark.parametrize(
    ("dimension", "look", "squares"),
    [(2, {}, 1 + 9 + 0.25), (3, {"view": "z"}, 1 + 9 + 0.25), (3, {"view": "x"}, 9), (3, {"slice": "z=0"}, 10.25)],
)
def test_a_silhouette_covers_the_projected_area(dimension, look, squares):
    area = area_of(spheres(dimension, unit=1e-8), silhouette=True, **look)
    assert area / 1e-16 == pytest.approx(np.pi * squares, rel=0.01)


def test_a_cubes_silhouette_along_its_diagonal_is_a_hexagon():
    cube, view = Specimen(np.argwhere(np.ones((4, 4, 4))), CUBIC), (45, np.degrees(np.arctan(0.5**0.5)))
    assert area_of(cube, silhouette=True, view=view) == pytest.approx(16 * 3**0.5, rel=0.01)


def test_a_small_ball_shows_in_front_of_a_large_one_and_not_behind_it():
    pair, look = spheres(3, (1, 3)), {"size": 60, "colormap": "bwr", "color_by": np.array([1, 0])}
    front, behind = (np.asarray(jaxdla.draw(pair, view=view, **look), int) for view in ("-x", "x"))
    shares = [(each[..., 0] > 2 * each[..., 2]).sum() / (np.ptp(each, axis=2) > 30).sum() for each in (front, behind)]
    assert shares == pytest.approx([1 / 9, 0], abs=0.02)


def test_a_diameter_overrules_the_radii():
    ink = covered(jaxdla.draw(spheres(2), pixels_per_site=SCALE, diameter=1, silhouette=True))
    assert ink.sum() / SCALE**2 == pytest.approx(3 * np.pi / 4, rel=0.02)


@pytest.mark.parametrize("look", [{"colormap": "magma"}, {"color_by": "distance"}])
def test_a_silhouette_has_one_colour(look):
    with pytest.raises(jaxdla.InputError, match="one colour"):
        jaxdla.draw(spheres(2), silhouette=True, **look)
