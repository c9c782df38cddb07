"""No water or money appears without a named source: cases worked by hand, and random basins under every method."""

import numpy as np
import pytest
import sample
from channels import EVEN_MONTHS, LAKE, REACH, budget_gap_mcm, river, town
from pytest import approx
from random_basins import _river

import shom
from shom.report import headlines

METHODS = ("foresight", "rules", "rolling", "elqg", "idp", "sdp")
DYNAMIC = ("idp", "sdp")
CONSERVING = (("0; 1", ""), ("0.2; 0.5; 0.3", ""), ("0.3; 0.2", "0.5"), ("0; 0.4", "0.6"))
"""Coefficients and Own coefficients that sum to 1."""


def from_storage(result):
    return [line for line in headlines(result) if "from storage" in line]


@pytest.mark.parametrize("method", ["foresight", "rules", "idp"])
def test_a_run_that_lives_on_its_opening_storage_says_so(method):
    lake = LAKE | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 1000}
    rule = {"Dam": "Top", "Rule": "target release", "Release (Mm3/month)": 0}
    basin = river({"Years": 1}, flow=[50] * 12, Dams=[lake], Rules=[rule], Demands=[town("Mouth", 500)])
    [line] = from_storage(shom.run(basin, operate=method))
    assert "Top is drawn down by 1,000 Mm3, which is 62.5% of the water that leaves it" in line


def test_a_run_that_puts_its_water_back_says_nothing_of_storage():
    lake = LAKE | {"End storage (Mm3)": ""}
    assert not from_storage(shom.run(river(Dams=[lake], Demands=[town("Mouth", 500)])))


def test_a_run_that_lives_on_the_initial_flow_of_a_reach_says_so():
    reach = REACH | {"Travel days": 30, "Initial flow (Mm3/day)": 20}
    [line] = from_storage(shom.run(river(EVEN_MONTHS, flow=[10] * 12, Reaches=[reach])))
    assert "the reach Gorge is drawn down by 590 Mm3" in line


def sound_sheets(seed, method):
    """A random basin whose inputs make no water, with all that the method accepts of what has made some before."""
    settings, sheets, size = _river(seed, most_nodes=3)
    rng = np.random.default_rng([seed, 3])
    settings |= {"Years": 3, "Month length": "calendar", "Time step": "month", "Operate": method}
    if method == "foresight" or method == "rules":
        settings["Time step"] = rng.choice(["month", "dekad"])
    for scheme in sheets["Schemes"]:
        scheme["Return share"] = min(scheme["Return share"], 1 - scheme["Efficiency"])
    trees = sheets["Crops"][0] | {"Name": "Trees", "Sown": 3, "Harvested": 4, "Season length": 14}
    sheets["Crops"].append(trees | {"Price (USD/t)": 3000})
    sheets["Plantings"].append({"Scheme": "Farm N0", "Crop": "Trees", "Max share": 0.2})
    for planting in sheets["Plantings"]:
        planting["Planned area (ha)"] = size * rng.uniform(1, 9)
    sheets["Rules"] = [
        {"Dam": dam["Name"], "Rule": "target release", "Release (Mm3/month)": size} for dam in sheets["Dams"]
    ]
    if method in DYNAMIC:
        sheets["Treaties"] = []
        if method == "sdp":
            settings["Years"] = 20
        return settings, sheets
    sheets["Reaches"] = []
    for node in (node for node in [*sheets["Dams"], *sheets["Junctions"]] if node["Flows to"]):
        coefficients, own = CONSERVING[rng.integers(len(CONSERVING))]
        reach = {"Name": f"Below {node['Name']}", "From": node["Name"], "Initial flow (Mm3/month)": 0}
        sheets["Reaches"].append(
            reach | {"Coefficients": coefficients, "Own coefficients": own, "Time step": settings["Time step"]}
        )
    sheets["Power"] = [{"Name": "Grid", "Country": "A", "Firm premium (USD/MWh)": 30}]
    if seed % 2:
        sheets["Power"][0] |= {"Demand (MWh/month)": size * rng.uniform(2, 20), "Price (USD/MWh)": 80, "Elasticity": -1}
    return settings, sheets


def run(settings, sheets):
    return shom.run(sample.basin(settings, **{name: rows or None for name, rows in sheets.items()}))


def with_one_dam(count):
    """The first seeds that every method accepts, and that have a river below a node."""
    rivers = ((seed, _river(seed, most_nodes=3)[1]) for seed in range(100))
    return [seed for seed, sheets in rivers if len(sheets["Dams"]) == 1 and sheets["Junctions"]][:count]


CASES = [
    pytest.param(
        (seed, method),
        id=f"{method}-{seed}",
        marks=() if turn < 1 and method in ("foresight", "rules") else pytest.mark.slow,
    )
    for method in METHODS
    for turn, seed in enumerate([*with_one_dam(4), *(range(100, 106) if method in ("foresight", "rules") else ())])
]


@pytest.fixture(scope="module", params=CASES)
def case(request):
    settings, sheets = sound_sheets(*request.param)
    return settings, sheets, run(settings, sheets)


