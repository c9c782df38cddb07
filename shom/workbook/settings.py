"""Read the Settings sheet, which has one row a setting."""

from dataclasses import replace

from shom.basin import names
from shom.basin.entries import Context
from shom.basin.sheets import FORMAT_VERSION, Settings
from shom.errors import Fault, InputError
from shom.workbook.cells import Broken, number_in
from shom.workbook.fields import Fields, StatedUnit
from shom.workbook.findings import Findings
from shom.workbook.layout import SETTING, SOURCE, UNIT, VALUE, is_aside
from shom.workbook.rows import remark
from shom.workbook.tables import Header, Table, match_columns, match_headers, split_unit

_STAND_ALONE = {"name", "discount_rate", "agm", "seed"}
"""No check rests on these, so a fault in one need not hold back the search for others."""


def glance_at(table: Table, attribute: str) -> tuple[str, str]:
    """The text and the cell of a setting that is needed before the others can be read."""
    labels, values = table.header(SETTING), table.header(VALUE)
    for line in table.lines:
        if values and names.match(split_unit(table.text(line, labels))[0], [Settings.column(attribute).title]):
            return table.text(line, values), table.place(line, values)
    return "", table.sheet.name


def currency_of(table: Table) -> str:
    return glance_at(table, "currency")[0] or Settings.currency


def refuse_newer_format(table: Table) -> None:
    """Nothing else about a newer workbook can be judged."""
    version, place = glance_at(table, "format_version")
    if (number_in(version) or 0) >= FORMAT_VERSION + 1:
        problem = f"the workbook is in format {version}, and this shom reads formats up to {FORMAT_VERSION}"
        raise InputError([Fault(place, problem, "Upgrade shom")])


def read_settings(table: Table, context: Context, findings: Findings) -> Settings:
    headers = match_columns(table, (SETTING, VALUE, UNIT), (SETTING, VALUE), findings)
    if table.lines and not {SETTING, VALUE} <= headers.keys():
        return Settings(unread=True)

    fields, sources = Fields(context, findings), {}
    labels = _labels(table, headers, findings)
    for column in Settings.columns():
        if (label := labels.get(column.title)) is None:
            if column.required:
                fields.give_up(column)
            continue
        line, values = label.position, headers[VALUE]
        if label.misspelt:
            fields.read_misspelt(column, table.cell(line, values), table.place(line, values))
            continue
        stated = [StatedUnit(values.unit, values.place), StatedUnit(label.unit, label.place)]
        if units := headers.get(UNIT):
            stated.append(StatedUnit(table.cell(line, units), table.place(line, units)))
        fields.read(column, table.cell(line, values), table.place(line, values), *stated)
        sources[column.attribute] = remark(table, line, headers.get(SOURCE), findings)

    settings = Settings(**fields.values, origins=fields.origins, sources=sources)
    return replace(settings, unread=bool(fields.unread - _STAND_ALONE))


def _labels(table: Table, headers: dict[str, Header], findings: Findings) -> dict[str, Header]:
    """The names down the Setting column are headers too, whose positions are rows."""
    labels = []
    for line in table.lines:
        cell, text = table.cell(line, headers[SETTING]), table.text(line, headers[SETTING])
        place = table.place(line, headers[SETTING])
        if isinstance(cell, Broken):
            findings.faults.append(cell.complaint.at(place))
        elif not text:
            findings.refuse(place, "the row does not say which setting it is", "Name the setting, or clear the row")
        elif not is_aside(text):
            labels.append(Header(line, place, text, *split_unit(text)))
    titles = [column.title for column in Settings.columns()]
    required = [column.title for column in Settings.columns() if column.required]
    return match_headers(labels, titles, required, findings, at=table.sheet.name, noun="setting")
