import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from jaxdla.analysis.specimen import Specimen
from jaxdla.exports import stl
from jaxdla.model.geometry import CUBIC, SQUARE
from tests.exports.samples import SPACES, exported, sample, spheres


@pytest.fixture(params=[1, 40_000], ids=["coarsest", "finer"])
def body(request, monkeypatch, tmp_path):
    monkeypatch.setattr(stl, "TRIANGLES", request.param)

    def printed(specimen, **look):
        mesh = trimesh.load(exported(specimen, tmp_path / "c.stl", **look))
        assert mesh.is_volume
        assert mesh.body_count == 1
        assert mesh.area_faces.min() > 0
        return mesh

    return printed


@pytest.mark.parametrize("space", SPACES)
def test_the_body_has_its_size_and_reaches_every_particle(space, body):
    specimen = sample(space, 150)
    mesh, dimension = body(specimen, size_mm=90), specimen.dimension
    assert mesh.extents.max() == pytest.approx(90)
    positions = specimen.cartesian(specimen.sites) / (1 if specimen.geometry else 0.3)
    vertices = (mesh.vertices - mesh.bounds.mean(axis=0))[:, :dimension] * (np.ptp(positions, axis=0).max() + 1) / 90
    positions -= (positions.min(axis=0) + positions.max(axis=0)) / 2
    assert KDTree(positions).query(vertices)[0].max() < 1.12  # the far corner of a filled half cell
    assert KDTree(vertices).query(positions)[0].max() < 1.3


@pytest.mark.parametrize(("space", "rule"), [("square", "diagonal"), ("square", 8), ("cubic", 26)])
def test_sites_that_meet_at_edges_and_corners_are_one_body(space, rule, body):
    body(sample(space, 150, rule))


def test_cubes_are_exact_and_a_cavity_is_filled(body):
    shell = np.delete(np.argwhere(np.ones((3, 3, 3))), 13, axis=0)
    assert body(Specimen(shell, CUBIC), size_mm=30).volume == pytest.approx(30**3)


def test_a_flat_cluster_is_a_plate_with_its_holes(body):
    ring = np.delete(np.argwhere(np.ones((3, 3))), 4, axis=0)
    assert body(Specimen(ring, SQUARE), size_mm=3).volume == pytest.approx(8 * 2)


@pytest.mark.parametrize("geometry", [SQUARE, CUBIC, None])
def test_separate_pieces_are_joined_and_too_fine_a_print_is_pointed_out(geometry, body):
    sites = np.random.default_rng(0).integers(0, 25, (60, geometry.dimension if geometry else 3))
    with pytest.warns(UserWarning, match="separate pieces"), pytest.warns(UserWarning, match="raise --size_mm"):
        body(Specimen(sites, geometry), size_mm=3, diameter=None if geometry else 1)


def test_three_vertices_in_a_line_make_no_triangle(tmp_path):
    assert trimesh.load(exported(sample("discs"), tmp_path / "c.stl"), process=False).area_faces.min() > 1e-5


def test_spheres_are_printed_with_their_own_radii(tmp_path):
    mesh = trimesh.load(exported(spheres(3), tmp_path / "c.stl", size_mm=90))
    assert mesh.extents == pytest.approx([90, 60, 60], rel=0.01)
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * (10**3 + 30**3 + 5**3), rel=0.02)


@pytest.mark.parametrize("thickness", [1.5, 6])
@pytest.mark.parametrize(
    ("geometry", "step"), [(SQUARE, (1, 1)), (CUBIC, (1, 0, 0)), (CUBIC, (1, 1, 1)), (None, (0.48, 0.6, 0.64))]
)
def test_no_part_is_thinner_than_was_asked(geometry, step, thickness, body):
    """A straight chain of particles that are 2 to 3 mm wide, and meet at faces or at points."""
    mesh = body(Specimen(np.arange(20)[:, None] * step, geometry), size_mm=40, thickness_mm=thickness)
    assert mesh.extents.max() == pytest.approx(40)
    assert mesh.extents.min() >= thickness
    is_wall = np.abs(mesh.face_normals[:, 2]) < (0.5 if len(step) == 2 else 2)
    corners = mesh.triangles[is_wall]
    surface = np.vstack([corners.reshape(-1, 3), corners.mean(axis=1)]) - mesh.bounds.mean(axis=0)
    surface, way = surface[:, : len(step)], step / np.linalg.norm(step)
    surface = surface[np.abs(surface @ way) < 12]
    narrowest = 2 * np.linalg.norm(surface - np.outer(surface @ way, way), axis=1).min()
    assert thickness <= narrowest < 2 * thickness
