"""The files of a brief."""

from pathlib import Path

from docx.document import Document

from shom.files import publish
from shom.report.brief.document import Brief
from shom.report.brief.pictures import save_figures
from shom.report.brief.word import write_word
from shom.report.brief.workbook import write_numbers
from shom.report.page import write_page
from shom.result.result import Result


def write_brief(brief: Brief, base: Result, blank: Document, folder: Path) -> list[str]:
    """Put them in the folder, in place of an earlier brief's. Returns notices for the terminal."""

    def write(staging: Path) -> None:
        charts = staging / "charts"
        save_figures(brief, charts)
        write_word(brief, blank, charts, staging / "brief.docx")
        svgs = {figure: (charts / f"{brief.file_name(figure)}.svg").read_bytes() for figure in brief.figures}
        write_page(staging / "brief.html", brief.title, brief=brief, svgs=svgs)
        write_numbers(brief, base, staging / "numbers.xlsx")

    return publish(folder, write)
