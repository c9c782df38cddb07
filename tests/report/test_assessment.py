"""The assessment by country, and what the report says of reaches and canals, on a river worked by hand.

A month brings 100 Mm3 in the first year and 50 in the second. In A, a plant makes 0.2725 GWh of each Mm3, a tenth seeps
away, a canal takes 10 and loses 2, and a swamp takes a quarter of the rest. In B, a regression adds a tenth, and a town
asks for 50. So 74 reach the town in the first year, and 36.875 in the second.
"""

import economies
import pytest
import sample
from pytest import approx
from study_economies import solved

import shom
from shom.report.charts import assessment as charts
from shom.report.charts.network import Layout
from shom.report.charts.run import storage
from shom.report.sentences import provenance
from shom.report.study.choice import exhibits_of
from shom.report.study.terms import Terms
from shom.report.summary import Heading, summarise
from shom.report.topics import assessment, channels

REACH = {"Initial flow (Mm3/month)": 0, "Time step": "month"}
SHEETS = {
    "Dams": [economies.PLANT | {"Flows to": "Marsh", "Reach loss": 0.1}],
    "Junctions": [
        {"Name": "Marsh", "Flows to": "Gauge", "Country": "A"},
        {"Name": "Gauge", "Flows to": "Mouth", "Country": "B"},
        {"Name": "Mouth", "Country": "B"},
    ],
    "Inflows": [{"Name": "Rain", "Enters": "Lake", "Flow": "Record"}],
    "Series": [{"Year": 2001, "Record (Mm3)": 1200}, {"Year": 2002, "Record (Mm3)": 600}],
    "Reaches": [
        REACH | {"Name": "Swamp", "From": "Marsh", "Coefficients": 0.25, "Gives": "loss"},
        REACH | {"Name": "Plain", "From": "Gauge", "Coefficients": 1.1},
    ],
    "Canals": [{"Name": "Cut", "From": "Marsh", "To": "Mouth", "Capacity (Mm3/month)": 10, "Loss": 0.2}],
    "Demands": [{"Name": "Town", "Draws from": "Mouth", "Demand (Mm3/month)": 50, "Shortage cost (USD/m3)": 0.1}],
    **dict.fromkeys(("Schemes", "Crops", "Treaties")),
}
SETTINGS = {"Month length": "30 days", "Power price": "5 cents/kWh", "Operate": "rules"}


def river(settings=None, **sheets):
    return sample.basin(SETTINGS | (settings or {}), **SHEETS | sheets)


@pytest.fixture(scope="module")
def run():
    return shom.run(river())


def test_each_country_has_its_own_energy_deficit_and_losses(run):
    a, b = (row[row != 0].to_dict() for _, row in run.countries.set_index("country").iterrows())
    energy = {"energy_gwh_per_year": 245.25, "firm_energy_gwh_per_year": 163.5, "firm_power_mw": 13_625 / 720}
    losses = {"wetland_loss_mcm_per_year": 172.5, "channel_loss_mcm_per_year": 114, "losses_mcm_per_year": 286.5}
    assert a == approx(energy | losses)
    water = {"withdrawal_mcm_per_year": 521.25, "shortage_mcm_per_year": 78.75, "worst_year_shortage_mcm": 157.5}
    assert b == approx(water | {"routing_gain_mcm_per_year": 51.75})


def test_the_countries_add_up_to_the_basin():
    result = shom.run(economies.everything())
    sums = result.country_years.groupby("year").sum(numeric_only=True)
    for total in ("energy_gwh", "withdrawal_mcm", "shortage_mcm", "evaporation_mcm"):
        assert sums[total].tolist() == approx(result.years[total].tolist())


def test_a_deficit_is_that_of_the_users_country_and_not_of_its_intake():
    result = shom.run(river(Demands=[SHEETS["Demands"][0] | {"Country": "C"}]))
    assert result.countries.set_index("country")["shortage_mcm_per_year"].to_dict() == {"A": 0, "B": 0, "C": 78.75}


