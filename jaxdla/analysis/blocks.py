"""Going through a site list in blocks, so that a memory-mapped one never becomes resident."""

import mmap
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from jaxdla.errors import InputError

BLOCK_SITES = 2**15  # a block's float64 temporaries stay in the second-level cache
# A page fault may map a whole huge page, reaching back into what was already released.
RELEASE_MARGIN_BYTES = 2**21


def check_sites(sites: Any, *, batched: bool = False) -> np.ndarray:
    """`sites` as an integer array (N, 2), or also (B, N, 2) if `batched`, without copying it."""
    array = np.asarray(sites)
    shaped = array.ndim in ((2, 3) if batched else (2,)) and array.shape[-1] == 2
    if not shaped or array.size == 0 or array.dtype.kind not in "iu":
        shapes = "(N, 2) or (clusters, N, 2)" if batched else "(N, 2)"
        raise InputError(f"sites must be a non-empty integer array {shapes}, not {array.dtype} {array.shape}.")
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


def bounding_box(sites: np.ndarray) -> tuple[int, int, int, int]:
    """The least x and y, then the greatest."""
    corners = []
    for block in blocks(sites):
        x, y = np.ascontiguousarray(block.T)  # min and max vectorise only over consecutive values
        corners.append((x.min(), y.min(), x.max(), y.max()))
    x_min, y_min, x_max, y_max = zip(*corners, strict=True)
    return int(min(x_min)), int(min(y_min)), int(max(x_max)), int(max(y_max))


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
