"""Describe the derived net supplies and the gaps filled by regression, for the results."""

from collections.abc import Iterator

import numpy as np

from shom.basin import gaps, sheets
from shom.basin.basin import Basin
from shom.basin.derived import Derived
from shom.basin.names import key
from shom.basin.timeline import name_of_period
from shom.basin.values import Series


def derivations(basin: Basin) -> Iterator[Derived]:
    for river in _balanced(basin):
        yield _net_supply(basin, river)
    for series, regression, filled in gaps.regressions_in_use(basin):
        values = regression.estimates[filled]
        extremes = " to ".join(dict.fromkeys(f"{value:,.5g}" for value in (values.min(), values.max())))
        value = f"{extremes} {series.unit.text}".strip()
        what = f"{series.name}: {gaps.by_cell(series, filled)}"
        yield Derived(basin.settings.place("gaps"), what, value, f"By regression: {regression}")


def warnings(basin: Basin) -> Iterator[str]:
    """Warn of water that a net supply would count twice, or not at all."""
    for river in _balanced(basin):
        lake = basin.node(river.enters)
        if isinstance(lake, sheets.Dam) and lake.active and lake.evaporation:
            yield (
                f"{lake.place('evaporation')}: the net supply at {river.place('flow')} already counts {lake.name}'s "
                "evaporation, so it is taken twice. Clear it, unless it is meant as a change from the record."
            )
        above = [node for node in basin.nodes if key(node.flows_to or "") == key(lake.name)]
        others = (row for row in basin.inflows if row.active and row.name != river.name)
        beside = [row for row in others if key(row.enters) == key(lake.name)]
        feeders = ", ".join(row.name for row in (*above, *beside))
        place = river.place("upstream_outflow")
        if feeders and not river.upstream_outflow:
            yield (
                f"{place}: {lake.name} also gets the water of {feeders}, which its net supply already counts. "
                "Name the record of that water under Upstream outflow."
            )
        if river.upstream_outflow and not feeders:
            yield (
                f"{place}: this is taken out of the net supply, but nothing else flows into {lake.name}, so that "
                "water is lost. Add the node or the inflow that brings it, or clear this cell."
            )


def _balanced(basin: Basin) -> list[sheets.Inflow]:
    """Return the original Inflows rows whose net supply is in use. A scenario may have replaced a row's Flow."""
    used = {series.name for series in gaps.river_records(basin)}
    return [river for river in (basin.base or basin).inflows if river.lake_levels and river.flow.source in used]


def _net_supply(basin: Basin, river: sheets.Inflow) -> Derived:
    series = (basin.base or basin).record(str(river.flow.source))
    assert isinstance(series, Series)
    first, last = (name_of_period(day, series.period) for day in series.edges[[0, -2]])
    value = f"a mean of {np.nanmean(series.values):,.5g} Mm3 a {series.period}, {first} to {last}"
    method = (
        f"The change in {river.enters}'s storage, from '{river.lake_levels}' at each period's {river.levels_at}, "
        f"plus '{river.outflow}'" + "".join(f", less '{name}'" for name in river.upstream_outflows) + " (Zaake 2015)"
    )
    return Derived(river.place("flow"), f"{series.name}: net supply", value, method)
