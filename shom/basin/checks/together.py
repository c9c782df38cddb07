"""Check cells that must be filled in together or not at all."""

from collections.abc import Iterator

from shom.basin.columns import Row
from shom.errors import Fault


def all_or_none(row: Row, *attributes: str) -> Iterator[Fault]:
    given = [row.column(attribute).title for attribute in attributes if getattr(row, attribute) is not None]
    for attribute in attributes if given else ():
        if getattr(row, attribute) is None:
            problem = f"{row.label} has {' and '.join(given)} but no {row.column(attribute).title}"
            yield Fault(row.place(attribute), problem, f"Enter it, or clear {' and '.join(given)}")
