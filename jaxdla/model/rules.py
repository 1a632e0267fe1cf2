"""Rules: which sites around a frozen one are sticky."""

import numbers
import re
from typing import Any

from jaxdla.errors import InputError
from jaxdla.model.geometry import GEOMETRIES, SQUARE, Geometry, Offset, Rule


def parse_rule(rule: Any, geometry: Geometry = SQUARE) -> Rule:
    """The offsets of a rule given by name (4, "diagonal"), by directions ("E,N,SW", ["E", "N"]) or by offsets.

    None is the lattice's nearest neighbours.
    """
    if rule is None:
        return geometry.default_rule
    if not geometry.is_lattice:
        raise InputError(f"rule is not a setting of {geometry.title}, where any touch sticks; leave it out.")
    offsets = _read_rule(rule, geometry)
    if offsets is None:
        choices = ", ".join(geometry.rules)
        if geometry.directions:
            choices += f" or a list such as E,NW,SW out of {', '.join(geometry.directions)}"
        homes = [other.name for other in GEOMETRIES.values() if _read_rule(rule, other)]
        elsewhere = f"; that is a rule of the space {' or '.join(homes)}" if homes else ""
        raise InputError(f"unknown rule {rule!r:.80} on {geometry.title}: use {choices}{elsewhere}.")
    return offsets


def _read_rule(rule: Any, geometry: Geometry) -> Rule | None:
    if hasattr(rule, "tolist"):
        rule = rule.tolist()
    if isinstance(rule, numbers.Real | str):
        name = str(rule).strip().lower().removesuffix(".0")
        if name in geometry.rules:
            return geometry.rules[name]
        members = re.findall(r"[^\s,;+'\"\[\]()]+", str(rule))
    else:
        members = list(rule) if isinstance(rule, list | tuple | set | frozenset) else [rule]
    offsets = {_offset(member, geometry) for member in members}
    listed = tuple(offset for offset in geometry.directions.values() if offset in offsets)
    return next((each for each in (*geometry.rules.values(), listed) if each and set(each) == offsets), None)


def _offset(member: Any, geometry: Geometry) -> Offset | None:
    if isinstance(member, str):
        return geometry.directions.get(member.strip().upper())
    if hasattr(member, "tolist"):
        member = member.tolist()
    is_offset = isinstance(member, list | tuple) and all(isinstance(part, numbers.Real) for part in member)
    return tuple(member) if is_offset else None


def rule_name(rule: Rule, geometry: Geometry = SQUARE) -> str:
    """The shortest spelling that `parse_rule` reads back."""
    for name, offsets in geometry.rules.items():
        if set(offsets) == set(rule):
            return name
    return ",".join(name for name, offset in geometry.directions.items() if offset in rule)
