"""The workbook's policies that a run without foresight failed to keep."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shom.basin import sheets
from shom.basin.columns import Row
from shom.basin.stepped import Node
from shom.basin.values import Array
from shom.result.books import Books
from shom.result.check import TOLERANCE


class Miss(NamedTuple):
    address: str
    cell: str
    rule: str
    """In words, such as "Khartoum: Min flow"."""
    misses: int
    """The number of periods in which it is missed."""
    periods: int
    period: str
    """month, dekad, day, year, window or horizon."""
    first: str
    worst_mcm: float


def misses_of(books: Books) -> Iterator[Miss]:
    stepped = books.stepped
    for node in stepped.nodes:
        for attribute, missed_mcm, period in _of_node(node, books.node[node.name]):
            yield from _miss(books, node.row, attribute, missed_mcm, period, stepped.typical_volume_mcm[node.name])
    for demand in stepped.demands:
        if demand.shortage_cost_per_mcm is None:
            shortage_mcm = books.user[demand.name]["shortage_mcm"]
            yield from _miss(books, demand.row, "demand", shortage_mcm, "step", stepped.typical_volume_mcm[demand.node])
    for name, excess_mcm, size in treaty_excesses(books):
        row = next(treaty for treaty in stepped.basin.treaties if treaty.name == name)
        yield from _miss(books, row, "limit" if row.limit else "least_flow", excess_mcm, "window", size)


def treaty_excesses(books: Books) -> Iterator[tuple[str, Array, float]]:
    """For each treaty, by how much it is broken in each window, and the size against which to judge that."""
    stepped, least_size = books.stepped, min(books.stepped.typical_volume_mcm.values())
    yearly = [
        (t.name, books.treaty[t.name]["used_mcm"] - t.limit_mcm, t.limit_mcm, t.windows) for t in stepped.treaties
    ]
    for promise in stepped.promises:
        owed_mcm = promise.least_flow_mcm
        yearly.append((promise.name, owed_mcm - books.promise[promise.name]["flow_mcm"], owed_mcm, promise.windows))
    for name, excess_mcm, limit_mcm, windows in yearly:
        sums = np.array([excess_mcm[window.start : window.stop].sum() for window in windows])
        yield name, sums, len(windows[0]) * max(limit_mcm.max(), least_size)


def _of_node(node: Node, row: dict[str, Array]) -> Iterator[tuple[str, Array, str]]:
    storage, release, lake = row["storage_mcm"], row["release_mcm"], node.reservoir
    if node.min_release_mcm is not None:
        yield (
            "min_flow" if isinstance(node.row, sheets.Junction) else "min_release",
            node.min_release_mcm - release,
            "step",
        )
    if node.max_release_mcm is not None:
        yield "max_release", (release - node.max_release_mcm) * (np.arange(len(release)) >= node.opening_step), "step"
    if lake:
        yield "min_storage", lake.min_storage_mcm - storage, "step"
        yield "end_storage", lake.end_storage_mcm - storage[-1:], "horizon"
    if lake and (filling := lake.filling):
        yield "filled_to", (filling.storage_mcm - storage[: len(filling.is_checked)]) * filling.is_checked, "step"


def _miss(books: Books, row: Row, attribute: str, missed_mcm: Array, period: str, size: Any) -> Iterator[Miss]:
    timeline, missed = books.stepped.timeline, np.flatnonzero(missed_mcm > TOLERANCE * size)
    if not missed.size:
        return
    if period == "window":
        first, period = str(timeline.year_labels[missed[0]]), "year" if len(missed_mcm) == books.years else period
    else:
        first = timeline.name_of_step(-1 if period == "horizon" else int(missed[0]))
    words = row.address(attribute), row.place(attribute), f"{row.label}: {row.column(attribute).title}"
    period = timeline.step if period == "step" else period
    yield Miss(*words, missed.size, len(missed_mcm), period, first, float(missed_mcm.max()))
