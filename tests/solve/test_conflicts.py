"""Rules that cannot all hold are named, and the change that is offered is both enough and needed."""

import re
from dataclasses import replace

import pytest
import sample
import solved
from random_basins import random_basin
from sample import CAP, FARM, RAIN, RIVER

import shom
from shom.solve.ipopt import ATTEMPTS

LAKE = {"Name": "Lake", "Flows to": "River", "Min storage (Mm3)": 0, "Max storage (Mm3)": 1000}
INTO_LAKE = [RAIN | {"Enters": "Lake"}]
SPRING_DROUGHT = {
    "Inflows": [{"Name": "Rain", "Enters": "River", "Flow": "Flows"}],
    "Monthly": [sample.monthly("Flows", "Mm3", [100, 100, 70, 39, 60, *[100] * 7])],
}
TOWN = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 30}


def conflict(settings=None, **sheets):
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(sample.basin(settings, **sheets))
    assert caught.value.exit_status == 3
    return str(caught.value)


def evaporating(area_when_empty_km2, **cells):
    return {
        "Dams": [LAKE | {"Initial storage (Mm3)": 100, "End storage (Mm3)": 0, "Evaporation (mm/month)": 100} | cells],
        "Curves": [
            {"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": area}
            for storage, area in ((0, area_when_empty_km2), (1000, 50))
        ],
    }


def test_a_minimum_flow_is_named_with_its_cell_its_months_and_its_shortfall():
    assert conflict({"Years": 1}, Junctions=[RIVER | {"Min flow (Mm3/month)": 80}], **SPRING_DROUGHT) == (
        "Junctions!C2: Min flow at River cannot be met in March-May 2001; short by up to 41 Mm3 a month. "
        "The smallest change that would be enough is to lower it to 39 Mm3/month."
    )


def test_the_rules_that_it_competes_with_are_named_and_offered_in_its_place():
    said = conflict(Junctions=[RIVER | {"Min flow (Mm3/month)": 80}], Demands=[TOWN], Treaties=None)
    assert "January 2001 to December 2002; short by up to 10 Mm3 a month" in said
    assert "It competes with Demand of Town (Demands!C2)" in said
    assert said.endswith("Or lower Demand of Town (Demands!C2) to 20 Mm3/month, or give it a Shortage cost.")


def test_many_spells_are_counted_and_the_worst_named():
    series = [
        {"Year": 2001 + year, "Month": month, "Flows (Mm3)": 100 if month != 4 else 20 if year == 3 else 40}
        for year in range(5)
        for month in range(1, 13)
    ]
    inflows = SPRING_DROUGHT["Inflows"]
    said = conflict({"Years": 5}, Junctions=[RIVER | {"Min flow (Mm3/month)": 50}], Inflows=inflows, Series=series)
    assert "in 5 spells, the worst in April 2004, and the first in April 2001; short by up to 30 Mm3 a month" in said


def test_an_end_storage_out_of_reach():
    dam = LAKE | {"Max storage (Mm3)": 5000, "Initial storage (Mm3)": 100, "End storage (Mm3)": 3000}
    assert conflict(Dams=[dam], Inflows=INTO_LAKE) == (
        "Dams!F2: End storage at Lake cannot be met at the end of December 2002; short by 500 Mm3. "
        "The smallest change that would be enough is to lower it to 2500 Mm3."
    )


def test_a_reservoir_that_evaporation_alone_takes_below_its_minimum():
    said = conflict({"Years": 1}, **evaporating(50, **{"Min storage (Mm3)": 60}))
    assert said.startswith("Dams!C2: Min storage at Lake cannot be met in September-December 2001; short by up to 20")
    assert "Evaporation alone (Dams!G2) takes it there" in said
    assert said.endswith("lower it to 40 Mm3.")


def test_evaporation_that_empties_a_reservoir_is_no_conflict():
    nodes = shom.run(sample.basin(**evaporating(50) | {"Schemes": None})).nodes.query("node == 'Lake'")
    assert nodes["evaporation_mcm"].tolist() == pytest.approx([5] * 20 + [0] * 4)


