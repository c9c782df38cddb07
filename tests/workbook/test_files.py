import datetime
import zipfile

import faults
import openpyxl
import pytest
import sample

from shom.workbook import convert, read


@pytest.fixture
def folder(tmp_path):
    return sample.write(tmp_path / "sample", sample.tables())


def edited(folder, sheet, cell, value, number_format="General"):
    path = convert(folder, folder.with_suffix(".xlsx"))
    book = openpyxl.load_workbook(path)
    book[sheet][cell] = value
    book[sheet][cell].number_format = number_format
    book.save(path)
    return path


def with_stored_value(path, value, *, calculated):
    """Give every formula a stored value, as a spreadsheet does."""
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, content in parts.items():
            for empty in (b"</f><v></v>", b"</f><v />", b"</f><v/>"):
                content = content.replace(empty, b"</f><v>%d</v>" % value)
            new.writestr(name, content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content)
    return path


def test_a_missing_file_is_named_with_the_nearest(folder):
    [fault] = faults.raised(read, folder.with_name("sampel"))
    assert "no such file or folder. Did you mean" in fault


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("basin.xlsx", b"", "damaged"),
        ("basin.xlsx", b"PK\x03\x04 and no more", "damaged"),
        ("basin.pdf", b"%PDF", "not a kind of file"),
        ("Dams.csv", b"Name", "only one sheet"),
    ],
)
def test_a_damaged_or_wrong_file_is_refused(tmp_path, name, content, problem):
    (tmp_path / name).write_bytes(content)
    [fault] = faults.raised(read, tmp_path / name)
    assert problem in fault


def test_an_empty_folder_or_another_workbook_is_refused(tmp_path):
    assert "holds no CSV files" in faults.raised(read, tmp_path)[0]
    openpyxl.Workbook().save(tmp_path / "budget.xlsx")
    assert "does not describe a basin" in faults.raised(read, tmp_path / "budget.xlsx")[0]


@pytest.mark.parametrize(
    ("name", "content", "problem"),
    [
        ("Junctions.csv", b"\xef\xbb\xbfName\nS\xe9gu\xe9la", "not text in an encoding"),
        ("Junctions.csv", b'Name\n"River\nSea', "quotation mark"),
        ("Demands.csv.txt", b"Name", "not a .csv file"),
    ],
)
def test_a_csv_file_that_cannot_be_read_is_one_fault(folder, name, content, problem):
    (folder / name).write_bytes(content)
    [fault] = faults.raised(read, folder)
    assert fault.startswith(name) and problem in fault


def test_a_number_shown_as_a_percentage_keeps_its_value(folder):
    assert read(edited(folder, "Schemes", "E2", 0.123456789012345, "0%")).schemes[0].efficiency == 0.123456789012345


def test_a_percent_sign_that_is_only_painted_on_does_not_scale(folder):
    [fault] = faults.raised(read, edited(folder, "Schemes", "E2", 88, '0"%"'))
    assert fault.startswith("Schemes!E2: 88 is out of range")


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        ("=1/2", "the formula =1/2 has no stored value"),
        ("#REF!", "the cell shows the error #REF!"),
        (True, "'True' is not a number"),
    ],
)
def test_a_cell_without_a_number_is_never_read_as_blank_even_after_converting(folder, value, problem):
    path = edited(folder, "Schemes", "E2", value)
    for workbook in (path, convert(path, folder.with_name("copy"))):
        [fault] = faults.raised(read, workbook)
        assert fault.startswith(f"Schemes!E2: {problem}")


def test_a_date_is_not_a_number(folder):
    path = edited(folder, "Schemes", "D2", datetime.date(2001, 5, 1), "yyyy-mm-dd")
    assert "'2001-05-01' is not a number" in faults.raised(read, path)[0]


def test_a_formula_counts_for_its_stored_value(folder):
    path = with_stored_value(edited(folder, "Schemes", "D2", "=2*3"), 6, calculated=True)
    assert read(path).schemes[0].area_ha == 6


def test_the_zero_of_a_program_that_cannot_calculate_is_not_a_value(folder):
    path = with_stored_value(edited(folder, "Schemes", "D2", "=2*3"), 0, calculated=False)
    assert "no stored value" in faults.raised(read, path)[0]


def test_reading_leaves_the_file_as_it_was(folder):
    path = convert(folder, folder.with_suffix(".xlsx"))
    before = path.read_bytes()
    read(path)
    assert path.read_bytes() == before
