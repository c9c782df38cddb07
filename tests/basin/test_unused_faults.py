"""A fault in a row that a run does not use is a warning to that run. A run that uses the row is refused."""

import copy

import faults
import pytest
import sample
from sample import CAP, FARM, RAIN, RICE, RIVER, monthly
from typer.testing import CliRunner

import shom
from shom.api import in_scenario
from shom.basin.changes import Change
from shom.basin.unused import basin_for_studies
from shom.basin.usage import Scope
from shom.cli.commands import app

LAKE = {"Name": "Lake", "Flows to": "River", "Max storage (Mm3)": 100, "Initial storage (Mm3)": 50}
OFF = {"Active": "no"}
GOES_ON = "This run is not affected, so it goes on."
SHEETS = {
    "Dams": [LAKE | {"Flows to": "Spare", "Observed release": "Gauge"}, LAKE | {"Name": "Spare"} | OFF],
    "Curves": [{"Dam": "Spare", "Storage (Mm3)": storage, "Level (m)": 5 + storage} for storage in (0, 100)],
    "Inflows": [
        {"Name": "Rain", "Enters": "Lake", "Flow": "Main"},
        {"Name": "Side", "Enters": "Lake", "Flow": "Side"} | OFF,
    ],
    "Schemes": [FARM, FARM | {"Name": "Later"} | OFF],
    "Crops": [RICE, RICE | {"Name": "Beans", "Price (USD/t)": 900} | OFF, RICE | {"Name": "Tea", "Price (USD/t)": 999}],
    "Plantings": [
        {"Scheme": scheme, "Crop": crop, "Max share": 1}
        for scheme, crop in (("Farm", "Rice"), ("Farm", "Beans"), ("Later", "Rice"))
    ],
    "Demands": [{"Name": "Town", "Draws from": "River", "Demand": "Use"} | OFF],
    "Treaties": [CAP | {"Limit (Mm3/year)": 1000}],
    "Rules": [{"Dam": "Lake", "Rule": "target release", "Release (Mm3/month)": 5}],
    "Observed": [{"Name": "Seen", "Measure": "area", "Value": 5, "Measured in": "ha"}],
    "Monthly": [monthly("Use", "Mm3", [1] * 12)],
    "Series": [{"Year": year, "Main (Mm3)": 900, "Side (Mm3)": 50, "Gauge (Mm3)": 70} for year in (2000, 2001, 2002)],
    "Scenarios": [
        {"Scenario": "Dry", "Input": "Inflows.Rain.Flow", "Change": "scale", "Value": 0.5},
        {"Scenario": "Drier", "Based on": "Dry", "Input": "Settings.AGM", "Value": 0.5},
        {"Scenario": "All on", "Input": "Inflows.*.Active", "Value": "yes"},
        *(
            {"Scenario": "All on", "Input": f"{sheet}.*.Active", "Value": "yes"}
            for sheet in ("Dams", "Schemes", "Crops", "Demands")
        ),
    ],
    "Studies": [
        {"Study": "Margins", "Input": "Settings.AGM", "Values": "0.5; 1"},
        {"Study": "Ways", "Input": "Settings.Operate", "Values": "foresight; rules", "Scenarios": "Dry"},
    ],
}
SOUND = sample.tables({"Forecast": "analogues"}, **SHEETS)
BY_RULES = Change("Settings.Operate", "set", "rules", "--operate", "--operate")


def spoilt(folder, sheet, row, title, value):
    tables = copy.deepcopy(SOUND)
    tables[sheet][row] = tables[sheet][row] | {title: value}
    return sample.write(folder, tables)


def read(*where):
    return shom.read(spoilt(*where), strict=False)


@pytest.fixture(scope="module")
def npv(tmp_path_factory):
    return shom.run(shom.read(sample.write(tmp_path_factory.mktemp("sound"), SOUND))).npv


