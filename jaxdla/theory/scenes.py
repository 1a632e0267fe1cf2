"""What can be told of a scene before it is grown: whether any site can freeze, and whether a source was forgotten."""

import warnings

import numpy as np
from jaxtyping import Int

from jaxdla.errors import InputError
from jaxdla.model.geometry import SQUARE
from jaxdla.model.rules import rule_name
from jaxdla.model.settings import Model
from jaxdla.theory.solver.site_sets import BLOCKED, Regions, Sites

MAX_SURVEYED = 2**21  # Frozen sites and walls. A larger scene that is hopeless ends at the limit on draws.
MAX_HINTED = 2**18  # A start this large has been grown, not drawn.
# A hint is for a region with at least the rim of a 3 x 3 hole, and this share of the start's whole surface.
LEAST_RIM = 12
LEAST_SHARE = 1 / 8


def survey(model: Model) -> None:
    """Refuses a scene in which no site can freeze, and warns of a start whose inside no walker can reach."""
    if model.geometry is not SQUARE or model.eta is not None:
        return
    count = len(model.start) + (0 if model.walls is None else len(model.walls))
    may_fail = any(setting is not None for setting in (model.width, model.source, model.walls))
    may_hint = model.source is None and LEAST_RIM <= count <= MAX_HINTED
    if count > MAX_SURVEYED or not (may_fail or may_hint):
        return
    layout = Layout(model)
    layout.check()
    if may_hint and (site := layout.enclosed_site()):
        warnings.warn(
            f"no walker from {_far_away(model)} can reach the start's enclosed sites, such as {site}, so it grows only "
            "outward; to grow inward, give a source inside it, such as --source=centre.",
            stacklevel=1,
        )


class Layout:
    """A square-lattice model's regions. A walker can freeze a site just if its region has a sticky one."""

    def __init__(self, model: Model) -> None:
        self.model, self.frozen = model, about_centre(model, model.start)
        blocked = np.concatenate([self.frozen, about_centre(model, model.walls)])
        self.regions = Regions(model.geometry, blocked, model.width)

    def check(self) -> None:
        """Raises the reason why the scene can never grow, or would stop at a walker that can never end."""
        model, regions = self.model, self.regions
        homes = np.array([regions.outside]) if model.source is None else regions.of(about_centre(model, model.source))
        freezes = self._touch(homes, model.rule)
        if freezes.all():
            return
        ends = freezes | self._touch(homes, model.geometry.steps)
        if ends.any() and not freezes.any():
            origin = _far_away(model) if model.source is None else "the source"
            raise InputError(
                f"No site can ever freeze: rule {rule_name(model.rule)} makes none sticky on the side that walkers "
                f"from {origin} reach; choose a rule that does, such as 4, or give a source on the other side."
            )
        if model.source is None:
            raise InputError(
                f"No site can ever freeze: the walls shut the start off from {_far_away(model)}, where walkers come "
                "from; leave a gap in them, or give a source inside."
            )
        if model.drift and freezes.any():  # A walker that is blown away is launched again.
            ends |= homes == regions.beneath
        if not ends.all():
            raise InputError(
                f"The source site {tuple(model.source[ends.argmin()].tolist())} is walled in, or walled off from the "
                "start, so a walker from it could never stick; move it, or leave a gap in the walls."
            )

    def enclosed_site(self) -> tuple[int, ...] | None:
        """A site beside the start in its largest enclosed region, if that has a good part of its surface."""
        steps, regions = self.model.geometry.steps, self.regions
        labels = np.array([regions.of(self.frozen + step) for step in steps])
        rims = np.bincount(labels[labels != BLOCKED], minlength=max(regions.outside, regions.beneath) + 1)
        surface = rims.sum()
        rims[[regions.outside, regions.beneath]] = 0
        if rims.max() < max(LEAST_RIM, LEAST_SHARE * surface):
            return None
        step, row = np.argwhere(labels == rims.argmax())[0]
        x, y = (self.model.start[row] + steps[step]).tolist()
        return x % self.model.width if self.model.width else x, y

    def _touch(self, homes: Int[np.ndarray, " n"], offsets: tuple[tuple[int, ...], ...]) -> np.ndarray:
        """Which of these regions have a site at one of the offsets from a frozen one."""
        found = np.zeros(len(homes), bool)
        for offset in offsets:
            if not found.all():
                found |= np.isin(homes, self.regions.of(self.frozen + offset))
        return found


def about_centre(model: Model, sites: np.ndarray | None) -> Sites:
    """Relative to the model's centre; with a width, x stays as it is. None is no sites."""
    centre = np.array(model.centre if model.width is None else (0, model.centre[1]), np.int64)
    return np.empty((0, len(centre)), np.int64) if sites is None else sites - centre


def _far_away(model: Model) -> str:
    return "infinity" if model.width is None else "far above"
