"""Small basins with projects to choose from, and the NPV of every plan, found without the portfolio study."""

import itertools

import numpy as np
import sample

import shom

YEARS = 4
SETTINGS = {"First year": 2001, "Years": YEARS, "Discount rate": "8%", "Time step": "year"}


def random_tables(seed, projects=4):
    """Two countries share a river and trade power. The projects are of every kind, and many barely pay."""
    rng = np.random.default_rng(seed)

    def some(low, high):
        return round(float(rng.uniform(low, high)), 2)

    def costs(low, high):
        life = {"Life": 8} if rng.random() < 0.5 else {}
        return {"Active": "no", "Capital cost (million USD)": some(low, high), "Build years": rng.integers(2)} | life

    plant = {"Efficiency": 0.9, "Turbine flow (Mm3/year)": 1500}
    lake = {"Max storage (Mm3)": 600, "Evaporation (mm/year)": 1500, "Tailwater (m)": 100} | plant
    market = {"Price (USD/MWh)": 90, "Elasticity": -0.6, "Alternative cost (USD/MWh)": 140}
    line = {"Price (USD/MWh)": 50, "Line loss": 0.05}
    tables = {
        "Dams": [
            {"Name": "High", "Flows to": "Weir", "Country": "A", "Min storage (Mm3)": 100 * rng.integers(2)}
            | lake
            | {"Min release (Mm3/year)": some(0, 300)}
            | costs(5, 40),
            {"Name": "Low", "Flows to": "Old", "Country": "B", "Max storage (Mm3)": 0, "Head (m)": some(30, 70)}
            | plant
            | costs(5, 30),
            {"Name": "Old", "Country": "B", "Max storage (Mm3)": 0, "Head (m)": 40} | plant,
        ],
        "Curves": [
            {"Dam": "High", "Storage (Mm3)": mcm, "Level (m)": 160 + mcm / 30, "Area (km2)": mcm / 15}
            for mcm in (0, 300, 600)
        ],
        "Junctions": [{"Name": "Weir", "Flows to": "Low", "Country": "A"}, {"Name": "Field", "Country": "B"}],
        "Inflows": [{"Name": "Rain", "Enters": "High", "Flow": "Gauge"}],
        "Series": [{"Year": 2001 + year, "Gauge (Mm3)": some(700, 1600)} for year in range(YEARS)],
        "Schemes": [
            sample.FARM | {"Draws from": "Weir", "Area (ha)": some(1e4, 4e4)} | costs(3, 25),
            sample.FARM | {"Name": "Plain", "Draws from": "Field", "Country": "B", "Area (ha)": 3e4},
        ],
        "Crops": [sample.RICE],
        "Plantings": [{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.3 * rng.integers(2)}],
        "Canals": [
            {"Name": "Cut", "From": "Weir", "To": "Field", "Capacity (Mm3/year)": some(100, 400)} | costs(2, 20)
        ],
        "Power": [
            {"Name": "Upper", "Country": "A", "Demand (GWh/year)": some(40, 120)} | market,
            {"Name": "Lower", "Country": "B", "Demand (GWh/year)": some(200, 500)} | market,
            {"Name": "Tie", "Country": "A", "Exports to": "B", "Capacity (MW)": some(5, 25)} | line | costs(1, 8),
        ],
        "Generators": [
            {"Name": "Sun", "Country": "A", "Capacity (MW)": some(20, 60), "Availability": 0.25} | costs(4, 20),
            {"Name": "Gas", "Country": "B", "Capacity (MW)": some(10, 30), "Variable cost (USD/MWh)": 50}
            | costs(5, 25),
        ],
        "Treaties": None,
    }
    works = ["Dams.High", "Dams.Low", "Schemes.Farm", "Canals.Cut", "Power.Tie", "Generators.Sun", "Generators.Gas"]
    chosen = [works[at] for at in rng.permutation(len(works))[:projects]]
    rows = [
        {"Study": "build", "Kind": "portfolio", "Input": work}
        | {"Values": "; ".join(map(str, sorted(rng.choice([2002, 2003, 2004], rng.integers(1, 3), replace=False))))}
        for work in chosen
    ]
    if rng.random() < 0.5:
        rows[0] |= {"Needs": chosen[1], "Values": "2003; 2004"}
    if rng.random() < 0.5:
        rows[2] |= {"Excludes": chosen[-1]}
    budget = {"Budget": f"{some(30, 50)} million USD"} if rng.random() < 0.5 else {}
    return SETTINGS | budget, tables | {"Studies": rows}


def allowed_plans(basin):
    """Yield each plan that the workbook's one study allows, as the year of each project or None."""
    rows = {row.input: row for row in basin.studies}
    cost = {f"{row.sheet}.{row.name}": row.capital_cost for row in basin.works}
    for years in itertools.product(*([None, *map(int, row.values)] for row in rows.values())):
        plan = dict(zip(rows, years, strict=True))
        built = [work for work in plan if plan[work]]
        needs = all((plan[rows[work].needs] or 9999) <= plan[work] for work in built if rows[work].needs)
        fits = basin.settings.budget is None or sum(cost[work] for work in built) <= basin.settings.budget
        if needs and fits and not any(rows[work].excludes in built for work in built):
            yield plan


def run_plan(basin, plan, **options):
    changes = {f"{work}.Active": "yes" if year else "no" for work, year in plan.items()}
    return shom.run(basin, changes=changes | {f"{work}.Opens": y for work, y in plan.items() if y}, **options)
