"""The first sheet of an .xlsx workbook, which explains the rest. The lines of About stand at its top."""

from shom.basin import names
from shom.workbook.cells import Cell, Sheet, text_of, trimmed
from shom.workbook.layout import ABOUT, GUIDE, GUIDE_HEADING, SHEET_NAMES, is_guide
from shom.workbook.wording import purpose_of

_USING = {
    "What it does": "shom finds the use of a river that brings the greatest discounted benefit from irrigation and "
    "hydropower, and says what one more cubic metre of water would be worth. This workbook describes the river.",
    "Check": "Save the workbook, open a terminal in its folder, and type:  shom check {file}\n"
    "Each fault found is listed with its cell and its remedy. shom never changes this file.",
    "Run": "shom run {file}\nThe results go to the folder outputs. Open results.xlsx or report.html there.",
    "Ask what if": 'shom run {file} --scenario NAME\nshom run {file} --set "Settings.Discount rate=8%" --out trial',
    "Run many cases": "shom study {file}\nThis runs the sweeps, draws and trade-off fronts on the sheet Studies.",
}
_MORE_SHEETS = {
    "More sheets": "For a sheet that is not in this workbook, type:  shom new all.xlsx --all-sheets\n"
    "Then add a sheet of that name here, and copy its row of headers from all.xlsx."
}
_FILLING_IN = {
    "Rows and columns": "One row is one thing: a dam, a crop, a treaty. Dark headers must be filled in; pale ones may "
    "stay blank. Rest the pointer on a header or a setting to see what it means. A sheet that you do not need may stay "
    "empty. shom leaves out any row, column or sheet whose name starts with #.",
    "More columns": "Seldom-used columns are folded away while they are empty. Click the + above the column letters "
    "to open them.",
    "Units": "A number is in the unit of its header, or of the Unit column. You may change that unit, or type another "
    "in the cell, as 18.5 bcm. Mm3 is a million cubic metres, and bcm a thousand Mm3. Type a share as 88% or 0.88.",
    "Inputs that vary (~)": "Where a header's note starts with ~, the cell may hold the name of a Monthly row or a "
    "Series column in place of a number. shom fits it to the time step without gaining or losing water.",
    "Addresses": "Scenarios and --set name an input as Sheet.Name.Column, such as Dams.Merowe.Capacity, or as "
    "Settings.AGM. A star means every row, as in Crops.*.Price.",
    "Sources": "Say in Source where each row's figures come from. A row whose Source starts with Assumed is shaded "
    "yellow, so that a guess is not taken for a fact. If the word comes later, the Source alone is shaded.",
}


def guide_sheet(about: Sheet | None, present: list[str], file_name: str) -> Sheet:
    """Return the guide sheet, with topics in the first column and text in the second. A heading has no text."""
    file = f'"{file_name}"' if " " in file_name else file_name
    sections = {
        GUIDE_HEADING: {topic: text.replace("{file}", file) for topic, text in _USING.items()},
        "The sheets": {
            name: purpose_of(name) + ("" if names.match(name, present) else " (Not in this workbook.)")
            for name in SHEET_NAMES
        }
        | ({} if all(names.match(name, present) for name in SHEET_NAMES) else _MORE_SHEETS),
        "Filling it in": _FILLING_IN,
    }
    rows: list[list[Cell]] = [[None, _as_line(row)] for row in about.rows] if about else []
    if rows[:1] == [[None, ABOUT]]:
        rows[0] = [ABOUT]
    for heading, topics in sections.items():
        rows += [[], [heading]] if rows else [[heading]]
        rows += [[topic, text] for topic, text in topics.items()]
    return Sheet(GUIDE, rows)


def _as_line(row: list[Cell]) -> str | None:
    """Rejoin a line of prose that its unquoted commas have split into cells."""
    return ",".join(cell if isinstance(cell, str) else text_of(cell) for cell in row) or None


def without_guide(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets with the guide removed. The lines of About at its top become a sheet again."""
    kept = []
    for sheet in sheets:
        if not is_guide(sheet):
            kept.append(sheet)
        elif top := trimmed(sheet.rows[: sheet.rows.index([GUIDE_HEADING])]):
            kept.append(Sheet(ABOUT, [row[1:] if row[:1] == [None] else row for row in top]))
    return kept