@pytest.mark.parametrize(
    ("cell", "user"),
    [
        (("Scenarios", 0, "Input", "Inflows.Rian.Flow"), ("Drier", [])),
        (("Scenarios", 0, "Change", "halve"), ("Dry", [])),
        (("Scenarios", 1, "Based on", "Wet"), ("Drier", [])),
        (("Scenarios", 1, "Value", 7), ("Drier", [])),
        (("Scenarios", 0, "Based on", "Drier"), ("Dry", [])),
        (("Scenarios", 4, "Scenario", ""), ("All on", [])),
        (("Rules", 0, "Release (Mm3/month)", "lots"), (None, [BY_RULES])),
        (("Rules", 0, "Dam", "Lkae"), (None, [BY_RULES])),
        (("Rules", 0, "Relaese", 5), (None, [BY_RULES])),
        (("Series", 1, "Side (Mm3)", "dry"), ("All on", [])),
        (("Series", 0, "Main (Mm3)", "dry"), (None, [Change("Settings.First year", "set", 2000, "--set", "--set")])),
        (("Series", 1, "Gauge (Mm3)", ""), (None, [], Scope(history=True))),
        (("Monthly", 0, "Mar", "some"), ("All on", [])),
        (("Demands", 0, "Draws from", "Rivre"), ("All on", [])),
        (("Schemes", 1, "Area (ha)", -5), ("All on", [])),
        (("Crops", 1, "Sown", "Spring"), ("All on", [])),
        (("Plantings", 1, "Max share", 40), ("All on", [])),
        (("Dams", 1, "Max storage (Mm3)", "?"), ("All on", [])),
        (("Curves", 1, "Level (m)", 1), ("All on", [])),
        (("Settings", 3, "Value", "guess"), (None, [Change("Settings.Operate", "set", "rolling", "--set", "--set")])),
    ],
)
def test_a_fault_stops_only_the_runs_that_use_its_row(tmp_path, npv, cell, user):
    basin = read(tmp_path, *cell)
    result = shom.run(basin)
    assert result.npv == pytest.approx(npv, rel=1e-9)
    assert basin.faults and all(f"{fault} {GOES_ON}" in result.warnings for fault in basin.faults)
    assert str(basin.faults[0]) in faults.raised(in_scenario, basin, *user)
    assert faults.raised(shom.read, tmp_path) == list(map(str, basin.faults))


@pytest.mark.parametrize(
    "cell",
    [
        ("Series", 1, "Main (Mm3)", "dry"),
        ("Series", 1, "Year", "later"),
        ("Dams", 1, "Flows to", "Rivre"),
        ("Dams", 1, "Active", "perhaps"),
        ("Curves", 1, "Dam", "Lkae"),
        ("Plantings", 0, "Crop", "Rize"),
        ("Scenarios", 0, "Scenario", "base"),
        ("Settings", 2, "Value", "high"),
    ],
)
def test_a_fault_that_may_bear_on_the_base_stops_it(tmp_path, cell):
    basin = read(tmp_path, *cell)
    assert faults.raised(shom.run, basin) == list(map(str, basin.faults))


