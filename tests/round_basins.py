"""Seeded linear basins made of round numbers, so that plans tie and limits meet exactly."""

import numpy as np
import pytest
import sample

NOT_GIVEN = ""


def round_sheets(seed):
    """Return the settings and the sheets. Every limit can be met."""
    rng = np.random.default_rng([seed, 3])

    def pick(*options):
        return options[rng.integers(len(options))]

    names = [f"N{i}" for i in range(rng.integers(1, 5))]
    sheets = {name: [] for name in ("Dams", "Junctions", "Inflows", "Schemes", "Plantings", "Demands", "Canals")}
    sheets["Crops"] = [
        sample.RICE | {"Name": name, "Price (USD/t)": pick(200, 400), "Ky": pick(NOT_GIVEN, 0.5), "Max deficit": 0.2}
        for name in ("Rice", "Maize")
    ]
    for at, name in enumerate(names):
        below = pick(*names[at + 1 :]) if names[at + 1 :] else NOT_GIVEN
        node = {"Name": name, "Flows to": below, "Country": "A"}
        sheets["Inflows"].append({"Name": f"Into {name}", "Enters": name, "Flow (Mm3/month)": pick(20, 30, 60)})
        if rng.random() < 0.6:
            storages = {"Min storage (Mm3)": pick(0, 60), "Max storage (Mm3)": pick(120, 600)}
            storages |= {"Initial storage (Mm3)": pick(60, 120), "End storage (Mm3)": pick(60, 120)}
            plant = {"Head (m)": 50, "Turbine flow (Mm3/month)": pick(0, 20, 30, 60), "Efficiency": 1}
            sheets["Dams"].append(node | storages | plant | {"Min release (Mm3/month)": pick(0, 10)})
        else:
            sheets["Junctions"].append(node | {"Min flow (Mm3/month)": pick(0, 10)})
        if rng.random() < 0.6:
            canal = {"Canal capacity (Mm3/month)": pick(15, 30, 100)}
            sheets["Schemes"].append(sample.FARM | {"Name": f"Farm {name}", "Draws from": name} | canal)
            sheets["Schemes"][-1]["Area (ha)"] = pick(5000, 10000)
            sheets["Plantings"] += [
                {"Scheme": f"Farm {name}", "Crop": crop["Name"], "Max share": pick(0.5, 0.5, 0.75)}
                for crop in sheets["Crops"]
            ]
        if rng.random() < 0.5:
            town = {"Name": f"Town {name}", "Draws from": name, "Country": "B"}
            asks = pick((5, NOT_GIVEN), (30, 0), (30, 0.05), (60, 0.05))
            sheets["Demands"].append(town | {"Demand (Mm3/month)": asks[0], "Shortage cost (USD/m3)": asks[1]})
        if below and rng.random() < 0.3:
            sheets["Canals"].append({"Name": f"Cut {name}", "From": name, "To": names[-1], "Capacity (Mm3/month)": 10})
    sheets["Treaties"] = [
        sample.CAP | {"Name": name, "Limit (Mm3/year)": pick(60, 120)}
        for name in ("Cap", "Licence")
        if sheets["Schemes"]
    ]
    settings = {"Discount rate": pick(0, 0.05), "Power price": f"{pick(0, 50)} USD/MWh"}
    return settings, {name: rows or None for name, rows in sheets.items()}


def round_basin(seed):
    settings, sheets = round_sheets(seed)
    return sample.basin(settings, **sheets)


def seeds(quick, slow):
    """Return the first seeds for every test run, and more for the slow one."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]
