import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from shom.core.blocks import Column, Heading, Sheet, Table, labels
from shom.core.charts import Axis, Band, BarList, Chart, Plot, styled_lines
from shom.core.sections import Document
from shom.report.contents import run_charts
from shom.report.render import excel, worksheet
from shom.report.render.excel import write_workbook


@pytest.fixture(scope="module")
def book(folder):
    return openpyxl.load_workbook(folder / "results.xlsx")


@pytest.fixture(scope="module")
def summary(book):
    """The summary's rows, by their first cell."""
    return {first: [cell for cell in rest if cell is not None] for first, *rest in book["Summary"].values}


def table(book, sheet):
    _, _, header, *rows = book[sheet].values
    return pd.DataFrame(rows, columns=[title and " ".join(title.split()) for title in header])


def test_it_opens_on_the_summary_and_every_table_keeps_its_header_in_view(book):
    assert book.active.title == book.sheetnames[0] == "Summary"
    assert all(sheet.freeze_panes.endswith("4") for sheet in book.worksheets[1:] if not sheet.title.startswith("Chart"))


def test_the_benefits_in_the_summary_are_those_of_the_result(summary, result):
    figures = result.figures
    assert figures["npv_shortage_cost"] > 0
    assert summary["Total"] == pytest.approx([result.npv / 1e6, result.years.benefit.mean() / 1e6])
    assert summary["Less the cost of shortages"][0] == pytest.approx(-figures["npv_shortage_cost"] / 1e6)
    assert summary["Lake"][:2] == pytest.approx([7, figures["energy_gwh_per_year"]])
    assert summary["Farm"][1] == pytest.approx(figures["area_ha_per_year"])
    assert summary["Town"][1:] == pytest.approx([60, figures["shortage_mcm_per_year"]])
    assert summary["Cap"][1:3] == pytest.approx([120, result.treaties.used_mcm.mean()])


def test_the_water_in_the_summary_adds_up_to_what_leaves(summary, result):
    names = list(summary)
    terms = [summary[name][0] for name in names[names.index("Flows in") : names.index("Leaves the basin")]]
    assert len(terms) == 5
    assert sum(terms) == pytest.approx(summary["Leaves the basin"][0]) == result.figures["outflow_mcm_per_year"]


def test_the_summary_lists_the_changes_and_the_binding_limits(summary, result):
    assert len(result.basin.changes) == 2 and set(result.basin.changes) <= set(summary)
    best = result.limits.iloc[0]
    assert summary[best.rule][1:] == [best.easing, best.npv_gain, best.npv_gain_per_percent, best.cell, best.address]


def test_the_years_and_the_months_add_up_to_the_summary(book, result):
    assert table(book, "Years")["Present value (USD)"].sum() == pytest.approx(result.npv)
    months = table(book, "Monthly river")
    assert months["Month"][0] == datetime.datetime(2001, 7, 1)
    assert list(months.groupby("Year")["Lake: energy (GWh)"].sum()) == pytest.approx(list(result.years.energy_gwh))
    values = result.nodes.query("node == 'River'").water_value_per_m3
    assert list(table(book, "Water values")["River (USD/m3)"]) == pytest.approx(list(values))


def test_a_crop_stands_beside_its_observed_area(book, result):
    rice = table(book, "Crops").iloc[0]
    assert [rice["Mean area (ha)"], rice["Observed area (ha)"]] == pytest.approx([result.crops.area_ha.mean(), 7000])


def test_inputs_are_as_used_with_their_units_cells_and_sources(book):
    inputs = table(book, "Inputs").set_index("Address")
    assert list(inputs.loc["Dams.Lake.Max storage"])[:4] == [200, "Mm3", "Dams!D2", "assumed"]
    assert list(inputs.loc["Dams.Lake.Capacity", ["Value", "Unit"]]) == [7, "MW"]
    assert inputs.loc["Dams.Lake.Capacity", "Source"].startswith("Changed")
    assert inputs.loc["Inflows.Rain.Flow", "Value"] == "Monsoon, times 1.5"
    assert inputs.loc["Settings.AGM", "Cell"] == "(default)"
    assert list(table(book, "Input series")["Inflows.Rain.Flow (Mm3)"][:2]) == pytest.approx([450, 600])


def test_each_curve_shows_how_far_its_fit_misses(book):
    curve = table(book, "Input curves")
    miss = (curve["Fitted level (m)"] - curve["Given level (m)"]).abs().max()
    assert curve["Curve's largest miss in level (m)"][0] == pytest.approx(miss, abs=1e-6)


def written(table, tmp_path):
    excel.write_workbook(Document("Title", "", [Sheet(table)]), tmp_path / "book.xlsx")
    return list(openpyxl.load_workbook(tmp_path / "book.xlsx")[table.title].values)


