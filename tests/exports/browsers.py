"""Finding a browser, and what the viewer's page must look like in any."""

import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image

PHONES = [(320, 568), (360, 640), (390, 844), (844, 390)]
FINGER = 44  # pixels
BOXES = """Object.fromEntries(["header", "canvas", "footer", "#growth", "#mass", "#play", "#reset"].map((name) => {
  const box = document.querySelector(name).getBoundingClientRect(), spill = document.querySelector(name).scrollWidth;
  return [name, [box.left, box.top, Math.max(box.right, box.left + spill - 1), box.bottom]];
}))"""


def find_program(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"this test needs {names[0]} on the PATH")
    return path


def red_pixels(screenshot):
    """Their x and y."""
    red, green, _ = np.moveaxis(np.asarray(Image.open(io.BytesIO(screenshot)).convert("RGB"), int), 2, 0)
    return np.argwhere((red > 60) & (green < 20))[:, ::-1]


def check_layout(boxes, ink, width, height):
    """`boxes` is the value of `BOXES`, and `ink` is of a cluster that is about as wide as it is tall."""
    for left, top, right, bottom in boxes.values():
        assert 0 <= left < right <= width
        assert 0 <= top < bottom <= height + 0.01
    left, top, right, bottom = boxes["#growth"]
    assert right - left > 0.6 * width
    assert bottom - top >= FINGER
    assert boxes["#play"][2] <= boxes["#mass"][0]
    clear_top, clear_bottom = boxes["header"][3], boxes["footer"][1]
    assert clear_bottom - clear_top > 0.65 * height
    assert (ink.min(axis=0) > (1, clear_top + 1)).all()
    assert (ink.max(axis=0) < (width - 2, clear_bottom - 2)).all()
    assert np.ptp(ink, axis=0).max() > 0.85 * min(width, clear_bottom - clear_top)
