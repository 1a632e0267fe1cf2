"""Going through a site list in blocks, so that a memory-mapped one never becomes resident."""

import mmap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from jaxdla.errors import InputError
from jaxdla.model.geometry import SQUARE, Geometry, find_geometry

BLOCK_SITES = 2**15  # a block's float64 temporaries stay in the second-level cache
# A page fault may map a whole huge page, reaching back into what was already released.
RELEASE_MARGIN_BYTES = 2**21


def geometry_of(space: Any) -> Geometry | None:
    """The geometry that a measurement's `space` names. None stands for Cartesian coordinates off any lattice."""
    return None if space is None else find_geometry(space)


def check_sites(sites: Any, geometry: Geometry | None = SQUARE, *, batched: bool = False) -> np.ndarray:
    """`sites` as an array (N, d), or also (B, N, d) if `batched`, without copying it. A geometry's are integers."""
    array = np.asarray(sites)
    dimensions, kinds = ((geometry.dimension,), "iu") if geometry else ((2, 3), "iuf")
    shaped = array.ndim in ((2, 3) if batched else (2,)) and array.shape[-1] in dimensions
    if not shaped or array.size == 0 or array.dtype.kind not in kinds:
        columns = " or ".join(map(str, dimensions))
        shapes = f"(N, {columns})" + f" or (clusters, N, {columns})" * batched
        expected = f"integer array {shapes} in the space {geometry.name}" if geometry else f"real array {shapes}"
        raise InputError(f"sites must be a non-empty {expected}, not {array.dtype} {array.shape}.")
    return array


def blocks(sites: np.ndarray, size: int = BLOCK_SITES) -> Iterator[np.ndarray]:
    """Consecutive views of at most `size` sites. If they map a file, each one's pages are released after use."""
    sites = np.asarray(sites)
    mapping = _releasable_mapping(sites)
    for first in range(0, sites.shape[-2], size):
        block = sites[..., first : first + size, :]
        yield block
        if mapping is not None:
            _release(mapping, block)


def numbered_blocks(sites: np.ndarray, size: int = BLOCK_SITES) -> Iterator[tuple[int, np.ndarray]]:
    """Each block with the index of its first site."""
    return ((number * size, block) for number, block in enumerate(blocks(sites, size)))


def position_blocks(
    sites: np.ndarray, geometry: Geometry | None, centre: Sequence[float] | None = None, size: int = BLOCK_SITES
) -> Iterator[tuple[int, np.ndarray]]:
    """`numbered_blocks` as float64 Cartesian positions, measured from `centre`, which is in the sites' coordinates."""
    dimension = sites.shape[-1]
    origin = np.zeros(dimension) if centre is None else np.asarray(centre, np.float64)
    if origin.shape != (dimension,):
        raise InputError(f"centre must have {dimension} coordinates, as the sites do, not {centre!r:.60}.")
    # Each coordinate is kept consecutive, since NumPy is many times slower along an axis of length 2 or 3.
    scratch = np.moveaxis(np.empty((dimension, *sites[..., :size, 0].shape)), 0, -1)
    for first, block in numbered_blocks(sites, size):
        offsets = scratch[..., : block.shape[-2], :]
        for axis in range(dimension):
            np.subtract(block[..., axis], origin[axis], out=offsets[..., axis], dtype=np.float64)
        yield first, geometry.positions(offsets) if geometry else offsets.copy(order="K")


def bounding_box(sites: np.ndarray) -> tuple[Any, ...]:
    """The least value of each coordinate, then the greatest of each."""
    columns = (np.ascontiguousarray(block.T) for block in blocks(sites))  # min and max need consecutive values
    lows, highs = zip(*((each.min(axis=1), each.max(axis=1)) for each in columns), strict=True)
    return (*np.min(lows, axis=0).tolist(), *np.max(highs, axis=0).tolist())


def _releasable_mapping(array: Any) -> mmap.mmap | None:
    """The file mapping behind `array`, unless it is copy-on-write: releasing that would undo the caller's changes."""
    while isinstance(array, np.ndarray):
        if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap):
            return array.base if array.mode != "c" and hasattr(mmap, "MADV_DONTNEED") else None
        array = array.base
    return None


def _release(mapping: mmap.mmap, block: np.ndarray) -> None:
    origin = np.frombuffer(mapping, np.uint8).ctypes.data
    low, high = byte_bounds(block)
    start = max(0, low - origin - RELEASE_MARGIN_BYTES) // mmap.PAGESIZE * mmap.PAGESIZE
    mapping.madvise(mmap.MADV_DONTNEED, start, high - origin - start)
