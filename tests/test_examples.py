import csv
from pathlib import Path

import pytest
import solved

import shom
from shom import examples

INPUTS = Path(__file__).parents[1] / "inputs"


@pytest.mark.parametrize("scenario", ["base", "High", "Low", "Smooth", "SmoothPower"])
@pytest.mark.slow
def test_every_year_of_the_record_solves_in_every_scenario(scenario):
    result = shom.run(solved.example("sudan_2014"), scenario=scenario, changes={"Settings.Years": 30})
    assert result.years["year"].tolist() == list(range(1962, 1992))
    assert result.audit_residual_mcm < 1e-6


def test_the_blue_nile_record_has_its_published_mean():
    (record,) = solved.example("sudan_2014").series
    assert record.values.sum() / 30 == pytest.approx(45_423, abs=1)


@pytest.mark.parametrize("example", examples.NAMES)
def test_every_row_of_an_example_has_a_source(example):
    for sheet in examples.folder(example).glob("*.csv"):
        for row in csv.DictReader(sheet.read_text(encoding="utf-8").splitlines()):
            assert sheet.stem == "About" or row["Source"], f"{sheet.name}: {row}"


@pytest.mark.parametrize("example", ["sudan", "sudan_2014", "eastern_nile", "whole_nile", "nile_investments"])
def test_the_workbooks_in_inputs_are_the_examples(example, tmp_path):
    """After changing an example, delete its workbook and make it again with `shom new`."""
    from shom.workbook import convert, new

    new(tmp_path / "fresh.xlsx", example)
    convert(tmp_path / "fresh.xlsx", tmp_path / "fresh")
    convert(INPUTS / f"{example}.xlsx", tmp_path / "kept")
    fresh, kept = ({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("fresh", "kept"))
    assert kept == fresh


def test_the_chain_of_scenarios_leads_from_the_paper_to_the_best_figures():
    published, best = solved.example("sudan_2014"), solved.base_case("frozen/sudan")
    assert shom.run(published, scenario=published.scenario_names[-1]).npv == pytest.approx(best.npv, rel=1e-7)
