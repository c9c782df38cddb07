"""Each kind of shadow price against the gain from solving again with the limit eased."""

import pytest
import sample
from pytest import approx
from sample import CAP, FARM, RAIN, RICE, RIVER

import shom

FLOW = [31, 47, 262, 335, 214, 93, 52, 37, 24, 19, 22, 26]
DAM = {
    "Name": "Dam",
    "Flows to": "River",
    "Min storage (Mm3)": 60,
    "Max storage (Mm3)": 300,
    "Initial storage (Mm3)": 150,
    "End storage (Mm3)": 170,
    "Evaporation (mm/month)": 120,
    "Tailwater (m)": 70,
    "Tailwater rise (m per m3/s)": 0.01,
    "Turbine flow (m3/s)": 45,
    "Capacity (MW)": 18.5,
    "Efficiency": 0.9,
    "Min release (m3/s)": 9,
    "Max release (m3/s)": 120,
}
CROPS = [
    RICE | {"Price (USD/t)": 400},
    RICE | {"Name": "Beans", "Price (USD/t)": 300, "Sown": "Jul", "Harvested": "Sep", "Water (mm/month)": 150},
    RICE | {"Name": "Millet", "Price (USD/t)": 5, "Sown": "May", "Harvested": "Aug", "Water (mm/month)": 90},
]
FARMS = [FARM | {"Area (ha)": 4000}, FARM | {"Name": "Estate", "Canal capacity (m3/s)": 7, "Efficiency": 0.7}]
PLANTINGS = [
    {"Scheme": "Farm", "Crop": "Rice"},
    {"Scheme": "Farm", "Crop": "Beans", "Max share": 0.4},
    {"Scheme": "Farm", "Crop": "Millet", "Min share": 0.1},
    {"Scheme": "Estate", "Crop": "Rice"},
    {"Scheme": "Estate", "Crop": "Beans"},
]


