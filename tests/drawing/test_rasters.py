import io

import numpy as np
import pytest
from PIL import Image, ImageSequence

from jaxdla.drawing import picture
from jaxdla.drawing.look import Look
from jaxdla.drawing.picture import render, specimen_of
from jaxdla.drawing.rasters import RASTERS, write_animation, write_raster
from jaxdla.errors import InputError
from tests.analysis.samples import eden_cluster


def written(sites, suffix, space="square", **look):
    file = io.BytesIO()
    write_raster(file, specimen_of(sites, space, 1), Look(**look), suffix)
    return Image.open(file)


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


@pytest.mark.parametrize("suffix", [".gif", ".apng", ".webp"])
def test_a_transparent_turn_leaves_no_trail(suffix):
    bar = [(x, 0, 0) for x in range(9)]
    film = written(bar, suffix, "cubic", size=50, frames=4, turn=True, view="y", background="transparent")
    covers = [(np.asarray(frame.convert("RGBA"))[..., 3] > 127).sum() for frame in ImageSequence.Iterator(film)]
    assert np.divide(covers, covers[1]) == pytest.approx([9, 1, 9, 1], rel=0.35)


def test_a_gif_keeps_its_background_and_its_rarest_colours():
    sites, look = [(0, 0), (500, 1), (500, 400)], {"size": 400, "background": "white"}
    *_, last = ImageSequence.Iterator(written(sites, ".gif", frames=2, **look))
    errors = np.abs(np.asarray(last.convert("RGB"), int) - render(sites, **look))
    assert errors[0, 0].max() == 0
    assert errors.max() < 8


@pytest.mark.parametrize("suffix", [".png", ".webp", ".tif"])
def test_a_mask_is_stored_exactly(suffix):
    sites = eden_cluster(500)
    assert written(sites, suffix, pixels_per_site=1).tobytes() == render(sites, pixels_per_site=1).tobytes()


@pytest.mark.parametrize("suffix", RASTERS)
def test_every_format_holds_its_largest_size(suffix):
    size = RASTERS[suffix].max_size
    frames = None if RASTERS[suffix].still else 2
    assert written([(0, 0), (1, 0)], suffix, size=size, crop=(0, 0, size - 1, 0), frames=frames).size == (size, 1)


@pytest.mark.parametrize(
    ("suffix", "look", "message"),
    [
        (".webp", {"size": 16384}, "--size=16383"),
        (".webp", {"size": 16384, "frames": 2}, "--size=16383"),
        (".webp", {"pixels_per_site": 1, "crop": (1, 0, 16384, 0)}, "--size=16383"),
        (".png", {"pixels_per_site": 1, "crop": (0, 0, 16384, 0)}, "16,385 pixels across.*--crop"),
        (".jpg", {"pixels_per_site": 1}, "blur the mask"),
        (".jpg", {"background": "#ffffff80"}, "cannot be transparent"),
        (".gif", {"background": "#ffffff80"}, "partly transparent"),
        (".gif", {"size": 16384, "frames": 255}, "GB of memory"),
        (".tif", {"frames": 2}, "animation's name"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_before_drawing(suffix, look, message, monkeypatch):
    monkeypatch.delattr(picture, "FlatCanvas")
    with pytest.raises(InputError, match=message):
        written([(0, 0)], suffix, **look)
