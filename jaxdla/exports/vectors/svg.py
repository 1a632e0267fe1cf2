"""SVG, with its size in millimetres."""

from typing import IO

import numpy as np

from jaxdla.drawing.scene import make_scene
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.vectors.sketch import MAX_PARTICLES, Layer, Sketch, make_sketch

BYTES_PER_SQUARE, BYTES_PER_PARTICLE = 9, 35
MAX_CIRCLES = 200_000  # librsvg refuses a file of very many elements, so more discs are drawn as arcs in paths.
DISCS_PER_PATH = 100_000
# libxml2 2.9 gives up if it holds 10 MB, and lets go only between elements, near the end of a block that it has read.
# So a long path is followed by blanks, enough to reach the end of a block.
LONG_PATH_BYTES, BLANKS = 100_000, 8192


def write_svg(file: IO[bytes], job: Job) -> None:
    scene = make_scene(job.specimen, job.look)
    bytes_each = BYTES_PER_SQUARE if scene.grain.is_box and scene.dimension == 2 else BYTES_PER_PARTICLE
    check_size(job, scene.count_with_scenery, bytes_each, MAX_PARTICLES, "write a .png or a .pdf")
    sketch = make_sketch(scene, job.look)
    # The drawing's lower left corner is at (0, 0), and SVG's y runs down.
    sides, corner = sketch.page.sides / sketch.millimetres, sketch.page.corner / sketch.millimetres
    left, top, width, height = (f"{value + 0:.12g}" for value in (-corner[0], corner[1] - sides[1], *sides))
    wide, high = (f"{side:.8g}mm" for side in sketch.page.sides)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n<svg xmlns="http://www.w3.org/2000/svg" '
    text += f'width="{wide}" height="{high}" viewBox="{left} {top} {width} {height}">\n'
    if opacity := sketch.backdrop[3] / 255:
        text += f'<rect x="{left}" y="{top}" width="{width}" height="{height}" '
        text += f'fill="{_hex(sketch.backdrop)}" opacity="{opacity:.3g}"/>\n'
    file.write(text.encode())
    for layer in sketch.layers:
        if layer.widths is None:
            file.write(_path(sketch, layer).encode())
        else:
            file.write(_discs(layer, layer.widths / 2, as_circles=scene.count <= MAX_CIRCLES).encode())
    file.write(b"</svg>\n")


def _discs(layer: Layer, radii: np.ndarray, as_circles: bool) -> str:
    x, y = layer.points.T * [[1], [-1]]
    if as_circles:
        shapes = _filled_in('<circle cx="%d" cy="%d" r="%.5g"/>\n', np.column_stack([x, y, radii]))
    else:
        # An arc from the leftmost point, the long way round to one that is a unit below it.
        radii = np.maximum(np.rint(radii), 1)
        rows = np.column_stack([x - radii, y, radii, radii])
        parts = np.split(rows, range(DISCS_PER_PATH, len(rows), DISCS_PER_PATH))
        shapes = "".join(_path_element("", _filled_in("M%d %da%d %d 0 1 1 0 1z\n", part)) for part in parts)
    return f'<g fill="{_hex(layer.colour)}">\n{shapes}</g>\n'


def _path(sketch: Sketch, layer: Layer) -> str:
    points, colour = layer.points * (1, -1), _hex(layer.colour)
    moves = np.diff(points, axis=0, prepend=0)
    moves[layer.firsts] = points[layer.firsts]
    fill, end = (colour, "z") if sketch.kind == "polygons" else ("none", "")
    # XML turns the line ends into spaces. They keep the file fit for an editor.
    path = "\n".join(("M%d %dl" + " %d %d" * more + end) % tuple(numbers) for more, numbers in layer.lines(moves))
    pen = f' stroke="{colour}" stroke-width="{sketch.line_width:g}" stroke-linecap="round" stroke-linejoin="round"'
    return _path_element(f' fill="{fill}"{pen if sketch.line_width else ""}', path)


def _path_element(attributes: str, path: str) -> str:
    blanks = " " * BLANKS if len(path) > LONG_PATH_BYTES else ""
    return f'<path{attributes} d="{path}"/>{blanks}\n'


def _filled_in(template: str, rows: np.ndarray) -> str:
    return template * len(rows) % tuple(rows.ravel().tolist())


def _hex(colour: tuple[int, ...]) -> str:
    return "#" + bytes(colour[:3]).hex()
