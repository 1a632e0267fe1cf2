"""What is to be drawn: which particles of a cluster, where, and in which shades. Lengths are in particle diameters."""

import dataclasses
import functools
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int64, UInt8

from jaxdla.analysis.blocks import position_blocks
from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.colours import PLAIN_SHADES
from jaxdla.drawing.grains import Grain, grain_of
from jaxdla.drawing.look import Frame, Look, is_real
from jaxdla.drawing.shading import Shading, make_shading
from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number
from jaxdla.model.geometry import SQUARE, Geometry
from jaxdla.model.settings import check_count

MAX_CROP = 2**32  # room around any int32 site
MAX_SCENERY_RATIO = 8  # Walls and sources that span more than this many clusters are not framed.
FRACTAL_DIMENSIONS = {2: 1.71, 3: 2.5}
NOTHING_THERE = "no particle lies there; choose another --crop or --slice."

Points = Float64[np.ndarray, "dimension particles"]  # Each coordinate is consecutive, which NumPy is quickest with.
Box = Float64[np.ndarray, "2 dimension"]  # The low corner and the high one.
Widths = Float64[np.ndarray, " particles"]
Filter = Callable[[Points, Widths | float], np.ndarray]  # Which of the particles stay, by their places and widths.


class Block(NamedTuple):
    indices: Int64[np.ndarray, " particles"]  # in the cluster, or in the walls or the source
    points: Points
    shades: UInt8[np.ndarray, " particles"]
    widths: Widths | None = None  # None if each is 1 wide

    @property
    def each_width(self) -> Widths:
        return np.ones(len(self.indices)) if self.widths is None else self.widths

    def part(self, chosen: np.ndarray) -> "Block":
        widths = None if self.widths is None else self.widths[chosen]
        return Block(self.indices[chosen], self.points[:, chosen], self.shades[chosen], widths)


@dataclasses.dataclass(frozen=True, eq=False)
class Scene:
    specimen: Specimen
    geometry: Geometry | None  # by which its sites are placed
    grain: Grain
    diameter: float  # in the unit of the specimen's positions
    shading: Shading
    axes: tuple[int, ...]  # the cluster's coordinates that are the scene's; a slice leaves one out
    widths: Widths | None = None  # of all the cluster's particles, if they have their own
    filters: tuple[Filter, ...] = ()
    crop: Box | None = None
    scenery: tuple[tuple[str, np.ndarray], ...] = ()  # the sites of the walls and the source, by their kind
    roll: int = 0  # added to a periodic x
    moved: Callable[[Points], Points] | None = None  # to their places in the picture, after the filters

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def blocks(self, first: int = 0, last: int | None = None) -> Iterator[Block]:
        """The particles that show, among those from index `first` up to `last`."""
        start_mass = self.specimen.start_mass
        for index, points in self._placed(self.specimen.sites[:last], first, self.widths):
            shades = self.shading.shades(index)
            if start_mass > 1 and index[0] < start_mass:  # a lone seed begins the colour scale
                shades = np.where(index < start_mass, np.uint8(PLAIN_SHADES["start"]), shades)
            yield Block(index, self._flattened(points), shades, None if self.widths is None else self.widths[index])

    def scenery_blocks(self) -> Iterator[Block]:
        for kind, sites in self.scenery:
            for index, points in self._placed(sites):
                yield Block(index, self._flattened(points), np.full(len(index), PLAIN_SHADES[kind], np.uint8))

    def point_blocks(self) -> Iterator[Points]:
        return (self._flattened(points) for _, points in self._placed(self.specimen.sites, 0, self.widths))

    def whole(self) -> Block:
        """All the cluster's blocks as one, in memory."""
        return joined_blocks(self.not_empty().blocks())

    @functools.cached_property
    def count(self) -> int:
        return sum(each.shape[1] for each in self.point_blocks()) if self.filters else self.specimen.mass

    @functools.cached_property
    def count_with_scenery(self) -> int:
        return self.count + sum(len(block.indices) for block in self.scenery_blocks())

    @functools.cached_property
    def widest(self) -> float:
        """The greatest width among the particles that show."""
        return 1.0 if self.widths is None else max((float(each.each_width.max()) for each in self.blocks()), default=1)

    @functools.cached_property
    def bounds(self) -> Box:
        """Around the middles of the particles that show."""
        return bounds_of(self.point_blocks())

    @functools.cached_property
    def frame(self) -> Box:
        return self.framing(MAX_SCENERY_RATIO)

    def framing(self, scenery_ratio: float) -> Box:
        """What a picture must hold, but for half a diameter all round: the particles, and a floor's whole width.

        It holds the scenery too, unless that would make it more than `scenery_ratio` times as large.
        """
        box = self.bounds.copy() if self.widths is None else bounds_of(map(_outermost, self.blocks()))
        if self.specimen.width:
            box[:, 0] = 0, (self.specimen.width - 1) / self.diameter
        around = bounds_of([box.T, *(block.points for block in self.scenery_blocks())])
        return around if np.ptp(around, axis=0).max() <= scenery_ratio * (np.ptp(box, axis=0).max() + 1) else box

    def not_empty(self) -> "Scene":
        if not self.count:
            raise InputError(NOTHING_THERE)
        return self

    def where(self, stays: Filter) -> "Scene":
        return dataclasses.replace(self, filters=(*self.filters, stays))

    def _placed(
        self, sites: np.ndarray, first: int = 0, widths: Widths | None = None
    ) -> Iterator[tuple[np.ndarray, Points]]:
        for offset, positions in position_blocks(sites[first:], self.geometry):
            if self.roll:
                positions[:, 0] = (positions[:, 0] + self.roll) % self.specimen.width
            points = np.ascontiguousarray(positions.T if self.diameter == 1 else positions.T / self.diameter)
            index = np.arange(first + offset, first + offset + len(positions))
            for stays in self.filters:
                kept = np.flatnonzero(stays(points, 1.0 if widths is None else widths[index]))
                index, points = index[kept], points.take(kept, axis=1)
            if len(index):
                yield index, points

    def _flattened(self, points: Points) -> Points:
        points = points if len(points) == self.dimension else points[list(self.axes)]
        return self.moved(points) if self.moved else points


