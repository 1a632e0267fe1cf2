"""A deposit on a floor with periodic sides. Heights count from its base, the start's lowest row."""

import numpy as np

from jaxdla.analysis.blocks import BLOCK_SITES, blocks, check_sites
from jaxdla.analysis.columns import Table
from jaxdla.analysis.growth import mass_grid
from jaxdla.model.box import UP

DEPOSIT_COLUMNS = ("height", "mean_height", "roughness", "density")


def deposit_table(sites: np.ndarray, width: int, base: int = 0) -> Table:
    """Measure the first `mass` sites, for each mass of `mass_grid`. A batch is taken as by `growth_table`.

    The surface is the top site of each column, or the base. `height` is its greatest height, `mean_height` its mean and
    `roughness` its standard deviation. `density` is the frozen share of the sites from the base up to the surface.
    """
    sites = check_sites(sites, batched=True)
    batch = sites if sites.ndim == 3 else sites[None]
    mass = mass_grid(batch.shape[1])
    together = max(1, BLOCK_SITES // max(batch.shape[1], width))
    parts = [_measure(batch[first : first + together], width, base, mass) for first in range(0, len(batch), together)]
    columns = np.concatenate(parts, axis=1).reshape(-1, *sites.shape[:-2], len(mass))
    return {"mass": mass} | dict(zip(DEPOSIT_COLUMNS, columns, strict=True))


def profile_table(sites: np.ndarray, width: int, top: int, base: int = 0) -> Table:
    """The `density` of the rows up to each `height`, from the one before. There are ten a decade, from 1 to `top`."""
    heights = mass_grid(top)
    counts = np.zeros(len(heights) + 2, np.int64)  # The first is at or below the base, and the last above the top.
    for block in blocks(check_sites(sites)):
        counts += np.bincount(np.searchsorted(np.append(0, heights), block[:, UP] - base), minlength=len(counts))
    return {"height": heights, "density": counts[1:-1] / (width * np.diff(heights, prepend=0))}


def _measure(batch: np.ndarray, width: int, base: int, mass: np.ndarray) -> np.ndarray:
    surface, filled = np.zeros((len(batch), width), np.int64), np.zeros(len(batch), np.int64)
    firsts, rows = np.arange(0, surface.size, width)[:, None], []
    for first, last in zip([0, *mass[:-1]], mass, strict=True):
        for block in blocks(batch[:, first:last]):
            heights = block[..., UP].astype(np.int64) - base
            np.maximum.at(surface.reshape(-1), (firsts + block[..., 0] % width).ravel(), heights.ravel())
            filled += (heights >= 0).sum(axis=1)
        mean = surface.mean(axis=1)
        rows.append([surface.max(axis=1), mean, surface.std(axis=1), filled / (width * (mean + 1))])
    return np.moveaxis(np.array(rows), 0, -1)
