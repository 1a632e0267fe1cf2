"""A box whose opposite sides are joined along some of its axes."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool, Float64, Int, Real

if TYPE_CHECKING:
    from scipy.spatial import KDTree

UP = -1  # The axis of heights, in two dimensions and in three.


@dataclasses.dataclass(frozen=True)
class Box:
    """A period for each Cartesian axis, and 0 for an axis that is open. Along a periodic axis it runs from 0."""

    periods: tuple[float, ...]

    @classmethod
    def of(cls, periods: Iterable[float] | None) -> "Box | None":
        """The box with these periods, or None if no axis has one."""
        values = () if periods is None else tuple(map(float, periods))
        return cls(values) if any(values) else None

    @classmethod
    def over_floor(cls, width: float, dimension: int) -> "Box":
        """The box of a deposit: every axis but the last has the period `width`."""
        return cls((float(width),) * (dimension - 1) + (0.0,))

    @property
    def is_periodic(self) -> Bool[np.ndarray, " dimension"]:
        return np.array(self.periods) > 0

    @property
    def shortest_period(self) -> float:
        return min(period for period in self.periods if period)

    def wrap(self, positions: Real[np.ndarray, "*points dimension"]) -> Float64[np.ndarray, "*points dimension"]:
        """Each point's image inside the box."""
        wrapped = np.array(positions, np.float64)
        for axis, period in enumerate(self.periods):
            if period:
                values = wrapped[..., axis] % period
                wrapped[..., axis] = np.where(values < period, values, 0)  # A tiny negative number rounds up to it.
        return wrapped

    def crossings(self, offsets: Real[np.ndarray, "*offsets dimension"]) -> Int[np.ndarray, "*offsets dimension"]:
        """By how many periods each offset exceeds the short way round."""
        return np.rint(offsets / np.where(self.is_periodic, self.periods, np.inf)).astype(np.int32)

    def displacements(
        self, offsets: Real[np.ndarray, "*offsets dimension"]
    ) -> Float64[np.ndarray, "*offsets dimension"]:
        """The differences between positions, taken the short way round."""
        return offsets - self.crossings(offsets) * np.array(self.periods)


def search_tree(
    positions: Real[np.ndarray, "points dimension"], leaf_size: int = 16, box: Box | None = None
) -> "KDTree":
    """SciPy's k-d tree, built the quick way. With a `box` it finds neighbours across the periodic sides."""
    from scipy.spatial import KDTree  # slow to import, and growing a cluster does not need it

    inside, periods = (box.wrap(positions), box.periods) if box else (positions, None)
    return KDTree(inside, leafsize=leaf_size, balanced_tree=False, compact_nodes=False, boxsize=periods)
