"""What is said of markets, countries, projects and promises, in cases solved by hand."""

import economies
import pytest
import sample
from economies import MARKET, PLANT, power_basin, two_farms
from random_basins import random_economy
from reports import said, sections
from sample import FARM, RICE

import shom
from shom.basin.stepped import step_through
from shom.report import headlines, plot
from shom.report.echo import echo
from shom.report.run import benefit, measures
from shom.report.run.details import tables_of
from shom.report.run.schematic import Layout

APART = {"Planner": "upstream first"}
PROMISE = {"Name": "Promise", "Node": "Top", "Least flow (Mm3/year)": 900}


def rows(result, heading):
    """The table under a heading, by the first cell of each row."""
    (table,) = sections(result)[heading].tables
    return {first: rest for first, *rest in table.rows}


def test_a_power_market_is_told_with_its_price_and_both_sides_of_its_surplus():
    result = shom.run(power_basin())
    assert "Home: consumers take 327 GWh a year, and pay 131 USD/MWh." in headlines(result)
    assert "With markets, the NPV is total surplus: 17.8 million USD of it is what buyers gain." in headlines(result)
    npvs = {name: row[0] for name, row in rows(result, "Benefit").items()}
    assert npvs == pytest.approx({"Power: producers": 42.837, "Power: consumers": 17.8215, "Total": 60.6585})


def test_other_supply_has_its_share_and_is_said_to_be_in_the_npv():
    text = said(shom.run(power_basin(Power=[MARKET | {"Alternative cost (USD/MWh)": 100}])))
    assert "take 420 GWh a year, and pay 100 USD/MWh. Its supply is 77.9% hydropower and 22.1% other supply." in text
    assert "29.4 million USD of it is what buyers gain, including on power that does not come from" in text


def test_energy_that_finds_no_buyer_is_told_and_earns_no_firm_premium():
    small = MARKET | {"Demand (GWh/month)": 10, "Firm premium (USD/MWh)": 10}
    text = said(shom.run(power_basin({"Month length": "30 days"}, Power=[small]), operate="rules"))
    assert "take 180 GWh a year, and pay 0 USD/MWh. 147 GWh a year finds no buyer." in text
    assert "is 180 GWh a year on average. It earns a premium of 1.8 million USD a year." in text


def test_a_line_is_told_with_what_it_sends_and_is_paid():
    line = {"Name": "Line", "Country": "A", "Exports to": "Abroad", "Capacity (MW)": 5, "Price (USD/MWh)": 200}
    result = shom.run(power_basin(Power=[MARKET, line | {"Line loss": 0.1}]))
    assert "Line: A sends Abroad 43.8 GWh a year. It is paid 8.76 million USD a year." in headlines(result)
    full, *numbers = rows(result, "Trade in power")["Line"]
    assert full == "all 12 months" and numbers == pytest.approx([5, 43.8, 39.42, 8.76])


def test_a_crop_market_is_told_with_its_quantity_and_price():
    result = shom.run(sample.basin(Crops=[RICE | {"Market quantity (t/year)": 40000, "Elasticity": -2}]))
    assert "buyers take 30,000 t a season on average, and pay 225 USD/t, against a Price of 200" in said(result)
    means = {name: row[1] for name, row in rows(result, "Benefit").items()}
    assert means == pytest.approx({"Irrigation: farmers": 6.75, "Irrigation: buyers of crops": 1.125, "Total": 7.875})


def test_a_deficit_is_told_with_the_yield_that_it_costs():
    text = said(shom.run(sample.basin(Crops=[RICE | {"Ky": 0.5}])))
    assert "Rice on Farm gets 50% less water than it needs on average, and so loses 25% of its yield." in text


def test_calibrated_areas_stand_beside_the_observed_ones():
    basin = sample.basin(
        {"Calibrate": "yes"}, Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 7000}]
    )
    assert "has its Observed area" in said(shom.run(basin))
    dearer = said(shom.run(basin, changes={"Crops.Rice.Price": 220}))
    assert "Rice on Farm: 7,350 ha a season, or 5% more." in dearer
    assert "net of the calibration costs that this adds, which average 22" in dearer


