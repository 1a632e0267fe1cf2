"""Pages, the pen's travel, and paths that other programs can parse."""

import xml.etree.ElementTree as ET

import numpy as np
import pypdf
import pytest
import svgelements

from jaxdla.analysis.specimen import Specimen
from jaxdla.errors import InputError
from jaxdla.exports.vectors import sketch, svg
from jaxdla.exports.vectors.pen import in_pen_order
from jaxdla.exports.vectors.tracing import Lines
from jaxdla.model.geometry import SQUARE
from tests.exports.samples import exported, sample
from tests.exports.vector_readers import read_pdf, read_svg, signed_area

WIDE = Specimen(np.argwhere(np.ones((40, 10))), SQUARE)


@pytest.mark.parametrize(
    ("look", "sides", "width"),
    [
        ({"page": "A4"}, (297, 210), 267),
        ({"page": "8.5 x 11 in", "margin_mm": 30}, (215.9, 279.4), 155.9),
        ({"page": (300, 100), "size_mm": 80}, (300, 100), 80),
        ({"size_mm": 80, "margin_mm": 5}, (90, 30), 80),
    ],
)
def test_the_drawing_lies_in_the_middle_of_its_page_within_the_margins(look, sides, width, tmp_path):
    look |= {"colormap": "black", "crop": (0, 0, 39, 9)}
    drawn, printed = (exported(WIDE, tmp_path / name, **look) for name in ("c.svg", "c.pdf"))
    page = svgelements.SVG.parse(drawn, ppi=25.4)
    assert (page.width, page.height) == pytest.approx(sides, rel=1e-4)
    assert pypdf.PdfReader(printed).pages[0].mediabox[2:] == pytest.approx(np.multiply(sides, 72 / 25.4), rel=1e-4)
    for _, (loop,) in (read_svg(drawn), read_pdf(printed)):
        assert np.ptp(loop, axis=0) == pytest.approx([width, width / 4], rel=1e-4)
        assert 2 * loop.mean(axis=0) == pytest.approx(sides, rel=1e-4)


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"page": "A9"}, "a0, a1"),
        ({"page": "0x10"}, "297x210"),
        ({"page": "a6", "margin_mm": 60}, "leave nothing"),
        ({"page": "a4", "size_mm": 250}, "only 180 mm fit"),
        ({"margin_mm": -1}, "from 0"),
    ],
)
def test_a_page_that_cannot_be_is_refused(look, message, tmp_path):
    with pytest.raises(InputError, match=message):
        exported(sample("square", 9), tmp_path / "c.svg", **look)


def test_the_pen_travels_less_up_than_down(tmp_path, monkeypatch):
    def share_up():
        _, strokes = read_svg(exported(sample("discs", 500), tmp_path / "c.svg", style="tree"))
        up = sum(np.linalg.norm(strokes[n][0] - strokes[n - 1][-1]) for n in range(1, len(strokes)))
        return up / sum(np.linalg.norm(np.diff(stroke, axis=0), axis=1).sum() for stroke in strokes)

    assert share_up() < 0.75
    monkeypatch.setattr(sketch, "in_pen_order", lambda lines, closed: lines)
    assert share_up() > 1


def test_the_pen_always_goes_to_the_nearest_line_that_is_left():
    ends = np.random.default_rng(0).random((300, 2, 2))
    ordered = in_pen_order(Lines(ends.reshape(-1, 2), np.arange(0, 600, 2)), closed=False).points.reshape(-1, 2, 2)
    assert sorted(map(sorted, ordered.tolist())) == sorted(map(sorted, ends.tolist()))
    for number in range(1, 300):
        assert np.linalg.norm(ordered[number:] - ordered[number - 1, 1], axis=2).argmin() == 0


def test_long_paths_are_cut_and_nothing_is_lost(tmp_path, monkeypatch):
    """libxml2 refuses an attribute of over 10 MB, which a path's points can only reach at 25 bytes each."""
    assert sketch.MAX_PATH_POINTS * 25 <= 10**7

    def drawn(**look):
        _, lines = read_svg(path := exported(sample("square", 400), tmp_path / "c.svg", **look))
        return lines, [len(each.get("d").split()) for each in ET.parse(path).iterfind(".//{*}path")]

    def segments(strokes):
        return sorted(
            np.hstack([each[:-1], each[1:]])[n].round(4).tolist() for each in strokes for n in range(len(each) - 1)
        )

    (loops, _), (strokes, _) = drawn(colormap="black"), drawn(style="tree")
    monkeypatch.setattr(sketch, "MAX_PATH_POINTS", 30)
    (cut_loops, loop_words), (cut_strokes, stroke_words) = drawn(colormap="black"), drawn(style="tree")
    assert max(loop_words + stroke_words) <= 2 * 31
    assert sum(map(signed_area, cut_loops)) == pytest.approx(sum(map(signed_area, loops)))
    assert segments(cut_strokes) == segments(strokes)


def test_libxml2_can_empty_its_buffer_after_a_long_path(tmp_path):
    """Version 2.9 reads 4,000 bytes at a time, and refuses 10 MB of long paths that follow each other closely."""
    dots = Specimen(2 * np.argwhere(np.ones((80, 80))), SQUARE)
    (path,) = ET.parse(exported(dots, tmp_path / "c.svg", colormap="black")).iterfind("{*}path")
    assert len(path.get("d")) > svg.LONG_PATH_BYTES
    assert len(path.tail) > 4000


def test_many_discs_are_a_few_elements(tmp_path, monkeypatch):
    """librsvg refuses a file of very many."""

    def shapes():
        page = svgelements.SVG.parse(exported(sample("discs", 50), tmp_path / "c.svg", colormap="black"))
        return list(page.elements(lambda each: isinstance(each, svgelements.Shape)))

    circles = [each.bbox() for each in shapes()]
    monkeypatch.setattr(svg, "MAX_CIRCLES", 49)
    monkeypatch.setattr(svg, "DISCS_PER_PATH", 30)
    paths = shapes()
    assert len(paths) == 2
    arcs = [svgelements.Path(part).bbox() for path in paths for part in path.as_subpaths()]
    np.testing.assert_allclose(arcs, circles, atol=0.01 * (circles[0][2] - circles[0][0]))
