"""Flows that were made up and not measured, which every result must own to."""

from collections import defaultdict
from collections.abc import Iterator

from shom.basin.basin import Basin

_MARK = "synthetic"


def warnings(basin: Basin) -> Iterator[str]:
    """For inflows whose row, or whose Series or Monthly record, has a Source that starts with the mark."""
    marked: dict[str, list[str]] = defaultdict(list)
    rivers = [river for river in basin.inflows if river.active]
    for river in rivers:
        record = basin.record(river.flow.source) if isinstance(river.flow.source, str) else None
        sources = (record.source if record else "", river.source)
        if source := next((source for source in sources if source.casefold().startswith(_MARK)), None):
            marked[source].append(river.name)
    for source, names in marked.items():
        place = next(river.place("flow") for river in rivers if river.name == names[0])
        which = "all the inflows" if len(names) == len(rivers) > 1 else f"the flows of {', '.join(names)}"
        yield f"{place}: {which} are built, not observed, so the results are not history. Their Source says: {source}"
