"""What is kept of every cluster, whether or not its sites are: a row of clusters.npy."""

import hashlib

import numpy as np

from jaxdla.analysis.growth import Table, growth_table, mass_grid
from jaxdla.growing.task import Members
from jaxdla.model.settings import Model
from jaxdla.runs.folder import SITE_DTYPE

# Of `growth_table`. They are named here because they are part of the folder's format.
COLUMNS = ("radius_of_gyration", "beta", "max_radius", "principal_ratio", "cos_2phi", "sin_2phi", "cos_4phi")


def row_dtype(particles: int) -> np.dtype:
    """The arrivals, the SHA-256 of the sites, and each column's values by mass."""
    masses = len(mass_grid(particles))
    return np.dtype([("arrivals", "<u8"), ("sha256", "u1", (32,)), *((name, "<f8", (masses,)) for name in COLUMNS)])


def growth_of(rows: np.ndarray, particles: int) -> Table:
    """The rows as a `growth_table` of a batch."""
    return {"mass": mass_grid(particles)} | {name: rows[name] for name in COLUMNS}


def site_digests(sites: np.ndarray) -> np.ndarray:
    """The SHA-256 of each cluster, as rows of 32 bytes: what a run of that cluster alone would record."""
    clusters = np.ascontiguousarray(sites, SITE_DTYPE)
    return np.frombuffer(b"".join([hashlib.sha256(each).digest() for each in clusters]), np.uint8).reshape(-1, 32)


def measure(members: Members, model: Model) -> np.ndarray:
    rows = np.empty(len(members.sites), row_dtype(members.sites.shape[1]))
    columns = growth_table(members.sites, model.centre)
    columns |= {"arrivals": members.arrivals, "sha256": site_digests(members.sites)}
    for name in rows.dtype.names or ():
        rows[name] = columns[name]
    return rows
