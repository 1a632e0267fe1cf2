"""The integer moves set against the same moves in float64, for the error budget."""

import jax
import numpy as np

from jaxdla.engine.stream import split_words
from jaxdla.engine.xla import with_64_bits
from jaxdla.model.geometry import Geometry
from jaxdla.spaces.continuum import moves
from jaxdla.spaces.continuum.space import CONTACT, DIAMETER, MARGIN, OFF_CENTRE
from jaxdla.tables.budget.continuum import MoveErrors

SAMPLES = 1 << 20
LENGTHS = 24  # Of jumps, at random between the shortest and the longest.
PATCHES = 12  # Of the sphere, along each axis.


@with_64_bits
def move_errors(geometry: Geometry) -> MoveErrors:
    """Over random draws, and random places of every size."""
    rng, dimension = np.random.default_rng(1), geometry.dimension
    way_bits, choice_bits = rng.integers(2**64, size=(2, SAMPLES), dtype=np.uint64)
    way = jax.jit(jax.vmap(moves.direction))(*split_words(way_bits)[: dimension - 1])
    jump = jax.jit(jax.vmap(moves.along, (0, None)))
    unit = np.array(jump(way, np.uint32(2**moves.POINT))) / 2**moves.POINT
    exact = _direction(rng, dimension, way_bits)
    elsewhere = np.roll(exact, 1, axis=1)

    patches = np.ravel_multi_index(((exact + 1) / 2 * PATCHES).astype(int), (PATCHES,) * dimension, mode="clip")
    lengths = (CONTACT * (4 * DIAMETER / CONTACT) ** rng.random(LENGTHS)).astype(np.uint32)
    rounding = sum(_bias(np.array(jump(way, length)) - unit * length, patches) for length in lengths) / LENGTHS

    radii = (2 ** rng.uniform(3, np.log2(geometry.max_extent), SAMPLES)).astype(np.int64) * DIAMETER
    places = (elsewhere * radii * rng.uniform(1.1, 4, SAMPLES)).astype(np.int64)
    landings = np.array(jax.jit(jax.vmap(moves.return_to_sphere))(radii, tuple(places), way, choice_bits))

    offsets = (elsewhere * (DIAMETER + rng.uniform(0, CONTACT, SAMPLES))).astype(np.int64)
    settled = offsets - np.array(jax.jit(moves.to_contact, static_argnums=1)(list(offsets), DIAMETER))
    return MoveErrors(
        direction=_lengths(unit - exact).mean(),
        rounding=rounding,
        off_centre=_off_centre_error(rng, way, unit, elsewhere),
        landing=_lengths(landings / radii - _return(places / radii, exact, choice_bits)).mean(),
        contact=abs(_lengths(settled) / DIAMETER - 1).max(),
    )


def _off_centre_error(rng: np.random.Generator, way: moves.Direction, unit: np.ndarray, towards: np.ndarray) -> float:
    """The mean distance by which the law on a chord's ends must be moved to be exact. The chances keep the mean."""
    gap = (CONTACT * (OFF_CENTRE / CONTACT) ** rng.random(SAMPLES)).astype(np.int32) - MARGIN
    offset, back = (
        (towards * (DIAMETER + MARGIN + gap)).astype(np.int32),
        rng.integers(2**30, size=SAMPLES, dtype=np.uint32),
    )
    leave = jax.jit(jax.vmap(moves.leave_ball, (0, 0, 0, 0, None, None)), static_argnums=5)
    ends = np.array([leave(list(offset), gap, back, way, np.uint64(bits), DIAMETER) for bits in (0, 2**64 - 1)])
    fraction = back / 2**moves.POINT
    past_middle = fraction * (offset * unit).sum(axis=0)
    half_chord = np.sqrt(gap * (gap + 2 * fraction * (gap + DIAMETER)) + past_middle**2)
    exact = np.array([half_chord, -half_chord]) - past_middle
    chances, exact_chances = (abs(each[::-1]) / np.maximum(np.ptp(each, axis=0), 1) for each in (ends, exact))
    moved = (exact_chances * abs(ends - exact)).sum(axis=0) + abs(chances - exact_chances)[0] * 2 * half_chord
    return moved.mean()


def _direction(rng: np.random.Generator, dimension: int, bits: np.ndarray) -> np.ndarray:
    """An exactly uniform one. Fresh bits place it within the cell that the draw picks, so the cells' size counts."""
    angle, height = bits >> 32, bits & 0xFFFFFFFF
    turn, z = (((word >> 2) + rng.random(len(bits))) / 2**30 for word in (angle, height))
    across = np.sqrt(1 - z * z) if dimension == 3 else 1
    sizes = np.array([across * np.cos(np.pi / 2 * turn), across * np.sin(np.pi / 2 * turn), z])
    return np.where([angle & 1, angle & 2, height & 1], -sizes, sizes)[:dimension]


def _return(place: np.ndarray, way: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """To the unit sphere, along the chord through the inverse point."""
    inside = place / _lengths(place) ** 2
    if len(place) == 3:
        inside *= (bits & 0xFFFFFFFF) / 2**32 < _lengths(inside)
    past_middle = (inside * way).sum(axis=0)
    half_chord = np.sqrt(1 - _lengths(inside) ** 2 + past_middle**2)
    forwards = bits / 2**64 < (1 + past_middle / half_chord) / 2
    return inside + (np.where(forwards, half_chord, -half_chord) - past_middle) * way


def _bias(errors: np.ndarray, patches: np.ndarray) -> float:
    """The size of the mean error in a patch, averaged over the patches."""
    return _lengths(np.array([np.bincount(patches, part) for part in errors])).sum() / len(patches)


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=0)