@pytest.mark.parametrize(
    ("cells", "title", "when"),
    [
        ({"Min storage (Mm3)": 60}, "Min storage", "September 2001 to December 2002"),
        ({"Min release (Mm3/month)": 2}, "Min release", "January 2001 to December 2002"),
    ],
)
def test_no_inflow_is_advised_for_a_lake_that_can_dry_up_once_its_floor_gives_way(cells, title, when):
    basin = sample.basin(**evaporating(50, **cells))
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(basin)
    [fault] = caught.value.faults
    assert f"{title} at Lake cannot be met in {when}" in fault.problem and "dries the lake up" in fault.problem
    assert "lower it to 0 Mm3" in fault.remedy
    assert shom.run(basin, changes={f"Dams.Lake.{title}": 0}).npv > 0


def test_a_negative_flow_that_empties_the_river():
    said = conflict(Inflows=[RAIN | {"Flow (Mm3/month)": -5}])
    assert said.startswith("Inflows!C2: a negative flow takes more than River holds and receives")


def test_a_flood_that_can_be_neither_held_nor_released():
    dam = LAKE | {"Initial storage (Mm3)": 520, "Max release (Mm3/month)": 50}
    said = conflict(Dams=[dam], Inflows=INTO_LAKE)
    assert "Max release at Lake cannot be met" in said
    assert said.endswith("raise it to 80 Mm3/month. Or raise Max storage at Lake (Dams!D2) to 1720 Mm3.")


def test_a_share_of_the_land_that_the_treaty_cannot_water():
    said = conflict(
        Plantings=[{"Scheme": "Farm", "Crop": "Rice", "Min share": 0.5}], Inflows=[RAIN | {"Flow (Mm3/month)": 500}]
    )
    assert said.startswith("Plantings!C2: Min share of Farm/Rice cannot be met; short by 30% of the scheme's area")
    assert said.endswith("lower it to 20%. Or raise Limit of Cap (Treaties!C2) to 300 Mm3/year.")


def test_a_treaty_that_evaporation_breaks_is_named_by_its_years():
    sheets = evaporating(50, Country="A") | {"Inflows": INTO_LAKE}
    cap = CAP | {"Limit (Mm3/year)": 45, "Counts": "consumption and evaporation"}
    said = conflict(Treaties=[cap], **sheets)
    assert "Limit of Cap cannot be met in 2001-2002; over by up to 15 Mm3" in said
    assert "raise it to 60 Mm3/year" in said


def test_separate_conflicts_are_all_named():
    junctions = [RIVER | {"Min flow (Mm3/month)": 110}, {"Name": "Creek", "Min flow (Mm3/month)": 3}]
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(sample.basin(Junctions=junctions, Schemes=[FARM]))
    assert sorted(fault.place for fault in caught.value.faults) == ["Junctions!C2", "Junctions!C3"]
    assert all("Of 2 changes that would be enough together" in fault.remedy for fault in caught.value.faults)


def offered(basin, address, value):
    with pytest.raises(shom.ConflictError) as caught:
        shom.run(basin, changes={address: value})
    [fault] = caught.value.faults
    assert address in fault.place
    return float(re.search(r"lower it to ([\d.,e-]*\d)", fault.remedy)[1].replace(",", ""))


def test_the_change_offered_for_sudan_is_enough_and_a_little_less_is_not():
    sudan, address = solved.example("frozen/sudan"), "Junctions.Khartoum.Min flow"
    basin = replace(sudan, settings=replace(sudan.settings, first_year=1970, years=5))  # with its driest year
    most = offered(basin, address, "900 m3/s")
    assert shom.run(basin, changes={address: f"{most} m3/s"}).npv > 0
    assert offered(basin, address, f"{most + 2} m3/s") == pytest.approx(most, abs=1)


