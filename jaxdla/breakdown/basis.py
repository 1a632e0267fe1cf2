"""The inverse of F on neutral charges, as a basis of them that is orthonormal in energy.

This is the inverse of a Cholesky factor. It holds nearly all the memory, and reading it takes most of the time.
"""

from collections.abc import Generator
from typing import TypeVar

import numpy as np
from jaxtyping import Float64

Result = TypeVar("Result")
Work = Generator[None, None, Result]  # It yields wherever its caller may pause, which changes nothing.

NEAREST_COLUMNS = 512  # Of a block: the newest sites, whose charges are kept as they are.
FEW_FIELDS, CACHED_ROWS = 4, 32  # For so few fields, a slice of so many rows is used twice while it is in the cache.


class Basis:
    """Each row has charges on consecutive sites, and leaves the potential level on all the sites of earlier blocks."""

    def __init__(self) -> None:
        self._pieces: list[tuple[slice, np.ndarray]] = []

    def induced(self, fields: Float64[np.ndarray, "m sites"]) -> Work[Float64[np.ndarray, "m sites"]]:
        """For each of these potentials on the sites, the neutral charges that make it level."""
        charges = np.zeros(fields.shape)
        for columns, piece in self._pieces:
            step = CACHED_ROWS if len(fields) <= FEW_FIELDS and piece.size > 1 << 17 else len(piece)
            for first in range(0, len(piece), step):
                rows = piece[first : first + step]
                charges[:, columns] += fields[:, columns] @ rows.T @ rows
            yield
        return charges

    def append(self, block: Float64[np.ndarray, "rows sites"], rounding: float) -> Work[None]:
        """Adds rows whose entries are good to about `rounding`, in as few numbers as will hold them.

        Any rotation of them serves as well. Where a few tips grow, their charges on old sites differ in few ways, so a
        rotation leaves most rows with none there.
        """
        first, end, noise = 0, block.shape[1], rounding * np.sqrt(block.size)
        while len(block) and end - first >= 2 * NEAREST_COLUMNS:
            old = (end - first) // 2
            rotation, sizes, _ = np.linalg.svd(np.transpose(np.linalg.qr(block[:, :old].T, mode="r")))
            yield
            rank = int((sizes > noise).sum())
            if rank > 0.9 * len(block):
                break
            block = rotation.T @ block
            self._keep(first, block[:rank])
            block[rank:, old] += block[rank:, :old].sum(axis=1)  # They must stay neutral, since F has no bound.
            block, first = block[rank:, old:], first + old
        self._keep(first, block)

    def _keep(self, first: int, rows: np.ndarray) -> None:
        if len(rows):
            self._pieces.append((slice(first, first + rows.shape[1]), rows.copy()))
