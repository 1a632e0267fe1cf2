"""A PDF of one page: vectors, or pixels without loss. Pillow would write JPEG, and Matplotlib resample."""

import warnings
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

from PIL import Image

from jaxdla.drawing.look import DEFAULT_MILLIMETRES
from jaxdla.drawing.picture import Film
from jaxdla.drawing.scene import make_scene
from jaxdla.exports.job import Job, check_size
from jaxdla.exports.sketch import MAX_PARTICLES, Sketch, make_sketch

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
        if look.style or (scene.dimension == 2 and scene.count_with_scenery <= MAX_PARTICLES):
            check_size(
                job, scene.count_with_scenery, BYTES_PER_PARTICLE, MAX_PARTICLES, "leave out --style to get pixels"
            )
            return _write_sketch(file, make_sketch(scene, look))
        if scene.dimension == 2:
            cause = f"{scene.count_with_scenery:,} particles are too many for vectors, which end at {MAX_PARTICLES:,}"
        else:
            cause = "shading in three dimensions has no vectors, though --style=tree has"
        warnings.warn(f"{cause}; the PDF is a lossless raster of {RASTER_SIZE} pixels, or --size.", stacklevel=1)
    elif not look.pixels_per_site:
        warnings.warn("--size makes the PDF a lossless raster; for vectors, give --size_mm instead.", stacklevel=1)
    (picture,) = Film(job.specimen, look, RASTER_SIZE)
    return _write_picture(file, picture, look.size_mm or DEFAULT_MILLIMETRES)


def _write_sketch(file: IO[bytes], sketch: Sketch) -> None:
    scale = sketch.millimetres * POINTS_PER_MILLIMETRE
    resources = f"/ExtGState << /Backdrop << /ca {sketch.backdrop[3] / 255:.3f} >> >>"
    page = [side * scale for side in sketch.sides]
    _write_page(file, page, resources, [_stream("", (text.encode() for text in _commands(sketch, scale)))])


def _commands(sketch: Sketch, scale: float) -> Iterator[str]:
    yield f"{scale:.15f} 0 0 {scale:.15f} 0 0 cm 1 J 1 j {sketch.line_width:.3f} w\n"
    if sketch.backdrop[3]:
        yield f"q /Backdrop gs {_rgb(sketch.backdrop)} rg 0 0 {sketch.sides[0]:.3f} {sketch.sides[1]:.3f} re f Q\n"
    for layer in sketch.layers:
        yield f"{_rgb(layer.colour)} rg {_rgb(layer.colour)} RG\n"
        # A line of no length, with round ends, is a disc.
        end = {"polygons": " h\n", "discs": " h S\n", "strokes": " S\n"}[sketch.kind]
        yield "".join(("%d %d m" + " %d %d l" * more + end) % tuple(line) for more, line in layer.lines(layer.points))
        if sketch.kind == "polygons":
            yield "B\n" if sketch.line_width else "f\n"


def _write_picture(file: IO[bytes], picture: Image.Image, millimetres: float) -> None:
    width, height = (side * millimetres * POINTS_PER_MILLIMETRE / max(picture.size) for side in picture.size)
    image = f"/Type /XObject /Subtype /Image /Width {picture.width} /Height {picture.height} /BitsPerComponent 8"
    mask = f" /SMask {FIRST_IMAGE + 1} 0 R" if picture.mode == "RGBA" else ""
    streams = [
        _stream("", [f"{width:.4f} 0 0 {height:.4f} 0 0 cm /Picture Do".encode()]),
        _stream(f"{image} /ColorSpace /DeviceRGB{mask}", (each.tobytes("raw", "RGB") for each in _strips(picture))),
    ]
    if mask:
        streams.append(
            _stream(f"{image} /ColorSpace /DeviceGray", (each.tobytes("raw", "A") for each in _strips(picture)))
        )
    _write_page(file, [width, height], f"/XObject << /Picture {FIRST_IMAGE} 0 R >>", streams)


def _strips(picture: Image.Image) -> Iterator[Image.Image]:
    for top in range(0, picture.height, STRIP_ROWS):
        yield picture.crop((0, top, picture.width, min(top + STRIP_ROWS, picture.height)))


def _stream(entries: str, parts: Iterable[bytes]) -> bytes:
    deflate = zlib.compressobj(4)
    data = b"".join([*map(deflate.compress, parts), deflate.flush()])
    return f"<< {entries} /Filter /FlateDecode /Length {len(data)} >>\nstream\n".encode() + data + b"\nendstream"


def _write_page(file: IO[bytes], sides: list[float], resources: str, streams: list[bytes]) -> None:
    """The first stream is the page's contents."""
    page = f"/MediaBox [0 0 {sides[0]:.4f} {sides[1]:.4f}] /Resources << {resources} >> /Contents 4 0 R"
    objects = [b"<< /Type /Catalog /Pages 2 0 R >>", b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>"]
    objects += [f"<< /Type /Page /Parent 2 0 R {page} >>".encode(), *streams]
    places = [file.write(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n")]
    for number, body in enumerate(objects, 1):
        places.append(places[-1] + file.write(b"%d 0 obj\n%b\nendobj\n" % (number, body)))
    table = f"xref\n0 {len(places)}\n0000000000 65535 f \n" + "".join(f"{at:010} 00000 n \n" for at in places[:-1])
    file.write(f"{table}trailer\n<< /Size {len(places)} /Root 1 0 R >>\nstartxref\n{places[-1]}\n%%EOF\n".encode())


def _rgb(colour: tuple[int, ...]) -> str:
    return " ".join(f"{channel / 255:.4f}" for channel in colour[:3])
