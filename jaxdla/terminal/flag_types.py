"""Flags for counts, reals, seeds and paths that read them as people write them."""

import math
import os
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from absl import flags

from jaxdla.errors import InputError
from jaxdla.files.numerals import parse_number
from jaxdla.model.limits import MAX_SEED
from jaxdla.model.quantities import check_count

_MULTIPLES = {"k": 10**3, "K": 10**3, "thousand": 10**3, "M": 10**6, "million": 10**6, "G": 10**9, "billion": 10**9}
DECIMAL_COMMAS = 'with decimal commas, put a semicolon between them, as in "0,1;0"'
_HEX = re.compile(r"0x[0-9a-f]{1,64}(_[0-9a-f]{1,64}){0,16}", re.IGNORECASE)


class TextParser(flags.ArgumentParser):
    """Reads a flag's text with a function that raises InputError. A default that is not text is taken as it is."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        self.read = read

    def parse(self, argument: Any) -> Any:
        return self.read(argument) if isinstance(argument, str) else argument


class PairParser(TextParser):
    """Marks two numbers, which a shell may have made two words."""


class PathParser(TextParser):
    """Marks a path, so that one from a flagfile can be adapted to this system, and looked for beside that file."""

    def __init__(self, must_exist: bool, may_be_gone: bool) -> None:
        super().__init__(read_path)
        self.must_exist, self.may_be_gone = must_exist or may_be_gone, may_be_gone


def define_parsed(
    name: str, default: Any, help: str, flag_values: flags.FlagValues, read: Callable[[str], Any]
) -> None:
    """A flag whose value is `read(text)`. An InputError from `read` is reported with the flagfile and line."""
    flags.DEFINE(TextParser(read), name, default, help, flag_values, flags.ArgumentSerializer())


def define_pair(name: str, help: str, flag_values: flags.FlagValues, read: Callable[[str], Any]) -> None:
    flags.DEFINE(PairParser(read), name, None, help, flag_values, flags.ArgumentSerializer())


def define_count(
    name: str,
    default: int | None,
    help: str,
    flag_values: flags.FlagValues,
    minimum: int = 0,
    maximum: int | None = None,
) -> None:
    """An int, written as 1000000, 1e6, 1_000_000, 1,000,000, 10^6 or 1M."""
    define_parsed(name, default, help, flag_values, lambda text: check_count("it", read_whole(text), minimum, maximum))


def define_seed(name: str, default: int | None, help: str, flag_values: flags.FlagValues) -> None:
    """An int from 0 to 2^64 - 1, in decimal or in hex."""

    def read(text: str) -> int:
        if re.fullmatch("[0-9a-f]+", text, re.IGNORECASE) and not re.fullmatch(r"\d+(e\d\d?)?", text, re.IGNORECASE):
            raise InputError(f"a seed in hex begins with 0x, as in 0x{text}.")
        return check_count("it", read_whole(text), 0, MAX_SEED)

    define_parsed(name, default, help, flag_values, read)


def define_real(
    name: str,
    default: float | None,
    help: str,
    flag_values: flags.FlagValues,
    minimum: float = -math.inf,
    maximum: float = math.inf,
) -> None:
    """A finite float, written as 0.25, 0,25, 2.5e-1, 1/4 or 25%."""

    def read(text: str) -> float:
        value = read_real(text)
        if not minimum <= value <= maximum:
            bound = f"at least {minimum:g}" if value < minimum else f"at most {maximum:g}"
            raise InputError(f"it must be {bound}, not {value}.")
        return value

    define_parsed(name, default, help, flag_values, read)


def define_path(
    name: str,
    default: str | None,
    help: str,
    flag_values: flags.FlagValues,
    must_exist: bool = False,
    may_be_gone: bool = False,
) -> None:
    """A path with `~` expanded. It stays a str, because pathlib would spoil a bucket's address.

    `must_exist` is for a file to be read: if a flagfile names it, it is also looked for beside that flagfile.
    `may_be_gone` looks for it likewise, but leaves it to the command to say that it is nowhere.
    """
    flags.DEFINE(PathParser(must_exist, may_be_gone), name, default, help, flag_values, flags.ArgumentSerializer())


def read_whole(text: str) -> int:
    """A whole number. 1,000 is a thousand, but 1.000 is refused: a program may have printed 1 that way."""
    text = text.strip()
    if _HEX.fullmatch(text):
        return int(text, 16)
    suffix = next((suffix for suffix in _MULTIPLES if text.endswith(suffix)), "")
    value = parse_number(text.removesuffix(suffix) or text, grouping=",") * _MULTIPLES.get(suffix, 1)
    if value.denominator != 1:
        raise InputError("it must be a whole number.")
    return int(value)


def read_real(text: str) -> float:
    """A finite number, a ratio or a percentage."""
    numerator, slash, denominator = re.sub(r"%\s*$", "/100", text).partition("/")
    try:
        divisor = parse_number(denominator, decimal=".") if slash else Fraction(1)
        return float(parse_number(numerator, decimal=".") / divisor)
    except (ZeroDivisionError, OverflowError):
        raise InputError("it must be a finite number.") from None


def read_pair(text: str) -> tuple[float, float]:
    """Two numbers, as in 0.1,0 or (0.1, 0). A comma is a decimal mark only if something else separates them."""
    inner = text.strip().strip("()[]{}").strip()
    for separator in (";", r",\s+|\s+,", r"\s+", ","):
        if len(parts := re.split(separator, inner)) == 2:
            first, second = (read_real(part.replace(",", ".")) for part in parts)
            return first, second
    raise InputError(f"it must be two numbers, such as 0.1,0; {DECIMAL_COMMAS}.")


def read_path(text: str) -> str:
    """The path with `~` expanded, which a shell does not do after `--flag=`."""
    path = os.path.expanduser(text)
    if re.match(r"~[\w.-]*(/|$)", path) and not os.path.exists(path):
        raise InputError(f"the home folder {path.split('/')[0]} is unknown; write the path in full.")
    return path
