import dataclasses

import numpy as np
import pytest
import trimesh
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOGeometry import vtkGLTFReader

from jaxdla.errors import InputError
from tests.exports.samples import exported, sample, spheres


def in_particles(vertices, specimen, millimetres):
    """From metres with y up, about the middle, to the cluster's own coordinates."""
    positions = specimen.cartesian(specimen.sites)
    low, high = positions.min(axis=0), positions.max(axis=0)
    upright = vertices[:, :2] if specimen.dimension == 2 else vertices[:, [0, 2, 1]] * (1, -1, 1)
    return upright * 1000 / millimetres * ((high - low).max() + specimen.diameter) + (low + high) / 2


@pytest.mark.parametrize(("space", "name"), [("triangular", "c.gltf"), ("balls", "c.glb")])
def test_edges_join_each_particle_to_its_parent(space, name, tmp_path):
    specimen, reader = sample(space), vtkGLTFReader()
    reader.SetFileName(exported(specimen, tmp_path / name, style="edges", size_mm=50))
    reader.Update()
    parts = reader.GetOutput().NewIterator()
    parts.InitTraversal()
    mesh = parts.GetCurrentDataObject()
    places = in_particles(vtk_to_numpy(mesh.GetPoints().GetData()), specimen, 50)
    np.testing.assert_allclose(places, specimen.cartesian(specimen.sites), atol=1e-4)
    edges = vtk_to_numpy(mesh.GetLines().GetConnectivityArray()).reshape(-1, 2)
    assert edges.tolist() == [[child, specimen.parents[child]] for child in range(1, 200)]


def test_tubes_face_outwards_and_lie_along_the_branches(tmp_path):
    specimen = sample("cubic", 40)
    title = 'R&D "é雪"\n'
    scene = trimesh.load(exported(specimen, tmp_path / "c.glb", title, colormap="gray"), process=False)
    ((name, mesh),) = scene.geometry.items()
    assert name == title
    assert ((mesh.face_normals * mesh.vertex_normals[mesh.faces[:, 0]]).sum(axis=1) > 0.5).all()
    middles = in_particles(mesh.triangles_center, specimen, 180)[:, None]
    tails, ways = specimen.sites[1:], specimen.sites[specimen.parents[1:]] - specimen.sites[1:]
    along = ((middles - tails) * ways).sum(axis=2, keepdims=True)
    distances = np.linalg.norm(middles - tails - along.clip(0, 1) * ways, axis=2)
    assert distances.min(axis=1).max() < 0.3
    on_tube = (np.abs(along[..., 0] - 0.5) < 0.2) & (np.abs(distances - 0.29) < 0.01)
    assert on_tube.sum(axis=0).min() >= 20


def test_spheres_are_balls_of_their_own_radii(tmp_path):
    (mesh,) = trimesh.load(exported(spheres(3, unit=1e-9), tmp_path / "c.glb", size_mm=900)).geometry.values()
    balls = sorted(mesh.split(), key=lambda ball: ball.centroid[0])
    assert [ball.extents.max() for ball in balls] == pytest.approx([0.2, 0.6, 0.1], rel=1e-5)
    assert all(ball.is_volume for ball in balls)


def test_a_file_with_no_order_is_joined_where_it_touches(tmp_path):
    specimen = dataclasses.replace(spheres(3, (1, 9, 1, 1)), ordered=False, start_mass=0)
    (lines,) = trimesh.load(exported(specimen, tmp_path / "c.glb", style="edges")).geometry.values()
    assert sorted(map(sorted, lines.vertex_nodes.tolist())) == [[0, 1], [1, 2], [2, 3]]
    with pytest.raises(InputError, match="tubes, edges or balls"):
        exported(specimen, tmp_path / "c.glb", style="outline")
