"""One workbook, in the 1904 date system, as LibreOffice saved it in each format. `saved/make.py` shows its cells."""

import datetime
import shutil
import zipfile
from pathlib import Path

import faults
import pytest
import sample

from shom.workbook import convert, limits, read
from shom.workbook.cells import Broken
from shom.workbook.loading import load
from shom.workbook.spreadsheets.formats import Look, look_of, shown_as

SAVED = Path(__file__).with_name("saved")
each_format = pytest.mark.parametrize("path", [SAVED / f"basin.{suffix}" for suffix in ("xlsx", "xlsm", "xls", "ods")])
SCHEMES = "xl/worksheets/sheet4.xml"


def clean():
    farm = sample.FARM | {"Draws from": "النيل"}
    return sample.basin(
        {"Name": "basin"},
        Junctions=[{"Name": "النيل", "Country": "A"}],
        Inflows=[{"Name": "Rain", "Enters": "النيل", "Flow": "Gauge"}],
        Schemes=[
            farm | {"Name": "Séguéla", "Efficiency": 0.88},
            farm | {"Name": "Hidden farm", "Area (ha)": 1200.5, "Efficiency": 0.5},
        ],
        Series=[{"Year": 2001, "Gauge (Mm3)": 1200}, {"Year": 2002, "Gauge (Mm3)": 1.125}],
        Crops=None,
        Treaties=None,
    )


def rewritten(tmp_path, name, part, old, new):
    with zipfile.ZipFile(SAVED / name) as before, zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as after:
        assert old in before.read(part)
        for other in before.namelist():
            after.writestr(other, before.read(other).replace(old, new, other == part))
    return tmp_path / name


@each_format
def test_each_format_gives_the_basin_of_a_clean_file_and_so_do_its_copies(tmp_path, path):
    copies = [convert(path, tmp_path / name) for name in ("basin", "basin.xlsx")]
    assert [read(workbook) for workbook in (path, *copies)] == [clean()] * 3


@each_format
def test_a_hidden_row_is_told_of(path):
    assert "Hidden rows of Schemes count like any others: 4." in read(path).notices


@each_format
def test_an_error_is_not_a_blank_and_text_is_not_a_formula(path):
    assert load(path)[-1].rows == [[Broken("#DIV/0!"), Broken("#N/A"), "=Rice"]]


@each_format
def test_a_file_cut_short_is_refused(tmp_path, path):
    (tmp_path / path.name).write_bytes(path.read_bytes()[:3000])
    assert "damaged" in faults.raised(read, tmp_path / path.name)[0]


def test_the_content_tells_the_format_whatever_the_suffix(tmp_path):
    assert read(shutil.copy(SAVED / "basin.xls", tmp_path / "basin.xlsx")) == clean()


def test_a_formula_with_no_stored_value_is_named_in_an_ods_file(tmp_path):
    stored = b' office:value-type="float" office:value="2" calcext:value-type="float"><text:p>2</text:p>'
    [fault] = faults.raised(read, rewritten(tmp_path, "basin.ods", "content.xml", stored, b">"))
    assert fault.startswith("Settings!B3: the formula =1+1 has no stored value")


@pytest.mark.parametrize(
    ("days", "from_1904", "cell"),
    [
        (0, True, datetime.date(1904, 1, 1)),
        (1, False, datetime.date(1900, 1, 1)),
        (61, False, datetime.date(1900, 3, 1)),
        (36892.5, False, datetime.datetime(2001, 1, 1, 12)),
        (-10590, False, datetime.date(1871, 1, 1)),
        (60, False, "day 60 of 1900"),
        (1e9, False, "the date numbered 1,000,000,000"),
    ],
)
def test_dates_are_counted_as_excel_counts_them(days, from_1904, cell):
    assert shown_as(days, Look("date"), from_1904=from_1904) == cell


@pytest.mark.parametrize("code", ["General", "0.00E+00", '#,##0 "m3/s"', "[Red]0.0\\ \\h\\a", "[$USD] 0", '0"%"', "@"])
def test_letters_in_a_number_format_do_not_make_a_date(code):
    assert look_of(164, code).kind == "number"


def test_rows_that_hold_only_formatting_do_not_count_and_hide_nothing(tmp_path):
    rows = [b'<row r="%d"><c r="A%d" s="0"/><c r="B%d" s="0"/></row>' % (n, n, n) for n in range(5, 1_048_577)]
    assert (
        read(rewritten(tmp_path, "basin.xlsx", SCHEMES, b"</sheetData>", b"".join(rows) + b"</sheetData>")) == clean()
    )

    rows[50_000:] = [b'<row r="50005"><c r="H50005"><v>7</v></c></row>', *rows[50_001:99_000]]
    path = rewritten(tmp_path, "basin.xlsx", SCHEMES, b"</sheetData>", b"".join(rows) + b"</sheetData>")
    assert faults.places(faults.raised(read, path)) == ["Schemes!H50005"]


def test_a_file_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "basin.xlsx").open("wb") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    assert "it takes more than 100 MB" in faults.raised(read, tmp_path / "basin.xlsx")[0]


@pytest.mark.parametrize("limit", ["MOST_UNPACKED_BYTES", "MOST_CONTENT_BYTES"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"shom.workbook.spreadsheets.package.{limit}", limits.MEGABYTE)
    path = rewritten(tmp_path, "basin.xlsx", SCHEMES, b"<sheetData>", b" " * limits.MEGABYTE + b"<sheetData>")
    assert "unpacks to more than 1 MB" in faults.raised(read, path)[0]


def test_too_many_cells_are_refused_however_few_bytes_they_take(tmp_path):
    far = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(5, 500))
    repeated = (
        b'<table:table-row table:number-rows-repeated="999999"><table:table-cell table:number-columns-repeated="999"'
        b' office:value-type="float" office:value="1"/></table:table-row>'
    )
    folder = sample.write(tmp_path / "basin", sample.tables())
    (folder / "Series.csv").write_text("1," * (limits.MOST_CELLS + 1))
    for path in (
        rewritten(tmp_path, "basin.xlsx", SCHEMES, b"</sheetData>", far + b"</sheetData>"),
        rewritten(tmp_path, "basin.ods", "content.xml", b"</table:table>", repeated + b"</table:table>"),
        folder,
    ):
        assert "more than 2,000,000 cells" in faults.raised(read, path)[0]


def test_a_table_with_too_many_rows_is_refused_at_the_first_too_many():
    junctions = [{"Name": f"Node {number}"} for number in range(limits.MOST_THINGS + 1)]
    assert faults.only(Junctions=junctions).startswith("Junctions!A10002: the table has 10,001 rows")
