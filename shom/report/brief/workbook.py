"""The workbook of the numbers behind a brief, unrounded."""

from dataclasses import replace
from pathlib import Path

from shom.report import excel, inputs
from shom.report.brief.document import Brief, Drawing
from shom.report.document import Section, Summary
from shom.report.exhibits.sheets import write_exhibit
from shom.result.result import Result


def write_numbers(brief: Brief, base: Result, path: Path) -> None:
    figures = [f"Chart {brief.file_name(figure)}: {figure.finding}." for figure in brief.figures]
    tables = [f"Table {brief.number(table)}: {table.title}." for table in brief.tables]
    contents = {"Main findings": brief.findings, "Charts": figures, "Tables": tables}
    summary = Summary(brief.title, brief.stamp, [Section(heading, lines) for heading, lines in contents.items()])
    with excel.workbook(summary, path) as book:
        for figure in brief.figures:
            content, name = figure.content, brief.file_name(figure)
            if isinstance(content, Drawing):
                excel.write_tables(book, [replace(content.table, title=f"Chart {name}", note=figure.description)])
            else:
                write_exhibit(book, replace(content, name=name, title=figure.finding))
        for table in brief.tables:
            note = f"{table.title}. {table.note}"
            excel.write_tables(book, [replace(table, title=f"Table {brief.number(table)}", note=note)])
        excel.write_tables(book, inputs.tables_of(base))
