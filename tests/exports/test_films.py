import sys

import av
import numpy as np
import pytest
from etils import epath

from jaxdla.drawing.picture import render_growth
from jaxdla.errors import InputError
from jaxdla.exports.numbering import is_numbered, numbered_paths
from tests.exports.samples import exported, sample

LUMA = (0.2126, 0.7152, 0.0722)


def read_mp4(path):
    with av.open(path) as container:
        (stream,) = container.streams
        assert (stream.codec_context.name, stream.pix_fmt, stream.average_rate) == ("h264", "yuv420p", 30)
        return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(stream)], int)


def test_an_mp4_has_any_number_of_frames_in_their_colours_and_then_pauses(tmp_path):
    specimen, look = sample("square", 30), {"size": 63, "colormap": "#20c040", "background": "#802030"}
    frames = read_mp4(exported(specimen, tmp_path / "c.mp4", frames=260, **look))
    assert frames.shape == (260 + 60, 64, 64, 3)
    expected = np.array([np.asarray(each) for each in render_growth(specimen.sites, 260, **look)], int)
    errors = frames[:260, :63, :63] - expected
    assert np.median(np.abs(errors), axis=(0, 1, 2)).max() <= 2
    # Only brightness is kept for every pixel; hues are for two by two.
    assert np.abs(errors @ LUMA).mean(axis=(1, 2)).max() < 2 < np.abs((expected[-1] - expected[200]) @ LUMA).mean()
    assert np.abs(frames[-1] - frames[259]).mean() < 1


def test_a_turn_has_no_pause_so_that_it_loops(tmp_path):
    assert len(read_mp4(exported(sample("cubic", 9), tmp_path / "c.mp4", frames=3, size=16, turn=True))) == 3


@pytest.mark.parametrize(
    ("look", "message"),
    [({"background": "transparent"}, "cannot be transparent"), ({"size": 5000}, "4,096"), ({}, "extra `formats`")],
)
def test_what_an_mp4_cannot_be_is_refused(look, message, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match=message):
        exported(sample("square", 9), tmp_path / "c.mp4", **look)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "last"),
    [("f%04d.png", "f0010.png"), ("%d.txt", "10.txt"), ("c.txt", "c-10.txt"), ("50%dense.txt", "50%dense-10.txt")],
)
def test_a_number_takes_its_place_in_a_name(name, last, tmp_path):
    paths = numbered_paths(epath.Path(tmp_path, "100%d", name), 11)
    assert paths[-1] == epath.Path(tmp_path, "100%d", last)
    assert is_numbered(epath.Path(name)) or paths == sorted(paths)


def test_files_of_an_earlier_and_longer_series_are_pointed_out(tmp_path):
    (tmp_path / "f3.png").touch()
    with pytest.warns(UserWarning, match=r"f3\.png is left from a longer series"):
        numbered_paths(epath.Path(tmp_path, "f%d.png"), 3)
