"""What shom understood of a workbook, in figures that its author can check by eye."""

from collections.abc import Iterator

import numpy as np

from shom.basin import gaps, implied, sheets
from shom.basin.basin import Basin
from shom.basin.daily import daily
from shom.basin.entries import MONTHS
from shom.basin.stepped import SteppedBasin
from shom.basin.timeline import name_of_period
from shom.basin.values import Series
from shom.report.words import amount, count


def echo(stepped: SteppedBasin) -> Iterator[str]:
    basin, timeline = stepped.basin, stepped.timeline
    first, last = (name_of_period(month, "month") for month in timeline.months.dates[[0, -1]])
    yield f"Horizon: {first} to {last}, in {count(len(timeline.steps), timeline.step)}"
    sections = {
        "Rivers": _rivers(basin),
        "Series": map(about_series, basin.series),
        "Dams": _dams(stepped),
        "Crops": _crops(stepped),
    }
    for heading, lines in sections.items():
        if indented := [f"  {line}" for line in lines]:
            yield from (heading, *indented)


def about_series(series: Series) -> str:
    known = np.flatnonzero(~np.isnan(series.values))
    if not known.size:
        return f"{series.name}: no values"
    first, last = (name_of_period(series.edges[end], series.period) for end in known[[0, -1]])
    missing = np.setdiff1d(np.arange(known[0], known[-1]), known)
    lacks = f"{count(missing.size, 'gap')}: {gaps.by_cell(series, missing)}" if missing.size else "no gaps"
    mean = f"{amount(series.values[known].mean())} {series.unit.text}".strip()
    return f"{series.name}: by {series.period}, {first} to {last}, mean {mean}; {lacks}"


def _rivers(basin: Basin) -> Iterator[str]:
    for river in basin.inflows:
        if not river.active:
            yield f"{river.name}: not active"
            continue
        yearly_mcm = basin.timeline.years.total(daily(basin, river, "flow"))
        least, most = amount(yearly_mcm.min()), amount(yearly_mcm.max())
        spread = f" (from {least} to {most})" if least != most else ""
        yield f"{river.name}: {amount(yearly_mcm.mean())} Mm3 a year{spread}, into {river.enters}"


def _dams(stepped: SteppedBasin) -> Iterator[str]:
    for node in stepped.nodes:
        if not isinstance(dam := node.row, sheets.Dam):
            continue
        if node.reservoir is None:
            yield f"{dam.name}: not active"
            continue
        plant = "no plant"
        if node.plant:
            capacity = "no Capacity" if dam.capacity_mw is None else f"Capacity {amount(dam.capacity_mw)} MW"
            power_mw = implied.full_power_mw(node, stepped.timeline)
            plant = f"head {amount(implied.full_head_m(node))} m when full, implying {amount(power_mw)} MW; {capacity}"
        yield f"{dam.name}: holds up to {amount(node.reservoir.max_storage_mcm.max())} Mm3; {plant}"


def _crops(stepped: SteppedBasin) -> Iterator[str]:
    for crop in stepped.crops:
        water = f"{amount(implied.season_water_m(crop))} m of water a season" if crop.seasons else "never sown"
        yield f"{crop.name}: {water}, {MONTHS[crop.row.sown - 1]} to {MONTHS[crop.row.harvested - 1]}"
