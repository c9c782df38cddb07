"""An untidy workbook means what a tidy one does, and a doubtful one is refused by cell, before and after converting."""

import csv

import faults
import openpyxl
import pytest
import sample

from shom.workbook import convert, read

HEADERS = ["Name", "Draws from", "Country", "Area (ha)", "Efficiency"]
FARM = ["Farm", "River", "A", 50000, 1]
ORCHARD = ["Orchard", "River", "A", 1200, 0.5]


@pytest.fixture(params=["csv", "xlsx"])
def copies(request, tmp_path):
    """Makes the smallest example with these sheets' rows, and a copy of it in each form."""

    def make(**sheets):
        usual = {name: [list(rows[0]), *(list(row.values()) for row in rows)] for name, rows in sample.tables().items()}
        path = {"csv": as_folder, "xlsx": as_xlsx}[request.param](tmp_path / "sample", usual | sheets)
        return [path, convert(path, tmp_path / "a" / "sample"), convert(path, tmp_path / "b" / "sample.xlsx")]

    return make


def as_folder(folder, sheets):
    folder.mkdir()
    for name, rows in sheets.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([*row, *[None] * (max(map(len, rows)) - len(row))] for row in rows)
    return folder


def as_xlsx(stem, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(stem.with_suffix(".xlsx"))
    return stem.with_suffix(".xlsx")


def with_schemes(*rows):
    return sample.basin(Schemes=[dict(zip(HEADERS, row, strict=True)) for row in rows])


@pytest.mark.parametrize(
    "rows",
    [
        [["Irrigation schemes"], ["Revised", 2024], ["Name", "A. Osman"], [], HEADERS, FARM],
        [[], [None, None, *HEADERS], [], [None, None, *FARM]],
        [[*HEADERS[:2], None, *HEADERS[2:]], [*FARM[:2], None, *FARM[2:]]],
        [HEADERS, FARM, ["Areas are those of the last survey"], [], ["Source:", "Ministry"], ["* rounded"]],
        [[*HEADERS, None, "Checked with the ministry"], FARM],
        [HEADERS, [*FARM, "ask the ministry again"], [*[None] * 7, "check"]],
        [HEADERS, FARM, HEADERS],
        [[f"\u00a0{title.upper()} " for title in HEADERS], ["\u200bFarm ", " River", "A\u00a0", " 50000", "1\u00a0"]],
        [HEADERS, [*FARM, "\u00a0"], [" ", "\u200b"]],
        [HEADERS, [*FARM[:3], "50 000", "100 %"]],
        [HEADERS, [*FARM[:3], "50,000.0 ha", "1,0"]],
        [HEADERS, [*FARM[:3], "٥٠٠٠٠", "١٠٠٪"]],
        [HEADERS, [*FARM[:3], "500 km²", 1]],
        [[*HEADERS[:3], "Area （ha）", HEADERS[4]], [*FARM[:3], "５００００．０", 1]],
    ],
)
def test_untidiness_changes_nothing(copies, rows):
    assert [read(path) for path in copies(Schemes=rows)] == [sample.basin()] * 3


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([ORCHARD, HEADERS, FARM], "Schemes!A1: the row that starts with 'Orchard' stands above the headers"),
        ([HEADERS, FARM, [], ["Orchard"]], "Schemes!D4: Area is blank"),
        ([HEADERS, FARM, ["Big new farm;River;A;500;1"]], "Schemes!D3: Area is blank"),
        ([HEADERS, [*FARM, None, "River"]], "Schemes!G2: 'River' is in a column with no header"),
        ([[*HEADERS, None], [*FARM, "no"]], "Schemes!F2: 'no' is in a column with no header"),
        ([[*HEADERS, None, None], [*FARM, None, "5 m3 per s"]], "Schemes!G2: '5 m3 per s' is in a column with no"),
        ([[*HEADERS, None, "Canal capacty (m3/s)"], FARM], "Schemes!G1: 'Canal capacty' is not a column"),
        ([["Schemes"], [*HEADERS[:4], "Efficency"], FARM], "Schemes!E2: 'Efficency' is not a column"),
        ([HEADERS, [*FARM[:3], "1,200", 1]], "Schemes!D2: '1,200' could mean 1200 or 1.2"),
        ([HEADERS, [*FARM[:3], "1,200", "0,5"], [*ORCHARD[:3], "7.5", 1]], "Schemes!D2: '1,200' could mean"),
        ([HEADERS, [*FARM[:3], "1.200", "0,5"]], "Schemes!D2: '1.200' could mean"),
    ],
)
def test_what_may_be_data_is_refused_by_cell(copies, rows, fault):
    for path in copies(Schemes=rows):
        assert faults.raised(read, path)[0].startswith(fault)


def test_a_setting_typed_in_one_cell_is_not_a_note():
    assert faults.only({"Time step: one year": ""}).startswith("Settings!A5: 'Time step: one year' is not a setting")


@pytest.mark.parametrize("values", ["5,10", "100,200,300"])
def test_a_list_with_commas_is_not_read_as_one_number(values):
    study = {"Study": "S", "Input": "Schemes.Farm.Area", "Values": values}
    assert faults.only(Studies=[study]).startswith(f"Studies!C2: '{values}' could be one value or a list")


def test_what_is_passed_over_is_told(copies):
    notices = read(copies(Schemes=[["Schemes"], HEADERS, FARM, ["More to come later"]])[0]).notices
    assert notices == ("Passed over as titles or notes: Schemes!A1, Schemes!A4.",)


