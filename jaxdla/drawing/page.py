"""A sheet of paper, and where a drawing lies on it. Lengths are in millimetres."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64

from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number

DEFAULT_MILLIMETRES = 180.0  # fits A4 and Letter
MAX_MILLIMETRES = 5080  # a PDF page ends at 200 inches
DEFAULT_MARGIN = 15.0
PAPERS = {
    "a0": (841, 1189),
    "a1": (594, 841),
    "a2": (420, 594),
    "a3": (297, 420),
    "a4": (210, 297),
    "a5": (148, 210),
    "a6": (105, 148),
    "letter": (215.9, 279.4),
    "legal": (215.9, 355.6),
    "tabloid": (279.4, 431.8),
}
UNITS = {"mm": 1.0, "cm": 10.0, "in": 25.4}

Pair = Float64[np.ndarray, "2"]  # across and up
Paper = str | Sequence[float]


class Page(NamedTuple):
    sides: Pair
    drawing: Pair  # its sides; it lies in the middle

    @property
    def corner(self) -> Pair:
        """The drawing's lower left one."""
        return (self.sides - self.drawing) / 2


def lay_out(shape: Pair, size: float | None, paper: Paper | None, margin: float | None) -> Page:
    """The page for a drawing whose sides are in the ratio of `shape`, with the longer one `size` long.

    With no `paper` the page is the drawing and its margins. With no `size` the drawing is as large as the paper allows.
    """
    shape = shape / shape.max()
    if paper is None:
        drawing = shape * (size or DEFAULT_MILLIMETRES)
        return Page(drawing + 2 * (margin or 0), drawing)
    sides, margin = paper_sides(paper), DEFAULT_MARGIN if margin is None else margin
    if _name(paper) in PAPERS and shape[0] > shape[1]:
        sides = sides[::-1]
    if 2 * margin >= sides.min():
        raise InputError(f"margins of {margin:g} mm leave nothing of this page; lower --margin_mm.")
    most = float(((sides - 2 * margin) / shape).min())
    if size and size > most * (1 + 1e-9):
        raise InputError(
            f"only {most:.4g} mm fit within this page's margins of {margin:g} mm, and not {size:g}; "
            "leave out --size_mm, or choose a larger --page."
        )
    return Page(sides, shape * (size or most))


def paper_sides(paper: Paper) -> Pair:
    """From a name, from text such as 297x210 or 11x17in, or from two numbers."""
    try:
        sides = np.array(PAPERS.get(_name(paper)) or _measures(paper), np.float64)
    except (ValueError, TypeError, OverflowError):
        sides = np.empty(0)
    if sides.shape != (2,) or not ((sides > 0) & (sides <= MAX_MILLIMETRES)).all():
        raise InputError(
            f"page must be one of {', '.join(PAPERS)}, or a width and a height of up to {MAX_MILLIMETRES:,} mm, such "
            f"as 297x210 or 11x17in; not {paper!r:.60}."
        )
    return sides


def _name(paper: Paper) -> str:
    return str(paper).strip().lower()


def _measures(paper: Paper) -> Sequence[float]:
    if not isinstance(paper, str):
        return paper
    text = _name(paper)
    unit = text[-2:] if text[-2:] in UNITS else "mm"
    words = re.split("[x\xd7]" if re.search("[x\xd7]", text) else ",", text.replace(unit, ""))
    return [float(parse_number(word, decimal=".")) * UNITS[unit] for word in words]
