"""The dispatch and prices of two countries, against PyPSA. The test is skipped unless PyPSA is installed."""

import numpy as np
import pandas as pd
import pytest
from power_systems import GRID, LAKE, generator, system
from sample import monthly

import shom

pytestmark = pytest.mark.slow

MONTHS = np.arange(12)
WAVE = np.sin(2 * np.pi * MONTHS / 12)
BLOCKS = pd.DataFrame(
    {"Hours": [0.375, 0.5, 0.125], "Load": [0.6, 1.0, 1.7], "Sun": [0, 1, 0.1], "Wind": [1.3, 0.8, 1.0]},
    index=["Night", "Day", "Peak"],
)
LOADS_MW = {"A": 100 + 21 * WAVE, "B": 160 - 33 * np.roll(WAVE, 2)}
GENERATORS = {  # Country, MW, availability, variable cost, emissions, shape
    "Coal": ("A", 63, 0.85, 28 + 0.37 * MONTHS, 1.0, None),
    "Diesel": ("A", 31, 0.9, 170 + 1.3 * MONTHS, 0.7, None),
    "Wind": ("A", 47, 0.3 + 0.1 * WAVE, 0.5, 0, "wind"),
    "Gas": ("B", 117, 0.92, 61 - 0.53 * MONTHS, 0.4, None),
    "Oil": ("B", 71, 0.8, 120 + 0.9 * MONTHS, 0.8, None),
    "Solar": ("B", 390, 0.25 - 0.04 * WAVE, 0, 0, "sun"),
}
LINES = {"East": ("A", "B", 37, 0.04), "West": ("B", "A", 23, 0.06)}
INFLOW_MCM = np.array([20, 15, 12, 10, 25, 70, 190, 260, 170, 90, 45, 30.0])
MOST_MCM, FIRST_MCM, TURBINES_MW, MWH_PER_MCM = 330, 170, 58, 272.5
UNSERVED_COST, CARBON_PRICE = 900, 17


def by_shom():
    records = [monthly("River", "Mm3/month", INFLOW_MCM)]

    def record(name, unit, values):
        records.append(monthly(name, unit, values + 0 * MONTHS))
        return name

    markets = [
        GRID
        | {"Name": country, "Country": country, "Unserved cost (USD/MWh)": UNSERVED_COST}
        | {"Demand (GWh/month)": record(f"Load of {country}", "GWh/month", 0.72 * mw)}
        for country, mw in LOADS_MW.items()
    ]
    lines = [
        {"Name": name, "Country": source, "Exports to": target, "Capacity (MW)": mw, "Line loss": loss}
        for name, (source, target, mw, loss) in LINES.items()
    ]
    generators = [
        generator(name, mw, record(f"Cost of {name}", "USD/MWh", cost), emissions, country)
        | {"Availability": record(f"Share of {name}", "", share), "Follows": shape}
        for name, (country, mw, share, cost, emissions, shape) in GENERATORS.items()
    ]
    dam = LAKE | {"Max storage (Mm3)": MOST_MCM, "Initial storage (Mm3)": FIRST_MCM}
    dam["Turbine flow (Mm3/month)"] = TURBINES_MW * 720 / MWH_PER_MCM
    blocks = BLOCKS.rename_axis("Name").reset_index().to_dict("records")
    sheets = {"Power": markets + lines, "Generators": generators, "Monthly": records}
    return shom.run(system({"Carbon price": f"{CARBON_PRICE} USD/t"}, dam=dam, flow="River", blocks=blocks, **sheets))


