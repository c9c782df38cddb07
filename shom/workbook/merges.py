"""Check the merged cells in a table. The value of each has already been copied to all the cells that it spans."""

from shom.basin import names
from shom.workbook.cells import text_of
from shom.workbook.findings import Findings, some_of
from shom.workbook.grids import month_columns
from shom.workbook.layout import NOTE, SOURCE
from shom.workbook.margins import is_figure
from shom.workbook.tables import Table


def check_merges(table: Table, findings: Findings) -> None:
    """Refuse a merge across columns that mean different things. Give a notice for any other that copies a number."""
    sheet, in_table, copied = table.sheet, set(table.lines), []
    telling = [header for header in table.headers if not names.match(header.title, (SOURCE, NOTE))]
    for merge in sheet.merges:
        lines = [line for line in merge.lines if line in in_table]
        headers = [header for header in telling if header.position in merge.positions]
        if len(lines) * len(headers) < 2:
            continue
        cell, first = table.cell(lines[0], headers[0]), table.place(lines[0], headers[0])
        if len(headers) > 1 and not set(headers) <= month_columns(table).keys():
            problem = f"'{text_of(cell)}' is merged across the columns {headers[0].title} to {headers[-1].title}"
            findings.refuse(first, problem, "Unmerge the cells, and give each column its own value")
            findings.excused.update(table.place(line, header) for line in lines for header in headers)
        elif is_figure(cell):
            copied.append(f"{text_of(cell)} in {first}:{table.place(lines[-1], headers[-1]).rpartition('!')[2]}")
    if copied:
        findings.notices.append(f"A merged number counts in full in each of its cells: {some_of(copied)}.")
