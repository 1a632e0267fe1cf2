"""A deposit that is far taller than wide, or wider than tall, is cut into strips that are set like lines of text."""

import dataclasses
import math

import numpy as np

from jaxdla.drawing.canvas import MARGIN
from jaxdla.drawing.scene import Points, Scene, Widths

MAX_ASPECT = {0: 24, 1: 5}  # By the long axis. A picture is better wide than tall.
MAX_STRIPS = 16  # More would each be too narrow to show anything.
GAP, LEAST_GAP = 0.25, 3  # between strips: as a share of their breadth, and in sites


def folded(scene: Scene) -> tuple[Scene, str]:
    """The scene in strips, if it needs them, and then a sentence that says so."""
    low, high = scene.frame + np.array([[-0.5], [0.5]]) / scene.diameter
    along = int(np.argmax(high - low))
    length, breadth = (high - low)[[along, 1 - along]].tolist()
    if length <= MAX_ASPECT[along] * breadth:
        return scene, ""
    pitch = breadth + max(LEAST_GAP, round(GAP * breadth))
    needed = math.ceil(math.sqrt(length / pitch))
    count = min(needed, MAX_STRIPS)
    strip = math.ceil(length / needed) if count == needed else round(count * pitch)
    period = strip if count == needed else math.ceil((length - strip) / (count - 1))
    way = 1 if along else -1  # Columns run to the right, and rows downwards.

    def moved(points: Points) -> Points:
        number, result = (points[along] - low[along]) // period, points.copy()
        result[along] -= number * period
        result[1 - along] += way * number * pitch
        return result

    def shows(points: Points, _widths: Widths | float) -> np.ndarray:
        offsets = points - low[:, None]
        return (offsets[along] % period < strip) & ((offsets >= 0) & (points < high[:, None])).all(axis=0)

    box = np.array([low, high])
    box[1, along] = low[along] + strip
    box[along, 1 - along] += way * (count - 1) * pitch
    box += np.array([[-1], [1]]) * math.ceil(MARGIN * strip)
    spacing = "" if count == needed else f", one for every {period * scene.diameter:,.0f}"
    note = (
        f"the deposit is drawn as {count} strips of {strip * scene.diameter:,.0f} {'rows' if along else 'columns'}"
        f"{spacing}, from {'left to right' if along else 'top to bottom'}; --crop draws any part in one piece."
    )
    return dataclasses.replace(scene.where(shows), moved=moved, crop=box), note
