import numpy as np
from etils import epath

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.look import Look
from jaxdla.exports.formats import export
from jaxdla.exports.job import Job
from jaxdla.model.geometry import find_geometry
from jaxdla.model.rules import parse_rule
from tests.analysis.samples import eden_cluster, touching

SPACES = ["square", "triangular", "cubic", "discs", "balls"]


def sample(space, mass=200, rule=None, start=None):
    """Discs and balls touch their parents, overlap nothing, and have the diameter 0.3."""
    if space not in ("discs", "balls"):
        geometry = find_geometry(space)
        sites = eden_cluster(mass, rule, start=start, space=space)
        return Specimen(sites, geometry, len(start or [0]), rule=parse_rule(rule, geometry))
    return Specimen(0.3 * touching(mass, 2 if space == "discs" else 3)[0], None)


def exported(specimen, path, title="cluster", **look):
    export(Job(specimen, Look(**look), epath.Path(path), title))
    return str(path)


def spheres(dimension, radii=(1.0, 3.0, 0.5), unit=1.0):
    """A row of touching particles along x, each with its own radius."""
    radii = unit * np.array(radii)
    positions = np.zeros((len(radii), dimension))
    positions[1:, 0] = np.cumsum(radii[1:] + radii[:-1])
    return Specimen(positions, None, radii=radii)
