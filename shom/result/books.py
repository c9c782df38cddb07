"""The result tables as the accounts and the audit read them, and the checks that the audit makes on them."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.core.registry import hooks
from shom.result.blocks import Block, Columns, by_name, joined
from shom.result.operation import Operation, ShadowPrices

TOLERANCE = 1e-6
"""The largest error that passes the audit, as a share of the size of what is checked."""


class ResultTable(NamedTuple):
    """A table that a component adds to every Result."""

    name: str
    """Its attribute on the Result, and the name of its CSV file."""
    build: Callable[["Books", Operation, ShadowPrices], Columns]
    """The books hold the nodes, the withdrawals and the tables that are listed before this one."""
    item: str = ""
    """Its attribute on the Books, if it has a block of rows for each thing, with a row for each step or year."""
    key: tuple[str, ...] = ()
    """The columns that name each thing."""


@cache
def component_tables() -> tuple[ResultTable, ...]:
    return tuple(table for tables in hooks("results", "TABLES") for table in tables)


class Books:
    """The tables as arrays. For example, `books.node[name]["storage_mcm"]` has an element for each step.

    `node` and `user` come from the nodes and the withdrawals. The `item` of each `ResultTable` is an attribute too.
    """

    def __init__(self, stepped: SteppedBasin, tables: dict[str, Columns]) -> None:
        self.stepped, self.steps, self.years = stepped, len(stepped.timeline.steps), len(stepped.timeline.years)
        self.tables = tables
        self.node, self.user = self._by_name("nodes", ("node",)), self._by_name("withdrawals", ("user",))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the tables, since all else is a view of them."""
        return Books, (self.stepped, self.tables)

    def __getattr__(self, item: str) -> dict[Any, dict[str, Array]]:
        for table in component_tables():
            if table.item == item:
                return vars(self).setdefault(item, self._by_name(table.name, table.key))  # type: ignore[no-any-return]
        raise AttributeError(f"'Books' object has no attribute '{item}'")

    def _by_name(self, name: str, key: tuple[str, ...]) -> dict[Any, dict[str, Array]]:
        table = self.tables[name]
        periods = self.steps if "date" in table else self.years
        labels = [np.asarray(table[column])[::periods].tolist() for column in key]
        return by_name(labels[0] if len(key) == 1 else list(zip(*labels, strict=True)), table, periods)

    def supplied_mcm(self, user: str) -> Array:
        """Return all the water that a user gets in each step, from the river and from a store."""
        return self.user[user]["withdrawal_mcm"] + self.user[user]["pumped_mcm"]

    def diverted_mcm(self) -> dict[str, tuple[Array, Array]]:
        """Return what each diversion takes and what it delivers, in each step."""
        return {link.name: link.kind.measured(self, link) for link in self.stepped.diversions}

    def deliveries(self) -> Iterator[tuple[str, str, Array]]:
        """Yield the sending node, the receiving node and what arrives in each step, by river and by diversion."""
        for node in self.stepped.nodes:
            if node.flows_to and node.reach:
                yield node.name, node.flows_to, self.reach[node.name]["arriving_mcm"]
            elif node.flows_to:
                yield node.name, node.flows_to, node.delivered_mcm(self.node[node.name]["release_mcm"])
        for link in self.stepped.diversions:
            if link.target:
                yield link.source, link.target, link.kind.measured(self, link)[1]

    def crossings(self) -> list[tuple[str, str, Array]]:
        """Return the sending country, the receiving country and the water in each step, wherever it crosses a border.

        That includes what a user takes from another country's node, and what it returns to one.
        """
        stepped, at = self.stepped, self.stepped.country_at
        flows = [(at[sender], at[receiver], mcm) for sender, receiver, mcm in self.deliveries()]
        users = [(user, stepped.country_of(user), self.user[user.name]) for user in stepped.users]
        flows += [(at[user.node], country, row["withdrawal_mcm"]) for user, country, row in users if user.node]
        flows += [(country, at[user.returns_to], row["return_mcm"]) for user, country, row in users if user.returns_to]
        flows += [flow for store in stepped.stores for flow in store.crossings(self)]
        return [(sender, receiver, mcm) for sender, receiver, mcm in flows if sender != receiver]


def dated_table(stepped: SteppedBasin, blocks: list[Block], columns: tuple[str, ...]) -> Columns:
    """Join blocks into a table. A block has a row for each step if there is a `date` column, or else for each year."""
    timeline = stepped.timeline
    when: Block = {"year": timeline.year_labels}
    if "date" in columns and blocks:
        when = {"date": timeline.steps.dates, "year": timeline.year_labels[timeline.year_of_step]}
    return joined([block | when for block in blocks], columns)


class Check(NamedTuple):
    rule: str
    miss: Any
    """By how much the rule is broken in each period; 0 or less where it holds."""
    size: float
    unit: str = "Mm3"


def within(rule: str, least: Any, values: Array, most: Any, size: float, unit: str = "Mm3") -> Check:
    below = (0 if least is None else least) - values
    return Check(rule, below if most is None else np.maximum(below, values - most), size, unit)
