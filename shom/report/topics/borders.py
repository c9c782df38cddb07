"""The water that passes from one country to another."""

from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.sentences import on_average
from shom.report.words import Sentences, count
from shom.result.result import Result

_MOST_IN_BRIEF = 8


def crossings(result: Result) -> Sentences:
    for border, yearly_mcm in measures.crossings_mcm(result).items():
        yield f"What crosses from {border} is {on_average(result, yearly_mcm, 'Mm3')}."


def in_brief(result: Result) -> Sentences:
    said = list(crossings(result))
    yield from said[:_MOST_IN_BRIEF]
    if rest := said[_MOST_IN_BRIEF:]:
        yield f"The report has {count(len(rest), 'more crossing')}."


def by_border(result: Result) -> Table:
    crossings_mcm, years = measures.crossings_mcm(result), result.stepped.timeline.year_labels
    flows_mcm = list(crossings_mcm.values())
    columns = [
        labels("Border", list(crossings_mcm)),
        Column("Mean", [float(mcm.mean()) for mcm in flows_mcm], "Mm3 a year"),
        Column("Highest year", [float(mcm.max()) for mcm in flows_mcm], "Mm3"),
        Column("Lowest year", [float(mcm.min()) for mcm in flows_mcm], "Mm3"),
        labels("Which is", [int(years[mcm.argmin()]) for mcm in flows_mcm]),
    ]
    note = (
        "What arrives by river, canal or drain, after losses on the way. Rivers of the Inflows sheet are not counted."
    )
    return Table(columns, note=note)
