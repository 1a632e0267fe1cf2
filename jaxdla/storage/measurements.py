"""What is kept of every cluster of an ensemble, whether or not its sites are: a row of clusters.npy.

The members of an *uneven* ensemble may end at different masses. `particles` is then only a bound, or None.
"""

import hashlib

import numpy as np

from jaxdla.analysis.columns import Table
from jaxdla.analysis.groups import columns_of, measure
from jaxdla.analysis.growth import at_masses, mass_grid
from jaxdla.model.limits import MAX_MASS
from jaxdla.model.settings import Model
from jaxdla.storage.record import Record

__all__ = ["columns_of", "growth_of", "make_rows", "measure", "row_dtype", "site_digests"]

# Of `growth_table`. They are part of format 1; a later format lists its own in the record.
_COLUMNS = ("radius_of_gyration", "beta", "max_radius", "principal_ratio", "cos_2phi", "sin_2phi", "cos_4phi")


def row_dtype(record: Record, particles: int | None, uneven: bool = False) -> np.dtype:
    """The arrivals, the sites' SHA-256, where and why an uneven member ended, and each column's values by mass."""
    columns = [(name, "<f8", _grid(particles).shape) for name in record.get("columns", _COLUMNS)]
    end = [("mass", "<u8"), ("ending", "u1")] * uneven
    return np.dtype([("arrivals", "<u8"), ("sha256", "u1", (32,)), *end, *columns])


def make_rows(
    sites: np.ndarray,
    arrivals: np.ndarray,
    model: Model,
    dtype: np.dtype,
    particles: int | None = None,
    masses: np.ndarray | None = None,
    endings: np.ndarray | None = None,
) -> np.ndarray:
    """With `masses`, the sites may be padded to any length, and a member's values beyond its mass are NaN."""
    rows, growth = np.empty(len(sites), dtype), measure(sites, model)
    if masses is not None:
        growth = at_masses(growth, _grid(particles), masses)
    columns = growth | {"arrivals": arrivals, "sha256": site_digests(sites, masses), "mass": masses, "ending": endings}
    for name in dtype.names or ():
        rows[name] = columns[name]
    return rows


def growth_of(rows: np.ndarray, particles: int | None) -> Table:
    """The rows as a `growth_table` of a batch."""
    names = [name for name in rows.dtype.names or () if rows.dtype[name].base.kind == "f"]
    return {"mass": _grid(particles)} | {name: rows[name] for name in names}


def site_digests(sites: np.ndarray, masses: np.ndarray | None = None) -> np.ndarray:
    """The SHA-256 of each cluster, as rows of 32 bytes: what a run of that cluster alone would record."""
    clusters = np.ascontiguousarray(sites, sites.dtype.newbyteorder("<"))
    ends = [None] * len(sites) if masses is None else np.asarray(masses).tolist()
    digests = [hashlib.sha256(each[:end]).digest() for each, end in zip(clusters, ends, strict=True)]
    return np.frombuffer(b"".join(digests), np.uint8).reshape(-1, 32)


def _grid(particles: int | None) -> np.ndarray:
    return mass_grid(MAX_MASS if particles is None else particles)
