"""Addresses: `Settings.AGM`, `Dams.Merowe.Capacity`, `Crops.*.Price`, `Plantings.Gezira/Cotton.Max share`."""

from typing import NamedTuple

from shom.basin import names, sheets
from shom.basin.basin import Basin
from shom.basin.columns import Column, Row
from shom.errors import BadEntry

_CHANGEABLE: dict[str, type[Row]] = {
    "settings": sheets.Settings,
    **{table: kind for table, kind in sheets.TABLES.items() if table not in ("scenarios", "studies")},
}
_FORM = "Write Sheet.Name.Column, as Crops.*.Price, or Settings.Name, as Settings.AGM"


class Target(NamedTuple):
    """The cells that an address means."""

    table: str
    rows: tuple[Row, ...]
    column: Column
    address: str
    """The address in the workbook's own spelling."""


def locate(basin: Basin, address: str) -> Target:
    """Return the cells that an address names. The address is split at its first and last dot. Raises BadEntry."""
    sheet, _, rest = address.partition(".")
    label, _, title = rest.rpartition(".")
    if not title.strip():
        raise BadEntry(f"'{address}' is not an address", _FORM)

    table = names.match(sheet, _CHANGEABLE)
    if table is None:
        if names.key(sheet) == "series":
            raise BadEntry(f"'{address}' names a series", "Change the input that uses it, such as Inflows.NAME.Flow")
        known = [kind.sheet for kind in _CHANGEABLE.values()]
        raise BadEntry(f"'{sheet}' in '{address}' is not a sheet that can be changed", names.suggest(sheet, known))
    kind = _CHANGEABLE[table]
    if (kind is sheets.Settings) == bool(label.strip()):
        raise BadEntry(f"'{address}' is not an address", _FORM)

    column = kind.column_titled(title)
    if column is None:
        known = [column.title for column in kind.columns() if not column.fixed]
        raise BadEntry(f"{kind.sheet} has no '{title.strip()}'", names.suggest(title, known))
    if column.fixed:
        raise BadEntry(f"'{address}' cannot be changed by address", f"Change it on the {kind.sheet} sheet itself")

    if kind is sheets.Settings:
        return Target(table, (basin.settings,), column, basin.settings.address(column.attribute))
    candidates: tuple[Row, ...] = getattr(basin, table)
    rows = tuple(row for row in candidates if _matches(label, row))
    if not rows:
        remedy = names.suggest(label, (row.label for row in candidates), f"Add it to {kind.sheet} first")
        raise BadEntry(f"{kind.sheet} has no row '{label.strip()}'", remedy)
    return Target(
        table, rows, column, f"{kind.sheet}.{label.strip() if '*' in label else rows[0].label}.{column.title}"
    )


def _matches(label: str, row: Row) -> bool:
    spellings = ["*", row.label]
    if isinstance(row, sheets.Planting):
        spellings += ["*/*", f"{row.scheme}/*", f"*/{row.crop}"]
    return names.match(label, spellings) is not None
