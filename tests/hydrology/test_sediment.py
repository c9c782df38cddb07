"""Silting, against the figures of Yousif (1999) and by hand."""

import faults
import numpy as np
import pytest
import sample
from economies import INTO_LAKE
from pytest import approx

import shom
from shom.basin.stepped import step_through
from shom.basin.surveys import fits_by_year, storage_law, trend_of
from shom.components.dams.silt import sediment_budget
from shom.report.echo import echo
from shom.simulate.simulator import Simulator

LEVELS_M = (465, 467, 470, 475, 480, 481)
ROSEIRES_MCM = {
    1976: (66, 152, 443, 1271, 2474, 2779),
    1981: (34, 91, 349, 1156, 2359, 2664),
    1985: (24, 80, 341, 1088, 2020, 2227),
    1992: (23, 62, 236, 934, 1888, 2106),
}
"""Yousif 1999, Table 5.2."""
DAM = {
    "Name": "Lake",
    "Min storage (m)": 467,
    "Max storage (m)": 481,
    "Initial storage (m)": 481,
    "Evaporation (mm/month)": 150,
    "Tailwater (m)": 444,
    "Turbine flow (m3/s)": 60,
    "Efficiency": 0.88,
    "Power price (USD/MWh)": 80,
    "Bed level (m)": 463,
    "First filled": 1966,
}


def surveys(storages_mcm=ROSEIRES_MCM):
    return [
        {"Dam": "Lake", "Year": year, "Level (m)": level, "Storage (Mm3)": storage}
        for year, storages in storages_mcm.items()
        for level, storage in zip(LEVELS_M, storages, strict=False)
    ]


def silting(settings=None, dam=None, **sheets):
    usual = {"Dams": [DAM | (dam or {})], "Surveys": surveys(), "Inflows": INTO_LAKE}
    nothing = dict.fromkeys(("Junctions", "Schemes", "Crops", "Treaties"))
    return sample.basin({"First year": 1988, "Years": 5} | (settings or {}), **nothing | usual | sheets)


def test_the_fits_and_their_trend_are_those_of_the_thesis():
    basin = silting()
    [dam] = basin.dams
    assert fits_by_year(dam, basin.surveys)[1976] == approx((16.333, 1.7524), abs=0.001)
    assert fits_by_year(dam, basin.surveys)[1992] == approx((4.1763, 2.1404), abs=0.001)
    (factor, exponent), slope, intercept = trend_of(dam, basin.surveys)
    assert factor == approx(395.47, abs=0.02)
    assert (exponent, slope, intercept) == approx((-1.4399, 0.4101, 0.8655), abs=0.0003)


def test_capacity_shrinks_through_the_horizon_while_the_full_level_stays():
    basin = silting()
    result = shom.run(basin)
    full_mcm = [float(storage_law(basin.dams[0], basin.surveys, year)(18)) for year in range(1988, 1993)]
    assert full_mcm[-1] == approx(2105.5, abs=1)
    assert result.stepped.reservoirs["Lake"].max_storage_mcm[::12].tolist() == approx(full_mcm, rel=1e-5)
    assert result.nodes.iloc[-1][["storage_mcm", "level_m"]].tolist() == approx([full_mcm[-1], 481], rel=1e-5)
    assert result.npv <= result.find_bound()
    [warning] = result.warnings
    assert warning.startswith("Surveys!D7: the curve of Lake in 1976 misses this row by 192 Mm3, or 6.9%")


def test_one_change_silts_a_dam_to_any_year_and_a_far_one_is_warned_of():
    result = shom.run(silting(), changes={"Dams.Lake.Silted to": 2050, "Dams.Lake.Keeps silting": "no"})
    full_mcm = 395.47 * 84**-1.4399 * 18 ** (0.4101 * 4.430817 + 0.8655)
    assert result.stepped.reservoirs["Lake"].max_storage_mcm.tolist() == approx([full_mcm] * 60, rel=2e-3)
    assert "is carried to 2050, far past them" in result.warnings[-1]


def test_with_no_areas_given_the_lake_is_as_wide_as_its_storage_implies():
    square = {1990: [5 * (level - 463) ** 2 for level in LEVELS_M]}
    basin = silting(Surveys=surveys(square))
    assert basin.curve_of(basin.dams[0]).area_km2(500.0) == approx(2 * 5 * 10, rel=1e-4)