def make_scene(specimen: Specimen, look: Look, *, overhang: bool = False) -> Scene:
    """The scene that `look` chooses. With `overhang`, a flat crop keeps the particles that only reach into it."""
    geometry, dimension = specimen.geometry, specimen.dimension
    if dimension == 2 and is_mask(specimen, look):
        geometry = SQUARE  # Its pixels are the lattice's own coordinates, as a start's are.
    grain = grain_of(None if look.diameter or has_own_radii(specimen, look) else geometry, dimension)
    diameter = float(look.diameter or specimen.diameter)
    scene = Scene(specimen, geometry, grain, diameter, make_shading(specimen, look.color_by), tuple(range(dimension)))
    if specimen.radii is not None and has_own_radii(specimen, look):
        scene = dataclasses.replace(scene, widths=specimen.radii * (2 / diameter))
    if specimen.model and not (look.bare or look.silhouette or is_mask(specimen, look)):
        kinds = (("walls", specimen.model.walls), ("source", specimen.model.source))
        scene = dataclasses.replace(scene, scenery=tuple((kind, at) for kind, at in kinds if at is not None))
    if specimen.width and look.crop is None and not is_mask(specimen, look):
        scene = dataclasses.replace(
            scene, roll=_centring_roll(specimen.sites[: specimen.start_mass, 0], specimen.width)
        )
    if look.slice is not None:
        scene = _sliced(scene, look.slice)
    if scene.dimension == 2:
        if look.turn:
            raise InputError("only a cluster in three dimensions can turn, and not a slice of it; leave out --turn.")
        for name in sorted({"view", "cutaway"} & set(look.given())):
            warnings.warn(f"--{name} has no effect on a flat picture.", stacklevel=1)
    scene = scene if look.crop is None else _cropped(scene, look.crop, overhang)
    return _cut_away(scene, look.frame()) if look.cutaway and scene.dimension == 3 else scene


def is_mask(specimen: Specimen, look: Look) -> bool:
    return look.pixels_per_site == 1 and specimen.on_lattice and not look.diameter


def has_own_radii(specimen: Specimen, look: Look) -> bool:
    """A lattice's sites are drawn as its cells if their radius is a half, as in the files that `draw` writes."""
    if specimen.radii is None or look.diameter or is_mask(specimen, look):
        return False
    return not (specimen.on_lattice and (specimen.radii == 1 / 2).all())


