"""A PDF of one page: vectors, or pixels without loss. Pillow would write JPEG, and Matplotlib resample."""

import warnings
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np
from PIL import Image

from jaxdla.drawing.page import Page, lay_out
from jaxdla.drawing.picture import Film
from jaxdla.drawing.scene import make_scene
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.vectors.sketch import MAX_PARTICLES, Sketch, make_sketch

POINTS_PER_MILLIMETRE = 72 / 25.4
RASTER_SIZE = 2400  # pixels: over 300 to the inch on the default page
STRIP_ROWS = 64
BYTES_PER_PARTICLE = 10
FIRST_IMAGE = 5  # its object's number, after the catalogue, the list of pages, the page and its contents


def write_pdf(file: IO[bytes], job: Job) -> None:
    """Vectors, unless pixels are asked for, or the cluster is solid or too large. A `style` insists on vectors."""
    look = job.look
    if look.style or not (look.size or look.pixels_per_site):
        scene = make_scene(job.specimen, look)
        is_flat = scene.dimension == 2 or look.silhouette
        if look.style or (is_flat and scene.count_with_scenery <= MAX_PARTICLES):
            check_size(
                job, scene.count_with_scenery, BYTES_PER_PARTICLE, MAX_PARTICLES, "leave out --style to get pixels"
            )
            return _write_sketch(file, make_sketch(scene, look))
        if is_flat:
            cause = f"{scene.count_with_scenery:,} particles are too many for vectors, which end at {MAX_PARTICLES:,}"
        else:
            cause = "shading in three dimensions has no vectors, though --style=tree has"
        warnings.warn(f"{cause}; the PDF is a lossless raster of {RASTER_SIZE} pixels, or --size.", stacklevel=1)
    elif not look.pixels_per_site:
        warnings.warn("--size makes the PDF a lossless raster; for vectors, give --size_mm instead.", stacklevel=1)
    (picture,) = Film(job.specimen, look, RASTER_SIZE)
    return _write_picture(file, picture, lay_out(np.array(picture.size), look.size_mm, look.page, look.margin_mm))


def _write_sketch(file: IO[bytes], sketch: Sketch) -> None:
    resources = f"/ExtGState << /Backdrop << /ca {sketch.backdrop[3] / 255:.3f} >> >>"
    _write_page(file, sketch.page, resources, [_stream("", (text.encode() for text in _commands(sketch)))])


def _commands(sketch: Sketch) -> Iterator[str]:
    (width, height), (left, bottom) = (each * POINTS_PER_MILLIMETRE for each in (sketch.page.sides, sketch.page.corner))
    if sketch.backdrop[3]:
        yield f"q /Backdrop gs {_rgb(sketch.backdrop)} rg 0 0 {width:.4f} {height:.4f} re f Q\n"
    scale = sketch.millimetres * POINTS_PER_MILLIMETRE
    yield f"{scale:.15f} 0 0 {scale:.15f} {left:.4f} {bottom:.4f} cm 1 J 1 j {sketch.line_width:.3f} w\n"
    for layer in sketch.layers:
        yield f"{_rgb(layer.colour)} rg {_rgb(layer.colour)} RG\n"
        if layer.widths is not None:  # A line of no length, with round ends, is a disc.
            rows = np.column_stack([layer.widths, layer.points])
            yield "%.1f w %d %d m h S\n" * len(rows) % tuple(rows.ravel().tolist())
            continue
        end = " h\n" if sketch.kind == "polygons" else " S\n"
        yield "".join(("%d %d m" + " %d %d l" * more + end) % tuple(line) for more, line in layer.lines(layer.points))
        if sketch.kind == "polygons":
            yield "B\n" if sketch.line_width else "f\n"


def _write_picture(file: IO[bytes], picture: Image.Image, page: Page) -> None:
    (width, height), (left, bottom) = (each * POINTS_PER_MILLIMETRE for each in (page.drawing, page.corner))
    image = f"/Type /XObject /Subtype /Image /Width {picture.width} /Height {picture.height} /BitsPerComponent 8"
    mask = f" /SMask {FIRST_IMAGE + 1} 0 R" if picture.mode == "RGBA" else ""
    streams = [
        _stream("", [f"{width:.4f} 0 0 {height:.4f} {left:.4f} {bottom:.4f} cm /Picture Do".encode()]),
        _stream(f"{image} /ColorSpace /DeviceRGB{mask}", (each.tobytes("raw", "RGB") for each in _strips(picture))),
    ]
    if mask:
        streams.append(
            _stream(f"{image} /ColorSpace /DeviceGray", (each.tobytes("raw", "A") for each in _strips(picture)))
        )
    _write_page(file, page, f"/XObject << /Picture {FIRST_IMAGE} 0 R >>", streams)


def _strips(picture: Image.Image) -> Iterator[Image.Image]:
    for top in range(0, picture.height, STRIP_ROWS):
        yield picture.crop((0, top, picture.width, min(top + STRIP_ROWS, picture.height)))


def _stream(entries: str, parts: Iterable[bytes]) -> bytes:
    deflate = zlib.compressobj(4)
    data = b"".join([*map(deflate.compress, parts), deflate.flush()])
    return f"<< {entries} /Filter /FlateDecode /Length {len(data)} >>\nstream\n".encode() + data + b"\nendstream"


def _write_page(file: IO[bytes], page: Page, resources: str, streams: list[bytes]) -> None:
    """The first stream is the page's contents."""
    width, height = page.sides * POINTS_PER_MILLIMETRE
    entries = f"/MediaBox [0 0 {width:.4f} {height:.4f}] /Resources << {resources} >> /Contents 4 0 R"
    objects = [b"<< /Type /Catalog /Pages 2 0 R >>", b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>"]
    objects += [f"<< /Type /Page /Parent 2 0 R {entries} >>".encode(), *streams]
    places = [file.write(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n")]
    for number, body in enumerate(objects, 1):
        places.append(places[-1] + file.write(b"%d 0 obj\n%b\nendobj\n" % (number, body)))
    table = f"xref\n0 {len(places)}\n0000000000 65535 f \n" + "".join(f"{at:010} 00000 n \n" for at in places[:-1])
    file.write(f"{table}trailer\n<< /Size {len(places)} /Root 1 0 R >>\nstartxref\n{places[-1]}\n%%EOF\n".encode())


def _rgb(colour: tuple[int, ...]) -> str:
    return " ".join(f"{channel / 255:.4f}" for channel in colour[:3])
