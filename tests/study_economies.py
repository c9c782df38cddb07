"""Studies of small basins with countries and projects, solved."""

import tempfile
from pathlib import Path

import economies
import sample
from sample import FARM, RAIN

from shom.studies.run import run_study

_RUNS = tempfile.TemporaryDirectory()
SCENARIOS = [
    {"Scenario": "Apart", "Input": "Settings.Planner", "Value": "upstream first"},
    {"Scenario": "Dear", "Input": "Crops.Rice.Price", "Value": 400},
]
RECORD = {
    "Inflows": [{"Name": "Rain", "Enters": "Top", "Flow": "Gauge"}],
    "Series": [
        {"Year": year, "Month": month, "Gauge (Mm3)": flow}
        for year, flow in ((2001, 100), (2002, 50))
        for month in range(1, 13)
    ],
}
THREE = {
    "Junctions": [
        {"Name": "Top", "Flows to": "Middle", "Country": "A"},
        {"Name": "Middle", "Flows to": "River", "Country": "M"},
        {"Name": "River", "Country": "B"},
    ]
}
"""A country that uses no water lies between the two farms."""


def solved(*rows, make=economies.two_farms, settings=None, **sheets):
    basin = make(settings, **{"Scenarios": SCENARIOS, "Studies": [{"Study": "s"} | row for row in rows]} | sheets)
    return run_study(basin, "s", workers=1, runs=Path(_RUNS.name))


def farm_appraised(project=None, row=None, **sheets):
    """The farm earns 6 million USD in each of two years, and costs 10 million in the first."""
    farm = FARM | {"Opens": 2001, "Capital cost (million USD)": 10} | (project or {})
    study = {"Kind": "appraisal", "Input": "Schemes.Farm"} | (row or {})
    return solved(study, make=sample.basin, **{"Schemes": [farm], "Inflows": [RAIN]} | sheets)
