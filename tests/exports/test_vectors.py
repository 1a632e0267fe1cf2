import dataclasses
import itertools

import numpy as np
import pypdf
import pytest
import svgelements
from matplotlib.path import Path

from jaxdla.drawing.flat import window_of
from jaxdla.drawing.look import Look
from jaxdla.drawing.picture import render
from jaxdla.drawing.scene import make_scene
from jaxdla.errors import InputError
from jaxdla.exports.vectors import pdf
from tests.analysis.samples import deposit
from tests.exports.samples import exported, sample, spheres
from tests.exports.vector_readers import read_pdf, read_svg, signed_area


@pytest.fixture(params=[("c.svg", read_svg), ("c.pdf", read_pdf)], ids=["svg", "pdf"])
def lines_of(request, tmp_path):
    """The lines of a flat cluster's file, in the cluster's own coordinates."""

    def read(specimen, **look):
        side, lines = request.param[1](exported(specimen, tmp_path / request.param[0], size_mm=123, **look))
        assert side == pytest.approx(123, rel=1e-4)
        scene = make_scene(specimen, Look(crop=look.get("crop")))
        low, high = window_of(scene) * scene.diameter
        return [low + line * (high - low)[1] / side for line in lines]

    return read


@pytest.mark.parametrize("colormap", ["black", None])
@pytest.mark.parametrize(("space", "rule", "area"), [("square", 4, 1), ("square", 8, 1), ("triangular", 6, 3**0.5 / 2)])
def test_outlines_enclose_exactly_the_sites(space, rule, area, colormap, lines_of):
    specimen = sample(space, 400, rule)
    loops = lines_of(specimen, colormap=colormap)
    assert sum(map(signed_area, loops)) == pytest.approx(400 * area, rel=2e-3)
    positions = specimen.cartesian(specimen.sites)
    assert (sum(np.sign(signed_area(loop)) * Path(loop).contains_points(positions) for loop in loops) == 1).all()
    if colormap and rule != 8:
        assert sum(signed_area(loop) > 0 for loop in loops) == 1 < len(loops)  # one piece, with holes


def nearest_particles(specimen, points):
    distances = np.linalg.norm(points[:, None] - specimen.cartesian(specimen.sites), axis=2)
    assert distances.min(axis=1).max() < 0.005
    return distances.argmin(axis=1).tolist()


def test_discs_lie_at_their_centres(lines_of):
    specimen = sample("discs")
    assert sorted(nearest_particles(specimen, np.concatenate(lines_of(specimen)))) == list(range(200))


@pytest.mark.parametrize(("dimension", "look"), [(2, {}), (3, {"silhouette": True, "view": "z"})])
def test_discs_and_silhouettes_have_their_own_radii(dimension, look, tmp_path):
    page = svgelements.SVG.parse(exported(spheres(dimension), tmp_path / "c.svg", **look))
    discs = page.elements(lambda each: isinstance(each, svgelements.Circle))
    x, radii = np.array(sorted((each.cx, each.rx) for each in discs)).T
    assert [*(x - x[0]) / radii[0], *radii / radii[0]] == pytest.approx([0, 4, 7.5, 1, 3, 0.5], abs=0.02)
    (sheet,) = pypdf.PdfReader(exported(spheres(dimension), tmp_path / "c.pdf", **look)).pages
    pens = sorted(numbers[0] for numbers, operator in sheet.get_contents().operations if operator == b"w")[1:]
    assert np.divide(pens, pens[1]) == pytest.approx([0.5, 1, 3], abs=0.01)


def links_of(specimen, strokes):
    along = [nearest_particles(specimen, stroke) for stroke in strokes]
    return sorted(tuple(sorted(pair)) for each in along for pair in itertools.pairwise(each))


@pytest.mark.parametrize("colormap", [None, "dusk"])
@pytest.mark.parametrize("space", ["square", "triangular", "discs"])
def test_a_tree_draws_each_link_once_with_a_stroke_for_each_tip(space, colormap, lines_of):
    specimen = sample(space)
    strokes, parents, depths = lines_of(specimen, style="tree", colormap=colormap), specimen.parents.tolist(), [1]
    assert links_of(specimen, strokes) == sorted(zip(parents[1:], range(1, 200), strict=True))
    assert len(strokes) == len(set(range(200)) - set(parents))
    for parent in parents[1:]:
        depths.append(depths[parent] + 1)
    assert max(map(len, strokes)) - max(depths) in (0, 1)


def test_a_start_and_a_file_without_parents_are_joined_where_they_touch(lines_of):
    specimen = sample("square", 60, start=[(x, x) for x in range(9)] + [(30, 0)])
    links = set(links_of(specimen, lines_of(specimen, style="tree")))
    assert {(x, x + 1) for x in range(8)} <= links
    unordered = dataclasses.replace(sample("square"), ordered=False, start_mass=0)
    assert sum(a != b for a, b in links_of(unordered, lines_of(unordered, style="tree"))) == 199


def test_a_plotters_drawing_has_no_background_and_a_solid_has_no_outlines(tmp_path):
    exported(sample("balls"), tmp_path / "c.svg")
    (shape,) = svgelements.SVG.parse(tmp_path / "c.svg").elements(lambda each: isinstance(each, svgelements.Shape))
    assert (shape.stroke, shape.fill.value) == ("black", None)
    with pytest.raises(InputError, match="--slice"):
        exported(sample("balls"), tmp_path / "c.svg", style="outline")


@pytest.mark.parametrize(
    ("space", "look", "message"),
    [
        ("square", {}, "too many for vectors"),
        ("cubic", {"background": "transparent"}, "three dimensions"),
        ("square", {"size": 70}, "--size"),
    ],
)
def test_a_raster_pdf_loses_nothing_and_says_that_it_is_one(space, look, message, tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "MAX_PARTICLES", 199)
    monkeypatch.setattr(pdf, "RASTER_SIZE", 70)
    specimen = sample(space)
    with pytest.warns(UserWarning, match=f"{message}.*lossless raster"):
        (page,) = pypdf.PdfReader(exported(specimen, tmp_path / "c.pdf", **look), strict=True).pages
    assert page.images[0].image.tobytes() == render(specimen.sites, space=space, **{"size": 70} | look).tobytes()


def test_no_stroke_crosses_a_deposit_and_walls_have_their_own(lines_of):
    specimen = deposit(300, 9, walls=[(4, 3), (4, 4)])
    assert (np.abs(specimen.sites - specimen.sites[specimen.parents])[9:, 0] == 8).any()
    lines = [np.rint(line) for line in lines_of(specimen, style="tree")]
    assert max(np.abs(np.diff(line, axis=0)).max() for line in lines) == 1
    assert [[4, 3], [4, 4]] in [sorted(line.tolist()) for line in lines]
