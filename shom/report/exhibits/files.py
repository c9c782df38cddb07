"""The workbook and the charts of a report that is made of tables and exhibits."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from shom.report import excel
from shom.report.charts.style import save_charts
from shom.report.document import Summary, Table
from shom.report.exhibits.exhibit import Exhibit
from shom.report.exhibits.pictures import charts_of
from shom.report.exhibits.sheets import write_exhibit


def write_report(
    folder: Path,
    summary: Summary,
    tables: Iterable[Table],
    exhibits: Sequence[Exhibit],
    source: str,
    *,
    appendix: Iterable[Table] = (),
    pdf: bool = False,
) -> None:
    """Its sheets come in that order. `source` stands at the foot of each picture."""
    with excel.workbook(summary, folder / "results.xlsx") as book:
        excel.write_tables(book, tables)
        for exhibit in exhibits:
            write_exhibit(book, exhibit)
        excel.write_tables(book, appendix)
    save_charts(charts_of(exhibits, source), folder / "charts", pdf=pdf)
