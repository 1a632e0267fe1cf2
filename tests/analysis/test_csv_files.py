import csv
import io

import numpy as np

from jaxdla.analysis.csv_files import write_sites, write_specimen, write_table
from jaxdla.analysis.specimen import Specimen


def test_numbers_are_plain_and_text_is_never_a_formula():
    file = io.StringIO()
    write_table(
        file,
        {"run": ["=1+1", 'é, "b"', "-x"], "mass": np.array([1, 2, 10**12]), "beta": np.array([np.nan, -1 / 3, -0.0])},
    )
    assert file.getvalue().splitlines() == [
        "run,mass,beta",
        "'=1+1,1,",
        '"é, ""b""",2,-0.3333333333',
        "'-x,1000000000000,0",
    ]


def test_a_line_break_in_a_name_splits_no_row():
    names, file = ["a\rb", "c\nd", "e\r\n"], io.StringIO(newline="")
    write_table(file, {"run": names, "mass": [1, 2, 3]})
    file.seek(0)
    assert [row["run"] for row in csv.DictReader(file)] == names


def test_sites_are_listed_with_their_earliest_parent():
    file = io.StringIO()
    write_sites(file, [(0, 0), (-1, 0), (-1, 1), (0, 1)])
    assert file.getvalue() == "index,x,y,parent\n0,0,0,-1\n1,-1,0,0\n2,-1,1,1\n3,0,1,0\n"


def test_many_blocks_of_sites_leave_no_scratch_file(tmp_path):
    index, file = np.arange(70_000), io.StringIO()
    write_sites(file, np.column_stack([index, -index]), "SE", scratch=tmp_path)
    rows = np.loadtxt(file.getvalue().splitlines()[1:], int, delimiter=",")
    np.testing.assert_array_equal(rows, np.column_stack([index, index, -index, index - 1]))
    assert not list(tmp_path.iterdir())


def test_each_space_lists_its_own_coordinates():
    cubic, triangular, real = io.StringIO(), io.StringIO(), io.StringIO()
    write_sites(cubic, [(0, 0, 0), (0, 0, -1)], space="cubic")
    assert cubic.getvalue() == "index,x,y,z,parent\n0,0,0,0,-1\n1,0,0,-1,0\n"
    write_sites(triangular, [(0, 0), (-1, 1)], space="triangular")
    assert triangular.getvalue() == f"index,i,j,x,y,parent\n0,0,0,0.0,0.0,-1\n1,-1,1,-0.5,{3**0.5 / 2},0\n"
    write_specimen(real, Specimen(np.array([(0.25, 1e-9)]), None, 0, ordered=False))
    assert real.getvalue() == "index,x,y\n0,0.25,1e-09\n"
