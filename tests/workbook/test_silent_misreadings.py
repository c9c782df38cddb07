"""What could be read as another number than was meant is refused by cell, or else told."""

import faults
import openpyxl
import pytest
import sample

from shom.workbook import convert, read
from shom.workbook.spreadsheets.formats import look_of


def gauge(*flows):
    return [{"Year": 2001 + later, "Gauge (Mm3)": flow} for later, flow in enumerate(flows)]


@pytest.fixture
def edited(tmp_path):
    """Makes the smallest example as an .xlsx file, with these sheets, and then alters one of them."""

    def make(sheet, *, values=(), formats=(), merge=None, settings=None, **sheets):
        path = convert(sample.write(tmp_path / "in", sample.tables(settings, **sheets)), tmp_path / "sample.xlsx")
        book = openpyxl.load_workbook(path)
        for cell, value in dict(values).items():
            book[sheet][cell] = value
        for cell, code in dict(formats).items():
            book[sheet][cell].number_format = code
        if merge:
            book[sheet].merge_cells(merge)
        book.save(path)
        return path

    return make


@pytest.mark.parametrize("name", ["#Old", "# Old (1990)"])
@pytest.mark.parametrize(("first", "place"), [({}, "A3"), ({"Enters": "River"}, "B3")])
def test_a_row_whose_name_starts_with_a_hash_is_left_out_and_told(name, first, place):
    basin = sample.basin(Inflows=[first | sample.RAIN, sample.RAIN | {"Name": name}])
    assert basin == sample.basin()
    assert basin.notices == (f"Rows left out, as they start with #: '{name}' in Inflows!{place}.",)


def test_the_hashes_of_a_narrow_column_switch_nothing_off():
    assert faults.only(Series=[*gauge(5), {"Year": "####", "Gauge (Mm3)": 6}]).startswith("Series!A3: '####'")


def test_text_with_a_point_among_true_numbers_is_refused_even_in_a_copy(edited, tmp_path):
    path = edited("Schemes", values={"D2": "50.000"})
    for workbook in (path, convert(path, tmp_path / "copy")):
        assert faults.raised(read, workbook)[0].startswith("Schemes!D2: '50.000' could mean 50000 or 50")


def test_a_point_that_nothing_settles_is_told_if_the_text_has_a_unit(edited):
    [notice] = read(edited("Schemes", values={"D2": "50.000 ha"})).notices
    assert notice.startswith("The point is read as a decimal point in '50.000 ha' in Schemes!D2")


@pytest.mark.parametrize(
    ("flows", "is_told"),
    [
        (["1.125", "2.375"], False),
        (["1.125", 2], False),
        (["1.100", "2.5", 950], False),
        (["1.100", "0.950"], False),
        (["1.125", 950], True),
        (["50.000", "60.000"], True),
    ],
)
def test_a_point_in_a_file_with_commas_is_told_only_if_it_looks_like_thousands(flows, is_told):
    basin = sample.basin(Series=gauge(*flows))
    assert basin.series[0].values.tolist() == list(map(float, flows))
    assert any("in Series!B2" in notice for notice in basin.notices) == is_told


def test_a_point_is_judged_along_a_monthly_row():
    rows = [sample.monthly("Wet", "Mm3", ["1.125", *[950] * 11]), sample.monthly("Dry", "Mm3", [0.5] * 12)]
    assert "'1.125' in Monthly!C2" in sample.basin(Monthly=rows).notices[0]


@pytest.mark.parametrize(
    ("code", "sign"),
    [
        ('"$"0.00', "$"),
        ('_("$"* #,##0_)', "$"),
        ("[$$-409]0", "$"),
        ("[$€-2] #,##0", "€"),
        ("0\\ [$EUR]", "EUR"),
        ("#,##0\\ _€", ""),
        ("[$-409]0", ""),
        ("[$R$-416] 0", ""),
    ],
)
def test_the_currency_sign_that_a_format_shows(code, sign):
    assert look_of(164, code).currency_sign == sign


@pytest.mark.parametrize("code", ['"$"0.00', "[$USD] 0"])
def test_a_format_may_repeat_the_money_of_the_header(edited, code):
    basin = read(edited("Crops", formats={"B2": code}))
    assert (basin, basin.notices) == (sample.basin(), ())


@pytest.mark.parametrize(
    ("sheet", "cell", "code", "words"),
    [("Crops", "B2", "[$€-2] 0", "'€'"), ("Settings", "B5", '"$"0.00', "its unit is 'cents/kWh'")],
)
def test_a_format_for_other_money_is_refused_even_in_a_copy(edited, tmp_path, sheet, cell, code, words):
    path = edited(sheet, formats={cell: code}, settings={"Power price (cents/kWh)": 0.08})
    [fault] = faults.raised(read, path)
    assert fault.startswith(f"{sheet}!{cell}: ") and words in fault and "comes from the cell's format" in fault
    assert faults.places(faults.raised(read, convert(path, tmp_path / "copy"))) == [f"{sheet}!{cell}"]


def test_a_number_merged_down_a_column_is_told(edited):
    basin = read(edited("Series", merge="B2:B3", Series=gauge(7, 8, 9)))
    assert basin.series[0].values.tolist() == [7, 7, 9]
    assert basin.notices == ("A merged number counts in full in each of its cells: 7 in Series!B2:B3.",)


def test_a_number_may_be_merged_across_months(edited):
    basin = read(edited("Monthly", merge="C2:E2", Monthly=[sample.monthly("Wet", "Mm3", range(1, 13))]))
    assert "1 in Monthly!C2:E2" in basin.notices[0]


def test_a_merge_across_unlike_columns_is_neither_read_nor_copied(edited, tmp_path):
    path = edited("Schemes", merge="D2:E2")
    [fault] = faults.raised(read, path)
    assert fault.startswith("Schemes!D2: '50000' is merged across the columns Area to Efficiency")
    assert faults.raised(convert, path, tmp_path / "copy") == [fault]


@pytest.mark.parametrize("cells", [{"Season length (months)": 16}, {"Season length": "16 months"}])
def test_a_span_may_state_its_unit(cells):
    assert (
        sample.basin(Crops=[sample.RICE | cells]).crops
        == sample.basin(Crops=[sample.RICE | {"Season length": 16}]).crops
    )


def test_years_are_not_taken_for_months():
    fault = faults.only(Crops=[sample.RICE | {"Season length (years)": 4}])
    assert fault.startswith("Crops!G1: Season length is counted in months, not 'years'")
