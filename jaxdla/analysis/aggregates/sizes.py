"""The sizes of a cluster's pieces: radius of gyration, primary radius, projected area and greatest length."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float64, Int

from jaxdla.analysis.aggregates.pieces import Kind, Pieces
from jaxdla.analysis.aggregates.shadows import Batch, mean_shadows, spread_directions
from jaxdla.analysis.aggregates.touching import Lengths, Positions
from jaxdla.analysis.columns import Table

SIZE_COLUMNS = ("radius_of_gyration", "projected_area", "max_length")  # A piece that spans its box has none of them.
BATCH_PARTICLES = 2**15  # Small pieces are measured together, as many as stay in the cache.
FEW_PARTICLES = 32  # All the pairs of so small a piece are compared.
ROUNDING = 1e-9
MAX_ENDS = 1024  # of the particles that are compared as the ends of the greatest length


def piece_table(pieces: Pieces) -> Table:
    """A row for each piece, with the position of its centre of mass."""
    cluster = pieces.cluster
    parts = [_measure(batch, pieces) for batch in _batches(pieces)]
    table = {"mass": pieces.masses} | {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    for name in (*SIZE_COLUMNS, *"xyz"[: cluster.dimension]):
        table[name][pieces.spans.any(axis=1)] = np.nan
    spans = np.full(len(pieces), "", object)
    for axis, name in enumerate("xyz"[: cluster.dimension]):
        spans[pieces.spans[:, axis]] += name
    return table | {"spans": spans, "solid": np.full(len(pieces), pieces.kind is Kind.SPHERES)}


def own_moment(dimension: int) -> float:
    """A ball's or a disc's mean square distance from its centre, in squared radii: 3/5 or 1/2."""
    return dimension / (dimension + 2)


def growing_solid(positions: Positions, radii: Lengths, mass: Int[np.ndarray, " rows"]) -> Float64[np.ndarray, " rows"]:
    """For each mass, the radius of gyration of that many first spheres, over their primary radius."""

    def running(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values, axis=0)[mass - 1]

    dimension, offsets = positions.shape[1], positions - positions[0]
    weights = (radii / radii.max()) ** dimension
    total = running(weights)
    squares = running(weights * (np.square(offsets).sum(axis=1) + own_moment(dimension) * radii**2)) / total
    centres = running(weights[:, None] * offsets) / total[:, None]
    return np.sqrt(squares - np.square(centres).sum(axis=1)) / np.exp(running(np.log(radii)) / mass)


def _batches(pieces: Pieces) -> Iterator[Batch]:
    ends = np.cumsum(pieces.masses)
    cuts = np.flatnonzero(np.diff(ends // BATCH_PARTICLES)) + 1
    for masses, last in zip(np.split(pieces.masses, cuts), ends[np.append(cuts, len(ends)) - 1], strict=True):
        rows = pieces.rows_by_piece[last - masses.sum() : last]
        coordinates = np.ascontiguousarray(pieces.cluster.cartesian(pieces.joined[rows]).T)
        yield Batch(coordinates, pieces.radii[rows], masses)


def _measure(batch: Batch, pieces: Pieces) -> Table:
    dimension, is_solid = len(batch.coordinates), pieces.kind is Kind.SPHERES
    weights = (batch.radii / batch.radii.max()) ** dimension
    total = batch.sums(weights)
    centres = batch.sums(weights * batch.coordinates) / total
    batch = batch._replace(coordinates=batch.coordinates - batch.spread(centres))
    squares = np.square(batch.coordinates).sum(axis=0)
    if is_solid:
        squares += own_moment(dimension) * batch.radii**2
    return {
        "radius_of_gyration": np.sqrt(batch.sums(weights * squares) / total),
        "primary_radius": np.exp(batch.sums(np.log(batch.radii)) / batch.masses),
        "projected_area": _projected_areas(batch, pieces),
        "max_length": _max_lengths(batch),
    } | dict(zip("xyz", centres, strict=False))


def _projected_areas(batch: Batch, pieces: Pieces) -> Float64[np.ndarray, " pieces"]:
    geometry, are_cells = pieces.cluster.geometry, pieces.kind is Kind.CELLS
    if geometry and are_cells and geometry.dimension == 2:
        return batch.masses * abs(np.linalg.det(geometry.basis))
    return mean_shadows(batch, are_cells, pieces.cluster.mass)


def _max_lengths(batch: Batch) -> Float64[np.ndarray, " pieces"]:
    """From the far side of one particle to the far side of another."""
    lengths, positions = np.empty(len(batch.masses)), batch.coordinates.T
    for mass in np.unique(batch.masses[batch.masses <= FEW_PARTICLES]):
        alike = batch.masses == mass
        rows = batch.firsts[alike, None] + np.arange(mass)
        lengths[alike] = _longest_pair(positions[rows], batch.radii[rows])
    for number in np.flatnonzero(batch.masses > FEW_PARTICLES):
        own = slice(batch.firsts[number], batch.firsts[number] + batch.masses[number])
        lengths[number] = _longest_pair(*_possible_ends(positions[own], batch.radii[own]))
    return lengths


def _longest_pair(
    positions: Float64[np.ndarray, "*pieces particles dimension"], radii: Float64[np.ndarray, "*pieces particles"]
) -> Float64[np.ndarray, "*pieces"]:
    squares = sum(np.square(each[..., None] - each[..., None, :]) for each in np.moveaxis(positions, -1, 0))
    return (np.sqrt(squares) + radii[..., None] + radii[..., None, :]).max(axis=(-2, -1))


def _possible_ends(positions: Positions, radii: Lengths) -> tuple[Positions, Lengths]:
    """The few particles among which the longest pair must be.

    Of a round piece nearly all the surface could be. Then the outermost in many directions are taken, which may miss
    0.3% of the length.
    """

    def far_sides(point: np.ndarray) -> Lengths:
        return np.sqrt(np.square(positions - point).sum(axis=1)) + radii

    one = far_sides(positions[far_sides(positions[0]).argmax()]).argmax()
    other = (from_one := far_sides(positions[one])).argmax()
    at_least = (from_one[other] + radii[one]) * (1 - ROUNDING)
    # No way between two particles is longer than the one through a third point.
    for middle in ((positions[one] + positions[other]) / 2, positions.mean(axis=0)):
        from_middle = far_sides(middle)
        could_be = from_middle + from_middle.max() >= at_least
        positions, radii = positions[could_be], radii[could_be]
    if len(radii) <= MAX_ENDS:
        return positions, radii
    ways = spread_directions(MAX_ENDS // 2, positions.shape[1])
    outermost = np.unique([(positions @ way + radii).argmax() for way in (*ways, *-ways)])
    return positions[outermost], radii[outermost]
