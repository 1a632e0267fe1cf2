"""A cluster's connected pieces, each joined across the sides of its box."""

import dataclasses
import enum
import functools
import math

import numpy as np
from jaxtyping import Bool, Int

from jaxdla.analysis.aggregates.touching import (
    Labels,
    Lengths,
    Positions,
    connected_cells,
    connected_sets,
    join_across_sides,
    touching_pairs,
)
from jaxdla.analysis.blocks import bounding_box
from jaxdla.analysis.neighbours import usual_spacing
from jaxdla.analysis.specimen import WHOLE_NUMBER_SPACES, Specimen
from jaxdla.readers.spheres import TOUCHING

POINT_GAP = 1.5  # spacings: beyond a square's diagonal, and short of the next particle but one along a chain
CELL_SLACK = 1.01
COVER_BOXES = 16  # across the largest piece: about the coarsest that box counting fits
# Cells are labelled on a grid, which is far quicker than a search, if it is this small or this full.
SMALL_GRID, CELLS_PER_SITE = 2**25, 30


class Kind(enum.Enum):
    """What a cluster's particles are. The values say when two of them touch."""

    SPHERES = f"particles touch within {TOUCHING} times the sum of their radii"
    CELLS = "cells touch if they share a corner"
    POINTS = f"points touch within {POINT_GAP} times their usual spacing"


@dataclasses.dataclass(frozen=True, eq=False)
class Pieces:
    """They are numbered from 0, the largest first."""

    cluster: Specimen  # As it was given.
    joined: np.ndarray  # Its sites, moved by whole periods so that no side of the box cuts a piece.
    labels: Labels
    spans: Bool[np.ndarray, "pieces dimension"]  # The axes along which a piece reaches round the box to itself.
    kind: Kind
    radii: Lengths  # Of cells and points, half their spacing.

    def __len__(self) -> int:
        return len(self.spans)

    @functools.cached_property
    def masses(self) -> Int[np.ndarray, " pieces"]:
        return np.bincount(self.labels)

    @property
    def largest_share(self) -> float:
        """Of the mass, in the largest piece."""
        return self.masses[0] / self.cluster.mass

    @functools.cached_property
    def largest_cover(self) -> float:
        """The largest piece's share of the coarse boxes that are occupied. Light specks can occupy many."""
        if len(self) == 1:
            return 1.0
        positions, is_largest = self.cluster.cartesian(self.joined), self.labels == 0
        low, high = np.reshape(bounding_box(positions[is_largest]), (2, -1))
        cells = np.floor((positions - low) / ((high - low).max() / COVER_BOXES + self.radii.max()))
        is_covered = np.zeros((COVER_BOXES + 1,) * len(low), bool)
        is_covered[*cells[is_largest].astype(np.int8).T] = True
        occupied = np.unique(np.vstack([np.argwhere(is_covered), cells[~is_largest]]), axis=0)
        return np.count_nonzero(is_covered) / len(occupied)

    @functools.cached_property
    def rows_by_piece(self) -> Int[np.ndarray, " particles"]:
        return np.argsort(self.labels, kind="stable")

    @functools.cached_property
    def _ends(self) -> Int[np.ndarray, " pieces"]:
        return np.cumsum(self.masses)

    def rows(self, number: int) -> Int[np.ndarray, " members"]:
        return self.rows_by_piece[self._ends[number] - self.masses[number] : self._ends[number]]

    def piece(self, number: int) -> Specimen:
        """One piece as a cluster of its own. It keeps the box only if it spans it."""
        whole, rows = self.cluster, self.rows(number)
        start_mass = int(np.searchsorted(rows, whole.start_mass))
        piece = dataclasses.replace(
            whole,
            sites=self.joined[rows],
            start_mass=start_mass,
            ordered=whole.ordered and start_mass > 0,
            given_parents=None if whole.given_parents is None else _parents_among(rows, whole.given_parents),
            model=None,
            radii=None if whole.radii is None else whole.radii[rows],
            base=None,
        )
        return piece.without_order() if self.spans[number].any() else dataclasses.replace(piece, box=None)

    def whole(self) -> Specimen:
        """All the pieces as one cluster. It keeps its box only if it fills it, as a gel or a suspension does."""
        cluster, box = self.cluster, self.cluster.box
        if box is None or cluster.base is not None:
            return cluster
        if self.spans.any() or self.largest_share < 1 / 2:
            return cluster.without_order()
        centres = np.column_stack([np.bincount(self.labels, values) / self.masses for values in self.joined.T])
        to_nearest_image = box.crossings(centres - centres[0]) * np.array(box.periods)
        sites = (self.joined - to_nearest_image[self.labels]).astype(self.joined.dtype)
        return dataclasses.replace(cluster, sites=sites, box=None)


