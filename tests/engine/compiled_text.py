"""Reading a compiled program."""

import math
import re

LARGE = 4096  # Elements: more than any array of lanes or launches, and less than the log, the site list or the pool.


def copies_in_loops(program):
    """The sizes of the large arrays that are copied in any computation that a loop reaches."""
    bodies = {
        re.match(r"(?:ENTRY )?(%[\w.-]+)", text)[1]: text for text in re.findall(r"(?ms)^\S[^\n]*\{$.*?^\}", program)
    }
    looped, waiting = set(), re.findall(r"(?:body|condition)=(%[\w.-]+)", program)
    assert waiting
    while waiting:
        name = waiting.pop()
        looped.add(name)
        waiting += set(re.findall(r"%[\w.-]+", bodies[name])) & set(bodies) - looped
    shapes = re.findall(r"= \w+\[([\d,]+)\]\S* copy\(", "".join(bodies[name] for name in looped))
    return [size for shape in shapes if (size := math.prod(map(int, shape.split(",")))) >= LARGE]
