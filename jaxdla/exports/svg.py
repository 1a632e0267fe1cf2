"""SVG, with its size in millimetres."""

from typing import IO

import numpy as np

from jaxdla.drawing.scene import make_scene
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.sketch import MAX_PARTICLES, Layer, Sketch, make_sketch

BYTES_PER_SQUARE, BYTES_PER_PARTICLE = 9, 35


def write_svg(file: IO[bytes], job: Job) -> None:
    scene = make_scene(job.specimen, job.look)
    bytes_each = BYTES_PER_SQUARE if scene.grain.is_box and scene.dimension == 2 else BYTES_PER_PARTICLE
    check_size(job, scene.count_with_scenery, bytes_each, MAX_PARTICLES, "write a .png or a .pdf")
    sketch = make_sketch(scene, job.look)
    width, height = (f"{side:.12g}" for side in sketch.sides)
    wide, high = (f"{side * sketch.millimetres:.8g}mm" for side in sketch.sides)
    text = '<?xml version="1.0" encoding="UTF-8"?>\n<svg xmlns="http://www.w3.org/2000/svg" '
    text += f'width="{wide}" height="{high}" viewBox="0 0 {width} {height}">\n'
    if opacity := sketch.backdrop[3] / 255:
        text += f'<rect width="{width}" height="{height}" fill="{_hex(sketch.backdrop)}" opacity="{opacity:.3g}"/>\n'
    file.write(text.encode())
    for layer in sketch.layers:
        file.write(_element(sketch, layer).encode())
    file.write(b"</svg>\n")


def _element(sketch: Sketch, layer: Layer) -> str:
    points, colour = layer.points * (1, -1) + (0, round(sketch.sides[1])), _hex(layer.colour)
    if sketch.kind == "discs":
        circle = f'<circle cx="%d" cy="%d" r="{sketch.line_width / 2:g}"/>\n'
        return f'<g fill="{colour}">\n{circle * len(points) % tuple(points.ravel().tolist())}</g>\n'
    moves = np.diff(points, axis=0, prepend=0)
    moves[layer.firsts] = points[layer.firsts]
    fill, end = (colour, "z") if sketch.kind == "polygons" else ("none", "")
    # XML turns the line ends into spaces. They keep the file fit for an editor.
    path = "\n".join(("M%d %dl" + " %d %d" * more + end) % tuple(numbers) for more, numbers in layer.lines(moves))
    pen = f' stroke="{colour}" stroke-width="{sketch.line_width:g}" stroke-linecap="round" stroke-linejoin="round"'
    return f'<path fill="{fill}"{pen if sketch.line_width else ""} d="{path}"/>\n'


def _hex(colour: tuple[int, ...]) -> str:
    return "#" + bytes(colour[:3]).hex()
