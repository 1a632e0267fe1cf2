"""Counting what one call of a program costs, from the text that a GPU's or TPU's compiler made of it."""

import dataclasses
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

# These launch no kernel of their own.
FREE = {"parameter", "get-tuple-element", "tuple", "bitcast", "constant", "while", "conditional", "call"}
IN_PLACE = {"scatter", "dynamic-update-slice"}


@dataclasses.dataclass
class Costs:
    """A loop counts as often as it turns, or once if that depends on the data. Every branch counts as taken."""

    kernels: int = 0
    indices: int = 0  # Gathered or scattered. A whole row counts as one.
    data_loops: int = 0  # Those whose length depends on the data, so that a GPU must ask its host on every turn.
    field_copies: int = 0  # Operations that write out half as much as the largest argument, or more.


class Instruction(NamedTuple):
    shape: str
    kind: str
    rest: str  # Its operands, a closing bracket, and its attributes.

    @property
    def operands(self) -> list[str]:
        return re.findall(r"%([\w.\-]+)", self.rest.partition(")")[0])

    @property
    def arrays(self) -> list[tuple[float, list[int]]]:
        """For each array of its result, the bytes of an element, and the sides."""
        found = re.findall(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]", self.shape)
        return [(int(bits or 8) / 8, [int(side) for side in sides.split(",") if side]) for bits, sides in found]

    @property
    def largest_bytes(self) -> float:
        return max((width * math.prod(sides) for width, sides in self.arrays), default=0)

    def called(self, *roles: str) -> list[str]:
        """The names of the computations that these attributes give, alone or in braces."""
        values = re.findall(rf"\b(?:{'|'.join(roles)})=(\{{[^}}]*|[%\w.\-]+)", self.rest)
        return [name for value in values for name in re.findall(r"[\w.\-]+", value)]


Computation = dict[str, Instruction]


def count_costs(text: str) -> Costs:
    """`text` is a compiled program's `as_text()`."""
    computations, entry = _parse(text)
    field_bytes = max(each.largest_bytes for each in entry.values() if each.kind == "parameter")
    costs = Costs()

    def visit(computation: Computation, times: int) -> None:
        for each in computation.values():
            if each.kind == "while":
                turns = _turns(each, computations)
                costs.data_loops += times if turns is None else 0
                visit(computations[each.called("body")[0]], times * (turns or 1))
            elif each.kind in ("call", "conditional"):
                for name in each.called("to_apply", "branch_computations", "true_computation", "false_computation"):
                    visit(computations[name], times)
            elif each.kind not in FREE:
                parts = list(_parts(each, computation, computations))
                costs.kernels += times
                costs.indices += times * sum(_indices(*part) for part in parts)
                if each.largest_bytes >= field_bytes / 2 and not any(part.kind in IN_PLACE for part, _ in parts):
                    costs.field_copies += times

    visit(entry, 1)
    return costs


def _parse(text: str) -> tuple[dict[str, Computation], Computation]:
    """Every computation by name, and the one that a call enters."""
    computations: dict[str, Computation] = {}
    current: Computation = {}
    entry = current
    for line in text.splitlines():
        if head := re.match(r"(ENTRY )?%?([\w.\-]+) \(.*\{$", line):
            current = computations[head[2]] = {}
            entry = current if head[1] else entry
        elif found := re.match(r"\s+(?:ROOT )?%?([\w.\-]+) = (.*?) ([a-z][a-z\-]*)\((.*)", line):
            current[found[1]] = Instruction(found[2], found[3], found[4])
    return computations, entry


def _parts(
    instruction: Instruction, holder: Computation, computations: dict[str, Computation]
) -> Iterator[tuple[Instruction, Computation]]:
    """An instruction and all that are fused into it, each with the computation that holds it."""
    yield instruction, holder
    for name in instruction.called("calls"):
        for part in computations[name].values():
            yield from _parts(part, computations[name], computations)


def _turns(loop: Instruction, computations: dict[str, Computation]) -> int | None:
    """None unless the loop's test only compares a counter with constants. A TPU compares one of 64 bits by halves."""
    if known := re.search(r'"known_trip_count":\{"n":"(\d+)"', loop.rest):
        return int(known[1])
    test = computations[loop.called("condition")[0]]

    def bound(part: Instruction) -> float:
        if part.kind in ("and", "or"):
            return max(bound(test[name]) for name in part.operands)
        if part.kind == "compare" and (limit := test[part.operands[1]]).kind == "constant":
            return float(limit.rest.partition(")")[0])
        return math.inf

    turns = bound(list(test.values())[-1])
    return int(turns) if 0 < turns < math.inf else None


def _indices(instruction: Instruction, holder: Computation) -> int:
    if instruction.kind not in ("gather", "scatter"):
        return 0
    operands = instruction.operands
    _, sides = holder[operands[len(operands) // 2]].arrays[0]
    vector_axis = int(re.findall(r"index_vector_dim=(\d+)", instruction.rest)[0])
    return math.prod(side for axis, side in enumerate(sides) if axis != vector_axis)
