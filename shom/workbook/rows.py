"""Read a sheet that has one row for each item, such as Dams."""

from shom.basin.columns import Row
from shom.basin.entries import Context
from shom.workbook.cells import Broken
from shom.workbook.fields import Fields, StatedUnit, is_measured
from shom.workbook.findings import Findings
from shom.workbook.layout import NOTE, SOURCE, UNIT
from shom.workbook.tables import Header, Table, match_columns, refusing_totals


def headers_of(kind: type[Row], table: Table, findings: Findings) -> dict[str, Header]:
    columns = kind.columns()
    required = [column.title for column in columns if column.required]
    return match_columns(table, [column.title for column in columns], required, findings)


def read_rows(kind: type[Row], table: Table, context: Context, findings: Findings) -> tuple[Row, ...]:
    headers = headers_of(kind, table, findings)
    if table.lines and kind.columns()[0].title not in headers:
        findings.names_are_known = False
    needed = [headers[column.title] for column in kind.columns() if column.required and column.title in headers]
    unfinished = [line for line in table.lines if any(table.cell(line, header) is None for header in needed)]
    table = refusing_totals(table, unfinished, needed[:1], findings)
    return tuple(
        _row(kind, table, headers, line, Fields(context, findings, unit_is_in_header=True)) for line in table.lines
    )


def _row(kind: type[Row], table: Table, headers: dict[str, Header], line: int, fields: Fields) -> Row:
    unit_header = headers.get(UNIT)
    for column in kind.columns():
        header = headers.get(column.title)
        if header is None:
            if column.required:
                fields.give_up(column)
        elif header.misspelt:
            fields.read_misspelt(column, table.cell(line, header), table.place(line, header))
        else:
            stated = [StatedUnit(header.unit, header.place)]
            if unit_header and is_measured(column.entry):
                stated.append(StatedUnit(table.cell(line, unit_header), table.place(line, unit_header)))
            fields.read(column, table.cell(line, header), table.place(line, header), *stated)

    source, note = (remark(table, line, headers.get(title), fields.findings) for title in (SOURCE, NOTE))
    return kind(**fields.values, origins=fields.origins, unread=bool(fields.unread), source=source, note=note)


def remark(table: Table, line: int, header: Header | None, findings: Findings) -> str:
    """The text of a Source or a Note."""
    if header and isinstance(cell := table.cell(line, header), Broken):
        findings.faults.append(cell.complaint.at(table.place(line, header)))
    return table.text(line, header)
