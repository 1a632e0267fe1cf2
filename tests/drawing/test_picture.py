import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from jaxdla.drawing import canvas
from jaxdla.drawing.picture import render, render_growth
from jaxdla.errors import InputError
from jaxdla.readers import read_start
from tests.analysis.samples import eden_cluster


def ink(picture):
    return np.asarray(picture.convert("RGBA"))[..., 3] / 255


def vicsek_fractal(levels):
    sites = np.zeros((1, 2), np.int32)
    for level in range(levels):
        sites = (3**level * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])[:, None] + sites).reshape(-1, 2)
    return sites


def test_north_is_up_east_is_right_and_colour_is_age():
    picture = render([(0, 0), (1, 0), (0, 1)], 20, "gray", (0, 0, 1, 1), "red")
    corners = np.asarray(picture)[5::10, 5::10].tolist()
    assert corners == [[[255] * 3, [255, 0, 0]], [[0] * 3, pytest.approx([180] * 3, abs=2)]]


def test_a_crop_keeps_its_shape_and_leaves_out_the_rest():
    picture = render([(0, 0), (9, 9), (-1, 0), (4, 1)], 40, crop=(0, 0, 3, 1), background="transparent")
    assert picture.size == (40, 20)
    assert ink(picture)[11:, :9].min() == 1
    assert ink(picture)[:9].max() == ink(picture)[:, 11:].max() == 0


def test_where_the_cluster_lies_does_not_matter():
    sites = eden_cluster(200)
    assert render(sites, 64).tobytes() == render(sites + np.int32(2_100_000_000), 64).tobytes()


def test_a_fractal_keeps_its_weight_and_soft_edges_as_it_outgrows_the_pixels():
    small, large = (ink(render(vicsek_fractal(levels), 100, background="transparent")) for levels in (6, 9))
    assert large.mean() == pytest.approx(small.mean(), rel=0.3)  # its density has fallen sixfold
    assert 0.03 < large.mean() < 0.3
    assert len(np.unique(large)) > 20


