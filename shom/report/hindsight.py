"""The hindsight audit, as sentences, tables and charts."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from shom.basin.stepped import SteppedBasin
from shom.files import publish
from shom.operate.hindsight import EVAPORATION_ERROR, GAUGE_ERROR, Hindsight
from shom.report import excel
from shom.report.charts import style
from shom.report.charts.clocks import Seasons, finest_legible
from shom.report.charts.panels import MCM, Panel, line_chart
from shom.report.document import Column, Section, Summary, Table, labels
from shom.report.exports import write_csv
from shom.report.words import amount, listed, percent, so_many_of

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
_METHOD = (
    "The implied loss is inflow less withdrawals, release and the gain in storage. It is flagged where it differs from "
    f"evaporation by more than {percent(GAUGE_ERROR)} of the flow plus {percent(EVAPORATION_ERROR)} of the "
    "evaporation.",
    "Spill is needless if nobody below needed it, and it could have been turbined, then or later, or kept. That is "
    "judged in hindsight: the operators did not know what would flow in, and the power may have had no buyer.",
)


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


def write_hindsight(basin: SteppedBasin, records: list[Hindsight], folder: Path) -> list[str]:
    """Returns notices for the terminal."""
    return publish(folder, lambda staging: _write_files(basin, records, staging))


def _write_files(basin: SteppedBasin, records: list[Hindsight], folder: Path) -> None:
    steps = pd.concat(
        pd.DataFrame(
            {"dam": record.node.name, "date": basin.timeline.steps.dates.astype("datetime64[s]")}
            | {column: getattr(record, column) for column in _TITLES}
            | {"flagged": np.where(record.is_flagged, "yes", "no")}
        )
        for record in records
    )
    write_csv(steps, folder / "hindsight.csv")
    when = Column(
        "Date", steps["date"].to_numpy("datetime64[D]"), style="month" if basin.timeline.step == "month" else "day"
    )
    volumes = [Column(title, steps[column].to_numpy(), "Mm3") for column, title in _TITLES.items()]
    columns = [labels("Dam", steps["dam"].tolist()), when, *volumes, labels("Flagged", steps["flagged"].tolist())]
    sections = [Section(record.node.name, list(findings(basin, record))) for record in records]
    summary = Summary(basin.basin.settings.name, "Hindsight audit", [*sections, Section("Method", _METHOD)])
    excel.write_workbook(summary, [Table(columns, "Record", keys=2, in_full="hindsight.csv")], folder / "results.xlsx")
    style.save_charts(_charts(basin, records), folder / "charts")


def _charts(basin: SteppedBasin, records: list[Hindsight]) -> Iterator[style.Chart]:
    timeline = basin.timeline
    clocks = [
        finest_legible(timeline),
        *([Seasons(timeline)] if len(timeline.years) > 1 and timeline.step != "year" else []),
    ]
    for number, record in enumerate(records, start=1):
        losses = {"Implied loss": record.implied_loss_mcm, "Evaporation": record.evaporation_mcm}
        spills = {"Spill": record.spill_mcm, "Needless": record.needless_spill_mcm}
        panels = [
            Panel(title, f"{MCM} a {clock.period}", clock, {name: clock.total(mcm) for name, mcm in lines.items()})
            for title, clock, lines in (
                *zip(("Losses", "Losses in the mean year"), clocks, (losses, losses), strict=False),
                ("Spill", clocks[0], spills),
            )
        ]
        subtitle = "The loss that the water balance implies, against evaporation; and spill that was not needed."
        if figure := line_chart(f"{record.node.name} in hindsight", subtitle, panels):
            style.sign(figure, f"Source: shom. {basin.basin.settings.name}.")
            yield style.Chart(f"hindsight_{number}", record.node.name, figure)
