"""Tell a user's own column of remarks, which is ignored, from an input whose header shom does not know."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

from shom.basin import names
from shom.basin.entries import MONTHS, Choice, Text
from shom.basin.numerals import numeral_in
from shom.basin.units import read_unit
from shom.errors import BadEntry
from shom.workbook.cells import Broken, Cell, text_of
from shom.workbook.findings import Findings
from shom.workbook.layout import KINDS, NOTE, SERIES, SOURCE, UNIT, is_further_series, meant_by, titles_of

_REMARK_WORDS = frozenset(
    names.key(word)
    for word in (
        *("remark", "remarks", "comment", "comments", "notes", "description", "explanation", "memo"),
        *("remarque", "remarques", "commentaire", "commentaires", "observations", "observaciones"),
        *("comentarios", "comentários", "observações", "notas", "bemerkung", "bemerkungen", "kommentar", "maoni"),
        *("ملاحظات", "ملاحظة", "الملاحظات", "تعليق", "تعليقات", "примечание", "примечания", "备注"),
    )
)
_GRID_TITLES = ("Name", UNIT, "Years", "Water year", "Hydrological year", *MONTHS, *(month[:3] for month in MONTHS))
_GAP_WORDS = ("NA", "N/A", "NaN", "N.A.")
_MISSPELT, _PERHAPS_MISSPELT = 0.75, 0.6
"""How alike a header and a known title must be, from 0 to 1."""
_WORDS_IN_A_SENTENCE = 3


def holds_remarks(sheet_name: str, title: str, unit: str, filled: Iterable[Cell], others: Sequence[str]) -> bool:
    """Return whether a column is the user's own. `filled` gives its cells, and `others` the table's titles."""
    sheet = meant_by(sheet_name)
    if sheet is None or not (is_further_series(sheet_name) or names.match(sheet_name, [sheet])):
        return False
    if sheet == SERIES and not all(names.match(needed, others) for needed in ("Name", UNIT)):
        return False  # Unless the sheet is a grid, any header may name a series, and the reader of series judges it.
    known = (*titles_of(sheet), SOURCE, NOTE, *(_GRID_TITLES if sheet == SERIES else ()))
    if names.match(title, known) or _is_unit(unit) or not any(names.match(other, known) for other in others):
        return False
    cells = list(filled)
    if _is_titled_as_remarks(title):
        values = [cell for cell in cells if not names.match(text_of(cell), _GAP_WORDS)]
        return 2 * sum(map(_is_quantity, values)) <= len(values)
    if any(isinstance(cell, Broken | bool) or _is_quantity(cell) or _is_option(cell) for cell in cells):
        return False
    return not _may_be_misspelt(sheet, title, cells, [each for each in known if not names.match(each, others)], known)


def keep_for_checking(title: str, place: str, cells: Iterable[Cell], findings: Findings) -> None:
    """Keep an ignored column's text until the workbook's names are known, unless its title leaves no doubt."""
    if not _is_titled_as_remarks(title):
        findings.ignored_columns[place] = (title, [text_of(cell) for cell in cells])


def refuse_remarks_that_are_names(workbook_names: Iterable[str], findings: Findings) -> None:
    """A column that names the workbook's own dams, records or countries is an input under the wrong header."""
    known = set(map(names.key, workbook_names))
    for place, (title, texts) in findings.ignored_columns.items():
        if named := next((text for text in texts if names.key(text) in known), None):
            titles = ", ".join(titles_of(place.rpartition("!")[0]))
            findings.refuse(
                place,
                f"'{title}' is not a column that shom knows here, and '{named}' under it is a name in this workbook",
                f"Use one of {titles}; or start it with # to have the column ignored",
            )


def _words(text: str) -> list[str]:
    return [names.key(word) for word in re.findall(r"[^\W_]+", text)]


def _is_titled_as_remarks(title: str) -> bool:
    return not _REMARK_WORDS.isdisjoint(_words(title))


def _is_unit(text: str) -> bool:
    """Return whether text looks like a unit. A slash or an exponent also marks an unknown unit or foreign money."""
    try:
        return bool(text and (re.search(r"/|[^\W\d][23²³]", text) or read_unit(text)))
    except BadEntry:
        return False


def _is_quantity(cell: Cell) -> bool:
    """Return whether a cell is a number with at most a unit after it. `1998 flood damage` is a remark."""
    if not isinstance(cell, str):
        return isinstance(cell, float)
    numeral = numeral_in(text_of(cell).lstrip("~≈<>= "))
    if numeral is None:
        return re.fullmatch(r"[\d .,;%-]*\d[\d .,;%-]*", cell) is not None and not _is_iso_date(cell)
    return len(numeral.unit.split()) <= 1 or _is_unit(numeral.unit)


def _is_iso_date(text: str) -> bool:
    return re.fullmatch(r"\d{4}-\d\d-\d\d", text.strip()) is not None


@cache
def _options() -> frozenset[str]:
    entries = (column.entry for kind in KINDS.values() for column in kind.columns())
    choices = (option for entry in entries if isinstance(entry, Choice) for option in entry.options)
    switches = ("yes", "no", "y", "n", "true", "false", "on", "off")
    return frozenset(map(names.key, (*choices, *switches, *MONTHS, *(month[:3] for month in MONTHS))))


def _is_option(cell: Cell) -> bool:
    """Whether it is an entry of some dropdown, such as `no` or `March`, or a unit for the numbers in its row."""
    text = text_of(cell)
    try:
        return names.key(text) in _options() or (text != "-" and bool(read_unit(text)))
    except BadEntry:
        return False


def _may_be_misspelt(sheet: str, title: str, cells: Sequence[Cell], absent: list[str], known: Sequence[str]) -> bool:
    """Return whether a title could be a known one, misspelt.

    A loose likeness counts only for an absent column that could take these cells, as Country takes any word.
    """
    if names.nearest(title, known, _MISSPELT):
        return True
    if cells and all(len(text_of(cell).split()) >= _WORDS_IN_A_SENTENCE for cell in cells):
        return False
    columns = KINDS[sheet].columns() if sheet in KINDS else ()
    of_numbers = [column.title for column in columns if not isinstance(column.entry, Text)]
    candidates = [each for each in absent if not cells or each not in of_numbers]
    shares_a_word = any(set(_words(each)[:1]) & set(_words(title)) for each in candidates if each not in (SOURCE, NOTE))
    return shares_a_word or names.nearest(title, candidates, _PERHAPS_MISSPELT) is not None