@pytest.mark.parametrize("seed", range(5))
def test_on_any_river_the_change_offered_is_enough_and_needed(seed):
    basin = random_basin(seed)
    outlet = next(node for node in basin.nodes if node.flows_to is None)
    address = outlet.address("min_release" if outlet in basin.dams else "min_flow")
    asked = float(f"{2 * shom.run(basin).summary['inflow_mcm_per_year'] / 12:.3g}")
    most = offered(basin, address, asked)
    assert shom.run(basin, changes={address: most}).audit_residual_mcm < 1e-6 * asked
    with pytest.raises(shom.ConflictError):
        shom.run(basin, changes={address: most + 0.02 * asked})


def test_a_solver_that_fails_is_tried_with_other_settings(monkeypatch):
    monkeypatch.setattr("shom.solve.ipopt.ATTEMPTS", (ATTEMPTS[0] | {"max_iter": 1}, ATTEMPTS[1]))
    assert shom.run(sample.basin(), ipopt_only=True).npv == pytest.approx(6e6 * (1 + 1 / 1.05))


def test_a_solver_that_always_fails_is_not_taken_for_a_conflict(monkeypatch, own_solver_fails):
    monkeypatch.setattr("shom.solve.ipopt.ATTEMPTS", [attempt | {"max_iter": 1} for attempt in ATTEMPTS])
    with pytest.raises(shom.SolverError, match=r"maximum iterations exceeded.*no rules conflict"):
        shom.run(random_basin(0))


def test_a_monthly_pattern_is_mended_in_the_month_that_is_at_fault():
    def sheets(june):
        pattern = [sample.monthly("Fish", "Mm3", [20] * 5 + [june] + [20] * 6)]
        dam = LAKE | {"Initial storage (Mm3)": 0, "Max storage (Mm3)": 200}
        return {"Dams": [dam], "Inflows": INTO_LAKE, "Junctions": [RIVER | {"Min flow": "Fish"}], "Monthly": pattern}

    assert "is to lower it to 300 Mm3 in June (Monthly!H2)." in conflict(**sheets(900))
    assert shom.run(sample.basin(**sheets(300))).npv_upper_bound is not None


RUN_OF_RIVER = {"Name": "Lake", "Flows to": "River", "Max storage (Mm3)": 0}
FIXED_POOL = RUN_OF_RIVER | {f"{each} storage (Mm3)": 5 for each in ("Min", "Max", "Initial")}


@pytest.mark.parametrize("dam", [RUN_OF_RIVER, FIXED_POOL])
@pytest.mark.parametrize("limit", ["Min release (Mm3/month)", "Max release (Mm3/month)"])
def test_storage_is_not_advised_for_a_plant_that_has_none(dam, limit):
    sheets = SPRING_DROUGHT | {"Inflows": [SPRING_DROUGHT["Inflows"][0] | {"Enters": "Lake"}]}
    said = conflict(Dams=[dam | {limit: 60}], Schemes=None, **sheets)
    assert f"{limit[:11]} at Lake cannot be met" in said and "Max storage" not in said


def test_the_value_that_is_offered_can_be_typed_as_it_is():
    dam = LAKE | {"Max storage (Mm3)": 5000, "Initial storage (Mm3)": 100, "End storage (Mm3)": 3000}
    value = re.search(r"lower it to (.*)\.$", conflict(Dams=[dam], Inflows=INTO_LAKE))[1]
    result = shom.run(sample.basin(Dams=[dam], Inflows=INTO_LAKE), changes={"Dams.Lake.End storage": value})
    assert result.nodes.query("node == 'Lake'")["storage_mcm"].iloc[-1] == pytest.approx(2500)


def test_a_lower_filled_to_comes_with_the_min_storage_that_it_needs():
    dam = LAKE | {"Min storage (Mm3)": 1500, "Max storage (Mm3)": 3000, "Initial storage (Mm3)": 0}
    dam |= {"End storage (Mm3)": 0, "Filling years": 1, "Filled to (Mm3)": 2000}
    said = conflict(Dams=[dam], Inflows=INTO_LAKE)
    assert said.endswith("lower it to 1200 Mm3, and its Min storage (Dams!C2) to no more than that.")
    mended = dam | {"Filled to (Mm3)": 1200, "Min storage (Mm3)": 1200}
    assert shom.run(sample.basin(Dams=[mended], Inflows=INTO_LAKE)).npv >= 0
