"""A user's numbers, of whatever type, as checked Python numbers."""

import decimal
import math
import numbers
from typing import Any

from jaxdla.errors import InputError


def check_count(name: str, value: Any, minimum: int = 0, maximum: int | None = None) -> int:
    """`value` as an int. Whole floats such as 1e6 and the scalars of NumPy and JAX are accepted."""
    number = _number(name, value)
    if number != int(number):
        raise InputError(f"{name} must be a whole number, not {number}.")
    count = int(number)
    if count < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, not {count:,}.")
    if maximum is not None and count > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {count:,}.")
    return count


def check_real(name: str, value: Any, minimum: float, maximum: float) -> float:
    number = _number(name, value)
    if not minimum <= number <= maximum:
        raise InputError(f"{name} must be from {minimum} to {maximum}, not {number}.")
    return float(number) + 0.0  # Minus zero becomes zero.


def _number(name: str, value: Any) -> Any:
    """A finite Python number."""
    if getattr(value, "shape", None) == ():
        try:
            value = value.item()
        except TypeError:
            raise InputError(f"{name} must be a plain number, known outside jit and vmap.") from None
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        raise InputError(f"{name} must be a number, not {value!r:.60}.")
    if not isinstance(value, int) and not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    return value
