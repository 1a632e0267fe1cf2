"""The caller's options for reading a file, checked. Each may be given as numbers or as a flag's text."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number

Columns = str | Sequence[str | int] | None
Numbers = str | float | Sequence[float] | None

FOREGROUNDS = ("auto", "exact", "dark", "light")


class Crop(NamedTuple):
    """In pixels from the top left corner, as a picture editor counts. The right and the bottom are just outside."""

    left: int
    top: int
    right: int
    bottom: int


def check_columns(columns: Columns) -> list[str]:
    if columns is None:
        return []
    if not isinstance(columns, Iterable):
        raise InputError(f"columns must be names or numbers, such as 'x,y' or (2, 3), not {columns!r:.60}.")
    items = re.split("[,;]", columns) if isinstance(columns, str) else map(str, columns)
    return [item.strip() for item in items if item.strip()]


def check_foreground(foreground: str | None) -> str | None:
    choice = None if foreground is None else str(foreground).strip().lower()
    if choice not in (None, *FOREGROUNDS):
        raise InputError(f"unknown foreground {foreground!r:.60}: use one of {', '.join(FOREGROUNDS)}.")
    return choice


def check_box(box: Numbers) -> tuple[float, ...] | None:
    """One period for all axes, or one for each. "none" is the same as 0."""
    if box is None:
        return None
    periods = [0.0] if isinstance(box, str) and box.strip().lower() == "none" else _numbers(box)
    if not 1 <= len(periods) <= 3 or min(periods) < 0:
        raise InputError(
            f"a box is a period for each axis, with 0 where there is none, such as 50,50,0; not {box!r:.60}."
        )
    return tuple(periods)


def check_crop(crop: Numbers) -> Crop | None:
    if crop is None:
        return None
    edges = _numbers(crop)
    if len(edges) == 4 and all(edge.is_integer() for edge in edges):
        left, top, right, bottom = map(int, edges)
        if 0 <= left < right and 0 <= top < bottom:
            return Crop(left, top, right, bottom)
    raise InputError(
        f"a crop is left,top,right,bottom in pixels from the top left corner, such as 100,50,900,700; not {crop!r:.60}."
    )


def check_threshold(threshold: Numbers) -> float | None:
    if threshold is None:
        return None
    levels = _numbers(threshold.replace(",", ".") if isinstance(threshold, str) else threshold)
    if len(levels) != 1:
        raise InputError(f"a threshold is one grey level, such as 128, or 0.5 of white; not {threshold!r:.60}.")
    return levels[0]


def check_frame(frame: Numbers) -> int | None:
    if frame is None:
        return None
    numbers = _numbers(frame)
    if len(numbers) != 1 or not numbers[0].is_integer():
        raise InputError(f"a frame is a whole number, 0 for the first or -1 for the last; not {frame!r:.60}.")
    return int(numbers[0])


def _numbers(value: Numbers) -> list[float]:
    """The finite numbers that a value lists; none at all if it is anything else."""
    try:
        if isinstance(value, str):
            text = value.strip().strip("()[]")
            # With semicolons between the numbers, a comma is a decimal mark.
            words = text.replace(",", ".").split(";") if ";" in text else re.split(r"\s*[,x]\s*|\s+", text)
            numbers = [float(parse_number(word, decimal=".")) for word in words]
        else:
            numbers = [float(item) for item in (value if isinstance(value, Iterable) else [value])]  # type: ignore[arg-type]
    except (InputError, TypeError, ValueError, OverflowError):
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
