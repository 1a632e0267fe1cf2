"""What every result offers beyond its sites, whether it is one cluster or many, in memory or in a folder."""

import functools
import io
from typing import Any

import numpy as np
from jaxtyping import Float64, Int32

from jaxdla.errors import InputError
from jaxdla.machine import require_memory
from jaxdla.model.settings import Model

NOTEBOOK_PIXELS = 640


class Views:
    """For a class with `sites` and a `model`. An ensemble's views have a leading axis."""

    sites: Any
    model: Any

    @functools.cached_property
    def positions(self) -> Float64[np.ndarray, "*clusters mass dimension"]:
        """Cartesian coordinates, in which neighbours are 1 apart."""
        sites = self._all_sites("positions")
        require_memory(8 * sites.size, f"Keeping the positions of {sites[..., 0].size:,} sites")
        return self.model.geometry.positions(sites)

    @functools.cached_property
    def parents(self) -> Int32[np.ndarray, "*clusters mass"]:
        """For each site, the index of the earliest one that made it sticky, or the one it touched; -1 for the start."""
        from jaxdla.analysis.specimen import members

        sites = self._all_sites("parents")
        require_memory(4 * sites[..., 0].size, f"Keeping the parents of {sites[..., 0].size:,} sites")
        found = np.empty(sites.shape[:-1], np.int32)
        for row, member in zip(np.atleast_2d(found), members(self), strict=True):
            row[member.mass :] = member.parents_by_rule(row[: member.mass])[-1]  # padded, as the sites are
        return found

    def _repr_png_(self) -> bytes | None:
        """A notebook shows this: the cluster, or an ensemble's first."""
        from jaxdla.analysis.specimen import as_specimen

        return png_of(as_specimen(self).sites, self.model, NOTEBOOK_PIXELS)

    def _all_sites(self, wanted: str) -> np.ndarray:
        if self.sites is None:
            raise InputError(f"the ensemble was grown without its sites, so it has no {wanted}; grow it with --sites.")
        return self.sites


def png_of(sites: np.ndarray, model: Model, size: int | None = None) -> bytes:
    from jaxdla.drawing.picture import render_grown

    return as_png(render_grown(sites, model, size))


def as_png(picture: Any) -> bytes:
    picture.save(file := io.BytesIO(), format="PNG", compress_level=3)  # A little larger than the default, and faster.
    return file.getvalue()
