"""Walk-to-square by image charges: the Madelung sum of Loh (arXiv:1407.2586), a check on `square_law`."""

import math

import numpy as np

from jaxdla.theory.line import line_law

# Euler's transformation of an alternating series gains a bit with each term.
_IMAGES = 60


def madelung_chance(half_side: int, offset: int) -> float:
    """The chance of meeting a given side of the square at this offset from the side's middle.

    The walker's images form a chequerboard of charges. Each pairs with its mirror image in the side's
    line, which makes the sum an alternating one over walk-to-line laws.
    """
    index = np.arange(_IMAGES)
    taper = [sum(math.comb(_IMAGES, j) for j in range(k + 1, _IMAGES + 1)) / 2**_IMAGES for k in range(_IMAGES)]
    weights = (-1) ** index * np.array(taper)
    columns = np.arange(1 - _IMAGES, _IMAGES)[:, None]
    laws = line_law(offset - 2 * half_side * columns, half_side * (2 * index + 1))
    return math.fsum((weights[np.abs(columns)] * weights * laws).ravel())
