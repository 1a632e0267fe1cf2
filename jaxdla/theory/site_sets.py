"""Small sets of lattice sites, as (n, 2) int64 arrays of x and y, however far apart they lie."""

import numpy as np
from jaxtyping import Bool, Int64
from scipy import ndimage

from jaxdla.machine import require_memory
from jaxdla.model.geometry import Rule

Sites = Int64[np.ndarray, "_ 2"]

STEPS: Rule = ((1, 0), (0, 1), (-1, 0), (0, -1))
# The flood fill holds an int32 label and a few masks for each cell.
BYTES_PER_CELL = 8


def _keys(sites: Sites) -> Int64[np.ndarray, " _"]:
    """One integer a site, ordered by y and then x. Coordinates must fit in 32 bits."""
    return (sites[:, 1] << 32) + sites[:, 0]


def unique(sites: Sites) -> Sites:
    """The sites once each, by y and then x."""
    return sites[np.unique(_keys(sites), return_index=True)[1]]


def among(sites: Sites, others: Sites) -> Bool[np.ndarray, " _"]:
    """Which of `sites` are also in `others`."""
    return np.isin(_keys(sites), _keys(others))


def sticky_sites(frozen: Sites, rule: Rule) -> Sites:
    """The unfrozen sites that `rule` makes sticky, by y and then x."""
    shifted = (frozen + offset for offset in rule)
    return unique(np.concatenate([sites[~among(sites, frozen)] for sites in shifted]))


def reachable(sites: Sites, walls: Sites, source: Sites | None) -> Bool[np.ndarray, " _"]:
    """Which of `sites` a walker can step onto, from one site or from infinity, without passing through `walls`."""
    if source is not None and among(source, walls)[0]:
        return among(sites, source)
    groups = [sites, walls] if source is None else [sites, walls, source]
    points = np.concatenate(groups)
    squeezed = np.stack([_squeeze(points[:, 0]), _squeeze(points[:, 1])])
    site_cells, wall_cells, source_cell = np.split(squeezed, np.cumsum([len(sites), len(walls)]), axis=1)
    width, height = (int(size) for size in squeezed.max(axis=1) + 2)
    require_memory(BYTES_PER_CELL * width * height, f"The exact solution for {len(walls):,} sites")
    is_open = np.ones((width, height), bool)
    is_open[tuple(wall_cells)] = False
    labels = ndimage.label(is_open)[0]
    region = labels == (labels[0, 0] if source is None else labels[tuple(source_cell)])
    return ndimage.binary_dilation(region)[tuple(site_cells)]


def _squeeze(values: Int64[np.ndarray, " n"]) -> Int64[np.ndarray, " n"]:
    """Renumber from 1 with each run of empty rows shrunk to one, which keeps what is connected to what."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.cumsum(np.minimum(np.diff(distinct, prepend=distinct[0] - 1), 2))[which]
