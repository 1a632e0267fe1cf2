"""What LAMMPS and DDSCAT write, beyond the round trips of `test_spheres`."""

import ase
import numpy as np
import pytest
from ase.io.lammpsdata import write_lammps_data
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxdla import InputError, read_cluster, read_start
from tests.readers.samples import CASES, aggregate, balls, text_of, with_warnings

pytestmark = pytest.mark.filterwarnings("error")

FILM, DATA, SHAPE = ((CASES / name).read_text() for name in ("frames.dump", "atoms.lmp", "ddscat_shape.dat"))


def dump(sides, bounds, atoms):
    return f"ITEM: TIMESTEP\n0\nITEM: BOX BOUNDS {sides}\n{bounds}\nITEM: ATOMS {atoms}\n"


def test_any_frame_of_a_dump(stored):
    text = "".join(dump("pp pp ff", f"0 {9 + n}\n0 9\n0 9", f"x y z\n{n} 1 1") for n in range(4))
    for frame in (0, 2, -1, -4):
        cluster = read_cluster(stored(text), frame=frame)
        assert (cluster.positions.tolist(), cluster.box.tolist()) == ([[frame % 4, 1, 1]], [9 + frame % 4, 9, 0])
    with pytest.raises(InputError, match="holds 4 frames, so it has no frame 4; --frame must be from 0 to 3"):
        read_cluster(stored(text), frame=4)


def test_a_dump_that_is_still_being_written_has_its_earlier_frames(stored):
    path = stored(FILM[:-30])
    with pytest.raises(InputError, match=r"line 21: it should have 4 atoms, and has 3\. .* --frame picks an earlier"):
        read_cluster(path, frame=-1)
    assert len(read_cluster(path, frame=-2).positions) == 3


def test_a_flat_dump_has_two_coordinates_and_two_periods(stored):
    cluster = read_cluster(stored(dump("pp pp pp", "0 10\n0 20\n-0.1 0.1", "xs ys zs\n0.5 0.25 0.5\n0.25 0.5 0.5")))
    assert (cluster.positions.tolist(), cluster.box.tolist()) == ([[5, 5], [2.5, 10]], [10, 20])


@pytest.mark.parametrize(
    ("sides", "bounds"),
    [("xy xz yz pp pp pp", "-1 15 4\n2 22 -2\n3 33 0"), ("abc origin pp pp pp", "10 0 0 1\n4 20 0 2\n-2 0 30 3")],
)
def test_fractions_of_a_tilted_box(stored, sides, bounds):
    with pytest.warns(UserWarning, match="its box is tilted, so it is not taken as periodic in y and z"):
        cluster = read_cluster(stored(dump(sides, bounds, "xs ys zs\n0 0 0\n0.5 0.25 0.5")))
    assert (cluster.positions.tolist(), cluster.box.tolist()) == ([[1, 2, 3], [6, 7, 18]], [10, 0, 0])


@pytest.mark.parametrize("style", ["atomic", "charge", "full"])
def test_a_data_file_as_ase_writes_it(tmp_path, style):
    centres = balls(9)[0] + 10
    with (tmp_path / "a").open("w") as file:
        write_lammps_data(file, ase.Atoms("C9", centres, cell=[20, 30, 40], pbc=True), atom_style=style, masses=True)
    cluster = read_cluster(tmp_path / "a")
    np.testing.assert_allclose(cluster.positions, centres)
    assert (cluster.radii, cluster.box.tolist()) == (None, [20, 30, 40])


@pytest.mark.parametrize(
    ("row", "radii", "warning"),
    [
        ("1 1 2 3 4 0 0 -1", None, ""),
        ("1 1 1 2 3 4", None, ""),
        ("1 1 1 -0.5 2 3 4", None, ""),
        ("1 1 3 0.5 2 3 4 0 0 0", [1.5], "reading it as sphere"),
    ],
)
def test_the_style_of_a_data_file_that_names_none(stored, row, radii, warning):
    cluster, said = with_warnings(read_cluster, stored(f"t\n1 atoms\n0 9 xlo xhi\n\nAtoms\n\n{row}\n"))
    assert cluster.positions.tolist() == [[2, 3, 4]]
    assert np.array_equal(cluster.radii, radii)
    assert warning in said if warning else not said


@pytest.mark.parametrize("kind", ["DDSCAT 7", "DDSCAT 6", "ADDA"])
@settings(max_examples=3)
@given(st.integers(2, 60), st.integers(0, 99), st.integers(-300, 300))
def test_a_shape_reads_back(stored, kind, count, seed, shift):
    sites = aggregate(count, 3, seed)[0] + [shift, 7, -3]
    head = f"twig\n{count} = NAT\n1 0 0 = A_1\n0 1 0 = A_2\n1 1 1 = spacings\n"
    rows = "JA IX IY IZ ICOMP(x,y,z)\n" + text_of(np.arange(count) + 1, sites, "1 1 1")
    texts = {
        "DDSCAT 7": f"{head}0.5 0.5 0.5 = offset\n{rows}",
        "DDSCAT 6": head + rows,
        "ADDA": f"#twig\nNmat=2\n{text_of(sites, 1)}",
    }
    cluster = read_cluster(stored(texts[kind]))
    assert (cluster.positions.tolist(), cluster.radii) == (sites.tolist(), None)
    assert read_start(stored(texts[kind]), space="cubic").tolist() == sites.tolist()


def test_a_shapes_spacings_and_vacuum(stored):
    text = SHAPE.replace("1.000 1.000 1.000", "2 1 0.5").replace("0    1    1    1\n", "0    0    0    0\n")
    assert read_cluster(stored(text)).positions.tolist() == [[4, 0, -0.5], [6, 0, -0.5], [6, 1, -0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dump("pp pp pp", "0 9\n0 9\n0 9", "id vx vy\n1 2 3"), "line 7: the dump has no positions among its columns"),
        (dump("pp pp pp", "0 9\n0 9\n0 9", "id x y z\n1 2 3"), "line 8: the rows have 3 cells, and the header names 4"),
        (dump("pp pp pp", "0 9\n0 9", "x y z\n1 2 3"), "line 3: the box must be three lines of 2 numbers"),
        (dump("pp pp pp", "0 9\n0 9\n0 9", "xs ys zs\n0 0 0\n0 nan 0"), "line 9: y = .*nan"),
        ("ITEM: ATOMS xs ys zs\n0.5 0.5 0.5\n", "xs is a fraction of the box, and the dump has no ITEM: BOX BOUNDS"),
        ("ITEM: TIMESTEP\n0\nITEM: ENTRIES c_1 c_2\n1 2\n", "a dump of bonds or other entries"),
        (DATA.replace("4 atoms", "5 atoms"), "line 14: it should have 5 atoms, and has 4"),
        (DATA.replace("Atoms", "Atoms # full"), "the style full has 7 columns, and the rows have 5"),
        (DATA.replace("Atoms", "Atoms # smd"), "the atom style 'smd' is not known"),
        (DATA.partition("Atoms")[0], "a LAMMPS data file with no Atoms section"),
        (SHAPE.replace("5 = NAT", "6 = NAT"), "line 2: it should have 6 dipoles, and has 5"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_refusal_names_the_cause(stored, text, message):
    with pytest.raises(InputError, match=message):
        read_cluster(stored(text))
