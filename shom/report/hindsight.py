"""The report on a hindsight audit of a dam's observed levels and releases."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from shom.basin.stepped import SteppedBasin
from shom.core.blocks import Column, Heading, Table, labels
from shom.core.charts import Chart, Plot
from shom.core.sections import Blocks
from shom.core.words import amount, listed, percent, so_many_of
from shom.methods.hindsight import EVAPORATION_ERROR, GAUGE_ERROR, Hindsight
from shom.report.run.measures import ByName
from shom.report.run.plots import MCM, SeasonAxis, TimeAxis, finest_axis, line_chart

_TITLES = {
    "inflow_mcm": "Inflow",
    "withdrawal_mcm": "Withdrawal",
    "release_mcm": "Release",
    "spill_mcm": "Spill",
    "storage_mcm": "Storage",
    "implied_loss_mcm": "Implied loss",
    "evaporation_mcm": "Evaporation",
    "unexplained_mcm": "Unexplained",
    "needless_spill_mcm": "Needless spill",
}
METHOD = (
    "The implied loss is inflow less withdrawals, release and the gain in storage. It is flagged where it differs from "
    f"evaporation by more than {percent(GAUGE_ERROR)} of the flow plus {percent(EVAPORATION_ERROR)} of the "
    "evaporation.",
    "Spill is needless if nobody below needed it, and it could have been turbined, then or later, or kept. That is "
    "judged in hindsight: the operators did not know what would flow in, and the power may have had no buyer.",
)


class HindsightContext(NamedTuple):
    basin: SteppedBasin
    records: list[Hindsight]
    """The audit of each dam that has a record."""


def findings(basin: SteppedBasin, record: Hindsight) -> Iterator[str]:
    timeline, name, years = basin.timeline, record.node.name, len(basin.timeline.years)
    yield (
        f"{name}: the water balance implies a loss of {amount(record.implied_loss_mcm.sum() / years)} Mm3 a year, "
        f"against {amount(record.evaporation_mcm.sum() / years)} of evaporation."
    )
    if not record.is_flagged.any():
        yield f"In every {timeline.step}, the difference is within the errors of measurement."
    for sign, what, causes in (
        (1, "went missing", "spill or withdrawals that were not recorded, seepage, or a gauge that reads high above"),
        (-1, "appeared", "an inflow that is not gauged, or a curve that is out of date"),
    ):
        if (steps := np.flatnonzero(record.is_flagged & (sign * record.unexplained_mcm > 0))).size:
            if steps[0] == 0:
                causes = f"a wrong Initial storage ({record.node.row.place('initial_storage')}), {causes}"
            worst = sorted(steps.tolist(), key=lambda step: -abs(record.unexplained_mcm[step]))[:3]
            yield (
                f"{amount(abs(record.unexplained_mcm[steps].sum()))} Mm3 {what} in "
                f"{so_many_of(steps.size, len(timeline.steps), timeline.step)}, most in "
                f"{listed(map(timeline.name_of_step, worst))}. Look for {causes}."
            )
    needless_mcm, spill_mcm = record.needless_spill_mcm.sum(), record.spill_mcm.sum()
    if needless_mcm > 1e-6 * spill_mcm:
        worst_step = timeline.name_of_step(int(record.needless_spill_mcm.argmax()))
        yield f"Of {amount(spill_mcm)} Mm3 spilt, {amount(needless_mcm)} was needless, most in {worst_step}."
    else:
        yield f"None of the {amount(spill_mcm)} Mm3 spilt was needless." if spill_mcm else "Nothing was spilt."


def by_dam(audit: HindsightContext) -> Blocks:
    for record in audit.records:
        yield Heading(record.node.name)
        yield from findings(audit.basin, record)


def steps_table(audit: HindsightContext) -> pd.DataFrame:
    """Return what `hindsight.csv` holds: a row for each dam and time step."""
    return pd.concat(
        pd.DataFrame(
            {"dam": record.node.name, "date": audit.basin.timeline.steps.dates.astype("datetime64[s]")}
            | {column: getattr(record, column) for column in _TITLES}
            | {"flagged": np.where(record.is_flagged, "yes", "no")}
        )
        for record in audit.records
    )


def sheet(audit: HindsightContext) -> Table:
    steps, is_monthly = steps_table(audit), audit.basin.timeline.step == "month"
    when = Column("Date", steps["date"].to_numpy("datetime64[D]"), style="month" if is_monthly else "day")
    volumes = [Column(title, steps[column].to_numpy(), "Mm3") for column, title in _TITLES.items()]
    columns = [labels("Dam", steps["dam"].tolist()), when, *volumes, labels("Flagged", steps["flagged"].tolist())]
    return Table(columns, "Record", keys=2, in_full="hindsight.csv")


def charts(audit: HindsightContext) -> Iterator[Chart]:
    timeline = audit.basin.timeline
    finest, has_seasons = finest_axis(timeline), len(timeline.years) > 1 and timeline.step != "year"
    note = (
        "This compares the loss that the water balance implies with evaporation, and shows the spill that was not "
        "needed."
    )

    def panel(title: str, time: TimeAxis, lines: ByName) -> Plot:
        return time.plot(title, f"{MCM} a {time.period}", {name: time.total(mcm) for name, mcm in lines.items()})

    for number, record in enumerate(audit.records, start=1):
        losses = {"Implied loss": record.implied_loss_mcm, "Evaporation": record.evaporation_mcm}
        panels = [panel("Losses", finest, losses)]
        if has_seasons:
            panels.append(panel("Losses in the mean year", SeasonAxis(timeline), losses))
        panels.append(panel("Spill", finest, {"Spill": record.spill_mcm, "Needless": record.needless_spill_mcm}))
        yield line_chart(f"hindsight_{number}", f"{record.node.name} in hindsight", note, panels)
