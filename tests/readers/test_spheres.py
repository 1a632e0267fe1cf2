"""Radii and periodic boxes, in every format that has them."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxdla import InputError, read_cluster
from tests.readers.samples import CASES, balls, damaged, outcome, saved, text_of

pytestmark = pytest.mark.filterwarnings("error")

CORNER, BOX = np.array([-40.0, 5, 0]), np.array([64.0, 50, 80])
BOUNDS = text_of(CORNER, CORNER + BOX)


def ids(r):
    return np.arange(len(r)) + 1


def dump(r, names, *columns):
    heads = f"ITEM: TIMESTEP\n7\nITEM: NUMBER OF ATOMS\n{len(r)}\nITEM: BOX BOUNDS pp pp pp\n{BOUNDS}"
    return f"{heads}ITEM: ATOMS id type {names}\n{text_of(ids(r), 1, *columns)}"


def data(p, r):
    bounds = text_of(CORNER, CORNER + BOX, ["xlo xhi", "ylo yhi", "zlo zhi"])
    atoms, velocities = text_of(ids(r), 1, 2 * r, 1.5, p, "0 1 0"), text_of(ids(r), "0 0 0 0 0 0")
    return f"Title\n\n{len(r)} atoms\n1 atom types\n\n{bounds}\nAtoms # sphere\n\n{atoms}\nVelocities\n\n{velocities}"


def hdf5(file, p, r):
    with h5py.File(file, "w") as archive:
        archive["aggregate/xp"], archive["aggregate/rp"] = p, r


def ply(p, r):
    properties = "".join(f"property double {name}\n" for name in ("x", "y", "z", "radius"))
    head = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(r)}\n{properties}end_header\n"
    return head.encode() + np.column_stack([p, r]).astype("<f8").tobytes()


WITH_BOX = {
    "dump": lambda p, r: dump(r, "x y z radius", p, r),
    "dump, scaled": lambda p, r: dump(r, "diameter xs ys zs", 2 * r, (p - CORNER) / BOX),
    "dump, unwrapped": lambda p, r: dump(r, "zu yu xu radius vx", p[:, ::-1], r, 0.5),
    "dump, scaled and unwrapped": lambda p, r: dump(r, "xsu ysu zsu radius", (p - CORNER) / BOX, r),
    "data": data,
    "settings": lambda p, r: f"L.x:64,L.y:50,L.z:80,N:{len(r)}\n{text_of(p, r, separator=',')}",
    "settings, titled": lambda p, r: f"sep=;\nRun 4\n\nl.X = 64;l.Y = 50;l.Z = 80\n{text_of(p, r, separator=';')}",
    "extended XYZ": lambda p, r: (
        f'{len(r)}\nLattice="64 0 0 0 50 0 0 0 80" Properties=species:S:1:pos:R:3:radius:R:1\n{text_of("C", p, r)}'
    ),
}
WRITERS = WITH_BOX | {
    "no header": text_of,
    "no header, counted": lambda p, r: f"{len(r)}\n{text_of(p, r)}",
    "r": lambda p, r: f"r x y z\n{text_of(r, p)}",
    "diameters": lambda p, r: f"X;Y;Z;Dp\n{text_of(p, 2 * r, separator=';')}",
    "another unit": lambda p, r: f"x (um),y (um),z (um),radius (nm)\n{text_of(p, 1000 * r, separator=',')}",
    "XYZ": lambda p, r: f"{len(r)}\nsoot\n{text_of('C', p, r)}",
    "npy": lambda p, r: saved(lambda file: np.save(file, np.column_stack([p, r]))),
    "npz": lambda p, r: saved(lambda file: np.savez(file, centres=p, diameters=2 * r)),
    "HDF5": lambda p, r: saved(lambda file: hdf5(file, p, r)),
    "PLY": ply,
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=3)
@given(st.integers(4, 40), st.integers(0, 99), st.floats(-90, 90))
def test_spheres_read_back(stored, name, count, seed, shift):
    centres, radii = balls(count, seed)
    cluster = read_cluster(stored(WRITERS[name](centres + shift, radii)))
    np.testing.assert_allclose(cluster.positions, centres + shift, rtol=0, atol=1e-12)
    np.testing.assert_allclose(cluster.radii, radii)
    assert np.array_equal(cluster.box, BOX if name in WITH_BOX else None)
    assert ("taken for radii because the spheres then touch" in cluster.description) == (
        name in ("no header", "no header, counted", "XYZ", "npy")
    )


def sound_positions(path):
    cluster = read_cluster(path)
    assert cluster.radii is None or (len(cluster.radii) == len(cluster.positions) and (cluster.radii > 0).all())
    assert cluster.box is None or (np.isfinite(cluster.box).all() and (cluster.box >= 0).all())
    return cluster.positions


@pytest.mark.parametrize("rounds", [10, pytest.param(80, marks=pytest.mark.slow)])
def test_a_damaged_file_is_read_or_refused(stored, rounds):
    random = np.random.default_rng(rounds)
    centres, radii = balls(5)
    contents = [write(centres.round(3), radii) for write in WRITERS.values()]
    contents += [(CASES / name).read_bytes() for name in ("frames.dump", "atoms.lmp", "ddscat_shape.dat", "mesh.obj")]
    outcomes = {outcome(sound_positions, stored(damaged(content, random))) for content in contents * rounds}
    assert outcomes == {True, "refused"}


CENTRES, RADII = balls(12)


def test_a_fourth_column_is_no_radii_unless_the_spheres_touch():
    for factor in (0.5, 2):
        table = np.column_stack([CENTRES, factor * RADII])
        with pytest.raises(InputError, match="use --columns=1,2,3,radius=4; for diameters, diameter=4"):
            read_cluster(table)
    assert np.array_equal(read_cluster(table, columns="1,2,3,diameter=4").radii, RADII)


def test_discs_with_no_header_get_a_warning():
    discs = [[0, 0, 1], [2.5, 0, 1.5], [2.5, 3.5, 2], [6, 3.5, 1.5]]
    with pytest.warns(UserWarning, match="if they are discs, use --columns=1,2,radius=3"):
        read_cluster(discs)
    assert read_cluster(discs, columns="1,2,radius=3").radii.tolist() == [1, 1.5, 2, 1.5]


def test_a_column_that_is_only_called_radius_is_left_out():
    columns = dict(zip("xyz", CENTRES.T, strict=True))
    with pytest.warns(UserWarning, match="'radius': spheres of that radius would lie inside each other"):
        assert read_cluster(columns | {"radius": 20 + np.arange(12)}).radii is None
    assert read_cluster(columns | dict.fromkeys("rgb", RADII)).radii is None
    assert read_cluster(columns | {"radius": RADII}, columns="radius=none").radii is None


def test_a_radius_stays_with_its_particle():
    rows = [5, 0, 0, *range(11, 5, -1), 1, 2, 3, 4]
    with pytest.warns(UserWarning, match="dropped 1 repeated site"):
        cluster = read_cluster({"positions": CENTRES[rows], "radii": RADII[rows], "arrival": rows})
    assert np.array_equal(cluster.positions, CENTRES)
    assert np.array_equal(cluster.radii, RADII)


def test_a_stated_radius_below_zero_is_refused_at_its_line(stored):
    with pytest.raises(InputError, match="line 12: a radius must be a number above 0, and -1 is not"):
        read_cluster(stored(WRITERS["dump"](CENTRES[:3], np.array([1, 1, -1]))))


@pytest.mark.parametrize(
    ("box", "periods"),
    [(30, [30] * 3), ("30,40,0", [30, 40, 0]), ("30x40x50", [30, 40, 50]), ("30,5;0;0", [30.5, 0, 0]), ("none", None)],
)
def test_the_callers_box_overrules_the_files(stored, box, periods):
    assert np.array_equal(read_cluster(stored(data(CENTRES, RADII)), box=box).box, periods)


@pytest.mark.parametrize(
    ("box", "message"), [("30,30", "takes 3 periods, or one"), (-1, "a box is a period for"), (1e-12, "far too short")]
)
def test_a_box_that_cannot_be(box, message):
    with pytest.raises(InputError, match=message):
        read_cluster(CENTRES, box=box)


def test_a_box_that_is_smaller_than_the_cluster_gets_a_warning():
    with pytest.warns(UserWarning, match="span 3 in x, which is more than the period, 2"):
        read_cluster([[0, 0], [3, 1]], box=2)