def test_a_late_scheme_has_its_costs_and_a_mean_of_its_open_years():
    costs = {"Opens": 2002, "Capital cost (million USD)": 10, "Running cost (million USD/year)": 1}
    result = shom.run(sample.basin(Schemes=[FARM | costs]))
    assert "Farm opens in 2002. Its costs have a present value of 10.5 million USD." in headlines(result)
    assert "takes 60 Mm3 a year" in said(result) and "from 2002 on, the mean is 120 Mm3 a year." in said(result)
    assert rows(result, "Benefit")["Less the cost of projects"][0] == pytest.approx(-11e6 / 1.05 / 1e6)
    (field,) = measures.crop_results(result)
    assert field.a_season(field.area_ha) == pytest.approx(10000)


def test_a_plant_is_judged_by_the_years_in_which_it_generates():
    result = shom.run(power_basin({"Years": 3}, Dams=[PLANT | {"Opens": 2002}]))
    assert "That includes years before Lake starts: from 2002 on, the mean is 327 GWh a year." in said(result)
    mean, first, *since = rows(result, "Hydropower")["Lake"]
    assert (mean, first, since) == (pytest.approx(218), "2002", pytest.approx([327] * 3))


def test_filling_is_told_and_marked_on_the_chart():
    filling = {"Max storage (Mm3)": 1000, "Min storage (Mm3)": 300, "Initial storage (Mm3)": 0}
    dam = PLANT | filling | {"Opens": 2002, "Filling years": 2, "Filled to (Mm3)": 400, "End storage (Mm3)": 400}
    result = shom.run(power_basin({"Years": 4}, Dams=[dam]))
    assert "fills over 2 years, to hold 400 Mm3 at the end of 2003." in said(result)
    assert "Its turbines stand idle until January 2003" in said(result)  # 200 Mm3 by December, and then 100 flow in
    (marks,) = (line for line in plot(result, "storage").axes[0].lines if line.get_marker() == "D")
    assert marks.get_ydata() == pytest.approx([200, 400])


def test_planning_apart_makes_every_price_one_countrys_own():
    result = shom.run(two_farms(APART, Treaties=[PROMISE]))
    text = said(result)
    assert "By country, the NPV is 7.5 million USD in A and 5 million USD in B." in text
    assert "more than 20 million USD. That is 7.5 million USD more, which includes the gain from cooperating" in text
    assert "What crosses from A to B is 900 Mm3 a year." in text
    assert "binds in the one year. Promising one m3 less in such a year would gain 0.025 USD for A." in text
    assert "its own country's NPV" in text and "best possible" not in text
    notes = [text, plot(result, "water_value").get_label(), *(table.note for table in tables_of(result)[1:])]
    assert not any("gain to the whole basin" in note or "basin's benefit" in note for note in notes)


def test_the_countries_npvs_say_that_water_for_demands_is_not_valued():
    town = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 100}
    text = " ".join(headlines(shom.run(two_farms(Demands=[town]))))
    assert "in B. Water supplied to Demands has no value in this" in text


def test_a_promise_with_room_to_spare_has_no_price():
    text = said(shom.run(two_farms(Treaties=[PROMISE])))
    assert "900 Mm3 a year is promised below Top, and the flow is 1,200 Mm3 a year. The promise never binds." in text
    assert "Promising" not in text


def test_a_border_counts_drains_and_leaves_out_what_is_lost_on_the_way():
    top = {"Name": "Top", "Flows to": "River", "Country": "A", "Reach loss": 0.1}
    hill = FARM | {"Draws from": "Top", "Returns to": "River", "Return share": 0.25}
    result = shom.run(two_farms(Junctions=[top, {"Name": "River", "Country": "B"}], Schemes=[hill]))
    assert measures.crossings_mcm(result) == {"A to B": pytest.approx([0.9 * 800 + 100])}
    assert {stop.name: stop.country for stop in Layout(result).rows if stop.kind == "junction"} == {
        "Top": "A",
        "River": "B",
    }


