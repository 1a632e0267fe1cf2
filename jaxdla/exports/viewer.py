"""One HTML file that shows a cluster in any browser, without a network."""

import base64
import html
import importlib.resources
import itertools
import json
import string
import warnings
from typing import IO

import numpy as np

from jaxdla.drawing.colours import is_dark, make_palette, shade_ranks
from jaxdla.drawing.scene import FRACTAL_DIMENSIONS, make_scene
from jaxdla.exports.job import Job

MAX_PARTICLES = 1_000_000
PAGE_WHITE = (255, 255, 255)  # behind a transparent background


def write_viewer(file: IO[bytes], job: Job) -> None:
    scene = make_scene(job.specimen, job.look)
    middle, stride = scene.frame.mean(axis=0), -(-scene.count_with_scenery // MAX_PARTICLES)
    points, shades, passed = [], [], 0
    for block in itertools.chain(scene.scenery_blocks(), scene.blocks()):
        kept = slice(-passed % stride, None, stride)
        points.append((block.points[:, kept].T - middle).astype("<f4").tobytes())
        shades.append(block.shades[kept].tobytes())
        passed += len(block.shades)
    note = f"Thinned to 1 particle in {stride:,}, to stay smooth." * (stride > 1)
    if note:
        warnings.warn(
            f"the viewer is thinned to 1 of every {stride:,} particles, to stay smooth; "
            "--crop or --particles shows a part in full.",
            stacklevel=1,
        )
    palette = make_palette(job.look.colormap, job.look.background)
    backdrop = palette.backdrop[:3] if palette.backdrop[3] else PAGE_WHITE
    cluster = {
        "dimension": scene.dimension,
        "mass": scene.count,
        "scenery": -(-(scene.count_with_scenery - scene.count) // stride),
        "tempo": 1 if job.specimen.width else 2,
        "ordered": job.specimen.ordered,
        "stride": stride,
        "fractalDimension": FRACTAL_DIMENSIONS[scene.dimension],
        "faces": np.pad(scene.grain.normals, [(0, 0), (0, 3 - scene.dimension)]).tolist() if stride == 1 else [],
        "view": job.look.angles(),
        "colours": palette.colours[:, :3].tolist(),
        "ranks": shade_ranks(scene.shading.highest_on_top).tolist(),
        "backdrop": backdrop,
        "points": base64.b64encode(b"".join(points)).decode(),
        "shades": base64.b64encode(b"".join(shades)).decode(),
    }
    folder = importlib.resources.files(__package__)
    page = string.Template((folder / "viewer.html").read_text("utf-8")).substitute(
        title=html.escape(job.title),
        note=note,
        backdrop=" ".join(map(str, backdrop)),
        scheme="dark" if is_dark(backdrop) else "light",
        cluster=json.dumps(cluster),
        script=(folder / "viewer.js").read_text("utf-8"),
    )
    file.write(page.encode("utf-8", "replace"))  # A file's name need not be valid Unicode.