def joined_blocks(blocks: Iterable[Block]) -> Block:
    indices, points, shades, widths = zip(*blocks, strict=True)
    own_widths = None if widths[0] is None else np.concatenate(widths)
    return Block(np.concatenate(indices), np.concatenate(points, axis=1), np.concatenate(shades), own_widths)


def bounds_of(blocks: Iterable[Points]) -> Box:
    corners = [(points.min(axis=1), points.max(axis=1)) for points in blocks]
    if not corners:
        raise InputError(NOTHING_THERE)
    return np.array([np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))])


def turned(frame: Frame, points: np.ndarray) -> np.ndarray:
    """No matrix product is used, whose rounding would depend on the number of threads."""
    return np.array([a * points[0] + b * points[1] + c * points[2] for a, b, c in frame.tolist()])


def stand_in_diameter(stride: int, dimension: int) -> float:
    """How wide every `stride`th particle must be, for those alone to look like the cluster."""
    return float(stride ** (1 / FRACTAL_DIMENSIONS[dimension]))


def _outermost(block: Block) -> Points:
    """The corners of each particle's box, less half a diameter."""
    beyond = np.maximum(block.each_width - 1, 0) / 2
    return np.hstack([block.points - beyond, block.points + beyond])


def _centring_roll(columns: np.ndarray, width: int) -> int:
    """Brings a narrow start that lies on a periodic side to the middle, or its cluster would be drawn in two halves."""
    offsets = (columns + width // 2) % width - width // 2
    return width // 2 if (np.abs(offsets) < width // 8).all() else 0


def _sliced(scene: Scene, text: str) -> Scene:
    """The particles that a plane cuts, or those in a slab, as a flat scene."""
    if scene.dimension == 2:
        raise InputError("this cluster is flat already; leave out --slice, or use --crop.")
    found = re.fullmatch(r"\s*([xyz])\s*(?:=([^:]+)(?::([^:]+))?)?", str(text), re.IGNORECASE)
    fault = InputError(f"slice must be like z, z=10 or z=-5:5, with x, y or z, not {text!r}.")
    if not found:
        raise fault
    axis = "xyz".index(found[1].lower())
    try:
        ends = [float(parse_number(end.strip(), decimal=".")) for end in found.groups()[1:] if end]
    except (InputError, OverflowError):
        raise fault from None
    ends = ends or [scene.specimen.cartesian(scene.specimen.centre)[axis]]
    low, high = min(ends) / scene.diameter, max(ends) / scene.diameter
    grain = grain_of(None if scene.grain.is_round else SQUARE, 2)
    flat = dataclasses.replace(scene, grain=grain, axes=tuple(each for each in scene.axes if each != axis))
    return flat.where(lambda points, widths: (points[axis] > low - widths / 2) & (points[axis] <= high + widths / 2))


def _cropped(scene: Scene, crop: Sequence[float], overhang: bool) -> Scene:
    """The box holds whole sites of a lattice. Particles whose middles are in it stay."""
    names = [f"{'xyz'[axis]}_{end}" for end in ("min", "max") for axis in scene.axes]
    fault = InputError(f"crop must be {', '.join(names)}, with no minimum above its maximum, not {crop!r}.")
    if np.shape(crop) != (len(names),):
        raise fault
    if not scene.grain.is_round:
        crop = [check_count("crop", value, -MAX_CROP, MAX_CROP) for value in crop]
    if not all(map(is_real, crop)):
        raise fault
    low, high = np.reshape(crop, (2, -1)) / scene.diameter
    if (low > high).any():
        raise fault
    box = np.array([low - 0.5, high + 0.5])
    reach = scene.grain.radius * (overhang and scene.dimension == 2)

    def inside(points: Points, widths: Widths | float) -> np.ndarray:
        own = points[list(scene.axes)]
        return ((own >= box[0, :, None] - reach * widths) & (own <= box[1, :, None] + reach * widths)).all(axis=0)

    return dataclasses.replace(scene.where(inside), crop=box)


def _cut_away(scene: Scene, frame: Frame) -> Scene:
    """Without the half that lies between the eye and the cluster's centre, or the crop's."""
    centre = scene.specimen.cartesian(scene.specimen.centre) / scene.diameter
    centre = centre if scene.crop is None else scene.crop.mean(axis=0)
    return scene.where(lambda points, _: turned(frame[2:], points - centre[:, None])[0] <= 0.5)
