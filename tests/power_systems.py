"""Small power systems. A month has 30 days, and nothing is discounted."""

import sample

HOURS = 360 * 24
GRID = {
    "Name": "Home",
    "Country": "A",
    "Demand (GWh/month)": 72,
    "Price (USD/MWh)": 100,
    "Unserved cost (USD/MWh)": 1000,
}
"""A mean load of 100 MW."""


def generator(name, capacity_mw, cost, emissions=0, country="A"):
    row = {"Name": name, "Country": country, "Capacity (MW)": capacity_mw}
    return row | {"Variable cost (USD/MWh)": cost, "Emissions (t/MWh)": emissions}


COAL, GAS, OIL = generator("Coal", 60, 30, 1), generator("Gas", 60, 50, 0.4), generator("Oil", 100, 200, 0.8)
SOLAR = generator("Solar", 250, 0) | {"Availability": 0.3, "Follows": "sun"}
BLOCKS = [{"Name": "Peak", "Hours": "25%", "Load": 2, "Sun": 0}, {"Name": "Rest", "Hours": "75%", "Load": 1, "Sun": 1}]
"""The load is 160% of its mean at the peak, and 80% off it."""
LAKE = {
    "Name": "Lake",
    "Country": "A",
    "Max storage (Mm3)": 100,
    "Initial storage (Mm3)": 50,
    "Head (m)": 100,
    "Turbine flow (Mm3/month)": 1000,
    "Efficiency": 1,
}
"""Through its turbines, 72 Mm3 a month gives 27.25 MW."""
LINE = {"Name": "Line", "Country": "A", "Exports to": "B", "Capacity (MW)": 20, "Line loss": "10%"}


def tables(settings=None, *, dam=None, flow=72, blocks=None, load=100, **sheets):
    usual = {
        "Power": [GRID | {"Demand (GWh/month)": 0.72 * load}],
        "Generators": [COAL, GAS, OIL],
        "Load blocks": blocks,
    }
    if dam:
        usual |= {
            "Dams": [dam],
            "Junctions": None,
            "Inflows": [{"Name": "Rain", "Enters": "Lake", "Flow (Mm3/month)": flow}],
        }
    settings = {"Years": 1, "Discount rate": 0, "Month length": "30 days"} | (settings or {})
    return settings, dict.fromkeys(("Schemes", "Crops", "Treaties")) | usual | sheets


def system(settings=None, **sheets):
    settings, sheets = tables(settings, **sheets)
    return sample.basin(settings, **sheets)


def two_countries(settings=None, *, line=LINE, **sheets):
    """A has coal to spare. B, which is off the river, has a mean load of 50 MW and only oil."""
    away = GRID | {"Name": "Away", "Country": "B", "Demand (GWh/month)": 36}
    usual = {"Power": [GRID, away, line], "Generators": [COAL | {"Capacity (MW)": 300}, OIL | {"Country": "B"}]}
    return system(settings, **usual | sheets)


def mw(result, name):
    """The mean power of a generator, a plant or a line in each block."""
    tables = {"generator": result.generators, "plant": result.plant_blocks, "line": result.line_blocks}
    (rows,) = (table[table[kind] == name] for kind, table in tables.items() if name in table[kind].tolist())
    gwh = rows.groupby("block", sort=False)["sent_gwh" if "sent_gwh" in rows else "energy_gwh"].sum()
    hours = result.stepped.timeline.hours.sum() * result.stepped.grids[0].blocks.shares[:, 0]
    return (1000 * gwh / hours).tolist()


def prices(result, market="Home"):
    """The mean price in each block."""
    table = result.power_blocks if len(result.power_blocks) else result.power.assign(block="")
    return table[table["market"] == market].groupby("block", sort=False)["price_per_mwh"].mean().tolist()
