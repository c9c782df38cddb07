"""One basin with something of everything, solved and written once."""

import pytest
import sample

import shom
from shom.report import write_run

DAM = {
    "Name": "Lake",
    "Flows to": "River",
    "Country": "A",
    "Max storage (Mm3)": 200,
    "Initial storage (Mm3)": 100,
    "Evaporation (mm/month)": 100,
    "Tailwater (m)": 80,
    "Turbine flow (Mm3/month)": 90,
    "Capacity (MW)": 8,
    "Efficiency": 0.9,
    "Source": "Survey. Efficiency assumed",
}
SHEETS = {
    "Dams": [DAM],
    "Curves": [
        {"Dam": "Lake", "Level (m)": level, "Storage (Mm3)": storage, "Area (km2)": area}
        for level, storage, area in ((100, 0, 0), (113, 100, 12), (120, 200, 20))
    ],
    "Junctions": [sample.RIVER | {"Reach loss": 0.1}],
    "Inflows": [{"Name": "Rain", "Enters": "Lake", "Flow": "Monsoon"}],
    "Monthly": [sample.monthly("Monsoon", "Mm3", [10, 10, 10, 10, 20, 50, 300, 400, 200, 50, 20, 10])],
    "Schemes": [sample.FARM | {"Returns to": "River", "Return share": 0.2}],
    "Plantings": [{"Scheme": "Farm", "Crop": "Rice", "Observed area (ha)": 7000}],
    "Demands": [{"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 5, "Shortage cost (USD/m3)": 0.03}],
    "Scenarios": [{"Scenario": "Wet", "Input": "Inflows.Rain.Flow", "Change": "scale", "Value": 1.5}],
}


@pytest.fixture(scope="session")
def full_basin():
    """Makes that basin, with these settings added."""
    return lambda settings: sample.basin({"Power price": "5 cents/kWh", "Years": 3} | settings, **SHEETS)


@pytest.fixture(scope="session")
def result(full_basin):
    return shom.run(full_basin({"Year starts": "July"}), scenario="Wet", changes={"Dams.Lake.Capacity": 7})


@pytest.fixture(scope="session")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert write_run(result, folder) == []
    return folder
