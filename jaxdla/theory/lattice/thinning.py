"""The errors of a thinned law, in total variation, where the walk that goes on from it meets a sphere.

A jump is exact if that walk meets a larger sphere as a walk from the centre does; a launch, if it meets a smaller one
as a walk from infinity does.
"""

import itertools
import math

import numpy as np
from jaxtyping import Float64

from jaxdla.model.geometry import Geometry
from jaxdla.theory.lattice.jump_laws import Window
from jaxdla.theory.lattice.orbits import Sites

_NEWTON_STEPS = 12
_PROBES = 48  # points of the sphere, each of which stands for all its images
_PROBE_BITS = 10  # after the point: so few that squared distances are exact in float64, which keeps rounding near 1e-17


def thinning_error(geometry: Geometry, window: Window, spacing: int, radius: float) -> float:
    """What keeping only the nodes does to the law on the sphere of this radius, taken as flat; for spacings from 3.

    Thinning multiplies the smooth law by waves K, those of the coarse grid's reciprocal lattice. Each leaves a ripple
    on the sphere: the sum of the law over exp(i (K + q n) . x), where n is the normal and q makes that harmonic.
    """
    normals, steps = _directions(geometry.dimension), geometry.positions(geometry.steps) / spacing
    orders = [each for each in itertools.product((-1, 0, 1), repeat=geometry.dimension) if any(each)]
    waves = 2 * np.pi * np.array(orders) @ np.linalg.inv(geometry.basis).T  # lengths are in spacings
    waves = waves[(lengths := np.linalg.norm(waves, axis=1)) < 1.01 * lengths.min()]
    along = normals @ waves.T
    q = 1j * np.sqrt(lengths.min() ** 2 - along**2) - along  # the continuum's, from which Newton finds the lattice's
    rises = (normals @ steps.T)[:, None]
    for _ in range(_NEWTON_STEPS):
        phases = waves @ steps.T + q[..., None] * rises
        q -= 2 * (np.sin(phases / 2) ** 2).sum(axis=-1) / (np.sin(phases) * rises).sum(axis=-1)
    half_width, half_phases = (window.outer - window.inner) / 2, q[..., None] * rises / 2
    root = np.sqrt(window.beta**2 - (q * half_width) ** 2)
    transform = np.sinh(root) / root * window.beta / np.sinh(window.beta)  # the Kaiser window's, at q
    blur = (np.sin(half_phases) ** 2).sum(axis=-1) / (half_phases**2).sum(axis=-1)  # by the lattice's Laplacian
    decay = np.exp(-np.abs(q.imag * (radius / spacing - window.inner - half_width)))
    return float(np.linalg.norm(transform * blur * decay, axis=1).mean())


class Sweep:
    """Brownian motion from each orbit of nodes to a sphere about the origin that lies outside them all, or inside."""

    def __init__(self, geometry: Geometry, nodes: Sites, radius: int) -> None:
        images = (geometry.symmetries @ nodes.T).transpose(1, 0, 2).astype(np.float64)
        squares = geometry.squared_length(nodes.T)
        rows = []
        probes = radius * _directions(geometry.dimension) @ np.linalg.inv(geometry.basis)
        for probe in np.rint(probes * 2**_PROBE_BITS) / 2**_PROBE_BITS:
            own = geometry.squared_length(probe)
            apart = geometry.squared_length(images - probe[:, None, None])
            density, arriving = np.abs(own - squares) / apart, 1
            if geometry.dimension == 3:  # from outside, some walks never arrive
                density, arriving = density * np.sqrt(own / apart), np.minimum(np.sqrt(own / squares), 1)
            rows.append(density.mean(axis=0) - arriving)
        self._excess = np.array(rows)  # of each orbit's density on the sphere, over its mean

    def unevenness(self, chances: Float64[np.ndarray, " nodes"]) -> float:
        """How far from uniformly these chances, or these errors of chances, reach the sphere."""
        return float(np.mean([abs(math.fsum(row * chances)) for row in self._excess]) / 2)


def _directions(dimension: int) -> Float64[np.ndarray, "probes dimension"]:
    """Unit vectors that spread evenly, and miss the axes."""
    places = np.arange(_PROBES) + 0.5
    angles, heights = np.pi * (5**0.5 - 1) * places, places / _PROBES * (dimension - 2)
    widths = np.sqrt(1 - heights**2)
    return np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])[:, :dimension]
