"""Which candidate freezes next, for one stage.

Each has a clock that rings after an exponential time, at the rate of its weight when the clock was set. Weights only
fall, so that rate bounds the present one. At a ring the site freezes with the ratio of the two as its chance, and
otherwise its clock is set again. So the first to freeze is chosen in proportion to the present weights, and only the
potentials of sites that ring are needed.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxdla.breakdown.basis import Work
from jaxdla.breakdown.conductor import Sketch
from jaxdla.breakdown.outline import Outline, Site
from jaxdla.breakdown.stream import LEAST_POTENTIAL, STAGE

LARGE = 768  # Earthed sites. From here on, reading the basis is slow enough to be shared.
MOST_AHEAD = 96


class Clock(NamedTuple):
    alarm: float
    site: Site
    hurdle: float  # The site freezes if its weight at the ring is above this.
    frozen: int  # How many of the stage's sites had frozen when its rate was its weight; -1 if it was only a bound.


def weights_of(potentials: np.ndarray, eta: float) -> list[float]:
    return (np.maximum(potentials, LEAST_POTENTIAL) ** eta).tolist()


class Race:
    """At eta = 0 there is no sketch, since every weight is 1."""

    def __init__(self, outline: Outline, sketch: Sketch | None, eta: float, uniforms: Iterator[float]) -> None:
        self._outline, self._sketch, self._eta, self._uniforms = outline, sketch, eta, uniforms
        self._clocks: list[Clock] = []
        self._time, self._frozen = 0.0, 0
        self._readings = 0  # Of the basis.

    def enter(self, site: Site, rate: float, is_weight: bool = True) -> None:
        """Sets a candidate's clock, with the next two random numbers."""
        alarm = self._time - math.log(next(self._uniforms)) / rate
        heapq.heappush(self._clocks, Clock(alarm, site, next(self._uniforms) * rate, self._frozen if is_weight else -1))

    def winner(self) -> Work[Site]:
        while True:
            clock = heapq.heappop(self._clocks)
            if clock.site not in self._outline.candidates:
                continue
            self._time = clock.alarm
            if clock.frozen == self._frozen or (weight := self.weights([clock.site])[0]) > clock.hurdle:
                return clock.site
            self.enter(clock.site, weight)
            yield

    def freeze(self, site: Site) -> Work[None]:
        new = self._outline.freeze(site)
        if self._sketch:
            if site not in self._sketch.prepared:
                yield from self._sketch.prepare([site, *self._likely_soon(self._sketch)])
                self._readings += 1
            self._sketch.earth(site)
        self._frozen += 1
        for candidate, weight in zip(new, self.weights(new), strict=True):
            self.enter(candidate, weight)

    def weights(self, sites: list[Site]) -> list[float]:
        return (
            weights_of(self._sketch.now.potentials(sites), self._eta) if self._sketch and sites else [1.0] * len(sites)
        )

    def _likely_soon(self, sketch: Sketch) -> list[Site]:
        """Sites whose clocks ring next, and would let them freeze as things stand. This only saves time.

        It looks a little further than a reading has lasted so far, which is not far when a few tips do all the growing.
        """
        if len(sketch.now.charges) < LARGE:
            return []
        lasted = (self._frozen + 4) / (self._readings + 1)
        count = min(int(3 * lasted) - 2, MOST_AHEAD, STAGE - 1 - self._frozen, len(self._clocks))
        soon = [heapq.heappop(self._clocks) for _ in range(count)]
        for clock in soon:
            heapq.heappush(self._clocks, clock)
        soon = [each for each in soon if each.site in self._outline.candidates and each.site not in sketch.prepared]
        weights = self.weights([clock.site for clock in soon])
        return [clock.site for clock, weight in zip(soon, weights, strict=True) if weight > clock.hurdle]