def by_pypsa(pypsa):
    """A snapshot is a block of a month. The lake is a store of energy, whose limits hold at the end of each month."""
    network = pypsa.Network()
    network.set_snapshots(range(12 * len(BLOCKS)))
    hours = np.tile(720 * BLOCKS["Hours"], 12)
    network.snapshot_weightings.loc[:, :] = hours[:, None]

    def series(by_month, shape=None):
        ratios = BLOCKS[shape.capitalize()] / (BLOCKS[shape.capitalize()] @ BLOCKS["Hours"]) if shape else np.ones(3)
        return pd.Series(np.outer(by_month + 0 * MONTHS, ratios).ravel(), network.snapshots)

    network.add("Bus", [*LOADS_MW, "Water"])
    for country, mw in LOADS_MW.items():
        network.add("Load", country, bus=country, p_set=series(mw, "load"))
        network.add("Generator", f"Unserved in {country}", bus=country, p_nom=1000, marginal_cost=UNSERVED_COST)
    for name, (country, mw, share, cost, emissions, shape) in GENERATORS.items():
        costs = series(cost + CARBON_PRICE * emissions)
        network.add("Generator", name, bus=country, p_nom=mw, p_max_pu=series(share, shape), marginal_cost=costs)
    for name, (source, target, mw, loss) in LINES.items():
        network.add("Link", name, bus0=source, bus1=target, p_nom=mw, efficiency=1 - loss)
    network.add("Link", "Lake", bus0="Water", bus1="A", p_nom=TURBINES_MW)
    network.add("Generator", "River", bus="Water", p_nom=1, p_max_pu=series(INFLOW_MCM * MWH_PER_MCM / 720))
    ends_month = pd.Series(np.tile([False, False, True], 12), network.snapshots)
    least, most = ends_month.map({True: 0.0, False: -10.0}), ends_month.map({True: 1.0, False: 10.0})
    least.iloc[-1] = FIRST_MCM / MOST_MCM
    energies = {"e_nom": MOST_MCM * MWH_PER_MCM, "e_initial": FIRST_MCM * MWH_PER_MCM}
    network.add("Store", "Storage", bus="Water", e_min_pu=least, e_max_pu=most, **energies)
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    return network, hours


@pytest.mark.filterwarnings("ignore")
def test_dispatch_and_prices_equal_those_of_pypsa():
    network, hours = by_pypsa(pytest.importorskip("pypsa"))
    result = by_shom()

    def ours(table, key, name, column):
        return table[table[key] == name].sort_values("date", kind="stable")[column].to_numpy()

    def same(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)

    # Where coal and the lake are both at the margin in two blocks of a month, they can swap energy at no cost. Only
    # their totals over those blocks are then determined.
    is_tied = np.isclose(network.buses_t.marginal_price["A"], network.generators_t.marginal_cost["Coal"])
    groups = pd.factorize(np.where(is_tied, -1 - np.arange(len(hours)) // len(BLOCKS), np.arange(len(hours))))[0]
    assert groups.max() >= 30  # Most of the 36 blocks are compared alone.

    def same_power(name, found_mw, expected_mw):
        if name in ("Coal", "Lake"):
            found_mw, expected_mw = (
                np.bincount(groups, mw * hours) / np.bincount(groups, hours) for mw in (found_mw, expected_mw)
            )
        same(found_mw, expected_mw)

    for name in GENERATORS:
        found_mw = 1000 * ours(result.generators, "generator", name, "energy_gwh") / hours
        same_power(name, found_mw, network.generators_t.p[name])
    for name in LINES:
        same(1000 * ours(result.line_blocks, "line", name, "sent_gwh") / hours, network.links_t.p0[name])
    same_power("Lake", ours(result.plant_blocks, "plant", "Lake", "power_mw"), network.links_t.p0["Lake"])
    for country in LOADS_MW:
        unserved_mw = 1000 * ours(result.power_blocks, "market", country, "unserved_gwh") / hours
        same(unserved_mw, network.generators_t.p[f"Unserved in {country}"])
        same(ours(result.power_blocks, "market", country, "price_per_mwh"), network.buses_t.marginal_price[country])
    same(100 * 720 * sum(mw.sum() for mw in LOADS_MW.values()) - result.npv, network.objective)

    # The case has curtailed sun, unserved demand, full turbines, and both lines full at times.
    assert result.power_blocks["price_per_mwh"].agg(["min", "max"]).tolist() == pytest.approx(
        [0, UNSERVED_COST], abs=1e-5
    )
    assert network.links_t.p0.max().to_dict() == pytest.approx({"East": 37, "West": 23, "Lake": TURBINES_MW})
