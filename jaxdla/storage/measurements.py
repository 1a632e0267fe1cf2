"""What is kept of every cluster of an ensemble, whether or not its sites are: a row of clusters.npy."""

import hashlib

import numpy as np

from jaxdla.analysis.growth import Table, growth_table, mass_grid
from jaxdla.model.settings import Model
from jaxdla.storage.record import Record

# Of `growth_table`. They are part of format 1; a later format lists its own in the record.
_COLUMNS = ("radius_of_gyration", "beta", "max_radius", "principal_ratio", "cos_2phi", "sin_2phi", "cos_4phi")


def measure(sites: np.ndarray, model: Model) -> Table:
    return growth_table(sites, model.centre, space=model.geometry)


def row_dtype(record: Record, mass: int) -> np.dtype:
    """The arrivals, the SHA-256 of the sites, and each column's values by mass."""
    columns = [(name, "<f8", mass_grid(mass).shape) for name in record.get("columns", _COLUMNS)]
    return np.dtype([("arrivals", "<u8"), ("sha256", "u1", (32,)), *columns])


def make_rows(sites: np.ndarray, arrivals: np.ndarray, model: Model, dtype: np.dtype) -> np.ndarray:
    rows, columns = np.empty(len(sites), dtype), {"arrivals": arrivals, "sha256": site_digests(sites)}
    columns |= measure(sites, model)
    for name in dtype.names or ():
        rows[name] = columns[name]
    return rows


def growth_of(rows: np.ndarray, mass: int) -> Table:
    """The rows as a `growth_table` of a batch."""
    return {"mass": mass_grid(mass)} | {name: rows[name] for name in (rows.dtype.names or ())[2:]}


def site_digests(sites: np.ndarray) -> np.ndarray:
    """The SHA-256 of each cluster, as rows of 32 bytes: what a run of that cluster alone would record."""
    clusters = np.ascontiguousarray(sites, sites.dtype.newbyteorder("<"))
    return np.frombuffer(b"".join([hashlib.sha256(each).digest() for each in clusters]), np.uint8).reshape(-1, 32)