def test_all_the_water_that_is_used_came_from_inflows_or_opening_storage(case):
    _, sheets, result = case
    years, opening_mcm = result.years, sum(dam["Initial storage (Mm3)"] for dam in sheets["Dams"])
    supply_mcm = opening_mcm + years["inflow_mcm"].sum()
    assert budget_gap_mcm(result) < 1e-6 * supply_mcm and not years["routing_gain_mcm"].any()
    for _, reach in result.reaches.groupby("reach"):
        assert (reach["arriving_mcm"].cumsum() <= reach["entering_mcm"].cumsum() + 1e-8 * supply_mcm).all()

    taken_mcm = result.withdrawals.groupby("user")["withdrawal_mcm"].sum()
    used_mcm = sum(scheme["Efficiency"] * taken_mcm[scheme["Name"]] for scheme in sheets["Schemes"])
    used_mcm += sum(taken_mcm[demand["Name"]] for demand in sheets["Demands"])
    gone_mcm = years[["evaporation_mcm", "reach_loss_mcm", "outflow_mcm"]].to_numpy().sum()
    left_mcm = result.nodes.groupby("node")["storage_mcm"].last().sum()
    assert used_mcm + gone_mcm + left_mcm <= supply_mcm * (1 + 1e-7)


def test_all_the_money_comes_from_harvests_and_from_energy_that_is_sold(case):
    settings, sheets, result = case
    first_year, crops = result.years["year"][0], {crop["Name"]: crop for crop in sheets["Crops"]}

    def present(amounts, years):
        return float(np.sum(amounts / (1 + settings["Discount rate"]) ** (years - first_year)))

    npv = 0
    for row in result.crops.itertuples():
        crop = crops[row.crop]
        months_to_sowing = (crop["Sown"] - settings["Year starts"]) % 12
        wait_years = (months_to_sowing + crop["Season length"] - 1) // 12 if "Season length" in crop else 0
        assert row.harvest_t <= row.area_ha * crop["Yield (t/ha)"] * (1 + 1e-7) + 1e-6
        npv += present(row.harvest_t * crop["Price (USD/t)"], row.year + wait_years)
        npv -= present(row.area_ha * crop["Cost (USD/ha)"], row.year)
    for demand in sheets["Demands"]:
        rows = result.withdrawals[result.withdrawals["user"] == demand["Name"]]
        npv -= present(1e6 * rows["shortage_mcm"] * demand["Shortage cost (USD/m3)"], rows["year"])

    power, sold_gwh = result.power, result.power["hydropower_gwh"]
    if power["consumed_gwh"].notna().any():
        sold_gwh, demand_mwh = power["consumed_gwh"], sheets["Power"][0]["Demand (MWh/month)"]
        assert (sold_gwh <= power["hydropower_gwh"] * (1 + 1e-6) + 1e-7).all()
        days, months = result.stepped.timeline.steps.days, power["date"].dt.days_in_month
        npv += present(1000 * sold_gwh * (160 - 40 * 1000 * sold_gwh / (demand_mwh * days / months)), power["year"])
    else:
        price_per_mwh = float(settings["Power price"].split()[0])
        npv += present(1000 * result.nodes["energy_gwh"] * price_per_mwh, result.nodes["year"])
    firm_gwh = power["firm_gwh"].fillna(0)
    assert (firm_gwh <= sold_gwh * (1 + 1e-6) + 1e-7).all()
    npv += present(1000 * firm_gwh * 30, power["year"])
    assert result.npv == approx(npv, rel=1e-6)


def test_a_plant_with_no_water_earns_nothing(case):
    settings, sheets, result = case
    opens = {} if settings["Operate"] == "sdp" else {"Opens": 2002}  # sdp refuses a dam that opens later
    dry = {"Name": "Dry", "Country": "A", "Max storage (Mm3)": 0, "Head (m)": 100, "Turbine flow (m3/s)": 10}
    other = run(settings, sheets | {"Dams": [*sheets["Dams"], dry | {"Efficiency": 0.9} | opens]})
    # The controller scales its costs by the number of plants, so it steers a little differently with one more.
    if settings["Operate"] != "elqg":
        assert other.npv == approx(result.npv, rel=1e-4)
    if "Power" in sheets:
        firm_gw = other.power["firm_gwh"] / other.stepped.timeline.hours
        assert np.ptp(firm_gw) <= 1e-6 * firm_gw.max() + 1e-9


@pytest.mark.parametrize("case", CASES)
def test_a_basin_with_no_water_earns_nothing(case):
    settings, sheets = sound_sheets(*case)
    if settings["Operate"] == "sdp":  # it refuses a lake that is very large beside its flow
        [lake] = sheets["Dams"]
        lake["Max storage (Mm3)"] = min(lake["Max storage (Mm3)"], 1)
    sheets["Monthly"] = [sample.monthly(row["Name"], "Mm3", [0] * 12) for row in sheets["Monthly"]]
    for dam in sheets["Dams"]:
        dam |= dict.fromkeys(("Min storage (Mm3)", "Initial storage (Mm3)", "Min release (Mm3/month)"), 0)
    for junction in sheets["Junctions"]:
        junction["Min flow (Mm3/month)"] = 0
    result = run(settings, sheets)
    assert result.years[["withdrawal_mcm", "outflow_mcm", "energy_gwh"]].to_numpy() == approx(0, abs=1e-5)
    assert (result.accounts["benefit"] < 1).all()
