"""A brief as a Word document, in real styles, captions and tables, so that people can edit it."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml.parser import OxmlElement
from docx.shared import Emu, Mm

from shom.report.brief.document import Block, Brief, Bullets, Equations, Figure, Heading
from shom.report.brief.template import BULLET, CELL, EQUATION, NOTE, TABLE, add_field
from shom.report.charts.style import printable
from shom.report.document import Column, Table
from shom.report.words import by_direction

_LEAD_HEIGHT, _FIGURE_HEIGHT = 0.46, 0.85
"""The most that a picture may take, as shares of the page."""
_KEPT_WHOLE = 16
"""A table of more rows may break across pages."""
_LONGEST_WORD, _LONGEST_LINE, _PAGE_LETTERS = 16, 60, 104


def write_word(brief: Brief, document: Document, charts: Path, path: Path) -> None:
    """Into a document from `blank_document`."""
    writer = _Writer(brief, document, charts)
    writer.paragraph(brief.title, "Title")
    writer.paragraph(brief.subtitle, "Subtitle")
    for chapter in brief.chapters:
        writer.paragraph(chapter.heading, "Heading 1").paragraph_format.page_break_before = chapter.starts_page or None
        for block in chapter.blocks:
            writer.write(block)
    writer.paragraph(brief.stamp, NOTE)
    about = document.core_properties
    about.title, about.author, about.comments, about.last_modified_by = printable(brief.title)[:255], "shom", "", "shom"
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    document.save(str(path))


class _Writer:
    def __init__(self, brief: Brief, document: Document, charts: Path) -> None:
        self.brief, self.document, self.charts = brief, document, charts
        page = document.sections[-1]
        self.width = (page.page_width or Mm(210)) - (page.left_margin or 0) - (page.right_margin or 0)
        self.height = (page.page_height or Mm(297)) - (page.top_margin or 0) - (page.bottom_margin or 0)
        self.cell_style = document.styles[CELL].style_id

    def write(self, block: Block) -> None:
        match block:
            case str():
                self.paragraph(block, "Normal")
            case Heading():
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
            case Figure():
                self._figure(block)

    def paragraph(self, text: str, style: str) -> Any:
        paragraph = self.document.add_paragraph(style=style)
        _add_text(paragraph, text)
        return paragraph

    def _caption(self, block: Figure | Table, text: str) -> Any:
        kind = type(block).__name__
        caption = self.paragraph(f"{kind} ", "Caption")
        add_field(caption, f"SEQ {kind} \\* ARABIC", str(self.brief.number(block)))
        _add_text(caption, f". {text}")
        return caption

    def _figure(self, figure: Figure) -> None:
        holder = self.document.add_paragraph()
        holder.paragraph_format.keep_with_next, holder.alignment = True, WD_ALIGN_PARAGRAPH.CENTER
        picture = holder.add_run().add_picture(str(self.charts / f"{self.brief.file_name(figure)}.png"))
        tallest = self.height * (_LEAD_HEIGHT if figure is self.brief.figures[0] else _FIGURE_HEIGHT)
        scale = min(self.width / picture.width, tallest / picture.height)
        picture.width, picture.height = Emu(int(scale * picture.width)), Emu(int(scale * picture.height))
        picture._inline.docPr.set("descr", printable(figure.description))
        self._caption(figure, figure.content.title)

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
    """Of the page's width. Each column has room for its longest word, and the rest goes to those with most text."""
    least, most = np.array([_letters(column) for column in table.columns], dtype=float).T
    spare, wanted = max(_PAGE_LETTERS - least.sum(), 0), most - least + 1
    widths = least + spare * wanted / wanted.sum()
    return list(widths / widths.sum())


def _letters(column: Column) -> tuple[int, int]:
    """The fewest that a column needs, and the most that it could use."""
    texts = [f"{column.title} ({column.unit})", *map(column.show, column.cells)]
    word = min(max(len(word) for text in texts for word in text.split()), _LONGEST_WORD) + 3 + 2 * column.is_text
    return word, max(min(max(map(len, texts)), _LONGEST_LINE), word)
