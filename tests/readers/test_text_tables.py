import numpy as np
import pytest

from jaxdla.errors import InputError
from jaxdla.readers import formats, read_start
from jaxdla.readers.text import rows as text_rows

pytestmark = pytest.mark.filterwarnings("error")

SITES = [[0, 0], [3, -1], [-20, 1500]]
CLEAN = "x,y\n0,0\n3,-1\n-20,1500\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "start.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_start(path).tolist()

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(f"Gr\xf6\xdfe\n{CLEAN}".replace("\n", line_end).encode(encoding)) == SITES


TABLES = {
    "clean": CLEAN,
    "no header or last line end": "0,0\n3,-1\n-20,1500",
    "mark before a site": "\ufeff0,0\n3,-1\n-20,1500\n",
    "tabs": CLEAN.replace(",", "\t"),
    "tabs to align": "0\t\t0\n3\t\t-1\n-20\t1500\n",
    "spaces": "   x     y\n   0     0\n   3    -1 \n -20  1500\n",
    "no-break spaces": CLEAN.replace(",", "\xa0"),
    "spaces around commas": CLEAN.replace(",", " , "),
    "semicolons and decimal commas": "x;y\n0,0;0,0\n3,0;-1,0\n-20,0;1500,0\n",
    "three decimal commas": "0,000;0,000\n3,000;-1,000\n-20,000;1500,000\n",
    "spaces and decimal commas": "0,0 0,0\n3,0 -1,0\n-20,0 1500,0\n",
    "quoted decimal commas": '"0,0","0,0"\n"3,0","-1,0"\n"-20,0","1500,0"\n',
    "floats": "0.0 0.000\n3e+00 -1.000\n-2.0E1 1.500000000000000000e+03\n",
    "rounding noise": "6.1e-17,-0.0\n2.9999999999999996,-1\n-20,1500\n",
    "grouped by commas": '0,0\n3,-1\n-20,"1,500"\n',
    "grouped by points": "0,0;0\n3;-1\n-20;1.500\n",
    "grouped by spaces": "0;0\n3;-1\n-20;1\xa0500\n",
    "minus signs": CLEAN.replace("-", "\u2212"),
    "quotes": '"x","y"\n"0","0"\n"3","-1"\n"-20","1500"\n',
    "title": f"Start 7 of 2024, 3 sites\nradius,5\n\n{CLEAN}",
    "title and no header": "My start with 3 sites\n0 0\n3 -1\n-20 1500\n",
    "separator hint": "sep=;\nx;y\n0;0\n3;-1\n-20;1500\n",
    "other order and case": "Y,X\n0,0\n-1,3\n1500,-20\n",
    "longer names": "posY,x_coord\n0,0\n-1,3\n1500,-20\n",
    "units": "y (px) x (px)\n0 0\n-1 3\n1500 -20\n",
    "row of units": "x,y\n[px],[px]\n0,0\n3,-1\n-20,1500\n",
    "row of no units": "x,y\n-,-\n0,0\n3,-1\n-20,1500\n",
    "header in a comment": "# made by hand\n# y x\n0,0\n-1,3\n1500,-20\n",
    "header below a comment": f"# y x\n{CLEAN}",
    "index": ",x,y\n0,0,0\n1,3,-1\n2,-20,1500\n",
    "index called #": "#,y,x\n1,0,0\n2,-1,3\n3,1500,-20\n",
    "index with no name": '"x" "y"\n"1" 0 0\n"2" 3 -1\n"3" -20 1500\n',
    "pandas array": ",0,1\n0,0,0\n1,3,-1\n2,-20,1500\n",
    "export with parents": "index,x,y,parent\n0,0,0,-1\n1,3,-1,0\n2,-20,1500,1\n",
    "empty cells elsewhere": "index,x,y,parent\n0,0,0,\n1,3,-1,0\n2,-20,1500,1\n",
    "labels": 'name,x,y,colour\n"site #1, left",0,0,#ff0000\nb,3,-1,#00ff00\nc,-20,1500,\n',
    "labels and no header": "a,0,0\nb,3,-1\nc,-20,1500\n",
    "empty rows and columns": ",,,\n,x,y,\n\n,0,0,\n,,,\n,3,-1,\n  \n,-20,1500,\n,,,\n",
    "comments": "# start\n% more\nx,y\n0,0 # centre\n#9,9\n  // no\n3,-1# tip\n-20,1500\n",
    "commented row with a label": "name,x,y\na,0,0\n#b,9,9\nc,3,-1\nd,-20,1500\n",
    "joined tables": "x,y\n0,0\nx,y\n3,-1\n-20,1500\n\x1a",
    "tuples": "[\n(0, 0),\n(3, -1),\n(-20, 1500)\n]\n",
    "tuples with labels": "name;x;y\n(a;0;0),\n(b;3;-1),\n(c;-20;1500)\n",
    "a pair in a title": "centre = (3, 4)\n(0, 0)\n(3, -1)\n(-20, 1500)\n",
    "decimal commas around a label": "0,0 a 0,0\n3,0 b -1,0\n-20,0 c 1500,0\n",
    "a remark in one row and no header": "0,0,seed\n3,-1,\n-20,1500,\n",
    "an empty column named in a comment": "# y,x,note\n0,0,\n-1,3,\n1500,-20,\n",
    "printed array": str(np.array(SITES)),
    "markdown": "```\n| x | y |\n|---|--:|\n| 0 | 0 |\n| 3 | -1 |\n| -20 | 1500 |\n```\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_as_people_save_them(read, name):
    assert read(TABLES[name]) == SITES


@pytest.mark.parametrize("text", ["5,7", "x y\n5 7", "5,0;7,0", "Run 1 of 2\nx,y\n5,7", "5.000\t7.000", ",5,7"])
def test_a_single_site(read, text):
    assert read(text) == [[5, 7]]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "3,-1\n", r"start.csv: dropped the repeated site \(3, -1\)"),
        ("1,0,0\n2,3,-1\n3,-20,1500\n", "reading its columns as index, x, y"),
        (CLEAN.replace("x,y", "east,north"), "reading east and north as them"),
        ("n,x,y\na,0,0\nb,3,-1\nc,-20,1500\nTotal,-17,1499\n", "line 5: left out the row marked 'total'"),
    ],
)
def test_what_is_assumed_or_dropped_is_said(read, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(text) == SITES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("\ufeff", "it is empty"),
        ("\n# nothing\n", "it is empty"),
        ("x,y\n", "no row holds two numbers"),
        (CLEAN + "1,2.5\n", "line 5: y = '2.5' is not a whole number"),
        ("x;y\n1,5;2\n", "line 2: x = '1,5' is not a whole number"),
        (CLEAN + "1,\n", "line 5: the cell for y is empty"),
        (",1\n0,0\n3,4\n", "line 1: the cell for x is empty"),
        ("1\n0 0\n3 4\n", "line 1: .* a cell is empty"),
        ("x,y\n1,\n", "line 2: '1,' has an empty or unreadable cell"),
        ("i x y n\n0 0 0 5\n1 3 4\n2 5 5 5\n", "line 3: .* a cell is empty"),
        ("x\ty\tn\n0\t0\t5\n\t3\t4\n", "line 3: the cell for x is empty"),
        ("1,O\n0,0\n", "line 1: y = 'O' is not a number"),
        ("nan,nan\n0,0\n", "line 1: x = 'nan' is not a number"),
        ("x,y\nn/a,n/a\n0,0\n", "line 2: x = 'n/a' is not a number"),
        ("x,y\n#DIV/0!,1\n0,0\n", "line 2: x = '#DIV/0!' is not a number"),
        (CLEAN + "#N/A,#N/A\n", "line 5: x = '#N/A' is not a number"),
        (CLEAN + "(3),(4)\n", r"line 5: x = '\(3\)' is not a number"),
        (CLEAN + "1,500,7\n", "line 5: the row has 3 cells where the others have 2"),
        ("i,x,y\n1,0,0\n2,3,4\nSumme,3,4\n", "line 4: the row begins with 'Summe'"),
        ("x;y\n5;1.000\n", "line 2: y = '1.000' could mean 1 or 1000"),
        ("x\ty\n5\t1,000\n", "line 2: y = '1,000' could mean 1 or 1000"),
        ("4,5,6\n1,2,3\n", "line 1: there are 3 columns of numbers, and no header"),
        ("x,y,x\n1,2,3\n", "line 1: several columns"),
        ("row,col\n1,2\n", "line 1: the columns are row and col"),
        ("index,x\n1,2\n", "line 1: the columns are index and x"),
        (CLEAN + "4294967296,0\n", "line 5: x = '4294967296' is past the limit of 2,143,289,344"),
        (CLEAN + "0,5000000\n", "extends 2,500,001 sites from its centre in y; the limit is 2,097,150"),
        (b"PK\x03\x04....", "save it as plain text or CSV"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_faults_name_the_file_the_line_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"start\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("row", ["{i},{x},{y},-1", "{i};{x},0;{y},0;a", "{i} {x}.0 {y}e0 b"])
def test_a_long_regular_table_is_read_by_numpy_alone(read, monkeypatch, row):
    monkeypatch.setattr(text_rows._Parser, "_read_cells", None)
    sites = [[i % 300, -(i // 300)] for i in range(40_000)]
    rows = [row.format(i=i, x=x, y=y) for i, (x, y) in enumerate(sites)]
    assert read("\n".join([row[3].join("ixyp"), *rows])) == sites


def test_a_fault_deep_in_a_table_has_the_right_line(read):
    with pytest.raises(InputError, match=r"line 60003: y = '0\.5'"):
        read("# title\r\nx,y\r\n" + "".join(f"{i},{i}\r\n" for i in range(60_000)) + "1,0.5\r\n")


def test_a_file_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_TABLE_BYTES", 20)
    (tmp_path / "start.csv").write_text(CLEAN)
    with pytest.raises(InputError, match="has 22 bytes; the limit for this kind of file is 20"):
        read_start(tmp_path / "start.csv")


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("# time step\n3 -7\n4 -7\n", [[3, -7], [4, -7]]),
        ("# particle number\n3,-7\n4,-7\n", [[3, -7], [4, -7]]),
        ("# arrival order\n3,-7\n4,-7\n", [[3, -7], [4, -7]]),
        ("(3,0;-7,0)\n", [[3, -7]]),
    ],
)
def test_a_remark_is_no_header_and_a_pair_is_no_matrix(text, sites, tmp_path):
    (tmp_path / "start.txt").write_text(text)
    assert read_start(tmp_path / "start.txt").tolist() == sites
