"""Works that open, cost and fill."""

import channels
import faults
import pytest
import sample
from economies import MARKET, MWH_PER_MCM, PLANT, power_basin
from pytest import approx
from sample import FARM
from study_economies import solved

import shom
from shom.basin.stepped import step_through
from shom.model.layout import layout_of
from shom.model.parameters import numbers_of, outline
from shom.studies import statistics

PRICED = {"Years": 4, "Power price": "100 USD/MWh", "Discount rate": "10%"}
NEW_DAM = PLANT | {"Max storage (Mm3)": 2000, "Min storage (Mm3)": 500, "Opens": 2002}
FILLING = {"Filling years": 2, "Filled to (Mm3)": 1200}


def with_dam(dam, settings=None, **sheets):
    return power_basin(PRICED | (settings or {}), Dams=[dam], Power=None, **sheets)


def test_a_scheme_grows_nothing_until_it_opens_and_pays_its_costs_on_time():
    costs = {"Capital cost (million USD)": 8, "Build years": 2, "Life": 10, "Running cost (million USD/year)": 0.5}
    plantings = [{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.1}]
    result = shom.run(sample.basin(PRICED, Schemes=[FARM | {"Opens": 2003} | costs], Plantings=plantings))
    assert result.years["area_ha"].tolist() == approx([0, 0, 10000, 10000])
    assert result.years["project_cost"].tolist() == approx([4e6, 4e6, 0.5e6, 0.5e6 - 0.8 * 8e6])
    assert result.npv == approx(-4e6 - 4e6 / 1.1 + 5.5e6 / 1.1**2 + 11.9e6 / 1.1**3)
    assert result.npv_upper_bound == approx(result.npv)


def test_a_dam_passes_the_river_until_it_opens_and_then_fills_as_planned():
    result = shom.run(with_dam(NEW_DAM | FILLING | {"Max release (Mm3/month)": 90, "Min release (Mm3/month)": 20}))
    assert result.nodes["storage_mcm"][[11, 23, 35]].tolist() == approx([0, 600, 1200])
    assert result.years["outflow_mcm"][:3].tolist() == approx([1200, 600, 600])
    # It keeps 80 Mm3 a month, and so holds its Min storage in July. The 120 Mm3 released before that make no energy.
    assert result.years["energy_gwh"][:3].tolist() == approx([0, 480 * MWH_PER_MCM / 1000, 600 * MWH_PER_MCM / 1000])


def test_a_lake_that_is_not_there_yet_does_not_evaporate():
    curves = [{"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": 10} for storage in (0, 2000)]
    result = shom.run(with_dam(NEW_DAM | FILLING | {"Evaporation (mm/month)": 100}, Curves=curves))
    assert result.years["evaporation_mcm"].tolist() == approx([0, 12, 12, 12])


def test_filling_faster_than_the_river_flows_is_a_conflict_whose_remedy_works():
    basin = with_dam(NEW_DAM | {"Filling years": 1, "Filled to (Mm3)": 1500})
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(basin)
    assert str(caught.value).startswith("Dams!J2: Filled to at Lake cannot be met in December 2002; short by 300 Mm3")
    assert "lower it to 1200 Mm3" in str(caught.value)
    assert shom.run(basin, changes={"Dams.Lake.Filled to": 1200}).years["outflow_mcm"][1] == approx(0, abs=1e-6)


def test_capital_spent_before_the_horizon_is_sunk():
    result = shom.run(with_dam(PLANT | {"Opens": 1990, "Capital cost (million USD)": 50}))
    assert result.summary["npv_project_cost"] == 0
    assert "Capital cost is sunk" in result.warnings[0]


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"Opens": 2005}, "Dams!G2: Lake opens in 2005, after the horizon ends in 2004, so it has no stream"),
        ({"Capital cost (USD)": 5}, "has a Capital cost but no year that it Opens"),
        ({"Opens": 2002, "Capital cost (USD)": 5, "Build years": 3}, "Dams!I2: building Lake would start in 1999"),
        ({"Opens": 2002, "Capital cost (USD)": 5, "Turbine flow (Mm3/month)": 0}, "neither storage nor turbines"),
        ({"Opens": 2001, "Life": 3}, "Dams!H2: Lake's Life ends in 2003"),
        ({"Running cost (USD/month)": 5}, "not a unit of money for each year"),
        (NEW_DAM | {"Initial storage (Mm3)": 600}, "Lake opens in 2002, so it holds nothing in 2001"),
        (NEW_DAM | {"Filling years": 2}, "has Filling years but no Filled to"),
        (NEW_DAM | FILLING | {"Filled to (Mm3)": 100}, "Keep that from 500"),
    ],
)
def test_a_project_that_makes_no_sense_is_refused_by_cell(cells, fault):
    [found] = faults.raised(with_dam, PLANT | cells)
    assert fault in found