def busy_basin(extra_mcm=0.0, window="year"):
    """Every kind of limit binds somewhere in it. `extra_mcm` enters the dam in September of the second year."""
    flows = [flow * (1 + 0.13 * year) for year in range(3) for flow in FLOW]
    flows[20] += extra_mcm
    return sample.basin(
        {"Years": 3, "Power price": "Tariff"},
        Dams=[DAM],
        Curves=[
            {"Dam": "Dam", "Level (m)": level, "Storage (Mm3)": storage, "Area (km2)": area}
            for level, storage, area in [(100, 0, 0), (110, 80, 14), (116, 180, 21), (121, 310, 27)]
        ],
        Junctions=[RIVER | {"Min flow (m3/s)": 8.2}],
        Inflows=[{"Name": "Rain", "Enters": "Dam", "Flow": "Record"}],
        Series=[{"Year": 2001 + i // 12, "Month": i % 12 + 1, "Record (Mm3)": flow} for i, flow in enumerate(flows)],
        Monthly=[sample.monthly("Tariff", "USD/MWh", [120, 110, 60, 50, 55, 65, 42, 40, 45, 38, 90, 100])],
        Schemes=FARMS,
        Crops=CROPS,
        Plantings=PLANTINGS,
        Treaties=[CAP | {"Limit (Mm3/year)": 152, "Window": window}],
    )


EASINGS = [
    ("Dams.Dam.Min storage", 60, -1),
    ("Dams.Dam.Max storage", 300, 1),
    ("Dams.Dam.End storage", 170, -1),
    ("Dams.Dam.Turbine flow", 45, 1),
    ("Dams.Dam.Capacity", 18.5, 1),
    ("Dams.Dam.Min release", 9, -1),
    ("Dams.Dam.Max release", 120, 1),
    ("Junctions.River.Min flow", 8.2, -1),
    ("Schemes.Farm.Area", 4000, 1),
    ("Schemes.Estate.Canal capacity", 7, 1),
    ("Plantings.Farm/Beans.Max share", 0.4, 0.01),
    ("Plantings.Farm/Millet.Min share", 0.1, -0.01),
    ("Treaties.Cap.Limit", 152, 1),
]


def gain_from(basin, address, value, unit, solver=None):
    step = 1e-4 * value / abs(unit)
    eased = shom.run(basin, changes={address: value + step * unit}, solver=solver)
    return (eased.npv - shom.run(basin, solver=solver).npv) / step


@pytest.mark.parametrize(("address", "value", "unit"), EASINGS)
def test_the_worth_of_easing_a_limit_is_the_gain_from_solving_again(address, value, unit):
    basin = busy_basin()
    limit = shom.run(basin).limits.set_index("address").loc[address]
    assert limit["binds"] > 0 and limit["npv_gain"] > 0
    assert limit["npv_gain"] == approx(gain_from(basin, address, value, unit), rel=2e-3)
    assert limit["npv_gain_per_percent"] == approx(limit["npv_gain"] * value / abs(unit) / 100, rel=1e-4)


def test_the_value_of_water_is_the_gain_from_one_more_m3_in_the_money_of_its_year():
    result = shom.run(busy_basin())
    value_per_m3 = result.nodes.query("node == 'Dam'")["water_value_per_m3"].iloc[20]
    assert value_per_m3 > 0
    assert (shom.run(busy_basin(extra_mcm=0.01)).npv - result.npv) * 1.05 / 1e4 == approx(value_per_m3, rel=1e-3)


@pytest.mark.parametrize(("window", "years"), [("year", 1), ("2 years", 2), ("horizon", 3)])
def test_a_treaty_price_is_in_the_money_of_the_first_year_of_its_window(window, years):
    basin = busy_basin(window=window)
    result = shom.run(basin)
    prices = result.treaties["shadow_price_per_m3"].dropna()
    gain = gain_from(basin, "Treaties.Cap.Limit", 152, 1)
    assert gain > 0
    assert sum(1e6 * years * price / 1.05**year for year, price in enumerate(prices)) == approx(gain, rel=1e-3)
    assert result.limits.set_index("address").loc["Treaties.Cap.Limit", "npv_gain"] == approx(gain, rel=1e-3)


def test_a_limit_that_does_not_bind_is_worth_nothing():
    result = shom.run(sample.basin(Treaties=[CAP | {"Limit (Mm3/year)": 5000}]))
    assert result.treaties["shadow_price_per_m3"].tolist() == [0, 0]


def test_where_two_limits_meet_exactly_easing_one_alone_is_worth_nothing():
    result = shom.run(sample.basin(Schemes=[FARM | {"Area (ha)": 10_000}]))
    assert result.limits["binds"].tolist() == [2, 2]
    assert result.limits["npv_gain"].tolist() == [0, 0]


def test_water_in_a_dry_branch_is_worth_what_it_would_earn_downstream():
    plant = {"Name": "Plant", "Max storage (Mm3)": 0, "Head (m)": 40, "Turbine flow (m3/s)": 500, "Efficiency": 1}
    result = shom.run(
        sample.basin(
            {"Power price": "100 USD/MWh"},
            Dams=[plant],
            Junctions=[{"Name": "Wadi", "Flows to": "Plant", "Reach loss": 0.5}],
            Inflows=[RAIN | {"Enters": "Plant"}],
            **dict.fromkeys(("Schemes", "Crops", "Treaties")),
        )
    )
    assert result.nodes.query("node == 'Wadi'")["water_value_per_m3"].tolist() == approx([0.5 * 0.0109] * 24, rel=1e-4)


def test_water_in_a_month_with_no_flow_is_worth_what_the_first_m3_would_earn():
    flows = sample.monthly("Flows", "Mm3", [0] * 2 + [100] * 4 + [0] * 6)
    result = shom.run(sample.basin(Inflows=[RAIN | {"Flow (Mm3/month)": "Flows"}], Monthly=[flows]))
    assert result.nodes["water_value_per_m3"].tolist() == [0] * 24


def test_the_ipopt_program_gives_the_same_shadow_prices(ipopt_program):
    ours, theirs = (shom.run(busy_basin(), solver=solver) for solver in (None, ipopt_program))
    assert theirs.nodes["water_value_per_m3"].tolist() == approx(ours.nodes["water_value_per_m3"].tolist(), abs=1e-6)
    gains = [result.limits.set_index("address")["npv_gain"].to_dict() for result in (ours, theirs)]
    assert gains[1] == approx(gains[0], rel=1e-4, abs=1)


def test_water_in_a_reservoir_that_nothing_flows_into_is_worth_what_it_would_generate():
    dam = {"Name": "Dam", "Flows to": "River", "Max storage (Mm3)": 200, "Initial storage (Mm3)": 100}
    dam |= {"Head (m)": 30, "Turbine flow (m3/s)": 80, "Efficiency": 0.9}
    basin = sample.basin({"Power price": "50 USD/MWh"}, Dams=[dam])
    result, worth_per_mcm = shom.run(basin), 2.725 * 0.9 * 30 * 50
    assert result.nodes.query("node == 'Dam'")["water_value_per_m3"].iloc[0] == approx(worth_per_mcm / 1e6, rel=1e-5)
    assert result.limits.set_index("address").loc["Dams.Dam.End storage", "npv_gain"] == approx(worth_per_mcm)


@pytest.mark.parametrize(("limit_mcm", "farms"), [(120, False), (120, True), (0, True)])
def test_a_cap_that_is_exactly_used_up_by_a_demand_is_worth_only_what_more_would_earn(limit_mcm, farms):
    town = {"Name": "Town", "Draws from": "River", "Demand (Mm3/year)": limit_mcm, "Shortage cost (USD/m3)": 1}
    sheets = {"Demands": [town], "Treaties": [sample.CAP | {"Limit (Mm3/year)": limit_mcm}]}
    result = shom.run(sample.basin(**sheets | ({} if farms else {"Schemes": None})))
    assert result.treaties["shadow_price_per_m3"].tolist() == pytest.approx([0.05 * farms] * 2)
