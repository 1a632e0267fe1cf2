"""Orbits: the sets of sites that a lattice's symmetries map onto each other. One site stands for each."""

import functools
import math

import numpy as np
from jaxtyping import Int64

from jaxdla.model.geometry import Geometry

Sites = Int64[np.ndarray, "*sites dimension"]

_COORDINATE_BITS = 15  # of a key: no table or solve reaches 2**14 sites from the origin


def orbit_keys(geometry: Geometry, sites: Sites) -> Int64[np.ndarray, "*sites"]:
    """One integer for each site's orbit: the largest of its images' keys."""
    return functools.reduce(np.maximum, (sites @ weights for weights in _key_weights(geometry)))


def orbit_sizes(geometry: Geometry, sites: Sites) -> Int64[np.ndarray, "*sites"]:
    """How many images each site has, itself included."""
    keys = sites @ _key_weights(geometry).T
    return len(geometry.symmetries) // (keys == keys[..., :1]).sum(axis=-1)


def shell(geometry: Geometry, least_square: int, beyond_square: int) -> Sites:
    """The site that stands for each orbit with least_square <= squared length < beyond_square, by rising key."""
    steps = np.array(geometry.steps)
    # The steps are isotropic, so they tell how far a coordinate can exceed the distance.
    bound = math.isqrt(beyond_square * geometry.dimension * int((steps**2).sum(axis=0).max()) // len(steps))
    rows = np.indices([2 * bound + 1] * (geometry.dimension - 1)).reshape(geometry.dimension - 1, -1).T - bound
    # The sites whose own key is the largest fill a wedge, so they are one run of each row.
    own = _key_weights(geometry)[0]
    low, high = np.full(len(rows), -bound), np.full(len(rows), bound)
    for *across, along in own - _key_weights(geometry):
        lead = rows @ across
        if along > 0:
            low = np.maximum(low, -(lead // along))
        else:
            high = np.minimum(high, lead // -along if along else np.where(lead < 0, -bound - 1, bound))
    lengths = np.maximum(high - low + 1, 0)
    last = np.arange(lengths.sum()) + np.repeat(high + 1 - np.cumsum(lengths), lengths)
    sites = np.column_stack([np.repeat(rows, lengths, axis=0), last])
    squares = geometry.squared_length(sites.T)
    sites = sites[(least_square <= squares) & (squares < beyond_square)]
    return sites[np.argsort(sites @ own)]


def find_orbits(geometry: Geometry, sites: Sites, listed: Sites) -> Int64[np.ndarray, "*sites"]:
    """Where each site's orbit is in `listed`, which is in the order of `shell`; len(listed) if it is not there."""
    keys, wanted = listed @ _key_weights(geometry)[0], orbit_keys(geometry, sites)
    places = np.searchsorted(keys, wanted)
    return np.where(keys.take(places, mode="clip") == wanted, places, len(listed))


def neighbours(geometry: Geometry, sites: Sites) -> Int64[np.ndarray, "steps n dimension"]:
    return sites + np.array(geometry.steps)[:, None]


@functools.cache
def _key_weights(geometry: Geometry) -> Int64[np.ndarray, "symmetries dimension"]:
    """A row for each image's key, the site's own first. Keys sort by the coordinates' sum, and then by each."""
    places = 1 << _COORDINATE_BITS * np.arange(geometry.dimension, -1, -1)
    return (places[0] + places[1:]) @ geometry.symmetries
