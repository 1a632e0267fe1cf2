"""Animations of any length, which are written a frame at a time: MP4, and numbered pictures."""

import dataclasses
import pathlib
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

from etils import epath
from PIL import Image

from jaxdla.drawing.look import VIDEO_FRAMES, VIDEO_SIZE
from jaxdla.drawing.picture import Film
from jaxdla.drawing.rasters import FINAL_MILLISECONDS, RASTERS, check_film, save_still
from jaxdla.errors import InputError
from jaxdla.exports.job import Job
from jaxdla.files.writing import whole_file, writing
from jaxdla.machine import require_memory

FRAMES_PER_SECOND = 30
MAX_VIDEO_SIZE = 4096  # Players of H.264 go no further.
ENCODER_BYTES_PER_PIXEL = 200  # It looks some forty frames ahead.
# Nearly lossless, since branches are a pixel wide. A fixed number of threads gives the same bytes on any machine.
ENCODER_OPTIONS = {"crf": "17", "preset": "fast", "threads": "2"}
BT709, TELEVISION_RANGE = 1, 1  # FFmpeg's numbers. Players guess at the colours of a video that does not name them.


def write_frames(job: Job, paths: Sequence[epath.Path]) -> None:
    """One picture of the animation in each of the files."""
    raster, film = RASTERS[job.path.suffix.lower()], Film(job.specimen, job.look)
    check_film(film, raster, animated=False)
    with writing(job.path):
        job.path.parent.mkdir(parents=True, exist_ok=True)
    for path, picture in zip(paths, film, strict=True):
        with whole_file(path) as file:
            save_still(file, picture, raster, film)


def write_mp4(file: IO[bytes], job: Job) -> None:
    """H.264, in the form that every browser and phone plays."""
    film = Film(job.specimen, dataclasses.replace(job.look, frames=job.look.frames or VIDEO_FRAMES), VIDEO_SIZE)
    if film.size > MAX_VIDEO_SIZE:
        raise InputError(
            f"players of MP4 end at {MAX_VIDEO_SIZE:,} pixels, and this film has {film.size:,}; use a smaller --size, "
            "or write numbered frames such as f%04d.png."
        )
    if film.palette.backdrop[3] < 255:
        raise InputError("an MP4 cannot be transparent; write frames such as f%04d.png, or choose a --background.")
    require_memory(ENCODER_BYTES_PER_PIXEL * film.pixel_count, f"An MP4 of {film.size:,} pixels")
    if film.note:
        warnings.warn(film.note, stacklevel=1)
    # The encoder moves the index to the front at the end, for which it needs a local file with a name.
    with tempfile.TemporaryDirectory() as folder:
        _encode(film, video := pathlib.Path(folder, "film.mp4"))
        with video.open("rb") as encoded:
            shutil.copyfileobj(encoded, file)


def _encode(film: Film, path: pathlib.Path) -> None:
    try:
        import av
    except ImportError:
        raise InputError(
            "an MP4 needs PyAV; install jaxdla's extra `formats`, or run `pip install av`, or write a .gif."
        ) from None
    with av.open(str(path), "w", options={"movflags": "+faststart"}) as container:
        if "libx264" not in av.codecs_available:
            raise InputError("this PyAV was built without H.264; use the one that `pip install av` gives.")
        stream = container.add_stream("libx264", FRAMES_PER_SECOND, ENCODER_OPTIONS)
        codec = stream.codec_context
        codec.colorspace = codec.color_primaries = codec.color_trc = BT709
        codec.pix_fmt, codec.color_range = "yuv420p", TELEVISION_RANGE
        for number, picture in enumerate(_video_pictures(film)):
            if not number:
                codec.width, codec.height = picture.size
            frame = av.VideoFrame.from_image(picture).reformat(format="yuv420p", dst_colorspace="ITU709")
            frame.pts = number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def _video_pictures(film: Film) -> Iterator[Image.Image]:
    """With even sides, as H.264 needs. Growth ends with a pause, and a turn does not, so that it loops."""
    for picture in film:
        width, height = (side + side % 2 for side in picture.size)
        even = Image.new("RGB", (width, height), film.palette.backdrop[:3])
        even.paste(picture)
        yield even
    if not film.look.turn:
        yield from [even] * (FINAL_MILLISECONDS * FRAMES_PER_SECOND // 1000)