def test_a_filled_dam_is_not_drained_as_the_horizon_ends():
    assert shom.run(with_dam(NEW_DAM | FILLING)).nodes["storage_mcm"].iloc[-1] == approx(1200)


def test_a_dam_that_never_gets_to_generate_for_its_market_earns_nothing():
    dam = NEW_DAM | {"Opens": 2001, "Filling years": 5, "Filled to (Mm3)": 600}
    assert shom.run(power_basin({"Years": 2}, Dams=[dam])).npv == approx(0, abs=0.01)


def test_a_cost_in_whole_money_under_a_header_in_millions_is_pointed_out():
    [warning] = shom.run(with_dam(PLANT | {"Opens": 2001, "Capital cost (million USD)": 40_000_000})).warnings
    assert warning.startswith("Dams!H2: the unit here is million USD")


TWO_YEARS = {"Years": 2, "Month length": "30 days", "Discount rate": "10%"}
COSTS = {"Opens": 2002, "Capital cost (million USD)": 30, "Build years": 1, "Running cost (million USD/year)": 2}
PRESENT_COST = 30e6 + 2e6 / 1.1
LINE = {"Name": "Tie", "Country": "A", "Exports to": "Abroad", "Capacity (MW)": 10, "Price (USD/MWh)": 300}
SLOW = pytest.mark.slow


def with_canal(canal, settings=None, **sheets):
    sheets = {"Demands": [channels.town("Field", 99)]} | sheets
    return channels.river(TWO_YEARS | (settings or {}), Canals=[channels.CANAL | canal], **sheets)


@pytest.mark.parametrize("way", ["foresight", "rules", "rolling"])
@pytest.mark.parametrize("sill", [{}, {"Above flow (Mm3/month)": 30}])
def test_a_canal_carries_nothing_until_it_opens_and_its_country_pays(way, sill):
    result = shom.run(with_canal(COSTS | sill), operate=way)
    taken = [min(max(flow - 30 * bool(sill), 0), 40) for flow in channels.FLOOD]
    assert result.canals["flow_mcm"].tolist() == approx([0] * 12 + taken, abs=1e-5)
    assert result.npv_by_country["A"] == approx(-PRESENT_COST)
    assert result.npv == approx(-99e6 * 12 * (1 + 1 / 1.1) + 1e6 * sum(taken) / 1.1 - PRESENT_COST)
    assert result.npv_upper_bound >= result.npv - 1


@pytest.mark.parametrize("way", ["foresight", "rules", "rolling", pytest.param("elqg", marks=SLOW)])
def test_the_sill_of_a_canal_that_is_not_built_yet_holds_no_water_back(way):
    dam = channels.LAKE | {
        "Head (m)": 50,
        "Efficiency": 1,
        "Turbine flow (Mm3/month)": 400,
        "Power price (USD/MWh)": 50,
    }
    rules = [{"Dam": "Top", "Rule": "target release", "Release (Mm3/month)": 50}]
    towns = [channels.town("Field", 10, 0.001), channels.town("Mouth", 30, 5, "Port")]
    basin = with_canal({"Opens": 2002, "Above level (Mm3)": 290}, Dams=[dam], Rules=rules, Demands=towns)
    result = shom.run(basin, operate=way)
    assert result.canals["flow_mcm"].tolist()[:12] == approx([0] * 12, abs=1e-6)
    assert result.withdrawals.query("user == 'Port'")["shortage_mcm"].iloc[:12].sum() == approx(0, abs=1e-4)


def test_more_capacity_is_worth_nothing_before_a_canal_opens():
    result = shom.run(basin := with_canal(COSTS))
    wider = shom.run(basin, changes={"Canals.Cut.Capacity": "42.592 Mm3/month"})  # 1 m3/s more
    limit = result.limits.set_index("address").loc["Canals.Cut.Capacity"]
    assert limit["npv_gain"] == approx(wider.npv - result.npv)
    assert limit["binds"] == sum(flow >= 40 for flow in channels.FLOOD)