def test_the_lake_keeps_its_area_at_each_level():
    rows = [(467, 100, 10), (481, 2000, 290)]
    curves = [{"Dam": "Lake", "Level (m)": m, "Storage (Mm3)": mcm, "Area (km2)": km2} for m, mcm, km2 in rows]
    lake = shom.run(silting(Curves=curves)).stepped.reservoirs["Lake"]
    assert lake.area_km2(lake.max_storage_mcm).tolist() == approx([290] * 60, rel=1e-4)


def test_a_rating_curve_gives_the_load_and_two_trap_efficiencies():
    samples = [
        {"Dam": "Lake", "From": "Jul", "To": "Aug", "Flow (Mm3/day)": flow, "Load (t/day)": 1e5 * flow**2}
        | {"Load out (t/day)": 0.8e5 * flow**2}
        for flow in (1, 2, 8)
    ]
    basin = silting({"First year": 1992}, Sediment=samples, Inflows=[INTO_LAKE[0] | {"Flow (Mm3/month)": "4 Mm3/day"}])
    budget = sediment_budget(basin, basin.dams[0])
    assert budget.rating_curves == {(7, 8): approx((1e5, 2))}
    assert (budget.load_t_per_year, budget.sampled_trap_efficiency) == approx((62 * 16e5, 0.2))
    assert budget.surveyed_trap_efficiency == approx((2105.5 - 2085.4) * 1e6 / (62 * 16e5), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"Surveys": surveys({1990: (30, 20)})}, "Surveys!D3: the 1990 survey of Lake has 20 Mm3 at 467 m, but 30"),
        ({"Surveys": surveys({1990: (30,)})}, "Surveys!B2: the 1990 survey of Lake has only one row"),
        ({"Surveys": surveys({1990: (30, 31)})}, "would grow as depth to the power 0.047"),
        ({"Surveys": surveys(ROSEIRES_MCM | {1966: (454, 638)})}, "Surveys!B26: the 1966 survey of Lake is not after"),
        ({"Surveys": None, "dam": {"First filled": ""}}, "Dams!J2: Lake has a Bed level but no rows in Surveys"),
        ({"dam": {"Bed level (m)": ""}}, "Dams!J2: Lake has Surveys but no Bed level"),
        ({"dam": {"First filled": ""}}, "Dams!K2: Lake has several Surveys but no First filled"),
        ({"dam": {"Max storage (m)": "2300 Mm3"}}, "Dams!C2: Lake silts up by its Surveys, but its Max storage is"),
        ({"dam": {"Silted to": 1960}}, "Dams!L2: Lake's curve is wanted for 1960"),
        ({"Sediment": [{"Dam": "Lake", "Flow (m3/s)": 5, "Load (t/day)": 9}]}, "Sediment!B2: a rating curve needs"),
    ],
)
def test_what_no_curve_can_be_fitted_to_is_refused_by_cell(changes, fault):
    [found] = faults.raised(silting, **changes)
    assert fault in found


def test_the_derived_capacity_is_told_with_its_method():
    said = "\n".join(echo(step_through(silting())))
    assert "Lake: storage at 481 m: 2,197 Mm3 in 1988, and 2,106 Mm3 in 1992. From the trend of the surveys" in said


@pytest.mark.parametrize("steps_between_reads", [1, 7, 60])
def test_simulated_turbine_flows_follow_each_years_levels_whenever_they_are_read(steps_between_reads):
    basin = step_through(silting(dam={"Capacity (MW)": 5, "Max storage (m)": 480, "Initial storage (m)": 470}))
    river, lake = Simulator(basin), basin.node("Lake")
    for step in range(1, 61):
        river.advance({"Lake": lambda *_: 80.0}, {})
        if step % steps_between_reads == 0:
            assert np.count_nonzero(river.turbined_mcm["Lake"]) == step
    head_m = lake.head_m(river.storage_mcm["Lake"][:, 0], river.release_mcm["Lake"][:, 0])
    assert river.turbined_mcm["Lake"][:, 0] * lake.plant.mwh_per_mcm(head_m) == approx(5 * basin.timeline.hours)
