import json
from dataclasses import replace

import made_up
import numpy as np
import openpyxl
import pandas as pd
import pytest
import sample
from reports import study_charts
from study_economies import RECORD, THREE, farm_appraised, solved

from shom.core.blocks import Column, labels
from shom.core.charts import Waterfall
from shom.report import files, study_headlines, write_study
from shom.report.render.figures import draw
from shom.studies.run import run_study


def said(findings):
    return " ".join(study_headlines(findings))


def test_a_comparison_says_who_gains_and_what_reaches_whom():
    words = said(solved({"Scenarios": "base; Apart"}))
    assert "By country, A gains 10 million USD and B loses 20 million USD" in words
    assert "Flow reaching B from others: from 800 million m³ a year (Apart) to 1,200 million m³ a year (base)" in words


def test_a_change_is_told_though_a_large_surplus_makes_the_totals_read_the_same():
    cases = [
        made_up.case(hydropower=1e10 + more, scenario=name, npv_consumer_surplus=1e10)
        for name, more in (("base", 0), ("Wet", 5e5))
    ]
    assert "with 500,000 USD between the lowest (base) and the highest (Wet)" in said(made_up.findings(cases))


def test_a_promise_is_eased_by_promising_less():
    promise = {"Name": "Pledge", "Node": "Top", "Least flow (Mm3/year)": 1000}
    words = said(solved({"Scenarios": "Apart"}, Treaties=[promise]))
    assert "Promising one million m³ a year less would add 25,000 USD to the NPV. Where countries plan apart" in words


def test_an_appraisal_gives_its_three_figures():
    words = said(farm_appraised())
    assert (
        "NPV of Farm is 1.71 million USD (878,000 USD a year), counting everyone in the model, with it against" in words
    )
    assert "Its benefit-cost ratio is 1.17. Its rate of return is 50%." in words


def test_a_project_that_pays_from_its_first_year_has_no_rate_of_return():
    assert "no discount rate makes the NPV zero" in said(farm_appraised({"Capital cost (million USD)": 1}))


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ((0, 0), "That split lies in the core"),
        ((9, 9), "In a split that is in the core, A gains 500,000 USD, M gains 9 million USD"),
        ((12, 0), "The core is empty"),
    ],
)
def test_cooperation_says_whether_the_split_would_hold(pairs, words):
    findings = solved({"Kind": "cooperation"}, **THREE)
    cases = findings.cases.copy()
    for groups, gain in zip(("A + M > B", "A > M + B"), pairs, strict=True):
        cases.loc[cases["groups"] == groups, "npv:M"] += 1e6 * gain
    assert words in said(replace(findings, cases=cases))


def test_a_bar_that_crosses_zero_is_stacked_on_both_sides():
    names, failed = labels("Step", list("abcT")), Column("Failed", [0] * 4)
    steps = Waterfall(title="", names=names, change=Column("", [5.0, -8.0, -1.0, -4.0]), failed=failed)
    assert [column.cells for column in steps.stack] == [[0, 0, -3, 0], [5, 5, 0, 0], [0, -3, -1, -4]]


STUDIES = {
    "cooperation": ({"Kind": "cooperation", "Draws": 2}, "shares", {"shares", "coalitions"}),
    "appraisal": ({"Kind": "appraisal", "Input": "Schemes.Hill", "Scenarios": "Apart"}, "appraisal", {"who_gains"}),
    "waterfall": ({"Kind": "waterfall", "Scenarios": "Apart; base"}, "waterfall", {"waterfall", "waterfall_parts"}),
    "grid": ({"Scenarios": "base; Apart"}, "country_changes", {"countries", "flows", "who_gains"}),
    "tornado": (
        {"Kind": "tornado", "Input": "Inflows.Rain.Flow", "Change": "scale", "Values": 0.5},
        "country_swings",
        {"tornado_countries", "tornado_flows"},
    ),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_each_kind_writes_its_tables_and_charts_even_if_every_case_fails(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "save_charts", lambda charts, folder, pdf: list(map(draw, charts)))
    row, table, charts = STUDIES[kind]
    findings = solved(row, **RECORD)
    write_study(findings, tmp_path)
    assert {f"Chart {name}" for name in charts} <= set(openpyxl.load_workbook(tmp_path / "results.xlsx").sheetnames)
    assert len(json.loads((tmp_path / "summary.json").read_text())[table]) == len(
        pd.read_csv(tmp_path / f"{table}.csv")
    )

    blanks = {column: np.nan for column in findings.cases if column.startswith(("npv", "flow", "worst", "share"))}
    failed = replace(findings, cases=findings.cases.assign(status="conflict", reason="Dry", **blanks))
    write_study(failed, tmp_path)
    assert not study_charts(failed) and "nan" not in said(failed)


def test_a_study_does_not_let_two_equal_caps_seem_to_cost_nothing(tmp_path):
    def words(*caps):
        basin = sample.basin(
            Treaties=list(caps), Studies=[{"Study": "s", "Input": "Crops.Rice.Price", "Values": "200; 300"}]
        )
        return said(run_study(basin, "s", workers=1, runs=tmp_path))

    assert "would add 0 USD to the NPV. A gain of 0 does not show" in words(sample.CAP, sample.CAP | {"Name": "Twin"})
    assert "A gain of 0" not in words(sample.CAP)
