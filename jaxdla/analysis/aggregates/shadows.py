"""The area of a piece's shadow, as a mean over the directions of the light.

A shadow is measured along evenly spaced lines. Each particle covers a chord of the lines that cross it, and the length
of the chords' union is exact. Only the spacing of the lines and the choice of directions leave an error.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int

GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples, less their whole parts, are spread as evenly as any can be.
FEWEST_DIRECTIONS, MOST_DIRECTIONS = 16, 64
EFFORT = 2**22  # particles times directions, between those limits
CHORDS_PER_PIECE, CHORDS_PER_BATCH = 2**10, 2**17  # in one direction. A large piece has one for each particle.
CUBE_SHADOW = 6 / 4  # A convex body's mean shadow is a quarter of its surface (Cauchy).


class Batch(NamedTuple):
    """The particles of some pieces, one piece after another."""

    coordinates: Float64[np.ndarray, "dimension particles"]
    radii: Float64[np.ndarray, " particles"]
    masses: Int[np.ndarray, " pieces"]

    @property
    def firsts(self) -> Int[np.ndarray, " pieces"]:
        return np.cumsum(self.masses) - self.masses

    def sums(self, values: Float64[np.ndarray, "*rows particles"]) -> Float64[np.ndarray, "*rows pieces"]:
        return np.add.reduceat(values, self.firsts, axis=-1)

    def spread(self, values: Float64[np.ndarray, "*rows pieces"]) -> Float64[np.ndarray, "*rows particles"]:
        """Each piece's value, for each of its particles."""
        return np.repeat(values, self.masses, axis=-1)


def spread_directions(count: int, dimension: int) -> Float64[np.ndarray, "count dimension"]:
    """Unit vectors, evenly over the upper half of the circle or the sphere. An even `count` misses the axes."""
    steps = np.arange(count) + 0.5
    if dimension == 2:
        return np.column_stack([np.cos(np.pi * steps / count), np.sin(np.pi * steps / count)])
    height, azimuth = steps / count, 2 * np.pi * GOLDEN * steps
    return np.column_stack([*(np.sqrt(1 - height**2) * wave(azimuth) for wave in (np.cos, np.sin)), height])


def mean_shadows(batch: Batch, are_cubes: bool, total_mass: int) -> Float64[np.ndarray, " pieces"]:
    """For balls or unit cubes; or for discs, the area that they cover. Each piece lies about the origin.

    The greater the `total_mass` that is being measured, the fewer directions are taken.
    """
    dimension, radii = len(batch.coordinates), batch.radii
    chords = min(CHORDS_PER_PIECE, CHORDS_PER_BATCH / len(batch.masses))
    pitches = batch.sums(2 * radii) / np.maximum(batch.masses, chords)
    bounds = np.maximum.reduceat(np.linalg.norm(batch.coordinates, axis=0) + 2 * radii, batch.firsts) / pitches + 1
    ruled = _Ruled.of(batch, pitches, bounds)
    count = 2 * int(np.clip(EFFORT / total_mass, FEWEST_DIRECTIONS, MOST_DIRECTIONS) / 2)
    lengths = [
        ruled.covered(direction, number * math.sqrt(2) % 1, are_cubes)
        for number, direction in enumerate(spread_directions(count, dimension))
    ]
    alone = CUBE_SHADOW if are_cubes else np.pi * radii[batch.firsts] ** 2
    return np.where(batch.masses == 1, alone, np.mean(lengths, axis=0) * pitches**2)


class _Ruled(NamedTuple):
    """A batch in units of each piece's spacing of lines, with all the lines of all the pieces laid end to end."""

    batch: Batch
    origins: Float64[np.ndarray, " particles"]  # Where the middle of the piece's middle line is laid.
    strides: Float64[np.ndarray, " particles"]  # The length of the piece's lines.

    @classmethod
    def of(cls, batch: Batch, pitches: np.ndarray, bounds: np.ndarray) -> "_Ruled":
        """Each piece lies within `bounds` spacings of the origin."""
        scale, room = batch.spread(1 / pitches), 2 * bounds * (2 * bounds + 2)
        scaled = batch._replace(coordinates=batch.coordinates * scale, radii=batch.radii * scale)
        return cls(scaled, batch.spread(np.cumsum(room) - room / 2), batch.spread(2 * bounds))

    def covered(self, direction: np.ndarray, phase: float, are_cubes: bool) -> Float64[np.ndarray, " pieces"]:
        """The total length of line in each piece's shadow. The lines are shifted by `phase` of their spacing."""
        (x, y, *z), radii = self.batch.coordinates, self.batch.radii
        level = math.hypot(*direction[:2])
        cos, sin = direction[:2] / level
        across, along = y * cos - x * sin + phase, x * cos + y * sin
        if z:
            along = along * direction[2] - z[0] * level
        half_widths = radii * (abs(cos) + abs(sin)) if are_cubes else radii
        lowest = np.ceil(across - half_widths)
        counts = (np.floor(across + half_widths) + 1 - lowest).astype(np.int64)
        ends = np.cumsum(counts)
        owner = np.repeat(np.arange(len(counts)), counts)
        lines = np.arange(ends[-1]) + (lowest - ends + counts)[owner]
        offsets = lines - across[owner]
        if are_cubes:
            low, high = _cube_chords(offsets, radii[owner], direction)
        else:
            high = np.sqrt(np.maximum(radii[owner] ** 2 - offsets**2, 0))
            low = -high
        middles = (self.origins + along)[owner] + lines * self.strides[owner]
        # A union of chords depends only on where chords begin and end, so the two can be sorted apart.
        starts, stops = np.sort(middles + low), np.sort(middles + high)
        np.maximum(starts[1:], stops[:-1], out=starts[1:])
        so_far = np.append(0, np.cumsum(stops - starts))
        return np.diff(so_far[ends[np.cumsum(self.batch.masses) - 1]], prepend=0)


def _cube_chords(offsets: np.ndarray, half_sides: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where lines at these offsets from the centres of cubes' shadows enter and leave them.

    The cubes' upright edges lie along the lines, so a chord is the square base's, foreshortened, plus one such edge.
    """
    level = math.hypot(*direction[:2])
    cos, sin = direction[:2] / level
    x_middle, x_half = offsets * sin / cos, half_sides / abs(cos)
    y_middle, y_half = -offsets * cos / sin, half_sides / abs(sin)
    low, high = np.maximum(x_middle - x_half, y_middle - y_half), np.minimum(x_middle + x_half, y_middle + y_half)
    return low * direction[2] - half_sides * level, high * direction[2] + half_sides * level
