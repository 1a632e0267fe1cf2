"""How hard a start is to find. In space a walker that is launched at a distance r arrives with chance capacity / r."""

import numpy as np

from jaxdla.model.geometry import Geometry

SITE_CAPACITY = 1.0  # the radius of a ball that is as easy to hit as one site and its nearest neighbours
_SAMPLE = 400
_PASSES = 12
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no start's rows


def launches_to_find(geometry: Geometry, start: np.ndarray, radius: float) -> float:
    """About how many launches at `radius` a walker needs to touch the start. In the plane nearly every one does."""
    return 1.0 if geometry.dimension == 2 else max(1.0, radius / capacity(geometry, start))


def capacity(geometry: Geometry, start: np.ndarray) -> float:
    """The radius of a ball as easy to hit, within a tenth or so: the charge that brings each site to potential 1."""
    if len(start) > _SAMPLE:
        sample = start[np.unique((np.arange(_SAMPLE) * _GOLDEN_RATIO % 1 * len(start)).astype(np.int64))]
    else:
        sample = start
    squares = geometry.squared_length([values[:, None] - values for values in sample.T.astype(np.float64)])
    potentials = 1 / np.sqrt(squares + SITE_CAPACITY**2)
    potentials[np.diag_indices(len(sample))] *= len(sample) / len(start)  # a charge is shared by all it stands for
    charges = np.ones(len(sample))
    for _ in range(_PASSES):
        charges /= (potentials * charges).sum(axis=1)
    return float(charges.sum())
