"""The files that each report writes. Each function replaces an earlier report, and returns notices for the terminal."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from shom.core.sections import Document
from shom.files import publish
from shom.report import contents
from shom.report.render.excel import write_workbook
from shom.report.render.figures import save_charts
from shom.report.render.html import write_page
from shom.report.run import observed
from shom.result.blocks import DECIMALS, tidy
from shom.result.result import Result
from shom.studies import statistics
from shom.studies.findings import Findings
from shom.studies.gains import table_of_gains
from shom.studies.switching import table_of_swings

if TYPE_CHECKING:
    from docx.document import Document as WordDocument

    from shom.basin.stepped import SteppedBasin
    from shom.methods.fitting import FittedRules
    from shom.methods.hindsight import Hindsight
    from shom.report.brief.document import Brief
    from shom.studies.flow_sample import FlowSample
    from shom.studies.routing import RoutingFit


_RUN_TABLES = (
    "accounts",
    "years",
    "limits",
    "misses",
    "end_storage",
    "performance",
    "firm_energy",
    "duration_curves",
    "countries",
    "country_years",
    "frequency_curves",
)
_BRIEF_DPI, _DRAFT_DPI = 300, 150

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_run(result: Result, folder: Path) -> list[str]:
    def write(staging: Path) -> None:
        with ThreadPoolExecutor(1) as beside:  # Much of the bound is found on another core while the charts are drawn
            summary = beside.submit(lambda: dict(result.summary))
            svgs = save_charts(contents.run_charts(result), staging / "charts")
            write_json(summary.result(), staging / "summary.json")
        (staging / "tables").mkdir()
        tables = {name: t for name, t in result.tables.items() if len(t) or name not in result.component_tables}
        tables |= {name: getattr(result, name) for name in _RUN_TABLES}
        if result.basin.settings.years_beyond:
            tables["cash_flow"] = result.cash_flow
        if len(compared := observed.table_for_scripts(result)):
            tables["observed"] = compared
        if result.gain:
            tables["gains"] = table_of_gains([result.gain])
        for name, table in {**tables, **result.workings}.items():
            write_csv(table, staging / "tables" / f"{name}.csv")
        document = contents.run_document(result)
        write_workbook(document, staging / "results.xlsx")
        write_page(document, svgs, staging / "report.html")

    return publish(folder, write)


def write_study(findings: Findings, folder: Path) -> list[str]:
    tables = statistics.chief_tables(findings)
    records = {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()}
    of_options = {
        "gains": table_of_gains(findings.gains),
        "gain_swings": table_of_swings(findings.sensitivities),
        "bad_years": findings.bad_years,
    }
    tables |= {name: table for name, table in of_options.items() if table is not None and len(table)}
    document, summary = contents.study_document(findings), findings.summary | records
    tables = {"cases": findings.cases, **tables}
    return _write(document, folder, tables=tables, summary=summary, pdf=True, page=findings.study.is_over_ranges)


def write_brief(brief: "Brief", base: Result, blanks: Sequence["WordDocument"], folder: Path) -> list[str]:
    """Write a brief and its annex. `blanks` has an empty Word document for each, from `render.word.blank_document`."""
    from shom.report.brief.document import numbers_behind
    from shom.report.render.word import write_word

    def write(staging: Path) -> None:
        charts, is_final = [*brief.main.charts, *brief.annex.charts], not brief.main.banner
        svgs = save_charts(charts, staging / "charts", pdf=is_final, dpi=_BRIEF_DPI if is_final else _DRAFT_DPI)
        for name, document, blank in zip(("brief", "annex"), brief, blanks, strict=True):
            write_word(document, blank, staging / "charts", staging / f"{name}.docx")
            write_page(document, svgs, staging / f"{name}.html")
        write_workbook(numbers_behind(brief, base), staging / "numbers.xlsx")

    return publish(folder, write)


def write_flows(sample: "FlowSample", folder: Path) -> list[str]:
    return _write(contents.flows_document(sample), folder, tables={"flows": sample.table()}, pdf=True)


def write_routing(fit: "RoutingFit", folder: Path) -> list[str]:
    from shom.report.routing import summary

    return _write(contents.routing_document(fit), folder, summary=summary(fit))


def write_fit(fit: "FittedRules", folder: Path) -> list[str]:
    from shom.report.fitted_rules import summary

    return _write(contents.fitted_rules_document(fit), folder, summary=summary(fit))


def write_hindsight(basin: "SteppedBasin", records: list["Hindsight"], folder: Path) -> list[str]:
    from shom.report.hindsight import HindsightContext, steps_table

    audit = HindsightContext(basin, records)
    return _write(contents.hindsight_document(audit), folder, tables={"hindsight": steps_table(audit)})


def _write(
    document: Document,
    folder: Path,
    *,
    tables: Mapping[str, pd.DataFrame] | None = None,
    summary: Mapping[str, Any] | None = None,
    pdf: bool = False,
    page: bool = False,
) -> list[str]:
    """Write `results.xlsx`, the charts, a CSV file for each table, any `summary.json`, and `report.html` if asked."""

    def write(staging: Path) -> None:
        if summary:
            write_json(summary, staging / "summary.json")
        for name, table in (tables or {}).items():
            write_csv(table, staging / f"{name}.csv")
        write_workbook(document, staging / "results.xlsx")
        svgs = save_charts(document.charts, staging / "charts", pdf=pdf)
        if page:
            write_page(document, svgs, staging / "report.html")

    return publish(folder, write)


def write_json(values: Mapping[str, Any], path: Path) -> None:
    path.write_bytes(f"{json.dumps(values, indent=2, allow_nan=False)}\n".encode())


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8, with ISO dates, numbers without exponents, and blanks for missing numbers."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_text, table.columns))
        writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))


def _cells(column: "pd.Series[Any]") -> list[str]:
    """Write a column as text. Each distinct value is converted only once, since most are repeated."""
    positions, distinct = pd.factorize(column, use_na_sentinel=False)
    values = distinct.to_numpy(object, na_value="") if column.dtype == "Int64" else distinct.to_numpy()
    if values.dtype.kind == "M":
        spellings = np.datetime_as_string(values, unit="D").tolist()
    elif values.dtype.kind == "f":
        spellings = [_number(number) for number in tidy(values).tolist()]
    else:
        spellings = [_text(value) for value in values.tolist()]
    return list(np.array(spellings, dtype=object)[positions])


def _number(number: float) -> str:
    if not math.isfinite(number):
        return ""
    shortest = repr(number)
    return f"{number:.{DECIMALS}f}".rstrip("0").removesuffix(".") if "e" in shortest else shortest


def _text(value: Any) -> str:
    """Write a value as text. Text that Excel would run as a formula gets an apostrophe in front."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    return "" if pd.isna(value) else str(value)
