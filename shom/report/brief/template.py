"""The empty Word document that a brief is written into: shom's own, or an organisation's."""

import copy
import zipfile
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.opc.exceptions import OpcError
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import OxmlElement, parse_xml
from docx.shared import Mm, Pt, RGBColor

from shom.errors import refusal
from shom.report import palette

BULLET, CELL, NOTE, EQUATION, TABLE = "List Bullet", "Table Text", "Note", "Equation", "Brief Table"

_LOOKS = {  # size, colour, whether bold, and the points before and after
    "Normal": (10.5, palette.INK, False, 0, 6),
    "Title": (26, palette.NAVY, True, 0, 4),
    "Subtitle": (10.5, palette.GREY, False, 0, 4),
    "Heading 1": (16, palette.NAVY, True, 16, 6),
    "Heading 2": (12.5, palette.NAVY, True, 12, 4),
    "Caption": (9.5, palette.NAVY, True, 8, 6),
    BULLET: (10.5, palette.INK, False, 0, 5),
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


def blank_document(template: Path | None) -> Document:
    """It has every style that a brief uses. Raises InputError."""
    house = _house_document()
    if template is None:
        return house
    document = _opened(template)
    body = document.element.body
    for element in list(body):
        if element is not body.sectPr:
            body.remove(element)
    for name in (*_LOOKS, TABLE):
        if name not in document.styles:
            style = copy.deepcopy(house.styles[name].element)
            for foreign in style.xpath("w:link | w:pPr/w:numPr | w:rPr/w:rFonts"):  # these belong to the house document
                foreign.getparent().remove(foreign)
            document.styles.element.append(style)
    if not document.sections:
        body.append(copy.deepcopy(house.element.body.sectPr))
        body.sectPr.remove(body.sectPr.find(qn("w:footerReference")))
    return document


def _opened(template: Path) -> Document:
    remedy = "Open the template in Word, and save it as a Word Document (.docx) with no password"
    try:
        with template.open("rb") as file:
            return docx.Document(file)
    except OSError as error:
        problem, remedy = f"the template cannot be read ({error.strerror})".lower(), "Give the path of a .docx file"
    except (zipfile.BadZipFile, OpcError, KeyError, ValueError, SyntaxError, AttributeError):
        problem = "the template is not a .docx document, or is damaged"
    raise refusal(f"--template {template}", problem, remedy)


def _house_document() -> Document:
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
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    add_field(footer, "PAGE", "1")
    return document


def add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown).element)
    paragraph._p.append(field)
