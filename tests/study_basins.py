"""A small basin with a dam, a farm and a flow record, for studies."""

import sample

SEASON = [3, 4, 20, 30, 18, 8, 5, 3, 2, 2, 2, 3]
WETNESS = [10, 7, 13, 9, 5, 12]
DAM = {
    "Name": "Dam",
    "Max storage (Mm3)": 200,
    "Initial storage (Mm3)": 100,
    "Tailwater (m)": 40,
    "Turbine flow (m3/s)": 70,
    "Efficiency": 0.9,
}


def tables(*studies, settings=None, **sheets):
    """The farm draws above the dam, so each m3 that it takes costs energy."""
    usual = {
        "Junctions": [sample.RIVER | {"Flows to": "Dam"}],
        "Dams": [DAM],
        "Curves": [
            {"Dam": "Dam", "Level (m)": 100, "Storage (Mm3)": 0},
            {"Dam": "Dam", "Level (m)": 120, "Storage (Mm3)": 200},
        ],
        "Inflows": [{"Name": "Rain", "Enters": "River", "Flow": "Gauge"}],
        "Series": [
            {"Year": 2001 + year, "Month": month + 1, "Gauge (Mm3)": wetness * share}
            for year, wetness in enumerate(WETNESS)
            for month, share in enumerate(SEASON)
        ],
        "Treaties": [sample.CAP | {"Limit (Mm3/year)": 300}],
        "Scenarios": [
            {"Scenario": "Dry", "Input": "Inflows.Rain.Flow", "Change": "scale", "Value": 0.5},
            {"Scenario": "Dear", "Input": "Crops.Rice.Price", "Value": 300},
        ],
        "Studies": [{"Study": "s"} | row for row in studies] or None,
    }
    return sample.tables({"Years": 3, "Power price": "120 USD/MWh"} | (settings or {}), **usual | sheets)
