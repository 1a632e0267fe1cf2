"""The shape of a field: its levels, and how their cells are laid out in memory.

A cell is four bits. Cells lie in tiles and tiles in sheets; a page points to sheets, and the root points to pages. All
four are cubes of the grid's dimension, numbered with the first coordinate running fastest.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp

from jaxdla.engine.xla import once

CELLS_PER_WORD = 8
LINE_WORDS = 16  # Whatever is allocated is a multiple of this: a cache line, and see `reserved_words`.
COUNT_BITS = 16  # With hits, a count for each cell follows each sheet of level 0.
BAND_MARGIN = 4  # Pages between the levels' parts of the root. No walker looks further out, so none checks bounds.
MAX_WORDS = 2**31 - 2**12  # Addresses are int32.


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Grid:
    """The levels and the stamps' radii are part of a space's stream. The rest has no effect on the cluster."""

    dimension: int
    levels: int
    first_level_bits: int  # A cell of level 1 is 2**this of level 0's wide; each later one, four times the last.
    # How many cells a stamp reaches on level 0, and on the others: from half a tile to a whole one.
    fine_radius: int
    coarse_radius: int
    tile_bits: int  # A tile is 2**this cells wide: what a stamp writes at a time.
    sheet_bits: int  # In tiles. They are kept together because a large cluster's walkers mostly wait for memory.
    page_bits: int  # In sheets.
    # Off the lattice: the bits after the point in a coordinate, and the slots in a chunk of `buckets.py`.
    fraction_bits: int = 0
    chunk_slots: int = 0
    images: int = 1  # How often a site may be stamped.

    @property
    def finest_bits(self) -> int:
        """A cell of level 0 is 2**this sites wide. Off the lattice the buckets serve for finer scales."""
        return 1 if self.chunk_slots else 0

    @property
    def site_words(self) -> int:
        return self.dimension * (2 if self.fraction_bits else 1)

    def whole(self, place: tuple[Any, ...]) -> tuple[Any, ...]:
        """A place in whole spacings or diameters, rounded down, as int32."""
        whole = tuple(jnp.int32(coordinate >> self.fraction_bits) for coordinate in place)
        return once(whole) if self.fraction_bits else whole  # What follows then has vectors twice as long.

    def cell_bits(self, level: Any) -> Any:
        """A cell of this level is 2**this sites wide."""
        lag = 2 - self.first_level_bits
        return self.finest_bits + (jnp.maximum(2 * level - lag, 0) if lag else 2 * level)

    @property
    def coarse_cell_bits(self) -> range:
        """The same on the host, for the levels from 1 up."""
        first = self.finest_bits + self.first_level_bits
        return range(first, first + 2 * (self.levels - 1), 2)

    def stamp_radius(self, level: Any) -> Any:
        return jnp.where(level == 0, jnp.int32(self.fine_radius), jnp.int32(self.coarse_radius))

    @property
    def tile_side(self) -> int:
        return 1 << self.tile_bits

    @property
    def sheet_side(self) -> int:
        """In cells, as is `page_side`."""
        return self.tile_side << self.sheet_bits

    @property
    def page_side(self) -> int:
        return self.sheet_side << self.page_bits

    @property
    def centre_cell(self) -> int:
        """Away from every edge, so that a small cluster allocates little."""
        return (self.page_side + self.sheet_side + self.tile_side) // 2

    @property
    def tile_words(self) -> int:
        return self.tile_side**self.dimension // CELLS_PER_WORD

    @property
    def sheet_words(self) -> int:
        return self.sheet_side**self.dimension // CELLS_PER_WORD

    @property
    def count_words(self) -> int:
        return self.sheet_side**self.dimension * COUNT_BITS // 32

    @property
    def sheet_blocks(self) -> int:
        """Along a side. A block is two cells wide."""
        return self.sheet_side // 2

    @property
    def bucket_words(self) -> int:
        """What the buckets add to a sheet of level 0."""
        words = 2 * (self.sheet_blocks + 1) ** self.dimension
        return words + -words % LINE_WORDS if self.chunk_slots else 0

    @property
    def chunk_words(self) -> int:
        return self.dimension * self.chunk_slots

    @property
    def page_words(self) -> int:
        return 1 << self.page_bits * self.dimension

    @property
    def reserved_words(self) -> int:
        """A pointer is an address less one. Its low four bits are then never zero, and null leads into these zeros."""
        return self.page_words + self.sheet_words

    @property
    def most_words_per_site(self) -> int:
        """A stamp meets at most two sheets and two pages along each axis, on every level."""
        extra = self.bucket_words + self.chunk_words or self.count_words
        return self.images * (self.levels * (self.page_words + self.sheet_words) + extra) << self.dimension

    def root_shape(self, root_radius: Any) -> tuple[Any, ...]:
        """By the last coordinate first, along which each level has a band half as thick as the one before."""
        across = 2 * root_radius + BAND_MARGIN
        return 4 * root_radius + self.levels * BAND_MARGIN, *[across] * (self.dimension - 1)

    def root_place(self, root_radius: Any, level: Any) -> tuple[Any, ...]:
        """Where in `root_shape` the page at a level's centre lies. Both work on the host too."""
        band = 4 * root_radius - (3 * root_radius >> level) + level * BAND_MARGIN
        return band + BAND_MARGIN // 2, *[root_radius + BAND_MARGIN // 2] * (self.dimension - 1)

    def root_words(self, root_radius: Any) -> Any:
        bands, across, *_ = self.root_shape(root_radius)
        return bands * across ** (self.dimension - 1)
