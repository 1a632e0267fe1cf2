"""Rules: which sites around a frozen one are sticky. x runs east and y north."""

import numbers
import re
from typing import Any

from jaxdla.errors import InputError

Offset = tuple[int, int]
Rule = tuple[Offset, ...]

# A rule lists its offsets in this order, so that equal rules compare and hash equal.
DIRECTIONS: dict[str, Offset] = {
    "E": (1, 0),
    "N": (0, 1),
    "W": (-1, 0),
    "S": (0, -1),
    "NE": (1, 1),
    "NW": (-1, 1),
    "SW": (-1, -1),
    "SE": (1, -1),
}
NAMED_RULES: dict[str, Rule] = {
    name: tuple(DIRECTIONS[direction] for direction in directions.split())
    for name, directions in {
        "2": "E N",
        "3": "E W S",
        "4": "E N W S",
        "diagonal": "NE NW SW SE",
        "8": "E N W S NE NW SW SE",
    }.items()
}
_CHOICES = f"use {', '.join(NAMED_RULES)} or a list such as E,N,SW out of {', '.join(DIRECTIONS)}"


def parse_rule(rule: Any) -> Rule:
    """The offsets of a rule given by name (4, "diagonal"), by directions ("E,N,SW", ["E", "N"]) or by offsets."""
    if hasattr(rule, "tolist"):
        rule = rule.tolist()
    if isinstance(rule, numbers.Real | str):
        name = str(rule).strip().lower().removesuffix(".0")
        if name in NAMED_RULES:
            return NAMED_RULES[name]
        members = re.findall(r"[^\s,;+'\"\[\]()]+", str(rule))
    elif isinstance(rule, list | tuple | set | frozenset):
        members = list(rule)
    else:
        members = [rule]
    offsets = [_offset(member) for member in members]
    if not offsets or None in offsets:
        raise InputError(f"unknown rule {rule!r}: {_CHOICES}.")
    return tuple(offset for offset in DIRECTIONS.values() if offset in offsets)


def _offset(member: Any) -> Offset | None:
    if isinstance(member, str):
        return DIRECTIONS.get(member.strip().upper())
    if hasattr(member, "tolist"):
        member = member.tolist()
    if isinstance(member, list | tuple) and tuple(member) in DIRECTIONS.values():
        return int(member[0]), int(member[1])
    return None


def rule_name(rule: Rule) -> str:
    """The shortest spelling that `parse_rule` reads back."""
    for name, offsets in NAMED_RULES.items():
        if set(offsets) == set(rule):
            return name
    return ",".join(name for name, offset in DIRECTIONS.items() if offset in rule)


def shields_frozen_sites(rule: Rule) -> bool:
    """Whether all of E, N, W and S are sticky, so that a walker meets a sticky site before any frozen one."""
    return set(NAMED_RULES["4"]) <= set(rule)
