"""What a report says and shows, without writing its files."""

from typing import NamedTuple

from shom.core.blocks import Heading, Table
from shom.report.contents import run_document, study_document


class Part(NamedTuple):
    sentences: list
    tables: list


def by_heading(document):
    """The paragraphs and tables under each heading of a document's body."""
    parts = {}
    for block in document.body:
        if isinstance(block, Heading):
            part = parts[block.text] = Part([], [])
        elif isinstance(block, str):
            part.sentences.append(block)
        elif isinstance(block, Table):
            part.tables.append(block)
    return parts


def sections(result):
    return by_heading(run_document(result))


def said(result):
    return " ".join(sentence for part in sections(result).values() for sentence in part.sentences)


def study_charts(findings):
    return {chart.name: chart for chart in study_document(findings).charts}