def test_a_junction_with_a_long_name_alone_is_not_a_note(copies):
    rows = [["Name", "Country"], ["River", "A"], [], ["Blue Nile at Khartoum"], [], ["All are on the main stem."]]
    assert [node.name for node in read(copies(Junctions=rows)[0]).junctions] == ["River", "Blue Nile at Khartoum"]


@pytest.mark.parametrize(
    ("doubtful", "witness", "area"),
    [("1,200", "7.5", 1200), ("1,200", "7,5", 1.2), ("1,200", "2,000,000", 1200), ("1.200", "2.000,5", 1200)],
)
def test_a_neighbour_settles_a_separator_and_that_is_told(copies, doubtful, witness, area):
    paths = copies(Schemes=[HEADERS, [*FARM[:3], doubtful, 1], [*ORCHARD[:3], witness, 1]])
    assert [read(path).schemes[0].area_ha for path in paths] == [area] * 3
    assert f"'{doubtful}' in Schemes!D2 as {area}" in read(paths[0]).notices[0]


def test_a_true_number_in_a_spreadsheet_settles_nothing_even_once_it_is_in_a_csv_file(tmp_path):
    path = convert(sample.write(tmp_path / "in", sample.tables()), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(path)
    book["Schemes"]["D2"], book["Schemes"]["E2"] = "1,200", 0.125
    book.save(path)
    for workbook in (path, convert(path, tmp_path / "out")):
        assert faults.places(faults.raised(read, workbook)) == ["Schemes!D2"]


@pytest.mark.parametrize(
    ("sheets", "place"),
    [
        ({"Series": [{"Year": 2001, "Gauge (Mm3)": "1,200"}]}, "Series!B2"),
        ({"Monthly": [sample.monthly("Wet", "Mm3", ["1,200", *[1] * 11])]}, "Monthly!C2"),
        ({"Scenarios": [{"Scenario": "S", "Input": "Schemes.Farm.Area", "Value": "1,200"}]}, "Scenarios!C2"),
        ({"Studies": [{"Study": "S", "Input": "Schemes.Farm.Area", "Values": "900; 1,200"}]}, "Studies!C2"),
    ],
)
def test_a_doubtful_number_is_refused_on_every_sheet(sheets, place):
    assert faults.only(**sheets).startswith(f"{place}: '1,200' could mean")


def test_decimal_commas_are_read_in_series_and_studies():
    basin = sample.basin(
        Series=[{"Year": 2001, "Gauge (Mm3)": "1,250"}, {"Year": 2002, "Gauge (Mm3)": "1,5"}],
        Studies=[{"Study": "S", "Input": "Schemes.Farm.Area", "Values": "0,5 to 1,500 step 0,5"}],
    )
    assert basin.series[0].values.tolist() == [1.25, 1.5]
    assert list(basin.studies[0].values[0]) == ["0.5", "1", "1.5"]


def test_names_and_notes_keep_their_commas():
    [farm] = sample.basin(Schemes=[sample.FARM | {"Name": "1,200", "Note": "1,5", "Efficiency": "0,5"}]).schemes
    assert (farm.name, farm.note, farm.efficiency) == ("1,200", "1,5", 0.5)


@pytest.mark.parametrize("price", ["$200", "200 $", "US$ 200.00", "USD 200", "$200/t"])
def test_a_currency_sign_may_repeat_that_of_the_header(price):
    assert sample.basin(Crops=[sample.RICE | {"Price (USD/t)": price}]) == sample.basin()


def test_a_sign_for_other_money_than_the_headers_is_refused():
    assert faults.only(Crops=[sample.RICE | {"Price (USD/t)": "€200"}]).startswith("Crops!B2: '€' in")
    assert "marked '$', but its unit is 'cents/kWh'" in faults.only({"Power price (cents/kWh)": "$0.08"})


@pytest.mark.parametrize("name", ["Treaties of 1959", "Treaties (2)", "Copy of treaties", "Treatis"])
def test_a_sheet_that_seems_to_be_a_missing_one_is_not_just_ignored(name):
    assert "nearly 'Treaties'" in faults.only(Treaties=None, **{name: [sample.CAP]})


def merged(tmp_path, rows, *ranges):
    path = convert(sample.write(tmp_path / "in", sample.tables(Schemes=None)), tmp_path / "sample.xlsx")
    book = openpyxl.load_workbook(path)
    page = book.create_sheet("Schemes")
    for row in rows:
        page.append(row)
    for cells in ranges:
        page.merge_cells(cells)
    book.save(path)
    return path


def test_a_merged_cell_counts_in_every_row_but_a_true_blank_inherits_nothing(tmp_path):
    rows = [["Title"], HEADERS, [], [*FARM[:4], 0.5], ["Orchard", None, "A", 1200], ["Park", None, "A", 5]]
    path = merged(tmp_path, [*rows, ["A note under it"]], "A1:E1", "A2:A3", "B4:B6", "E4:E5", "A7:E7")
    expected = with_schemes([*FARM[:4], 0.5], ORCHARD, ["Park", "River", "A", 5, None])
    assert read(path) == read(convert(path, tmp_path / "out" / "sample")) == expected


@pytest.mark.parametrize(("name", "like"), [("Power BI", "Power"), ("Rules 2", "Rules"), ("Crop", "Crops")])
def test_a_sheet_with_a_like_name_and_none_of_the_headers_is_the_users_own(name, like):
    [notice] = sample.basin(**{name: [{"hello": 1, "there": 2}]}).notices
    assert f"'{name}' is not one of shom's, so it was ignored. Its name is like '{like}'" in notice