def find_pieces(cluster: Specimen) -> Pieces:
    pieces = _pieces_of(cluster, kind_of(cluster))
    if (
        pieces.kind is Kind.CELLS
        and cluster.picture is None
        and cluster.model is None
        and 1 < len(pieces) == cluster.mass
    ):
        return _pieces_of(cluster, Kind.POINTS)  # Whole numbers that lie far apart are centres, in a small unit.
    return pieces


def kind_of(cluster: Specimen) -> Kind:
    if cluster.radii is not None or (cluster.geometry and not cluster.on_lattice):
        return Kind.SPHERES
    return Kind.CELLS if cluster.on_lattice else Kind.POINTS


def _pieces_of(cluster: Specimen, kind: Kind) -> Pieces:
    radii, box = _radii(cluster, kind), cluster.box
    spans = np.zeros((1, cluster.dimension), bool)
    if cluster.model and cluster.start_mass == 1 and box is None:  # All that grew from one site hangs together.
        return Pieces(cluster, cluster.sites, np.zeros(cluster.mass, np.int32), spans, kind, radii)
    positions, reaches = cluster.cartesian(cluster.sites), radii * _reach_per_radius(cluster, kind)
    wrapped = box.wrap(positions) if box else positions
    labels, joined = _connected(wrapped, reaches, kind is Kind.CELLS and _has_square_cells(cluster)), cluster.sites
    if box:
        labels, shifts, spans = join_across_sides(wrapped, reaches, box, labels)
        moves = shifts + box.crossings(wrapped - positions)
        moves -= moves[np.unique(labels, return_index=True)[1]][labels]  # Each piece's first particle stays put.
        joined = (cluster.sites + moves * np.array(box.periods)).astype(cluster.sites.dtype)
    else:
        spans = spans.repeat(labels.max() + 1, axis=0)
    by_size = np.argsort(-np.bincount(labels), kind="stable")
    return Pieces(cluster, joined, np.argsort(by_size).astype(np.int32)[labels], spans[by_size], kind, radii)


def _radii(cluster: Specimen, kind: Kind) -> Lengths:
    if cluster.radii is not None:
        return cluster.radii
    is_sparse = kind is Kind.POINTS and cluster.on_lattice
    diameter = usual_spacing(cluster.cartesian(cluster.sites), cluster.box) if is_sparse else cluster.diameter
    return np.broadcast_to(diameter / 2, cluster.mass)


def _has_square_cells(cluster: Specimen) -> bool:
    return cluster.geometry in WHOLE_NUMBER_SPACES.values()


def _reach_per_radius(cluster: Specimen, kind: Kind) -> float:
    if kind is Kind.CELLS:  # Hexagons that share a corner share a side too.
        return CELL_SLACK * (math.sqrt(cluster.dimension) if _has_square_cells(cluster) else 1)
    return TOUCHING if kind is Kind.SPHERES else POINT_GAP


def _connected(positions: Positions, reaches: Lengths, are_square_cells: bool) -> Labels:
    if are_square_cells:
        low, high = np.reshape(bounding_box(positions), (2, -1))
        if np.prod(high - low + 1) <= max(SMALL_GRID, CELLS_PER_SITE * len(positions)):
            return connected_cells(positions.astype(np.int32))
    return connected_sets(len(positions), touching_pairs(positions, reaches))


def _parents_among(rows: Int[np.ndarray, " members"], parents: np.ndarray) -> np.ndarray:
    """The parents of these sorted rows, as places among them. One that is elsewhere makes its child a root."""
    places = np.searchsorted(rows, parents[rows]).clip(max=len(rows) - 1)
    return np.where(rows[places] == parents[rows], places, -1)
