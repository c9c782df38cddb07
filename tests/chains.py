"""A chain of dams that supply one grid, with farms, towns and a cap. Many of its plans tie, or nearly tie."""

import numpy as np
import pandas as pd

import shom

_SHARE_BY_MONTH = np.array([2, 2, 3, 6, 14, 25, 20, 12, 7, 4, 3, 2]) / 100


def chain_of_dams(seed, *, dams=10, years=12, fixed_head=False, cap_mcm=1800):
    rng, names = np.random.default_rng(seed), [f"Dam {k}" for k in range(dams)]
    months = pd.period_range("2001", periods=12 * years, freq="M")
    flows, rows, curves = {}, [], []
    for k, name in enumerate(names):
        yearly_mcm = (250 if k else 3000) * rng.lognormal(0, 0.25, years)
        flows[f"Flow {k} (Mm3)"] = np.outer(yearly_mcm, _SHARE_BY_MONTH).ravel() * rng.lognormal(0, 0.1, len(months))
        mcm = int(rng.integers(300, 1500))
        row = {"Name": name, "Flows to": [*names, "Sea"][k + 1], "Country": "A", "Efficiency": 0.9}
        row |= {"Max storage (Mm3)": mcm, "Min storage (Mm3)": 0.1 * mcm, "Initial storage (Mm3)": 0.6 * mcm}
        row |= {"Turbine flow (m3/s)": 120 + 8 * k}
        if fixed_head:
            row["Head (m)"] = 40
        else:
            row |= {"Tailwater (m)": 100, "Evaporation (mm/month)": 100, "Capacity (MW)": 50 + 3 * k}
            points = ((120, 0, 0), (140, 0.35 * mcm, 0.03 * mcm), (155, mcm, 0.05 * mcm))
            curves += [{"Dam": name, "Level (m)": m, "Storage (Mm3)": v, "Area (km2)": km2} for m, v, km2 in points]
        rows.append(row)
    farm = {"Area (ha)": 40_000, "Efficiency": 0.6, "Canal capacity (m3/s)": 30}
    crops = (("Rice", 400, 5, "Jun", "Oct", 200), ("Wheat", 300, 4, "Nov", "Mar", 110))
    titles = ("Name", "Price (USD/t)", "Yield (t/ha)", "Sown", "Harvested", "Water (mm/month)")
    grid = {"Demand (GWh/month)": 33 * dams, "Price (USD/MWh)": 80, "Unserved cost (USD/MWh)": 500}
    tables = {
        "Settings": {"First year": 2001, "Years": years, "Discount rate": "5%"},
        "Series": pd.DataFrame(flows, months),
        "Dams": rows,
        "Junctions": [{"Name": "Sea", "Country": "A", "Min flow (m3/s)": 60}],
        "Inflows": [{"Name": f"River {k}", "Enters": name, "Flow": f"Flow {k}"} for k, name in enumerate(names)],
        "Schemes": [farm | {"Name": f"Farm at {name}", "Draws from": name} for name in names[1::2]],
        "Crops": [dict(zip(titles, crop, strict=True)) for crop in crops],
        "Demands": [
            {"Name": "City", "Draws from": names[-1], "Demand (Mm3/month)": 12},
            {"Name": "Town", "Draws from": names[1], "Demand (Mm3/month)": 8, "Shortage cost (USD/m3)": 0.5},
        ],
        "Treaties": [{"Name": "Cap", "Country": "A", "Limit (Mm3/year)": cap_mcm}],
        "Power": [{"Name": "Grid", "Country": "A", **grid}],
        "Generators": [{"Name": "Gas", "Country": "A", "Capacity (MW)": 15 * dams, "Variable cost (USD/MWh)": 60}],
    }
    return shom.from_tables(tables | ({"Curves": curves} if curves else {}))
