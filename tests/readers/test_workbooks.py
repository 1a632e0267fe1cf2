import io
import zipfile

import openpyxl
import pytest

from jaxdla import InputError, read_cluster
from jaxdla.readers import read_sites
from tests.readers.samples import saved, with_warnings

pytestmark = pytest.mark.filterwarnings("error")


def workbook(rows, replacements=()):
    """As a script writes it, with no value for any formula. The `replacements` are made in its XML."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(book.save))) as archive, zipfile.ZipFile(result, "w") as copy:
        for name in archive.namelist():
            text = archive.read(name).decode().replace("<v />", "<v/>").replace("<v></v>", "<v/>")
            for old, new in replacements:
                text = text.replace(old, new)
            copy.writestr(name, text)
    return result.getvalue()


def test_one_sheet_of_several(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Grown on Monday"])
    for name, rows in {"first": [["Y", "X"], [1.125, 2], [3, 4]], "second": [[5, 6], [7, 8]]}.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="reading the sheet 'first', of 2"):
        assert read_cluster(tmp_path / "book.xlsx").positions.tolist() == [[2, 1.125], [4, 3]]
    sites, description = read_sites(tmp_path / "book.xlsx", columns="second")
    assert sites.tolist() == [[5, 6], [7, 8]]
    assert description.endswith("left out the sheet 'Sheet' and the sheet 'first'.")


@pytest.mark.parametrize("header", [["x", "y"], []])
@pytest.mark.parametrize("value", ["<v/>", "<v>0</v>"], ids=["openpyxl", "XlsxWriter"])
def test_a_site_whose_formula_was_never_computed_is_refused(stored, header, value):
    content = workbook([header, [1, 2], ["=A2+1", "=B2"], [3, 2]], [("<v/>", value)])
    with pytest.raises(InputError, match="cell A3 of the sheet 'Sheet': its formula has no stored value"):
        read_cluster(stored(content))


def test_a_computed_formula_is_its_value(stored):
    content = workbook([["x", "y"], [1, 2], ["=A2+1", "=B2"]], [("<v/>", "<v>2</v>")])
    assert read_cluster(stored(content)).positions.tolist() == [[1, 2], [2, 2]]


def test_formulas_beside_the_sites_are_left_out(stored):
    rows = [["x", "y", "distance"], [1, 2, "=A2"], [3, 2, "=A3"], ["Total", "=SUM(B2:B3)"]]
    cluster, _ = with_warnings(read_cluster, stored(workbook(rows)))
    assert cluster.positions.tolist() == [[1, 2], [3, 2]]
    assert "3 formulas with no stored value" in cluster.description


def test_strict_open_xml(stored):
    usual, strict = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
    names = [
        (f"{usual}/spreadsheetml/2006/main", f"{strict}/spreadsheetml/main"),
        (f"{usual}/officeDocument/2006/relationships", f"{strict}/officeDocument/relationships"),
    ]
    assert read_cluster(stored(workbook([["y", "x"], [1, 2], [3, 4]], names))).positions.tolist() == [[2, 1], [4, 3]]
