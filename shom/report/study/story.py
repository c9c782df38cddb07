"""What one topic adds to a study's report."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from shom.report.document import Table
from shom.report.exhibits.exhibit import Exhibit
from shom.report.study.terms import Terms


class Story(NamedTuple):
    heading: str
    sentences: Callable[[Terms], Iterator[str]]
    tables: Callable[[Terms], Iterator[Table]]
    """The first is shown in the summary too, if it is small."""
    exhibits: Callable[[Terms], Iterator[Exhibit]]
