"""The Word renderer. It uses real styles, captions and tables, so that people can edit the document."""

import copy
import datetime
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.document import Document as WordDocument
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.exceptions import OpcError
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import OxmlElement, parse_xml
from docx.shared import Emu, Mm, Pt, RGBColor

from shom.core import palette
from shom.core.blocks import Bullets, Column, Equations, Heading, Paragraph, Subheading, Table
from shom.core.charts import Chart
from shom.core.sections import Block, Document, Finding
from shom.core.words import by_direction, printable
from shom.errors import refusal

BULLET, CELL, NOTE, EQUATION, TABLE = "List Bullet", "Table Text", "Note", "Equation", "Brief Table"
KEY_MESSAGE = "Key Message"
_PLACE, _TITLE, _SUBTITLE = "{{brief}}", "{{title}}", "{{subtitle}}"
"""What a template may hold to say where the text, the title and the subtitle go."""
_CONTENT = ".//w:t[normalize-space()] | .//w:drawing | .//w:pict | .//w:object | .//w:tbl | .//w:fldSimple"
_BREAKS = ".//w:br[@w:type='page'] | ./w:pPr/w:sectPr"
_LOOKS = {  # size, colour, whether bold, and the points before and after
    "Normal": (10, palette.INK, False, 0, 5),
    "Title": (18, palette.NAVY, True, 0, 4),
    "Subtitle": (9, palette.GREY, False, 0, 4),
    "Heading 1": (14, palette.NAVY, True, 12, 4),
    "Heading 2": (11.5, palette.NAVY, True, 12, 4),
    "Caption": (9.5, palette.NAVY, True, 8, 6),
    KEY_MESSAGE: (12, palette.NAVY, True, 6, 6),
    BULLET: (10, palette.INK, False, 0, 5),
    CELL: (9, palette.INK, False, 1.5, 1.5),
    NOTE: (8.5, palette.GREY, False, 3, 8),
    EQUATION: (10, palette.INK, False, 0, 3),
}
_TABLE_STYLE = f"""<w:style {nsdecls("w")} w:type="table" w:customStyle="1" w:styleId="BriefTable">
  <w:name w:val="{TABLE}"/>
  <w:tblPr>
    <w:tblBorders>
      <w:bottom w:val="single" w:sz="4" w:color="{palette.GREY[1:]}"/>
      <w:insideH w:val="single" w:sz="4" w:color="{palette.RULE[1:]}"/>
    </w:tblBorders>
    <w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar>
  </w:tblPr>
  <w:tblStylePr w:type="firstRow">
    <w:tcPr><w:shd w:val="clear" w:color="auto" w:fill="{palette.PALE[1:]}"/></w:tcPr>
  </w:tblStylePr>
</w:style>"""
_LEAD_HEIGHT, _FIGURE_HEIGHT = 0.46, 0.85
"""The greatest height of the first picture and of any other, as shares of the page."""
_KEPT_WHOLE = 16
"""A table with more rows than this may break across pages."""
_LONGEST_WORD, _LONGEST_LINE, _PAGE_LETTERS = 16, 60, 104


def write_word(document: Document, blank: WordDocument, charts: Path, path: Path) -> None:
    """Write into a file from `blank_document`. The folder `charts` holds the PNG of each chart."""
    for part in _parts_with_text(blank):
        _replace_text(part, _TITLE, printable(document.title))
        _replace_text(part, _SUBTITLE, printable(document.subtitle))
    place, starts_page = _place_for_text(blank)
    # The number of sections that end before this place is the position of its own.
    section = blank.sections[len(place.xpath("preceding::w:sectPr[parent::w:pPr/parent::w:p/parent::w:body]"))]
    _ensure_page_numbers(blank, section)
    body, writer = blank.element.body, _Writer(document, blank, charts, section)
    of_template = len(body) - 1
    writer.paragraph(document.title, "Title").paragraph_format.page_break_before = starts_page or None
    writer.paragraph(document.subtitle, "Subtitle")
    for block in document.blocks:
        writer.write(block)
    writer.paragraph(document.footer, NOTE)
    for element in body[of_template:-1]:  # python-docx adds everything at the end, before the last section's settings.
        place.addprevious(element)
    if not place.xpath(f"{_CONTENT} | {_BREAKS}"):
        place.getparent().remove(place)
    if document.banner:
        _add_banner(blank, document.banner)
    about = blank.core_properties
    about.title, about.comments = printable(document.title)[:255], ""
    about.author = about.last_modified_by = "shom"
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    blank.save(str(path))