@pytest.mark.parametrize("size", [1, 7, 333])
@pytest.mark.parametrize("sites", [[(5, 5)], [(0, 0), (4_000_000, 0)]])
def test_the_smallest_and_sparsest_clusters_show(sites, size):
    picture = render(sites, size, background="transparent")
    assert picture.size == (size, size)
    assert ink(picture).max() > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 0}, "size must be at least 1"),
        ({"size": 10**6}, "size must be at most 16,384"),
        ({"colormap": "magmaa"}, "such as 'magma'"),
        ({"background": "blurple"}, "background must be"),
        ({"crop": (1, 2, 3)}, "crop must be"),
        ({"crop": (5, 0, 0, 5)}, "crop must be"),
        ({"crop": (0, 0, 1.5, 5)}, "whole number"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        render([(0, 0)], **arguments)


def test_the_default_picture_does_without_matplotlib_and_jax():
    program = """
import sys
from jaxdla.drawing.picture import render
render([(0, 0)], 8, space="triangular"), render([(0, 0, 0)], 8, space="cubic")
print(*{"matplotlib", "jax"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "\n"


def test_frames_show_the_growing_cluster_and_end_with_its_picture():
    sites = eden_cluster(2000)
    crop = (*sites.min(axis=0), *sites.max(axis=0))
    frames = list(render_growth(sites, 4, 400, crop=crop, background="transparent"))
    assert frames[-1].tobytes() == render(sites, 400, crop=crop, background="transparent").tobytes()
    shares = [ink(frame).sum() / ink(frames[-1]).sum() for frame in frames]
    assert shares == pytest.approx([1 / 16, 4 / 16, 9 / 16, 1], abs=0.02)


@pytest.mark.parametrize(("space", "area"), [("square", 1), ("triangular", 3**0.5 / 2), (None, np.pi / 4)])
def test_a_particle_has_its_spaces_shape(space, area):
    cover = ink(render([(0, 0)], 300, crop=(-1, -1, 1, 1), background="transparent", space=space))
    assert cover.sum() / 100**2 == pytest.approx(area, rel=0.015)


@pytest.mark.parametrize("size", [20, 35, 60, 150])
def test_hexagons_tile_without_gaps_and_lie_at_their_positions(size):
    sites = np.argwhere(np.ones((120, 60))) - (60, 30)
    assert ink(render(sites, size, crop=(-20, -20, 20, 20), background="transparent", space="triangular")).min() == 1
    cover = ink(render([(-1, 2)], size, crop=(-2, -2, 2, 2), background="transparent", space="triangular"))
    middle = (np.indices(cover.shape) * cover).sum(axis=(1, 2)) / cover.sum() + 0.5
    assert middle * 5 / size == pytest.approx([2.5 - 3**0.5, 2.5], abs=0.1)


def test_discs_touch_in_any_unit():
    centres = np.array([(0, 0), (0.6, 0.8), (1.6, 0.8)])
    assert render(centres * 2.0**-20, 50, space=None).tobytes() == render(centres, 50, space=None).tobytes()
    thin, touching = (
        ink(render(centres * 4, 200, crop=(-4, -4, 9, 9), background="none", space=None, diameter=d)) for d in (2, None)
    )
    assert touching.sum() / thin.sum() == pytest.approx(4 * (15 / 17) ** 2, rel=0.03)  # a crop has room for half a disc


def row_of_colours(count, **look):
    sites = [(x, 0) for x in range(count)]
    return np.asarray(render(sites, crop=(0, 0, count - 1, 0), pixels_per_site=2, **look))[0, ::2].tolist()


def test_a_start_is_plain_and_leaves_the_whole_scale_to_the_rest():
    colours = row_of_colours(100, start_mass=95)
    assert colours[95:] == row_of_colours(5)
    assert colours[:95] == [colours[0]] * 95
    assert colours[0] not in row_of_colours(255)


def test_one_flat_colour_covers_the_start_too_and_gets_a_background_that_shows_it():
    assert row_of_colours(4, start_mass=2, colormap="black") == [[0, 0, 0]] * 4
    assert render([(0, 0)], 9, "black").getpixel((0, 0)) == (255, 255, 255)
    assert max(render([(0, 0)], 9, "#ffcc00").getpixel((0, 0))) < 30


@pytest.mark.parametrize("background", [None, "white"])
def test_the_default_colours_stand_out(background):
    def luminance(colours):
        return (np.divide(colours, 255) ** 2.2) @ (0.2126, 0.7152, 0.0722) + 0.05

    backdrop = luminance(render([(0, 0)], 9, background=background).getpixel((0, 0)))
    contrasts = luminance(row_of_colours(255, start_mass=2, background=background)) / backdrop
    assert np.maximum(contrasts, 1 / contrasts).min() > 2.5


@pytest.mark.parametrize(
    ("color_by", "greys"),
    [("distance", [0, 0, 255, 106, 106]), ("order", [255, 255, 0, 0, 0]), ([1, 5, 3, 3, 1], [0, 255, 128, 128, 0])],
)
def test_colour_shows_what_is_asked(color_by, greys):
    sites = np.array([(0, 0), (1, 0), (2, 0), (1, 1), (1, -1)])
    picture = np.asarray(render(sites, None, "gray", (0, -1, 2, 1), "red", color_by=color_by, pixels_per_site=1))
    assert picture[1 - sites[:, 1], sites[:, 0], 1].tolist() == pytest.approx(greys, abs=2)


def test_a_rare_high_value_is_not_lost_among_its_neighbours():
    sites = np.argwhere(np.ones((40, 40)))
    picture = render(sites, 2, "gray", (0, 0, 39, 39), color_by=np.arange(1600) == 777)
    assert np.asarray(picture).max() > 40


@pytest.mark.parametrize("space", ["square", "triangular"])
def test_a_mask_reads_back_as_the_cluster(space, tmp_path):
    sites = eden_cluster(3000, space=space)
    render(sites, space=space, start_mass=10, pixels_per_site=1).save(tmp_path / "mask.png")
    assert len(Image.open(tmp_path / "mask.png").getcolors()) == 2
    found = read_start(tmp_path / "mask.png", space=space)
    assert sorted((found - found.min(axis=0)).tolist()) == sorted((sites - sites.min(axis=0)).tolist())


@pytest.mark.parametrize("space", ["square", "triangular", "cubic"])
def test_strips_leave_no_seams(space, monkeypatch):
    sites = eden_cluster(500, space=space)
    whole = np.asarray(render(sites, 101, space=space), int)
    monkeypatch.setattr(canvas, "STRIP_CELLS", 1000)
    assert np.abs(np.asarray(render(sites, 101, space=space)) - whole).max() <= 2


@pytest.mark.parametrize("space", ["square", "triangular", "cubic"])
def test_memory_does_not_grow_with_the_mass(space):
    def peak(mass):
        sites = np.random.default_rng(0).integers(0, 200, (mass, 3 if space == "cubic" else 2), np.int32)
        tracemalloc.start()
        render(sites, 40, space=space)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1_000_000) < peak(100_000) + 200_000


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_the_largest_picture_takes_a_few_times_its_own_bytes():
    program = """
from jaxdla.drawing.picture import render
render([(0, 0), (4000, 4000)], 16384)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
    assert int(subprocess.check_output([sys.executable, "-c", program])) * 1024 < 3 * 3 * 16384**2