def test_dates_that_excel_cannot_hold_are_text(tmp_path):
    dates = Column("Month", [datetime.date(1899, 12, 1), datetime.date(1900, 4, 1)], style="month")
    assert [row[0] for row in written(Table([dates], "Old"), tmp_path)[3:]] == ["1899-12-01", "1900-04-01"]


def test_a_table_too_large_for_excel_is_not_cut_short_in_silence(tmp_path, monkeypatch):
    monkeypatch.setattr(excel, "MOST_CELLS", 2)
    assert "too large" in written(Table([labels("Year", [1, 2, 3])], "Large"), tmp_path)[-1][0]


def test_long_text_gets_room_without_a_row_taller_than_excel_allows(tmp_path):
    paragraph, source = "A warning that goes on. " * 400, "A long source. " * 200
    details = Table([labels("Source", [source])], "Sources", note=paragraph)
    blocks = [Heading("Warnings"), paragraph, "Next", Table([labels("Name", [source])]), Sheet(details)]
    excel.write_workbook(Document("Title", "Subtitle", blocks), tmp_path / "long.xlsx")
    book = openpyxl.load_workbook(tmp_path / "long.xlsx")
    assert max(row.height for sheet in book for row in sheet.row_dimensions.values()) <= 409

    first, sources = book["Summary"], book["Sources"]
    texts = [cell.value for cell in first["A"]]
    rows = range(texts.index(paragraph) + 1, texts.index("Next") + 1)
    lines_needed = len(paragraph) / sum(excel.SUMMARY_WIDTHS)
    assert sum(first.row_dimensions[row].height for row in rows) >= 15 * lines_needed
    assert sources[sources.freeze_panes].offset(column=-1).value == source
    assert 15 * len(source) / sources.column_dimensions["A"].width <= 409


def test_a_run_has_native_charts_of_the_numbers_that_its_pictures_show(result, folder):
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert (book.sheetnames[1], book.sheetnames[-1]) == ("Charts", "Chart data")
    panels = [panel for chart in run_charts(result) for panel in chart.panels if isinstance(panel, Plot | BarList)]
    assert len(book["Charts"]._charts) == len(panels) > 8

    def values(series):
        cells = (series.val or series.yVal).numRef.f.partition("!")[2].replace("$", "")
        cells = cells if ":" in cells else f"{cells}:{cells}"
        return np.array([cell.value for (cell,) in book["Chart data"][cells]], dtype=float)

    for panel, drawn in zip(panels, book["Charts"]._charts, strict=True):
        series = [values(each) for part in drawn._charts for each in part.series]
        if isinstance(panel, BarList):
            np.testing.assert_allclose(series[0], panel.values)
        elif isinstance(band := panel.marks[0], Band):
            np.testing.assert_allclose(np.sum(series[:-1], axis=0), band.high, atol=1e-6)
            np.testing.assert_allclose(series[-1], panel.marks[1].y)
        else:
            np.testing.assert_allclose(series, [mark.y for mark in panel.marks])


def test_a_very_long_plot_points_to_its_picture(tmp_path):
    x = np.arange(2000.0)
    chart = Chart("storage", "Storage", "", [Plot("Lake", "Mm3", Axis(), styled_lines(x, {"Storage": x}))])
    write_workbook(Document("Long", "", [chart]), tmp_path / "book.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["Charts"]
    assert not sheet._charts and "charts/storage.png" in sheet["A3"].value


def test_numbers_that_are_written_in_a_block_are_those_that_xlsxwriter_would_write(tmp_path, monkeypatch):
    days = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
    numbers = [Column(f"Flow {n}", np.array([n / 7, np.nan, -1e-20]), "m3/s") for n in range(30)]
    tables = [
        Table([Column("Day", days, style="day"), labels("Node", ["A", "<b>", ""]), *numbers], title="Wide"),
        Table([Column("Year", [1, 2, 3], style="as is"), Column("Gaps", [None, np.inf, 4])], title="Bare"),
        Table([Column("Mixed", [1.5, "none", 2], style="as is"), numbers[1]], title="Total", has_total=True),
    ]

    def written():
        write_workbook(Document("Title", "", [Sheet(table) for table in tables]), tmp_path / "book.xlsx")
        book = openpyxl.load_workbook(tmp_path / "book.xlsx")
        cells = (cell for sheet in book for row in sheet for cell in row if cell.value is not None)
        return [(c.parent.title, c.coordinate, c.value, c.number_format, c.font.b, repr(c.alignment)) for c in cells]

    assert worksheet._Cells.can_take_block
    in_blocks = written()
    monkeypatch.setattr(worksheet._Cells, "can_take_block", False)
    assert in_blocks == written()
    assert ("Wide", "AF4", pytest.approx(29 / 7)) in [cell[:3] for cell in in_blocks]
