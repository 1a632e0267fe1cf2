"""A picture that follows a cluster while it grows."""

import dataclasses
import time
from collections.abc import Callable

import numpy as np
from PIL import Image

from jaxdla.analysis.blocks import blocks
from jaxdla.drawing.picture import render_grown
from jaxdla.drawing.scene import stand_in_diameter
from jaxdla.model.settings import Model

TIME_SHARE = 0.05
MAX_SAMPLE = 2**21  # sites; a picture of half as many looks like the whole cluster's
SIZE = 900
# A rough cost of a picture, by dimension. From the second on, it is scaled by what the one before took.
FIXED_SECONDS = {2: 0.25, 3: 1.5}
SECONDS_PER_SITE = {2: 3e-7, 3: 3e-6}
SAFETY = 1.3


class LivePicture:
    """Keeps an even sample of the sites, and hands `show` a picture of it whenever there is time for one.

    Sampling, drawing and `show` together take at most `TIME_SHARE` of the time since it was made, as far as each
    picture's cost can be told from the one before.
    """

    def __init__(
        self, show: Callable[[Image.Image], None], model: Model, *, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._show, self._model, self._clock = show, model, clock
        self._sample: list[np.ndarray] = []  # every `_stride`th site
        self._stride, self._mass = 1, 0
        self._began, self._spent = clock(), 0.0
        self._slowness = 1.0  # the last picture's cost, as a multiple of its estimate

    def add(self, sites: np.ndarray) -> None:
        """Takes the next sites in order of arrival, beginning with the start's. They are copied, and may be a map."""
        began = self._clock()
        for block in blocks(sites):
            self._sample.append(block[-self._mass % self._stride :: self._stride].copy())
            self._mass += len(block)
            while self._mass > MAX_SAMPLE * self._stride:
                self._sample, self._stride = [np.concatenate(self._sample)[::2].copy()], 2 * self._stride
        self._spent += self._clock() - began

    def refresh(self) -> bool:
        """Shows a picture of all that was added, unless that would take more than its share of the time."""
        dimension, began = self._model.geometry.dimension, self._clock()
        estimate = FIXED_SECONDS[dimension] + SECONDS_PER_SITE[dimension] * self._mass / self._stride
        if not self._mass or self._spent + SAFETY * self._slowness * estimate > TIME_SHARE * (began - self._began):
            return False
        self._sample = [np.concatenate(self._sample)]
        diameter = None if self._stride == 1 else stand_in_diameter(self._stride, dimension)
        sampled = dataclasses.replace(self._model, start=self._model.start[:: self._stride])
        self._show(render_grown(self._sample[0], sampled, SIZE, diameter))
        cost = self._clock() - began
        self._spent, self._slowness = self._spent + cost, cost / estimate
        return True
