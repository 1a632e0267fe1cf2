"""The lines of an SVG or a PDF, as other people's libraries read them."""

import numpy as np
import pypdf
import svgelements
from pypdf.generic import ContentStream


def read_svg(path):
    """The page's side, and each line or circle's middle, in millimetres with y up."""
    page, lines = svgelements.SVG.parse(path, ppi=25.4), []
    for element in page.elements():
        if isinstance(element, svgelements.Circle):
            lines.append([(element.cx, element.cy)])
        elif isinstance(element, svgelements.Path):
            for part in element.as_subpaths():
                lines.append([tuple(each.end) for each in part if not isinstance(each, svgelements.Close)])
    return page.height, [np.array(line) * (1, -1) + (0, page.height) for line in lines]


def read_pdf(path):
    (page,), lines = pypdf.PdfReader(path, strict=True).pages, []
    for numbers, operator in ContentStream(page.get_contents(), None).operations:
        if operator == b"cm":
            scale, corner = numbers[0] * 25.4 / 72, np.array(numbers[4:]) * 25.4 / 72
        if operator == b"m":
            lines.append([])
        if operator in (b"m", b"l"):
            lines[-1].append(numbers)
    assert not page.images
    return page.mediabox.height * 25.4 / 72, [corner + np.array(line) * scale for line in lines]


def signed_area(loop):
    x, y = loop.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