def test_a_conflict_before_a_canal_opens_is_not_blamed_on_its_capacity():
    needy = {"Name": "Town", "Draws from": "Field", "Demand (Mm3/month)": 5}
    with pytest.raises(shom.ConflictError) as raised:
        shom.run(with_canal(COSTS, Demands=[needy]))
    assert "Demand of Town" in str(raised.value) and "Capacity" not in str(raised.value)


@pytest.mark.parametrize("way", ["foresight", "rules", "rolling", pytest.param("elqg", marks=SLOW)])
def test_a_line_carries_nothing_until_it_opens_and_its_country_pays(way):
    lake = PLANT | {"Max storage (Mm3)": 0.01 * (way == "elqg"), "Initial storage (Mm3)": 0}
    basin = power_basin(TWO_YEARS, Dams=[lake], Power=[MARKET, LINE | COSTS])
    result, without = (shom.run(basin, operate=way, changes={"Power.Tie.Active": on}) for on in ("yes", "no"))
    assert result.lines["sent_gwh"].tolist() == approx([0] * 12 + [7.2] * 12, abs=1e-5)
    home_price = 240 - 4 * (27.25 - 7.2 / 2)  # the mean price of the power that home consumers give up
    assert result.npv - without.npv == approx(12 * 7200 * (300 - home_price) / 1.1 - PRESENT_COST, rel=1e-4)
    assert result.summary["npv_project_cost"] == approx(PRESENT_COST)


def test_more_capacity_is_worth_nothing_before_a_line_opens():
    result = shom.run(basin := power_basin(TWO_YEARS, Power=[MARKET, LINE | COSTS]))
    wider = shom.run(basin, changes={"Power.Tie.Capacity": 10.001})
    limit = result.limits.set_index("address").loc["Power.Tie.Capacity"]
    assert limit["npv_gain"] == approx(1000 * (wider.npv - result.npv), rel=1e-3) and limit["binds"] == 12


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([MARKET | {"Opens": 2002}], "is a market, and takes no Opens"),
        ([MARKET, LINE | COSTS | {"Capacity (MW)": 0}], "Tie has a Capital cost but no Capacity"),
        ([MARKET, LINE | COSTS | {"Opens": 2009}], "Tie opens in 2009, after the horizon ends"),
    ],
)
def test_a_line_that_makes_no_sense_as_a_project_is_refused_by_cell(rows, fault):
    assert any(fault in found for found in faults.raised(lambda: power_basin(TWO_YEARS, Power=rows)))


def test_projects_with_one_name_on_two_sheets_keep_their_own_costs():
    line = LINE | COSTS | {"Name": "Lake"}
    result = shom.run(power_basin(TWO_YEARS, Dams=[PLANT | {"Running cost (USD/year)": 11}], Power=[MARKET, line]))
    costs = {entry.site: -entry.benefit.sum() for entry in result.ledger if entry.sector == "projects"}
    assert costs == approx({"Lake": 22, "Lake (Power)": 32e6})


def test_a_canal_is_appraised_net_of_its_costs():
    findings = solved(
        {"Kind": "appraisal", "Input": "Canals.Cut"},
        make=lambda _, **sheets: with_canal(COSTS, **sheets),
        Scenarios=None,
    )
    [row] = statistics.appraisal(findings).to_dict("records")
    benefit = 1e6 * sum(min(flow, 40) for flow in channels.FLOOD) / 1.1
    assert row["npv"] == approx(benefit - PRESENT_COST) and row["benefit_cost_ratio"] == approx(benefit / PRESENT_COST)


def test_the_year_in_which_a_project_opens_changes_only_the_parameters_of_the_model():
    dam = NEW_DAM | FILLING | {"Max release (Mm3/month)": 900, "Flows to": "River"}
    basin = power_basin(
        {"Years": 5},
        Dams=[dam],
        Junctions=[{"Name": "River", "Country": "A"}],
        Schemes=[FARM | {"Replaces": "Old"}, FARM | {"Name": "Old", "Area (ha)": 50000}],
        Crops=[sample.RICE],
        Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.1}],
        Canals=[{"Name": "Cut", "From": "River", "Capacity (Mm3/month)": 1}],
        Power=[MARKET, LINE],
    )

    def structure(year):
        works = ("Dams.Lake", "Schemes.Farm", "Canals.Cut", "Power.Tie")
        stepped = step_through(basin.changed({f"{each}.Opens": year for each in works}))
        return layout_of(stepped), outline(numbers_of(stepped))

    assert structure(2001) == structure(2002) == structure(2004)
