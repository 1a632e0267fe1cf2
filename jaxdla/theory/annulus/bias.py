"""How far a launch from an exact Kaiser annulus is from a walker that comes from infinity, for any cluster."""

import numpy as np

from jaxdla.theory.annulus.kaiser import annulus_law, mirror_images, octant_sites
from jaxdla.theory.green import green


def annulus_bias(reach: int, inner: float, outer: float, beta: float) -> float:
    """The total variation between the two walkers' first sites in the disc r <= reach.

    Their walks go on alike from there, so this bounds the bias of every cluster within the disc.
    The difference of the two laws is the neutral charge on the disc's rim that has the launch's potential.
    """
    sites, chance = annulus_law(inner, outer, beta)
    rim = octant_sites(max(reach - 1, 0), reach)
    rim = rim[(rim[:, 0] + 1) ** 2 + rim[:, 1] ** 2 > reach**2]
    at_centre = green(*sites.T)  # taken off term by term, which keeps the rounding near 1e-17
    potential = [np.sum(chance * (green(*(sites - site).T) - at_centre)) for site in rim]
    # One unknown for each eight mirror images, and one for the constant in the potential.
    offsets = rim[:, None, None] - mirror_images(rim)
    system = np.pad(green(offsets[..., 0], offsets[..., 1]).mean(axis=1), (0, 1), constant_values=1)
    system[-1, -1] = 0
    charges = np.linalg.solve(system, [*potential, 0])[:-1]
    return float(np.abs(charges).sum() / 2)
