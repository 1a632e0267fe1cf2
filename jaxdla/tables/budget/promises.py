"""The bounds that every space must keep."""

from typing import Any

DRAW_BOUND = 1e-14
WALK_BOUND = 1e-12
CONTINUUM_BOUND = 2.0**-20  # on a walk off the lattice

# Each source's share of the error, for each kind of walk: a named tuple of `name`, `connected` and its allowances.
Shares = dict[Any, dict[str, float]]


def broken_bounds(draws: dict[str, float], shares: Shares, walk_bound: float = WALK_BOUND) -> list[str]:
    """A clause for each promise that these errors break."""
    walks = {f"a walk ({walk.name})": sum(sources.values()) for walk, sources in shares.items() if walk.connected}
    return [
        f"the error of {name} is {error:.1e}, above the bound of {bound:.2g}."
        for group, bound in ((draws, DRAW_BOUND), (walks, walk_bound))
        for name, error in group.items()
        if not error <= bound
    ]