def test_firm_energy_counts_from_the_year_in_which_a_plant_opens():
    result = shom.run(river(Dams=[SHEETS["Dams"][0] | {"Opens": 2002}]))
    assert result.countries.loc[0, ["energy_gwh_per_year", "firm_energy_gwh_per_year"]].tolist() == [81.75, 163.5]


def test_a_frequency_curve_falls_from_the_highest_year_to_the_lowest(run):
    curve = run.frequency_curves.query("quantity == 'losses_mcm' and country == 'A'").set_index("percent_of_years")
    assert curve.loc[[0, 50, 100], "reached"].tolist() == approx([384, 286.5, 189])
    deficits = charts.frequency_curves(run).axes[1]
    assert [line.get_ydata()[0] for line in deficits.lines] == [157.5]


def test_routing_is_drawn_apart_from_the_losses(run):
    (axes,) = charts.losses(run).axes
    bars = {label.get_text(): bar.get_width() for label, bar in zip(axes.get_yticklabels(), axes.patches, strict=True)}
    assert bars == {"A: wetlands": 172.5, "A: channels": 114, "B: routing": -51.75}


def test_the_report_tells_of_countries_reaches_and_canals(run):
    sections = {section.heading: section for section in summarise(run).sections}
    assert "The deficit of a mean year, in Mm3, is 78.8 in B." in sections[Heading.ASSESSMENT].sentences
    assert sections[Heading.REACHES].table.rows == [("Swamp", 690, 172.5, 0, 517.5), ("Plain", 517.5, 0, 51.75, 569.25)]
    assert sections[Heading.CANALS].table.rows == [("Cut", "all 24 months", 120, 120, 24)]
    titles = [table.title for topic in (assessment, channels) for table in topic.sheets(run) if table]
    assert titles == ["Assessment", "Assessment by year", "Frequency curves", "Reaches", "Canals"]


def test_the_schematic_shows_canals_and_wetlands(run):
    stops = {stop.name: (stop.about, stop.flow_mcm) for stop in Layout(run).stops}
    assert (stops["Cut"], stops["Swamp"]) == (("Canal to Mouth", -120), ("Lost in wetlands", -172.5))


def test_a_study_assesses_each_country_in_each_scenario():
    shut = [{"Scenario": "Shut", "Input": "Canals.Cut.Active", "Value": "no"}]
    findings = solved({"Scenarios": "base; Shut"}, make=river, Scenarios=shut)
    cases = findings.cases[findings.cases["operate"] == "rules"]
    assert cases["losses_mcm_per_year:A"].tolist() == approx([286.5, 292.5])
    assert cases["flow_mcm_per_year:B"].tolist() == approx([517.5 + 96, 607.5])
    deficits, _ = next(each for each in exhibits_of(Terms(findings)) if each.name == "water_by_country").panels
    assert dict(zip(deficits.names.cells, deficits.y.cells, strict=True)) == approx(
        {"B: base": 78.75, "B: Shut": 77.25}
    )


@pytest.mark.parametrize("sheet", ["Series", "Inflows"])
def test_flows_that_are_marked_as_synthetic_are_said_to_be(sheet, run):
    marked = river(**{sheet: [row | {"Source": "Synthetic: from a model"} for row in SHEETS[sheet]]})
    result = shom.run(marked)
    assert provenance(result).endswith("On built flows.") and "built" not in provenance(run)
    (warning,) = set(result.warnings) - set(run.warnings)
    assert warning.startswith("Inflows!C2: the flows of Rain are built, not observed")
    assert warning.endswith("Synthetic: from a model")


def test_a_lake_that_is_mostly_dead_water_is_drawn_above_its_floor():
    deep = {"Min storage (Mm3)": 9000, "Max storage (Mm3)": 9100, "Initial storage (Mm3)": 9040}
    held = [{"Dam": "Lake", "Rule": "target level", "Level (Mm3)": 9040, "Serves downstream": "no"}]
    (axes,) = storage(shom.run(river(Dams=[SHEETS["Dams"][0] | deep], Rules=held))).axes
    assert axes.get_title("left") == "Lake, above its first 9,000"
    assert axes.lines[0].get_ydata() == approx(40)
