"""Power from the Turbines sheet."""

import faults
import pytest
import sample
from economies import INTO_LAKE
from pytest import approx

import shom
from shom.report.run.inputs import derived_inputs

LAKE = {"Name": "Lake", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500, "Turbine flow (m3/s)": 100}
CURVE = [{"Dam": "Lake", "Level (m)": 100 + mcm / 50, "Storage (Mm3)": mcm} for mcm in (0, 1000)]
BY_LEVEL = [
    {"Level (m)": level, "Flow (m3/s)": flow, "Power (MW)": 9.81e-3 * 0.9 * flow * (level - 80 - 0.02 * flow)}
    for level in (100, 120)
    for flow in (20, 60, 100)
]


def by_flow(*points):
    return [{"Flow (m3/s)": flow, "Power (MW)": power} for flow, power in points]


def tabled(rows, dam=None, curve=CURVE):
    return sample.basin(
        {"Years": 1, "Power price": "100 USD/MWh"},
        **dict.fromkeys(("Junctions", "Schemes", "Crops", "Treaties")),
        Dams=[LAKE | (dam or {})],
        Curves=curve,
        Inflows=INTO_LAKE,
        Turbines=[{"Dam": "Lake"} | row for row in rows] or None,
    )


def test_a_table_made_from_a_formula_runs_as_that_formula_does():
    typed = tabled([], {"Efficiency": 0.9, "Tailwater (m)": 80, "Tailwater rise (m per m3/s)": 0.02})
    result = shom.run(tabled(BY_LEVEL))
    assert result.npv == approx(shom.run(typed).npv, rel=1e-7)
    assert not result.warnings


def test_a_table_of_flow_alone_is_a_straight_line_up_to_where_it_goes_flat():
    result = shom.run(tabled(by_flow((0, 0), (20, 10), (60, 30), (100, 30)), {"Capacity (MW)": 30}))
    assert result.years["energy_gwh"].sum() == approx(0.5 * 1200e6 / 3600 / 1000)
    assert not result.warnings


def test_the_largest_miss_is_reported_and_a_large_one_warned_of():
    basin = tabled(by_flow((20, 10), (60, 30), (100, 30)))
    [derived] = derived_inputs(basin)
    assert derived.value.startswith("0.5 x flow MW")
    assert "20.00 MW, 66.7% of its most, at Turbines!C4" in derived.method
    assert faults.places(shom.run(basin).warnings) == ["Turbines!C4"]


def test_a_table_that_stops_short_of_the_turbine_flow_is_warned_of():
    [warning] = shom.run(tabled(BY_LEVEL[:2] + BY_LEVEL[3:])).warnings
    assert warning.startswith("Turbines!C3: Lake's table at 100 m stops at 60 m3/s")


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ((BY_LEVEL, {"Efficiency": 0.9}), "Dams!E2: Lake's power comes from its rows in Turbines"),
        ((BY_LEVEL, {"Turbine flow (m3/s)": ""}), "Dams!D2: Lake has rows in Turbines (Turbines!A2) but no Turbine"),
        ((BY_LEVEL + by_flow((10, 1)),), "Turbines!B8: some of Lake's rows have a Level"),
        ((BY_LEVEL[:3],), "Turbines!B2: all of Lake's rows have one Level"),
        (([row | {"Level (m)": 220 - row["Level (m)"]} for row in BY_LEVEL],), "Turbines!D2: Lake's Power does not"),
        (([row | {"Level (m)": row["Level (m)"] - 80} for row in BY_LEVEL],), "Turbines!B2: these rows are for 20 to"),
        ((BY_LEVEL, None, None), "Turbines!B2: Lake's power depends on its level"),
        ((by_flow((10, 0)),), "Turbines!C2: Lake's Power does not rise with Flow"),
        ((by_flow((10, "lots")),), "Turbines!C2: "),
    ],
)
def test_a_table_that_cannot_serve_is_refused(arguments, start):
    [fault] = faults.raised(tabled, *arguments)
    assert fault.startswith(start)
