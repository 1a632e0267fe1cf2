"""What the name of a column says about its meaning."""

import functools
import re
from collections.abc import Sequence

AXES = ("x", "y", "z")
SIZES = ("radius", "diameter")
EXTRAS = ("id", "parent", "arrival", "occupied", *SIZES)  # The other roles that a column can have.
UNITS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")

_ROLES = {
    "id": r"id|ids|idx|index|indices|no|nr|number|unnamed|(particle|site|node|atom) (id|index|number)",
    "parent": r"parents?( (id|ids|idx|index|indices|no|number))?|parentid",
    "arrival": r"arrivals?( \w+)?|(birth |attachment )?(time|step|order)|t|timestep|iteration",
    "occupied": r"(is |in )?(occupied|occupancy|occ|filled|frozen|mask)|in cluster",
    # Two or three such columns place a site, but not as x, y and z do.
    "other": r"(rows?|cols?|columns?)( \w+)?|r|rho|radius|radii|theta|phi|angle|mass|weight",
}
_SIZES = {
    "radius": r"((primary|particle|sphere|monomer) )*(radius|radii|rad|r ?p{0,2})",
    "diameter": r"((primary|particle|sphere|monomer) )*(diameters?|diam?|d ?p{0,2})",
}
_SIZE_UNIT = r"( (px|[cmunp\xb5\u03bc]?m))?"
_AUTOMATIC = re.compile(r"(v|var|col|column ?|field)?\d+", re.IGNORECASE)  # What programs call a nameless column.


@functools.lru_cache(maxsize=4096)
def words_of(name: str) -> tuple[str, ...]:
    """Without units or digits: posX, pos_x and "Pos X (px)" are all pos and x."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", UNITS.sub("", name))
    return tuple(re.findall(r"[^\W\d_]+", spaced.lower()))


def is_automatic(name: str) -> bool:
    return bool(_AUTOMATIC.fullmatch(name))


def role_of(name: str) -> str:
    """x, y, z, a key of `_ROLES`, or nothing."""
    if is_automatic(name):
        return ""
    words = " ".join(words_of(name))
    roles = [role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)]
    roles += [axis for axis in AXES if columns_called(axis, [name])]
    return "id" if name == "#" else next(iter(roles), "")


def size_of(name: str) -> str:
    """One of SIZES, or nothing. Only the numbers can confirm it, so it is no part of `role_of`."""
    words = " ".join(words_of(name))
    return next((size for size, pattern in _SIZES.items() if re.fullmatch(pattern + _SIZE_UNIT, words)), "")


def is_abbreviated(name: str) -> bool:
    return len("".join(words_of(name)[:1])) < 3


def columns_called(axis: str, names: Sequence[str]) -> list[int]:
    """x, X, x_pos, posX and x0 all name x, but the plainest spelling wins."""
    words = [words_of(name) for name in names]
    spellings = {axis, f"{axis}s", f"{axis}pos", f"{axis}coord", f"pos{axis}"}
    exact = [column for column, each in enumerate(words) if each == (axis,)]
    return exact or [column for column, each in enumerate(words) if len(each) <= 2 and spellings.intersection(each)]


def names_axes(names: Sequence[str]) -> bool:
    """Whether x and y are among the names, and apart."""
    x, y = (columns_called(axis, names) for axis in "xy")
    return bool(x and y and x != y)
