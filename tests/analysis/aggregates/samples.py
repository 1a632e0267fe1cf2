"""Aggregates whose sizes are known."""

import numpy as np
from PIL import Image

from jaxdla.analysis.specimen import as_specimen
from jaxdla.readers import FileCluster
from tests.analysis import fractals


def aggregate(positions, radii=None, box=None, ordered=False):
    """As it would be read from a file."""
    positions = np.array(positions, float)
    radii = None if radii is None else np.broadcast_to(np.array(radii, float), len(positions))
    return as_specimen(FileCluster(positions, None, ordered, "", radii, None if box is None else np.array(box, float)))


def rod(mass, y=0, dimension=3):
    """The centres of touching particles of radius 1, along x."""
    return np.array([(2 * n, y, 0)[:dimension] for n in range(mass)], float)


def cross(levels, dimension=2):
    """Vicsek's cross: a connected tree of known dimension."""
    return fractals.self_similar(fractals.plus(dimension), 3, levels)[0]


def picture_of(mask, path):
    Image.fromarray(np.pad(np.where(mask, 0, 255).astype(np.uint8), 3, constant_values=255)).save(path)
    return path


def mask_of(sites, pixels=1):
    sites = sites - sites.min(axis=0)
    mask = np.zeros(sites.max(axis=0) + 1, bool)
    mask[*sites.T] = True
    return mask.repeat(pixels, axis=0).repeat(pixels, axis=1)
