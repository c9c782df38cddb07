"""Whole runs of odd basins."""

import copy
import re
from dataclasses import replace
from xml.etree import ElementTree

import economies
import numpy as np
import openpyxl
import pytest
import sample

import shom
from shom.report import headlines, write_run
from shom.result.books import Books

pytestmark = pytest.mark.filterwarnings("error")


class Written:
    def __init__(self, result, folder):
        assert write_run(result, folder) == []
        self.charts = {path.stem for path in (folder / "charts").iterdir()}
        self.book = openpyxl.load_workbook(folder / "results.xlsx")
        self.page = re.sub('base64,[^"]*', "", (folder / "report.html").read_text(encoding="utf-8"))
        assert not re.search(r"\b(nan|None|inf)\b", self.page)


def test_the_page_holds_every_chart_and_needs_nothing_else(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list((folder / "charts").glob("*.svg")))
    assert set(re.findall(r'(?:src|href)="(\w+:)', page)) == {"data:"}
    assert "<script" not in page and "url(" not in page
    assert "Efficiency assumed" in page


def test_a_bare_river_gets_no_empty_sheet_or_chart(tmp_path, svg_only):
    written = Written(shom.run(sample.basin(Schemes=None, Crops=None, Treaties=None)), tmp_path)
    assert written.charts == {"network", "inflow", "seasonal_cycles", "duration_curves"}
    assert not {"Crops", "Treaties", "Limits", "Monthly withdrawals", "Input curves"} & set(written.book.sheetnames)
    assert (tmp_path / "tables" / "crops.csv").read_text().startswith("scheme,crop,year")


def test_yearly_steps_have_no_seasons(full_basin, tmp_path, svg_only):
    written = Written(shom.run(full_basin({"Time step": "year", "Years": 1})), tmp_path)
    assert "seasonal_cycles" not in written.charts
    assert "Yearly river" in written.book.sheetnames


def test_daily_steps_have_a_row_a_day(tmp_path, svg_only):
    written = Written(shom.run(sample.basin({"Time step": "day", "Years": 1})), tmp_path)
    assert written.book["Daily river"].max_row == 3 + 365


def test_missing_shadow_prices_are_never_shown_as_zero(tmp_path, svg_only):
    result = shom.run(sample.basin())
    limits = tuple(limit._replace(npv_gain=np.nan, npv_gain_per_percent=np.nan) for limit in result.prices.limits)
    tables = copy.deepcopy(result.books.tables)
    tables["nodes"]["water_value_per_m3"][:] = tables["treaties"]["shadow_price_per_m3"][:] = np.nan
    unpriced = replace(result, books=Books(result.stepped, tables), prices=replace(result.prices, limits=limits))
    written = Written(unpriced, tmp_path)
    assert "water_value" not in written.charts and "Water values" not in written.book.sheetnames
    assert "is not known" in written.page and "reached in both years" in written.page
    assert "worth" not in written.page and "NPV gain" not in written.page


def test_names_stay_text_everywhere(tmp_path):
    node, farm, crop = "=SUM(A1:A2)", "<b>Cost $5 & $\\frac</b>", "<r>قطن 棉\x07</r>"
    basin = sample.basin(
        {"Name": "</title><script>"},
        Junctions=[sample.RIVER | {"Name": node}],
        Inflows=[sample.RAIN | {"Name": "Very long " * 40, "Enters": node}],
        Schemes=[sample.FARM | {"Name": farm, "Draws from": node}],
        Crops=[sample.RICE | {"Name": crop}],
    )
    written = Written(shom.run(basin), tmp_path)
    cells = [cell for sheet in written.book for row in sheet.iter_rows() for cell in row]
    assert {node, farm} <= {cell.value for cell in cells}
    assert not any(cell.data_type == "f" for cell in cells)
    assert "<script" not in written.page and "<b>" not in written.page
    texts = {
        text for path in (tmp_path / "charts").glob("*.svg") for text in ElementTree.parse(path).getroot().itertext()
    }
    assert {node, farm} <= texts


def test_markets_projects_and_countries_get_their_sheets_and_charts(tmp_path, svg_only):
    written = Written(shom.run(economies.everything()), tmp_path)
    assert {"who_gains", "borders", "power", "crop_markets", "promises"} <= written.charts
    sheets = {"Accounts", "Years by country", "Project costs", "Monthly power", "Crop markets", "Promises"}
    assert sheets <= set(written.book.sheetnames)
    assert written.page.count("<img") == len(written.charts)


def test_a_constraint_has_its_table_and_is_missed_in_its_own_unit(tmp_path, svg_only):
    row = {"Name": "Food", "Measure": "harvest", "Of": "Rice", "Per": "year", "Measured in": "t"}
    basin = sample.basin(Constraints=[row | {"At least": 40_000, "Penalty": 1}])
    result = shom.run(basin)
    written = Written(result, tmp_path)
    assert "by up to 10,000 t." in " ".join(headlines(result))
    assert "and the NPV includes the Penalty for it." in headlines(result)[0]
    assert [row[3:7] for row in list(written.book["Constraints"].values)[3:]] == [(30_000, 40_000, 10_000, 10_000)] * 2
    assert "10,000 t" in list(written.book["Missed policies"].values)[-1]
    assert (tmp_path / "tables" / "constraints.csv").read_text().count("Food") == 2
