"""Warn of flows that are synthetic and not measured, so that every result says so."""

from collections import defaultdict
from collections.abc import Iterator

from shom.basin import sheets
from shom.basin.basin import Basin

_MARK = "synthetic"


def marked_inflows(basin: Basin) -> dict[str, list[sheets.Inflow]]:
    """Return the active inflows whose record or own row has a Source that starts with "synthetic", by that Source."""
    marked = defaultdict(list)
    for river in (river for river in basin.inflows if river.active):
        record = basin.record(river.flow.source) if isinstance(river.flow.source, str) else None
        sources = (record.source if record else "", river.source)
        if source := next((source for source in sources if source.casefold().startswith(_MARK)), None):
            marked[source].append(river)
    return marked


def warnings(basin: Basin) -> Iterator[str]:
    for source, rivers in marked_inflows(basin).items():
        are_all = len(rivers) == sum(river.active for river in basin.inflows) > 1
        which = "all the inflows" if are_all else f"the flows of {', '.join(river.name for river in rivers)}"
        yield (
            f"{rivers[0].place('flow')}: {which} are built, not observed, so the results are not history. "
            f"Their Source says: {source}"
        )