def test_a_scheme_does_not_grow_any_crop_because_its_only_planting_is_faulty(tmp_path):
    tables = sample.tables(Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Max share": 40} | OFF])
    assert shom.run(shom.read(sample.write(tmp_path, tables), strict=False)).npv == pytest.approx(0, abs=1e-6)


def test_a_series_that_may_fill_gaps_is_in_use(tmp_path):
    basin = read(tmp_path, "Series", 1, "Side (Mm3)", "dry")
    assert faults.places(faults.raised(shom.run, basin, changes={"Settings.Gaps": "regression"})) == ["Series!C3"]


def test_a_run_may_switch_off_what_is_faulty(tmp_path):
    tables = sample.tables({"Operate": "rules"}, Dams=[LAKE], Inflows=[RAIN, RAIN | {"Name": "Bad", "Enters": "Rivre"}])
    basin = shom.read(sample.write(tmp_path / "off", tables), strict=False)
    result = shom.run(basin, changes={"Inflows.Bad.Active": "no"}, operate="foresight")
    assert result.summary["inflow_mcm_per_year"] == pytest.approx(1200)
    assert faults.raised(shom.run, basin, operate="foresight")
    assert any(
        "Lake has no rule" in fault for fault in faults.raised(shom.run, basin, changes={"Inflows.Bad.Active": "no"})
    )


def test_a_change_that_spoils_only_an_unused_row_is_a_warning(tmp_path):
    rule = {"Dam": "Lake", "Rule": "target release", "Release": "Main"}
    basin = sample.basin(Dams=[LAKE], Junctions=[RIVER], Rules=[rule], Series=SHEETS["Series"])
    [warning] = (said for said in shom.run(basin, changes={"Settings.Years": 3}).warnings if GOES_ON in said)
    assert "'Main' runs from 2000-01-01 to 2002-12-31" in warning
    assert faults.raised(shom.run, basin, changes={"Settings.Years": 3}, operate="rules")


@pytest.mark.parametrize(
    ("cell", "refused"),
    [
        (("Studies", 0, "Values", "0.5 to 0.5"), {"Margins"}),
        (("Studies", 1, "Input", "Settings.Operat"), {"Ways"}),
        (("Scenarios", 0, "Value", "half"), {"Ways"}),
        (("Scenarios", 1, "Value", 7), set()),
        (("Rules", 0, "Release (Mm3/month)", "lots"), {"Ways"}),
        (("Observed", 0, "Value", "some"), set()),
        (("Series", 0, "Main (Mm3)", "dry"), {"Margins", "Ways"}),
    ],
)
def test_a_fault_stops_only_the_studies_that_use_its_row(tmp_path, cell, refused):
    basin = read(tmp_path, *cell)
    for name in ("Margins", "Ways"):
        if name in refused:
            assert faults.raised(basin_for_studies, basin, [name])
        else:
            assert f"{basin.faults[0]} {GOES_ON}" in basin_for_studies(basin, [name]).notices
    assert faults.raised(basin_for_studies, basin, [], with_all_else=True)


def test_a_study_gives_its_answers_in_spite_of_a_fault_in_another(tmp_path, npv):
    basin = read(tmp_path / "basin", "Studies", 1, "Input", "Settings.Operat")
    cases = shom.study(basin, "Margins", workers=1, runs=tmp_path / "runs")
    assert cases["npv"].tolist() == pytest.approx([npv / 2, npv], rel=1e-6)
    assert any(warning.startswith("Studies!B3") for warning in cases.attrs["warnings"])


def test_run_warns_where_check_refuses(tmp_path, no_charts):
    folder = str(spoilt(tmp_path / "basin", "Dams", 1, "Max storage (Mm3)", "?"))
    run = CliRunner().invoke(app, ["run", folder, "--out", str(tmp_path / "out")])
    assert run.exit_code == 0 and "Warning: Dams!C3" in run.output
    for command in (["check", folder], ["run", folder, "--scenario", "All on"]):
        refused = CliRunner().invoke(app, command)
        assert refused.exit_code == 2 and "Dams!C3" in refused.output


@pytest.mark.slow
@pytest.mark.parametrize("value", ["oops", ""])
def test_no_fault_that_a_run_passes_over_changes_its_answer(tmp_path, npv, value):
    cells = [
        (sheet, row, title) for sheet, rows in SOUND.items() for row, titles in enumerate(rows) for title in titles
    ]
    passed_over = 0
    for number, cell in enumerate(cells):
        try:
            basin = read(tmp_path / str(number), *cell, value)
            result = shom.run(basin) if basin.faults else None
        except shom.InputError:
            continue
        if result:
            passed_over += 1
            assert result.npv == pytest.approx(npv, rel=1e-9), cell
    assert passed_over > 40


def test_a_study_of_a_range_of_years_passes_over_a_fault(tmp_path):
    study = {"Study": "S", "Input": "Settings.First year", "Values": "2000 to 2001 step 1"}
    tables = sample.tables(Studies=[study], Scenarios=[{"Scenario": "Bad", "Input": "Settings.AMG", "Value": 1}])
    [warning] = basin_for_studies(shom.read(sample.write(tmp_path, tables), strict=False), ["S"]).notices
    assert warning.startswith("Scenarios!B2") and warning.endswith(GOES_ON)
