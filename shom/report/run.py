"""The files of one run."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from shom.report import details, inputs
from shom.report.charts.run import charts_of
from shom.report.charts.style import save_charts
from shom.report.derived import derived_table
from shom.report.excel import write_workbook
from shom.report.exports import write_csv, write_json
from shom.report.page import write_page
from shom.report.summary import summarise
from shom.report.topics import accounts, assessment, channels, farms, operating, performance, power, projects, promises
from shom.result.result import Result

_TABLES = (
    "nodes",
    "withdrawals",
    "crops",
    "treaties",
    "promises",
    "crop_markets",
    "power",
    "lines",
    "reaches",
    "canals",
    "accounts",
    "years",
    "limits",
    "misses",
    "end_storage",
    "performance",
    "firm_energy",
    "duration_curves",
    "countries",
    "country_years",
    "frequency_curves",
)
_TOPICS = (accounts, assessment, channels, projects, power, farms, promises, operating, performance)


def write_files(result: Result, folder: Path) -> None:
    with ThreadPoolExecutor(1) as beside:  # HiGHS can find the bound on another core while the charts are drawn
        figures = beside.submit(lambda: result.summary)
        pictures = save_charts(charts_of(result), folder / "charts")
        write_json(figures.result(), folder / "summary.json")
    (folder / "tables").mkdir()
    for name, table in {**{name: getattr(result, name) for name in _TABLES}, **result.workings}.items():
        write_csv(table, folder / "tables" / f"{name}.csv")

    summary = summarise(result)
    topics = [table for topic in _TOPICS for table in topic.sheets(result)]
    write_workbook(summary, [*details.tables_of(result), *topics, *inputs.tables_of(result)], folder / "results.xlsx")
    last = filter(None, [details.years_in_brief(result), derived_table(result.basin), inputs.assumptions(result)])
    write_page(folder / "report.html", summary.title, summary=summary, pictures=pictures, tables=last)
