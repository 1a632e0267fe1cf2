"""The choices that say how a cluster is to look, and their checks."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float64

from jaxdla.drawing.page import MAX_MILLIMETRES, Paper, paper_sides
from jaxdla.errors import InputError
from jaxdla.model.limits import MAX_PICTURE_PIXELS
from jaxdla.model.settings import check_count

DEFAULT_SIZE = 1200
DEFAULT_ANIMATION_SIZE = 600
MAX_SIZE = math.isqrt(MAX_PICTURE_PIXELS)
DEFAULT_FRAMES = 60
VIDEO_SIZE, VIDEO_FRAMES = 1080, 180
MAX_FRAMES = 100_000
DEFAULT_VIEW = (-62.0, 20.0)  # no axis of the cubic lattice hides another
AXIS_VIEWS = {"x": (0, 0), "y": (90, 0), "z": (-90, 90), "-x": (180, 0), "-y": (-90, 0), "-z": (-90, -90)}
EVERY_MEMBER = "all"  # in place of the number of an ensemble's cluster
COLOURINGS = ("arrival", "distance", "order", "harmonic")
VECTOR_STYLES, MESH_STYLES = ("outline", "tree"), ("tubes", "edges", "balls")

Frame = Float64[np.ndarray, "3 3"]  # Its rows point right, up and towards the eye.


@dataclasses.dataclass(frozen=True, eq=False)
class Look:
    """`jaxdla.draw` says what each means. None stands for the default, which may depend on the cluster and format."""

    size: int | None = None
    colormap: str | None = None
    crop: Sequence[float] | None = None
    background: str | None = None
    color_by: str | np.ndarray | Callable[[], np.ndarray] | None = None
    pixels_per_site: int | None = None
    diameter: float | None = None
    view: str | Sequence[float] | None = None
    slice: str | None = None
    cutaway: bool = False
    frames: int | None = None
    turn: bool = False
    style: str | None = None
    size_mm: float | None = None
    bare: bool = False
    silhouette: bool = False
    page: Paper | None = None
    margin_mm: float | None = None
    thickness_mm: float | None = None

    def __post_init__(self) -> None:
        """What does not depend on the cluster is checked here, before anything is read or computed."""
        for name, most in (("size", MAX_SIZE), ("pixels_per_site", MAX_SIZE), ("frames", MAX_FRAMES)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name), 1, most))
        for name, limit in (("diameter", math.inf), ("size_mm", MAX_MILLIMETRES), ("thickness_mm", math.inf)):
            value = getattr(self, name)
            if value is not None and not (is_real(value) and 0 < value <= limit):
                bound = f" and at most {limit:,}" * (limit < math.inf)
                raise InputError(f"{name} must be a number above 0{bound}, not {value!r}.")
        if self.margin_mm is not None and not (is_real(self.margin_mm) and 0 <= self.margin_mm <= MAX_MILLIMETRES):
            raise InputError(f"margin_mm must be a number from 0 to {MAX_MILLIMETRES:,}, not {self.margin_mm!r}.")
        if self.page is not None:
            paper_sides(self.page)
        if self.silhouette and (self.color_by is not None or self.style == "tree"):
            other = "--style" if self.color_by is None else "--color_by"
            raise InputError(f"a silhouette is a filled shape of one colour; leave out {other}.")
        if self.size and self.pixels_per_site:
            raise InputError("--size and --pixels_per_site both set the scale; leave out one of them.")
        if isinstance(self.color_by, str) and self.color_by not in COLOURINGS:
            raise InputError(f"color_by must be one of {', '.join(COLOURINGS)}, not {self.color_by!r}.")
        if self.style not in (None, *VECTOR_STYLES, *MESH_STYLES):
            raise InputError(
                f"style must be outline or tree for vectors, and tubes, edges or balls for glTF; not {self.style!r}."
            )
        self.angles()

    @classmethod
    def from_names(cls, values: Mapping[str, Any]) -> "Look":
        """From flags or arguments, among which are all its fields."""
        return cls(**{each.name: values[each.name] for each in dataclasses.fields(cls)})

    def angles(self) -> tuple[float, float]:
        """Where the eye is, in degrees: anticlockwise from the x axis, and above the plane z = 0."""
        view: Any = DEFAULT_VIEW if self.view is None else self.view
        if isinstance(view, str):
            view = AXIS_VIEWS.get(view.strip().lower().removeprefix("+"), view)
        if np.shape(view) != (2,) or not all(map(is_real, view)):
            raise InputError(
                f"view must be one of {', '.join(AXIS_VIEWS)}, or an azimuth and an elevation in degrees, such as "
                f"30,20; not {self.view!r}."
            )
        return float(view[0]), float(view[1])

    def frame(self, turn: float = 0) -> Frame:
        """The eye's, with z up, once the cluster has made that share of a turn."""
        azimuth, elevation = self.angles()
        (cos_a, sin_a), (cos_e, sin_e) = (
            (math.cos(angle), math.sin(angle)) for angle in map(math.radians, (azimuth - 360 * turn, elevation))
        )
        rows = [(-sin_a, cos_a, 0), (-sin_e * cos_a, -sin_e * sin_a, cos_e), (cos_e * cos_a, cos_e * sin_a, sin_e)]
        return np.where(np.abs(rows) < 1e-15, 0, rows)

    def given(self) -> list[str]:
        """The names of the choices that were made."""
        return [each.name for each in dataclasses.fields(self) if getattr(self, each.name) is not each.default]


def is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
