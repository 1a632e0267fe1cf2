import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

from jaxdla.drawing.picture import render, render_growth
from jaxdla.drawing.rasters import write_animation
from jaxdla.errors import InputError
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


def test_the_default_picture_does_without_matplotlib():
    program = "import sys, jaxdla.drawing.picture as p; p.render([(0, 0)], 8); print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


def test_frames_show_the_growing_cluster_and_end_with_its_picture():
    sites = eden_cluster(2000)
    crop = (*sites.min(axis=0), *sites.max(axis=0))
    frames = list(render_growth(sites, 4, 400, crop=crop, background="transparent"))
    assert frames[-1].tobytes() == render(sites, 400, crop=crop, background="transparent").tobytes()
    shares = [ink(frame).sum() / ink(frames[-1]).sum() for frame in frames]
    assert shares == pytest.approx([1 / 16, 4 / 16, 9 / 16, 1], abs=0.02)


@pytest.mark.parametrize("suffix", [".gif", ".WEBP", ".png"])
def test_animations_play_the_growth(suffix):
    file = io.BytesIO()
    write_animation(file, eden_cluster(500), suffix, frames=5, size=60, background="black")
    brightness = [np.asarray(frame.convert("L")).mean() for frame in ImageSequence.Iterator(Image.open(file))]
    assert len(brightness) == 5
    assert (np.diff(brightness) > 0).all()


def test_an_unknown_animation_format_is_refused():
    with pytest.raises(InputError, match=r"\.gif"):
        write_animation(io.BytesIO(), [(0, 0)], ".mp4")
