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
from jaxdla.drawing.scene import FRACTAL_DIMENSIONS, Block, Scene, Widths, joined_blocks, make_scene
from jaxdla.exports.job import Job

MAX_PARTICLES = 1_000_000
PAGE_WHITE = (255, 255, 255)  # behind a transparent background
SCRIPTS = ("cluster.js", "view.js", "painting.js", "controls.js")  # Each uses those before it.
SCENERY_RATIO = 1.6  # Walls and sources that span more than this many clusters are found by zooming out.
SIZES_PER_OCTAVE, MOST_SIZES = 32, 256  # Particles' own widths are rounded to a ladder, and take a byte each.


def write_viewer(file: IO[bytes], job: Job) -> None:
    scene = make_scene(job.specimen, job.look)
    frame, stride = scene.framing(SCENERY_RATIO), -(-scene.count_with_scenery // MAX_PARTICLES)
    shown, start_mass = _thinned(scene, stride)
    scenery = scene.count_with_scenery - scene.count
    scenery_shown, fixed_shown = (-(-count // stride) for count in (scenery, scenery + start_mass))
    widths, sizes = _size_ladder(shown.widths)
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
        "startMass": start_mass,
        "scenery": scenery_shown,
        "start": fixed_shown - scenery_shown,
        "sides": (frame[1] - frame[0] + 1).tolist(),
        "deposit": bool(job.specimen.width) and scene.dimension == 2,
        "tempo": 1 if job.specimen.width else 2,
        "ordered": job.specimen.ordered,
        "stride": stride,
        "fractalDimension": FRACTAL_DIMENSIONS[scene.dimension],
        "faces": np.pad(scene.grain.normals, [(0, 0), (0, 3 - scene.dimension)]).tolist() if stride == 1 else [],
        "view": job.look.angles(),
        "colours": palette.colours[:, :3].tolist(),
        "ranks": shade_ranks(scene.shading.highest_on_top).tolist(),
        "backdrop": backdrop,
        "points": _encoded((shown.points.T - frame.mean(axis=0)).astype("<f4")),
        "shades": _encoded(shown.shades),
        "widths": widths.tolist(),
        "sizes": _encoded(sizes),
    }
    folder = importlib.resources.files(__package__) / "viewer_page"
    page = string.Template((folder / "page.html").read_text("utf-8")).substitute(
        title=html.escape(job.title),
        note=note,
        backdrop=" ".join(map(str, backdrop)),
        scheme="dark" if is_dark(backdrop) else "light",
        cluster=json.dumps(cluster),
        script="\n".join((folder / name).read_text("utf-8") for name in SCRIPTS),
    )
    file.write(page.encode("utf-8", "replace"))  # A file's name need not be valid Unicode.


def _thinned(scene: Scene, stride: int) -> tuple[Block, int]:
    """Every `stride`th of the scenery's sites and the particles; and the mass of the start, before thinning."""
    kept, passed = [], 0
    for block in itertools.chain(scene.scenery_blocks(), scene.blocks()):
        kept.append(block.part(np.arange(-passed % stride, len(block.shades), stride)))
        passed += len(block.shades)
    return joined_blocks(kept), sum(len(block.indices) for block in scene.blocks(0, scene.specimen.start_mass))


def _size_ladder(widths: Widths | None) -> tuple[np.ndarray, np.ndarray]:
    """Some widths, and for each particle the index of the nearest; no indices if all are 1 wide."""
    if widths is None:
        return np.ones(1), np.empty(0, np.uint8)
    octaves = np.log2(widths / widths.min())
    step = max(1 / SIZES_PER_OCTAVE, octaves.max() / (MOST_SIZES - 1))
    sizes = np.rint(octaves / step).astype(np.uint8)
    return widths.min() * 2 ** (step * np.arange(int(sizes.max()) + 1)), sizes


def _encoded(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()
