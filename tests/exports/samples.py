import numpy as np
from etils import epath

from jaxdla.analysis.specimen import Specimen
from jaxdla.drawing.look import Look
from jaxdla.exports.formats import export
from jaxdla.exports.job import Job
from jaxdla.model.geometry import find_geometry
from jaxdla.model.rules import parse_rule
from tests.analysis.samples import eden_cluster

SPACES = ["square", "triangular", "cubic", "discs", "balls"]


def sample(space, mass=200, rule=None, start=None):
    """Discs and balls touch their parents, overlap nothing, and have the diameter 0.3."""
    if space not in ("discs", "balls"):
        geometry = find_geometry(space)
        sites = eden_cluster(mass, rule, start=start, space=space)
        return Specimen(sites, geometry, len(start or [0]), rule=parse_rule(rule, geometry))
    generator, centres = np.random.default_rng(0), np.zeros((1, 2 if space == "discs" else 3))
    while len(centres) < mass:
        way = generator.normal(size=centres.shape[1])
        centre = generator.choice(centres[-30:]) + way / np.linalg.norm(way)
        if np.linalg.norm(centres - centre, axis=1).min() > 1 - 1e-9:
            centres = np.vstack([centres, centre])
    return Specimen(0.3 * centres, None)


def exported(specimen, path, title="cluster", **look):
    export(Job(specimen, Look(**look), epath.Path(path), title))
    return str(path)
