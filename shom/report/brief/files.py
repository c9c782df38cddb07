"""The files of a brief."""

from pathlib import Path

from docx.document import Document

from shom.files import publish
from shom.report.brief.document import Brief
from shom.report.brief.page import write_page
from shom.report.brief.pictures import save_figures
from shom.report.brief.word import write_word
from shom.report.brief.workbook import write_numbers
from shom.result.result import Result


def write_brief(brief: Brief, base: Result, blank: Document, folder: Path) -> list[str]:
    """Put them in the folder, in place of an earlier brief's. Returns notices for the terminal."""

    def write(staging: Path) -> None:
        save_figures(brief, staging / "charts")
        write_word(brief, blank, staging / "charts", staging / "brief.docx")
        write_page(brief, staging / "charts", staging / "brief.html")
        write_numbers(brief, base, staging / "numbers.xlsx")

    return publish(folder, write)
