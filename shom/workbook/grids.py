"""Read a record laid out as in a yearbook, with a row for each year and a column for each month."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from shom.basin import names
from shom.basin.entries import MONTHS, Context
from shom.basin.units import is_unit, read_unit
from shom.errors import BadEntry, Fault, InputError, refusal
from shom.workbook.cells import Cell, Sheet
from shom.workbook.date_spellings import MonthName, Year, YearLabel, dating_title
from shom.workbook.dates import read_column
from shom.workbook.findings import Findings
from shom.workbook.layout import MONTH, NOTE, SOURCE, UNIT, YEAR
from shom.workbook.tables import SUMMARIES, Header, Table

NAME = "Name"
_YEAR_TITLES = (YEAR, "Years", "Water year", "water_year", "Hydrological year")


@dataclass(frozen=True)
class Rearranged(Sheet):
    """A sheet whose cells have been moved. Messages still name each cell by its original address."""

    places: Mapping[tuple[int, int], str] = field(default_factory=dict)

    def place(self, row: int, position: int) -> str:
        return self.places[row, position]


def table_of(name: str, headers: list[tuple[str, str, str]], rows: list[list[tuple[Cell, str]]]) -> Table:
    """Build a table from the title, unit and place of each header, and the content and place of each cell."""
    texts = [f"{title} ({unit})" if unit else title for title, unit, _ in headers]
    places = {(line, position): cell[1] for line, row in enumerate(rows, 1) for position, cell in enumerate(row)}
    sheet = Rearranged(name, [list(texts), *([cell for cell, _ in row] for row in rows)], places=places)
    heads = (Header(i, place, texts[i], title, unit) for i, (title, unit, place) in enumerate(headers))
    return Table(sheet, 0, tuple(heads), tuple(range(1, len(rows) + 1)))


def is_grid(table: Table) -> bool:
    return len(month_columns(table)) > len(MONTHS) / 2 and not table.header(MONTH)


def grid_names(table: Table) -> list[str]:
    return names.distinct(filter(None, (table.text(line, table.header(NAME)) for line in _years_only(table).lines)))


def unfolded(table: Table, year_starts: int, findings: Findings, name: str = "") -> Iterator[Table]:
    """Yield a table with one row per month for each name in a grid. Raises InputError.

    `name` is used if the grid has no column Name.
    """
    months, table = month_columns(table), _years_only(table)
    year, labels, units = _year_column(table), table.header(NAME), table.header(UNIT)
    if faults := list(_layout_faults(table, months, has_name=bool(labels or name))):
        raise InputError(faults)
    assert year is not None
    first_month = next(iter(months.values()))
    years: dict[int, YearLabel] = read_column(table, year, Year(), faults)
    faults += _year_faults(table, year, years, first_month, year_starts)
    faults += [
        Fault(table.place(line, labels), f"{NAME} is blank", "Fill it in on every row")
        for line in table.lines
        if labels and not table.text(line, labels)
    ]
    if faults:
        raise InputError(faults)
    if first_month != 1 and not all(label.is_water_year for label in years.values()):
        start = next(label.start for label in years.values() if not label.is_water_year)
        findings.notices.append(
            f"{year.place}: each year is taken to be named for its start, so {start} runs from "
            f"{MONTHS[first_month - 1]} {start} into {start + 1}. To be sure, write it as {start}/{start + 1}."
        )

    for each in grid_names(table) or [name]:
        lines = [line for line in table.lines if not labels or names.match(table.text(line, labels), [each])]
        if lines:
            place = table.place(lines[0], labels or year)
            headers = [
                (YEAR, "", year.place),
                (MONTH, "", year.place),
                (each, _unit(table, lines, units), place),
            ]
            rows = [
                [
                    (float(years[line].start + (month < first_month)), table.place(line, year)),
                    (float(month), table.place(line, header)),
                    (table.cell(line, header), table.place(line, header)),
                    (table.text(line, table.header(SOURCE)) or None, table.place(line, year)),
                ]
                for line in lines
                for header, month in months.items()
            ]
            yield table_of(table.sheet.name, [*headers, (SOURCE, "", year.place)], rows)


def month_columns(table: Table) -> dict[Header, int]:
    months = {}
    for header in table.headers:
        with suppress(BadEntry):
            months[header] = MonthName().read(header.title, Context())
    return months


def is_year_title(title: str) -> bool:
    return bool(names.match(title, _YEAR_TITLES)) or dating_title(title) == YEAR


def _year_column(table: Table) -> Header | None:
    return table.header(YEAR) or next((header for header in table.headers if is_year_title(header.title)), None)


def _years_only(table: Table) -> Table:
    year = _year_column(table)
    lines = tuple(line for line in table.lines if not names.match(table.text(line, year), SUMMARIES))
    return replace(table, lines=lines)


def _layout_faults(table: Table, months: dict[Header, int], *, has_name: bool) -> Iterator[Fault]:
    first_header, first_month = next(iter(months.items()))
    if list(months.values()) != [(first_month - 1 + later) % 12 + 1 for later in range(12)]:
        problem = "the months do not run in order through one year"
        yield Fault(first_header.place, problem, "Give each of the twelve a column, starting from the year's first")
    if _year_column(table) is None:
        yield Fault(table.sheet.name, f"it has a column a month, but no column '{YEAR}'", "Add it")
    if not has_name:
        remedy = f"Add the columns {NAME} and {UNIT}, and fill them in on every row"
        yield Fault(table.sheet.name, "it has a column a month, but nothing names the series", remedy)
    for header in table.headers:
        is_known = header == _year_column(table) or names.match(header.title, (NAME, UNIT, SOURCE, NOTE, *SUMMARIES))
        if header in months and header.unit:
            yield Fault(header.place, "a month has a unit of its own", f"Give the unit in a column {UNIT}")
        elif header not in months and not is_known:
            remedy = f"Use {NAME}, {UNIT}, {YEAR} and the months; or start it with # to have the column ignored"
            yield Fault(header.place, f"'{header.title}' is not a column that shom knows here", remedy)


def _year_faults(
    table: Table, header: Header, years: dict[int, YearLabel], first_month: int, year_starts: int
) -> Iterator[Fault]:
    """Yield a fault for the first unclear year. Some yearbooks label a water year by its start, others by its end."""
    for line, year in years.items():
        place, text = table.place(line, header), table.text(line, header)
        if year.is_water_year and first_month == 1:
            problem = f"'{text}' is a water year, but the months start in January"
            yield Fault(place, problem, "Put the months in the order of the water year, or give calendar years")
            return
        if not year.is_water_year and first_month != 1 and (first_month != year_starts or header != table.header(YEAR)):
            problem = f"the months start in {MONTHS[first_month - 1]}, so this year could start or end in {text}"
            yield Fault(place, problem, f"Write the years as {year.start}/{year.start + 1}")
            return


def _is_same_unit(one: str, other: str) -> bool:
    try:
        return one == other or read_unit(one) == read_unit(other)
    except BadEntry:
        return names.key(one) == names.key(other) and is_unit(one) == is_unit(other)


def _unit(table: Table, lines: list[int], header: Header | None) -> str:
    unit = table.text(lines[0], header)
    for line in lines:
        if header and not _is_same_unit(table.text(line, header), unit):
            problem = f"the unit is '{table.text(line, header)}' here, but '{unit}' at {table.place(lines[0], header)}"
            raise refusal(table.place(line, header), problem, "Give every row of a series the same unit")
    return unit
