"""What a brief is made of, whether it ends up in Word or on a page."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import cached_property
from itertools import count
from typing import NamedTuple

import matplotlib.figure

from shom.report.document import Table
from shom.report.exhibits.exhibit import Exhibit


class Heading(NamedTuple):
    """Within a chapter."""

    text: str


class Bullets(NamedTuple):
    lines: Sequence[str]


class Equations(NamedTuple):
    lines: Sequence[str]


class Drawing(NamedTuple):
    """A picture that is no Exhibit, with its numbers."""

    name: str
    title: str
    draw: Callable[[], matplotlib.figure.Figure]
    table: Table


@dataclass(frozen=True, eq=False)
class Figure:
    finding: str
    """Its title. That of its content says only what is drawn, and serves as the caption."""
    content: Exhibit | Drawing

    @property
    def description(self) -> str:
        """For those who cannot see it."""
        return f"{self.content.title}. {self.finding}."


class Rank(IntEnum):
    """The order in which findings claim the first page."""

    WORTH = auto()
    MISSED = auto()
    PROJECT = auto()
    COOPERATION = auto()
    STEPS = auto()
    TRADE_OFF = auto()
    BINDING_TREATY = auto()
    FORESIGHT = auto()
    SCENARIOS = auto()
    BAD_YEARS = auto()
    ASSUMPTION = auto()
    SLACK_TREATY = auto()
    ENERGY = auto()
    WITHDRAWALS = auto()
    OUTFLOW = auto()
    INFLOW = auto()


class Finding(NamedTuple):
    """A sentence of a chapter that could stand on the first page."""

    rank: Rank
    sentence: str
    figure: Figure | None = None


Block = str | Heading | Bullets | Equations | Table | Figure
Parts = Iterator[Block | Finding]


class Chapter(NamedTuple):
    heading: str
    blocks: Sequence[Block]
    starts_page: bool = False


@dataclass(frozen=True)
class Brief:
    title: str
    subtitle: str
    findings: Sequence[str]
    chapters: Sequence[Chapter]
    """The first is the first page."""
    stamp: str

    @cached_property
    def figures(self) -> list[Figure]:
        return [block for chapter in self.chapters for block in chapter.blocks if isinstance(block, Figure)]

    @cached_property
    def tables(self) -> list[Table]:
        return [block for chapter in self.chapters for block in chapter.blocks if isinstance(block, Table)]

    def number(self, block: Figure | Table) -> int:
        kin = self.figures if isinstance(block, Figure) else self.tables
        return next(number for number, other in zip(count(1), kin, strict=False) if other is block)

    def file_name(self, figure: Figure) -> str:
        return f"{self.number(figure):02}_{figure.content.name}"
