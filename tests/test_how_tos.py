"""Each how-to's example runs as it is written, and prints the figures that the page quotes."""

import re
import shlex
import shutil
from pathlib import Path

import openpyxl
import pytest
from terminal import command

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/how-to/*.md"))]
    if re.search(r"^> ", page.read_text(encoding="utf-8"), re.M)
]
STEP = re.compile(
    r"sheet \*\*(?P<sheet>[\w ]+)\*\*:\n\n(?P<table>(?:\|[^\n]*\n)+)"
    r"|as `(?P<file>[^`]+)`:\n\n```text\n(?P<content>.*?)```"
    r"|```python\n(?P<script>import random.*?)```"
    r"|```sh\n(?P<commands>.*?)```",
    re.S,
)


def enter(table, sheet_name, workbook):
    """Type a Markdown table into a sheet. A row whose Name or Setting is there is changed, and any other is added."""
    book = openpyxl.load_workbook(workbook)
    sheet = book[sheet_name]
    headers = [cell.value for cell in sheet[1]]
    titles, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines())
    for row in rows:
        names = [cell.value for cell in sheet["A"] if cell.value is not None]
        number = names.index(row[0]) + 1 if titles[0] in ("Name", "Setting") and row[0] in names else len(names) + 1
        for title, text in zip(titles, row, strict=True):
            value = float(text) if re.fullmatch(r"-?[\d.]+", text) else text or None
            sheet.cell(number, headers.index(title) + 1).value = value
    book.save(workbook)


def follow(text):
    """Do what a page says, in the current folder, and return what shom prints."""
    printed, workbook = "", None
    for step in STEP.finditer(text):
        if step["table"]:
            enter(step["table"], step["sheet"], workbook)
        elif step["file"]:
            Path(step["file"]).parent.mkdir(exist_ok=True)
            Path(step["file"]).write_text(step["content"], encoding="utf-8")
        elif step["script"]:
            exec(step["script"], {})
        else:
            for line in re.findall(r"(?:^|/)shom (.+)$", step["commands"], re.M):
                name, *arguments = shlex.split(line)
                workbook = arguments[0] if name == "new" else arguments[2] if name == "import" else workbook
                printed += command(name, *arguments, *["--workers", 1] * (name in ("study", "brief"))).output
    return printed


def figures(line):
    return " {} ".format(" ".join(re.findall(r"\d+(?:[,.]\d+)*", line)))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_figures_that_a_page_quotes_are_printed(page, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "inputs", tmp_path / "inputs")
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    if "shom brief" not in text:  # A Word file needs the charts as pictures.
        request.getfixturevalue("svg_only")
    printed = follow(text)
    for quotation in re.findall(r"^> (.+)$", text, re.M):
        if re.search(r"\d", quotation):
            assert any(figures(quotation) in figures(line) for line in printed.splitlines()), (quotation, printed)
        else:
            assert quotation in printed