def _parts_with_text(document: WordDocument) -> list[Any]:
    """Return the XML of the body, and of each header and footer."""
    related = (link for link in document.part.rels.values() if link.reltype.endswith(("/header", "/footer")))
    return [document.element.body, *(link.target_part.element for link in related)]


def _replace_text(element: Any, marker: str, text: str) -> list[Any]:
    """Replace a marker, even where Word has split it among runs. Return the paragraphs that held it."""
    found = []
    for paragraph in element.iter(qn("w:p")):
        pieces = [t for t in paragraph.iter(qn("w:t")) if next(t.iterancestors(qn("w:p"))) is paragraph]
        matches = list(re.finditer(re.escape(marker), "".join(piece.text or "" for piece in pieces), re.I))
        found += [paragraph] * bool(matches)
        for match in reversed(matches):
            start = 0
            for piece in pieces:
                own, (first, last) = piece.text or "", (end - start for end in match.span())
                if first < len(own) and last > 0:
                    piece.text = (own[:first] + text if first >= 0 else "") + own[last:]
                    piece.set(qn("xml:space"), "preserve")
                start += len(own)
    return found


def _place_for_text(document: WordDocument) -> tuple[Any, bool]:
    """Return the paragraph before which the text goes, and whether the text must start a page.

    That is the paragraph marked for it. If there is none, the text follows the template's own, on a new page.
    """
    body = document.element.body
    for marked in _replace_text(body, _PLACE, "")[:1]:
        # Word keeps a page break in the paragraph that follows it, so one may stand before the marker.
        leading = marked.xpath("w:r[not(preceding-sibling::w:r/w:t)]/w:br[@w:type='page'][not(preceding-sibling::w:t)]")
        for page_break in leading:
            page_break.getparent().remove(page_break)
        return marked, bool(leading or marked.xpath("w:pPr/w:pageBreakBefore"))
    while len(body) > 1 and body[-2].tag == qn("w:p") and not body[-2].xpath(f"{_CONTENT} | {_BREAKS}"):
        body.remove(body[-2])
    ends_page = len(body) == 1 or (body[-2].tag == qn("w:p") and bool(body[-2].xpath(_BREAKS)))
    return document.add_paragraph()._p, not ends_page


def _ensure_page_numbers(document: WordDocument, section: Any) -> None:
    """Add page numbers to a section's footer if the template has none in any header or footer."""
    codes = ".//w:instrText/text() | .//w:fldSimple/@w:instr"
    if not any(re.search(r"\bPAGE\b", "  ".join(part.xpath(codes))) for part in _parts_with_text(document)[1:]):
        footers = [section.footer, *[section.even_page_footer] * document.settings.odd_and_even_pages_header_footer]
        for footer in footers:
            is_empty = not footer._element.xpath(_CONTENT) and footer.paragraphs
            paragraph = footer.paragraphs[0] if is_empty else footer.add_paragraph()
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            add_field(paragraph, "PAGE", "1")


def _add_banner(document: WordDocument, text: str) -> None:
    """Add a line to every header. A section that has no header of its own takes that of the section before."""
    for position, section in enumerate(document.sections):
        for header in (section.header, section.first_page_header, section.even_page_header):
            if position == 0 or not header.is_linked_to_previous:
                is_new = header.is_linked_to_previous
                run = (header.paragraphs[0] if is_new else header.add_paragraph()).add_run(text)
                run.bold, run.font.color.rgb = True, RGBColor.from_string(palette.RED[1:])


