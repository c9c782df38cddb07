"""Small basins with markets, projects and several countries."""

import sample
from sample import FARM, RAIN, RICE

MWH_PER_MCM = 2.725 * 100
"""At PLANT."""
PLANT = {
    "Name": "Lake",
    "Country": "A",
    "Max storage (Mm3)": 0,
    "Head (m)": 100,
    "Turbine flow (Mm3/month)": 1000,
    "Efficiency": 1,
}
INTO_LAKE = [RAIN | {"Enters": "Lake"}]
MARKET = {"Name": "Home", "Country": "A", "Demand (GWh/month)": 40, "Price (USD/MWh)": 80, "Elasticity": -0.5}
"""The price is 240 - 4 for each GWh a month."""


def power_basin(settings=None, **sheets):
    """A run-of-river plant that makes 27.25 GWh a month."""
    usual = {"Dams": [PLANT], "Inflows": INTO_LAKE, "Power": [MARKET]}
    nothing = dict.fromkeys(("Junctions", "Schemes", "Crops", "Treaties"))
    return sample.basin({"Years": 1} | (settings or {}), **nothing | usual | sheets)


def two_farms(settings=None, **sheets):
    """A, upstream, makes 0.025 USD of a m3 and B makes 0.05. Each could use all 400 Mm3 of the season."""
    usual = {
        "Junctions": [{"Name": "Top", "Flows to": "River", "Country": "A"}, {"Name": "River", "Country": "B"}],
        "Inflows": [RAIN | {"Enters": "Top"}],
        "Schemes": [FARM | {"Name": "Hill", "Draws from": "Top", "Efficiency": 0.5}, FARM | {"Country": "B"}],
        "Treaties": None,
    }
    return sample.basin({"Years": 1} | (settings or {}), **usual | sheets)


def everything(settings=None):
    """Each kind of market, a new dam that fills, deficit irrigation and a promise, in two countries."""
    dam = PLANT | {"Flows to": "River", "Max storage (Mm3)": 1000, "Opens": 2001, "Filling years": 2}
    costs = {"Filled to (Mm3)": 400, "Capital cost (million USD)": 20, "Running cost (million USD/year)": 1, "Life": 40}
    return sample.basin(
        {"Years": 3} | (settings or {}),
        Dams=[dam | costs],
        Junctions=[{"Name": "River", "Country": "B"}],
        Inflows=INTO_LAKE,
        Schemes=[FARM | {"Country": "B"}],
        Crops=[RICE | {"Ky": 0.5, "Market quantity (t/year)": 40000, "Elasticity": -2, "Cost (USD/ha)": 50}],
        Treaties=[
            sample.CAP | {"Country": "B"},
            {"Name": "Promise", "Node": "River", "Least flow (Mm3/year)": 900},
        ],
        Power=[
            MARKET | {"Name": "Uphill", "Demand (GWh/month)": 10, "Firm premium (USD/MWh)": 10},
            MARKET | {"Name": "Downhill", "Country": "B", "Alternative cost (USD/MWh)": 100},
            {"Name": "Line", "Country": "A", "Exports to": "B", "Capacity (MW)": 15, "Price (USD/MWh)": 60},
        ],
    )
