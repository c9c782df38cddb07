"""What the guide, the notes and the reference page say of each sheet and column."""

import inspect

from shom.basin.columns import Column
from shom.basin.entries import AnyAmount, Entry, Number, Text, VaryingNumber
from shom.basin.sheets import Settings
from shom.workbook.dates import ENTRIES
from shom.workbook.layout import DATE, KINDS, MONTH, NOTE, SERIES, SETTING, SETTINGS, SOURCE, UNIT, VALUE, YEAR


def _column(title: str, entry: Entry, meaning: str, blank: str = "") -> Column:
    return Column(title, entry, meaning, required=not blank, default=None, blank=blank, fixed=True, unit="")


REMARKS = (
    _column(SOURCE, Text(), "Where the row's figures come from. Start with Assumed to have the row shaded", "none"),
    _column(NOTE, Text(), "Anything else that a reader should know", "none"),
)
SETTINGS_COLUMNS = (
    _column(SETTING, Text(), "The setting's name. Each has a note of its own"),
    _column(VALUE, Text(), "What it is set to", "the setting's default"),
    _column(UNIT, Text(), "The unit of the Value, such as cents/kWh or %", "it needs none, or has its own"),
)
_UNDATED = "refused; leave out the column if the rows are dated another way"
DATING_COLUMNS = (
    _column(YEAR, ENTRIES[YEAR], "With Month, the calendar year. Alone, a year from the month Year starts", _UNDATED),
    _column(MONTH, ENTRIES[MONTH], "The month of that calendar year", _UNDATED),
    _column(
        DATE,
        ENTRIES[DATE],
        "In place of Year and Month: the start of the row's hour, day, week, dekad, month or year",
        _UNDATED,
    ),
)
A_SERIES = _column(
    "Name (unit)",
    AnyAmount(),
    "A series, which other sheets use by its name. A bare Mm3 or mm is the total for the row's period",
    "a gap, as are NA, -999 and -9999; the setting Gaps says what becomes of one in the horizon",
)


def purpose_of(sheet_name: str) -> str:
    if sheet_name == SERIES:
        return (
            "Dated records, such as river flows: a column each. Other sheets use one by its name, in place of a number."
        )
    return inspect.getdoc(Settings if sheet_name == SETTINGS else KINDS[sheet_name]) or ""


def columns_of(sheet_name: str) -> tuple[Column, ...]:
    """The columns that have a fixed title."""
    own = {SETTINGS: SETTINGS_COLUMNS, SERIES: DATING_COLUMNS}.get(sheet_name) or KINDS[sheet_name].columns()
    return (*own, *REMARKS)


def may_vary(column: Column) -> bool:
    return isinstance(column.entry, VaryingNumber) and column.entry.may_name_record


def note_on(column: Column, currency: str) -> str:
    what = "" if type(column.entry) is Text else f"Enter: {column.entry.describe(currency)}."
    default = column.blank.replace("USD", currency) if isinstance(column.entry, Number) else column.blank
    blank = "Required." if column.required else f"If blank: {default}."
    return "\n".join(filter(None, [f"{'~ ' * may_vary(column)}{column.meaning}.", what, blank]))