def blank_document(template: Path | None) -> WordDocument:
    """Return a Word document to fill, with every style that is needed. A template keeps its text. Raises InputError."""
    house = _house_document()
    if template is None:
        return house
    document = _opened(template)
    body = document.element.body
    for name in (*_LOOKS, TABLE):
        if name not in document.styles:
            style = copy.deepcopy(house.styles[name].element)
            for foreign in style.xpath("w:link | w:pPr/w:numPr | w:rPr/w:rFonts"):  # these belong to the house document
                foreign.getparent().remove(foreign)
            document.styles.element.append(style)
    if body.sectPr is None:
        body.append(copy.deepcopy(house.element.body.sectPr))
    return document


def _opened(template: Path) -> WordDocument:
    remedy = "Open the template in Word, and save it as a Word Document (.docx) with no password"
    try:
        return docx.Document(_as_document(template))
    except OSError as error:
        problem, remedy = f"the template cannot be read ({error.strerror})".lower(), "Give the path of a .docx file"
    except (zipfile.BadZipFile, OpcError, KeyError, ValueError, SyntaxError, AttributeError, RuntimeError, zlib.error):
        problem = "the template is not a .docx document, or is damaged"
    raise refusal(f"--template {template}", problem, remedy)


def _as_document(template: Path) -> io.BytesIO:
    """Return a copy of the file as a .docx. A .dotx differs only in the type that it declares."""
    copied = io.BytesIO()
    with zipfile.ZipFile(template) as source, zipfile.ZipFile(copied, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "[Content_Types].xml":
                content = content.replace(b"wordprocessingml.template.main", b"wordprocessingml.document.main")
            target.writestr(name, content)
    return copied


def _house_document() -> WordDocument:
    document = docx.Document()
    for name, (size, colour, is_bold, before, after) in _LOOKS.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
        style = document.styles[name]
        for unwanted in style.element.xpath("w:rPr | w:pPr/w:pBdr | w:pPr/w:contextualSpacing"):
            unwanted.getparent().remove(unwanted)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic = "Calibri", Pt(size), is_bold, name == EQUATION
        font.color.rgb = RGBColor.from_string(colour[1:])
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.05
    document.styles[EQUATION].paragraph_format.left_indent = Mm(8)
    document.styles.element.append(parse_xml(_TABLE_STYLE))

    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(21)
    return document


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """Add a field, such as a page number, that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown).element)
    paragraph._p.append(field)


class _Writer:
    def __init__(self, content: Document, document: WordDocument, charts: Path, page: Any) -> None:
        self.content, self.document, self.charts = content, document, charts
        self.width = (page.page_width or Mm(210)) - (page.left_margin or 0) - (page.right_margin or 0)
        self.height = (page.page_height or Mm(297)) - (page.top_margin or 0) - (page.bottom_margin or 0)
        self.cell_style = document.styles[CELL].style_id

    def write(self, block: Block) -> None:
        match block:
            case str(text) | Finding(sentence=text):
                self.paragraph(text, "Normal")
            case Paragraph():
                paragraph = self.paragraph("", {"key message": KEY_MESSAGE, "note": NOTE}.get(block.look, "Normal"))
                if block.look == "note":  # Several of these may follow one another.
                    paragraph.paragraph_format.space_before, paragraph.paragraph_format.space_after = Pt(0), Pt(3)
                _add_text(paragraph, block.label and f"{block.label} ", is_bold=True)
                _add_text(paragraph, block.text)
            case Heading():
                self.paragraph(block.text, "Heading 1").paragraph_format.page_break_before = block.starts_page or None
            case Subheading():
                self.paragraph(block.text, "Heading 2")
            case Bullets():
                mark = "" if self.document.styles[BULLET].element.xpath("w:pPr/w:numPr") else "• "
                for line in block.lines:
                    self.paragraph(mark + line, BULLET)
            case Equations():
                for line in block.lines:
                    self.paragraph(line, EQUATION)
            case Table():
                self._table(block)
            case Chart():
                self._figure(block)

    def paragraph(self, text: str, style: str) -> Any:
        paragraph = self.document.add_paragraph(style=style)
        _add_text(paragraph, text)
        return paragraph

    def _caption(self, block: Chart | Table, text: str) -> Any:
        kind = "Table" if isinstance(block, Table) else "Figure"
        caption = self.paragraph(f"{kind} ", "Caption")
        add_field(caption, f"SEQ {kind} \\* ARABIC", str(self.content.number(block)))
        _add_text(caption, f". {text}")
        return caption

    def _figure(self, chart: Chart) -> None:
        holder = self.document.add_paragraph()
        holder.paragraph_format.keep_with_next, holder.alignment = True, WD_ALIGN_PARAGRAPH.CENTER
        picture = holder.add_run().add_picture(str(self.charts / f"{chart.name}.png"))
        tallest = self.height * (_LEAD_HEIGHT if chart is self.content.charts[0] else _FIGURE_HEIGHT)
        scale = min(self.width / picture.width, tallest / picture.height)
        picture.width, picture.height = Emu(int(scale * picture.width)), Emu(int(scale * picture.height))
        picture._inline.attrib.update({"distL": "0", "distR": "0"})  # Otherwise LibreOffice adds a gap at each side.
        picture._inline.docPr.set("descr", printable(chart.description))
        self._caption(chart, chart.title)

    def _table(self, table: Table) -> None:
        self._caption(table, table.title).paragraph_format.keep_with_next = True
        grid = self.document.add_table(0, len(table.columns), TABLE)
        grid.autofit = False
        for column, share in zip(grid.columns, _shares(table), strict=True):
            column.width = Emu(int(share * self.width))
        headers = [column.caption for column in table.columns]
        lines = [headers, *([c.show(cell) for c, cell in zip(table.columns, row, strict=True)] for row in table.rows)]
        for number, texts in enumerate(lines):
            row, is_last = grid.add_row(), number == len(table)
            for flag in ("w:cantSplit", *["w:tblHeader"] * (number == 0)):
                row._tr.get_or_add_trPr().append(OxmlElement(flag))
            stays = number == 0 or (bool(table.note) if is_last else len(table) <= _KEPT_WHOLE)
            for cell, column, text in zip(row.cells, table.columns, texts, strict=True):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = self.cell_style  # by its id, as a search by name for each cell is slow
                paragraph.paragraph_format.keep_with_next = stays or None
                paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT if column.is_text else WD_ALIGN_PARAGRAPH.RIGHT
                if column.is_text and column is not table.columns[0]:
                    paragraph.paragraph_format.left_indent = Mm(1.5)
                _add_text(paragraph, text, is_bold=number == 0 or (is_last and table.has_total))
        self.paragraph(table.note, NOTE)


def _add_text(paragraph: Any, text: str, *, is_bold: bool = False) -> None:
    for part, turns in by_direction(printable(text)):
        run = paragraph.add_run(part)
        if is_bold:
            run.bold = True
        if turns:
            run.font.rtl = True
            paragraph.add_run("\N{LEFT-TO-RIGHT MARK}")


def _shares(table: Table) -> list[float]:
    """Return each column's share of the page's width.

    Each has room for its longest word, and the rest of the width goes to the columns with the most text.
    """
    least, most = np.array([_letters(column) for column in table.columns], dtype=float).T
    spare, wanted = max(_PAGE_LETTERS - least.sum(), 0), most - least + 1
    widths = least + spare * wanted / wanted.sum()
    return list(widths / widths.sum())


def _letters(column: Column) -> tuple[int, int]:
    """Return the fewest letters that a column needs across, and the most that it could use."""
    texts = [f"{column.title} ({column.unit})", *map(column.show, column.cells)]
    word = min(max(len(word) for text in texts for word in text.split()), _LONGEST_WORD) + 3 + 2 * column.is_text
    longest = max([len(texts[0]) // 2, *map(len, texts[1:])])  # A heading may well take two lines.
    return word, max(min(longest, _LONGEST_LINE), word)