@pytest.mark.parametrize("seed", range(3))
def test_every_table_of_benefits_adds_up_to_the_npv(seed):
    result = shom.run(random_economy(seed))
    npv = result.npv / measures.money_unit(result)[0]
    *parts, total = (row[0] for row in rows(result, "Benefit").values())
    assert [sum(parts), total] == pytest.approx([npv, npv])
    by_country = {column.title: column.cells for column in benefit.by_country(result).columns}
    assert sum(by_country.get(s, [0])[-1] for s in ("Irrigation", "Power", "Shortages", "Projects")) == pytest.approx(
        npv
    )
    assert sum(row[-2] for row in next(benefit.sheets(result)).rows) == pytest.approx(result.npv)


def test_the_chart_of_who_gains_has_each_countrys_npv_above_its_parts():
    bars = plot(shom.run(two_farms(APART, Treaties=[PROMISE])), "who_gains").axes[0].patches
    assert [bar.get_width() for bar in bars] == pytest.approx([7.5, 7.5, 5, 5])


def test_the_echo_gives_prices_curves_lines_projects_and_promises():
    assert {
        "  Lake: sells at the price in Uphill, plus 10 USD/MWh for firm energy",
        "  Uphill: buyers take 120 GWh a year at 80 USD/MWh, none at 240, and 180 GWh if it is free; no other supply",
        "  Rice: buyers take 40,000 t a year at 200 USD/t, none at 300, and 120,000 t if it is free",
        "  Line: up to 15 MW at 60 USD/MWh, from Uphill to Downhill",
        "  Lake is open from the start, and fills over 2 years, to hold 400 Mm3 at the end of 2002. "
        "It costs 20 million USD to build and 1 million USD a year, and lasts 40 years",
        "  Promise: at least 900 Mm3 a year below River",
    } <= set(echo(step_through(economies.everything())))


def constrained(row, **sheets):
    return sample.basin(Constraints=[{"Name": "Row"} | row], **sheets)


AREA = {"Measure": "area", "Of": "Rice", "Per": "year", "Measured in": "ha"}
FLOOD = {"Measure": "outflow", "Months": "Jan-Mar", "Measured in": "Mm3/month", "At least": 110}


@pytest.mark.parametrize(
    ("row", "operate", "words"),
    [
        (AREA | {"At most": 20_000}, "foresight", "Row is kept, and never binds."),
        (
            AREA | {"At most": 5000},
            "foresight",
            "Row is kept, and binds in both years to which it applies. Relaxing it by 1 ha in one of those periods "
            "would gain 600 USD on average, not discounted.",
        ),
        (AREA | {"At most": 5000, "Per": "horizon"}, "foresight", "binds over the horizon. Relaxing it by 1 ha would"),
        (FLOOD, "rules", "missed in all 6 months to which it applies, by up to 10 Mm3/month. It has no Penalty"),
    ],
)
def test_a_row_of_constraints_is_kept_binding_or_missed(row, operate, words):
    sheets = {"Schemes": None, "Treaties": None} if operate == "rules" else {}
    assert words in sections(shom.run(constrained(row, **sheets), operate=operate))["Constraints"].sentences[0]


def test_a_penalty_is_not_quoted_as_the_cost_of_a_towns_shortage():
    town = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 110, "Shortage cost (USD/m3)": 1}
    result = shom.run(constrained(FLOOD | {"Penalty": 100_000}, Demands=[town], Schemes=None, Treaties=None))
    assert "Town goes short, by 120 Mm3 a year on average, at a cost of 120 million USD a year." in headlines(result)
    assert "is missed in all 6 months to which it applies, first in" in " ".join(headlines(result))
    assert "its Penalty, with a present value of 64.4 million USD." in said(result)  # 3 x 110 x 0.1 x (1 + 1 / 1.05)
