"""Floors, walls and sources in pictures, and runs off the lattice."""

import dataclasses

import numpy as np
import pytest

import jaxdla
from jaxdla.analysis.specimen import grown_specimen
from jaxdla.drawing.colours import PLAIN_SHADES, make_palette
from jaxdla.drawing.folding import MAX_STRIPS
from jaxdla.drawing.look import Look
from jaxdla.drawing.picture import Film
from jaxdla.drawing.scene import make_scene
from jaxdla.model.settings import make_model
from jaxdla.model.shapes import start_shape
from tests.analysis.samples import deposit, eden_cluster, off_lattice_run, touching


def boxed(radius):
    return grown_specimen(eden_cluster(10), make_model(walls=start_shape("box", radius), source=[(9, 9), (9, 8)]))


def pixels_of(kind, specimen, **look):
    colour = make_palette(look.get("colormap")).colours[PLAIN_SHADES[kind], :3]
    return int((np.asarray(jaxdla.draw(specimen, **look)) == colour).all(axis=-1).sum())


@pytest.mark.parametrize("colormap", ["dusk", "black"])
def test_walls_and_sources_have_their_own_colours_unless_they_are_left_out(colormap):
    look = {"pixels_per_site": 2, "colormap": colormap}
    assert [pixels_of(kind, boxed(10), **look) for kind in ("walls", "source")] == [4 * 80, 4 * 2]
    assert pixels_of("walls", boxed(10), **look, bare=True) == 0


def test_distant_walls_do_not_dwarf_the_cluster():
    assert jaxdla.draw(boxed(1000), pixels_per_site=2).width < 30
    assert pixels_of("walls", boxed(1000), pixels_per_site=2, crop=(990, 0, 1000, 4)) == 4 * 5


@pytest.mark.filterwarnings("ignore:.*most pixels differ")
def test_a_mask_has_only_the_cluster_and_a_deposits_reads_back(tmp_path):
    assert (np.asarray(jaxdla.draw(boxed(10), pixels_per_site=1)) < 255).any(axis=-1).sum() == 10
    tall = deposit(400, 7)
    jaxdla.draw(tall, tmp_path / "mask.png", pixels_per_site=1)
    assert sorted((jaxdla.read_cluster(tmp_path / "mask.png").positions - 1).tolist()) == sorted(tall.sites.tolist())


@pytest.mark.parametrize(("mass", "width"), [(1500, 5), (700, 600)], ids=["tall", "wide"])
def test_a_long_deposit_is_folded_without_losing_a_site(tmp_path, mass, width):
    specimen = deposit(mass, width)
    film = Film(specimen, Look())
    points = film.scene.whole().points
    assert len(np.unique(points, axis=1).T) == mass
    assert (film.window[0] < points.T).all()
    assert (film.window[1] > points.T).all()
    assert 0.7 < np.divide(*np.ptp(film.window, axis=0)) < 1.4
    with pytest.warns(UserWarning, match="drawn as .* strips"):
        jaxdla.draw(specimen, tmp_path / "folded.png", size=50)


def test_a_very_tall_deposit_shows_evenly_spaced_strips_from_its_floor_to_its_top():
    column = np.column_stack([np.zeros(50_000, np.int32), np.arange(50_000, dtype=np.int32)])
    film = Film(grown_specimen(column, make_model(width=4, start=[(0, 0)])), Look())
    shown = film.scene.whole()
    assert len(np.unique(shown.points[0])) == MAX_STRIPS
    assert shown.indices[[0, -1]].tolist() == [0, 49_999]
    assert "one for every" in film.note


def test_a_seed_on_the_periodic_side_is_drawn_in_the_middle():
    tree = grown_specimen(np.array([(0, 0), (19, 0), (1, 0)]), make_model(width=20, start=[(0, 0)]))
    assert make_scene(tree, Look()).whole().points[0].tolist() == [10, 9, 11]
    assert make_scene(tree, Look(crop=(0, 0, 19, 0))).whole().points[0].tolist() == [0, 19, 1]


@pytest.mark.parametrize("dimension", [2, 3])
def test_an_off_lattice_run_is_drawn_as_its_positions_are(dimension):
    run = off_lattice_run(touching(60, dimension)[0])
    real = dataclasses.replace(run, sites=run.cartesian(run.sites), geometry=None, rule=None, model=None)
    for look in ({"color_by": "order"}, {"color_by": "distance", **({"slice": "z"} if dimension == 3 else {})}):
        assert jaxdla.draw(run, size=60, **look).tobytes() == jaxdla.draw(real, size=60, **look).tobytes()
