"""Numbers as people write them, read exactly. Flags and the cells of tables both come through here."""

import re
import unicodedata
from fractions import Fraction

from jaxdla.errors import InputError
from jaxdla.files.text_files import DASHES

_PLAIN_SIGNS = str.maketrans({**dict.fromkeys(DASHES, "-"), "\u2019": "'", "\xd7": "*", "\xb7": "*"})
_SUPERSCRIPTS = re.compile("[\u2070\xb9\xb2\xb3\u2074-\u2079\u207a\u207b]+")
# Exponents have three digits at most, so that no slip of the finger asks for a number that takes minutes to build.
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\ ?
    (?: (?P<digits>[.,]?\d(?:[\d.,_' ]{0,80}\d)?\.?) (?:[ed](?P<exponent>[-+]?\d{1,3}))?
      | (?:(?P<factor>\d[\d.,]{0,80})\ ?[x*]\ ?)?
        (?P<base>[1-9]\d{0,3})\ ?(?:\^|\*\*)\ ?[({]?(?P<power>[-+]?\d{1,3})[)}]?
    )""",
    re.VERBOSE | re.IGNORECASE,
)
# Groups of three, or of two above the lowest as in India. Underscores may stand between any digits, as in Python.
_GROUPED = re.compile(r"\d*|\d+(?:_\d+)+|[1-9]\d{0,2}([.,' ])(?:(?:\d{3}\1)*|(?:\d{2}\1)*)\d{3}")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class AmbiguousNumberError(InputError):
    """The one mark in a number such as 1.000 could be a decimal mark or could group thousands."""


def parse_number(text: str, decimal: str = "", grouping: str = "") -> Fraction:
    """Reads 1e6, 10^6, 2x10^5, 1_000_000, 1,000,000, 1.000.000, 1 000 000, 0,5 and the like.

    Most numbers show what their point or comma means. For the rest, `decimal` and `grouping` name the marks whose
    meaning the caller knows.
    """
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text)).translate(_PLAIN_SIGNS)
    text = text.strip()
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise InputError(f"{text[:40]!r} is not a number.")
    digits = match["digits"] or match["factor"] or "1"
    power = match["exponent"] or match["power"]
    mark = _decimal_mark(digits, ".," if power else decimal, grouping)
    whole, _, decimals = digits.rpartition(mark) if mark else (digits, "", "")
    if not _GROUPED.fullmatch(whole) or not re.fullmatch(r"[\d_]*", decimals):
        raise InputError(f"{text[:40]!r} is not a number.")
    value = Fraction(re.sub(r"\D", "", whole) + "." + decimals.replace("_", ""))
    if power:
        value *= Fraction(match["base"] or 10) ** int(power)
    return -value if match["sign"] == "-" else value


def _decimal_mark(digits: str, decimal: str, grouping: str) -> str:
    """The point or comma that starts the decimals, or "" if there are none."""
    marks = re.findall("[.,]", digits)
    if not marks or marks.count(marks[-1]) > 1:
        return ""
    mark = marks[-1]
    if mark in decimal or not _EITHER_WAY.fullmatch(digits):
        return mark
    if mark in grouping:
        return ""
    small, large = float(digits.replace(",", ".")), digits.replace(mark, "")
    raise AmbiguousNumberError(f"{digits!r} could mean {small:g} or {large}; write the number that you mean.")
