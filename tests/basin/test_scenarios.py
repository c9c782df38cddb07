import faults
import pytest
import sample

from shom.basin.scenarios import changes_of, with_changes


def step(scenario, how="set", value=1, based_on="", address="Schemes.Farm.Area", **more):
    return {"Scenario": scenario, "Based on": based_on, "Input": address, "Change": how, "Value": value, **more}


def area_in(scenario, steps):
    basin = sample.basin(Scenarios=steps)
    return with_changes(basin, changes_of(basin, scenario)).schemes[0].area_ha


def test_parents_come_first_and_then_rows_from_the_top_down():
    steps = [step("Child", "add", 5, "parent"), step("Parent", "set", 100), step("child", "scale", 2)]
    assert [area_in(name, steps) for name in ("base", "Parent", "Child")] == [50000, 100, 210]


def test_an_inactive_row_changes_nothing():
    assert area_in("Small", [step("Small", Active="no")]) == 50000


@pytest.mark.parametrize(
    ("steps", "fault"),
    [
        ([step("A", based_on="A")], "Scenarios!B2: scenarios are based on one another in a loop"),
        ([step("A", based_on="Z"), step("B")], "Scenarios!B2: Based on is 'Z'"),
        ([step("A"), step("B", based_on="A"), step("B", based_on="base")], "Scenarios!B4: B is based on 'base' here"),
        ([step("Base")], "Scenarios!A2: 'base' means the workbook as it stands"),
        ([step("A", value="")], "Scenarios!E2: Schemes.Farm.Area has no Value"),
        ([step("A", address="")], "Scenarios!C2: the Value has no Input"),
        ([step("A", "double")], "Scenarios!D2: 'double' is not one of the choices"),
        ([step("A", value=-1), step("B", based_on="A")], "Scenarios!E2: -1 ha is out of range"),
        ([step("A", value="Sea", address="Inflows.Rain.Enters")], "Scenarios!E2: in scenario A, Enters is 'Sea'"),
    ],
)
def test_a_faulty_scenario_is_refused_on_reading(steps, fault):
    assert faults.only(Scenarios=steps).startswith(fault)


def test_a_fault_in_one_scenario_does_not_hide_that_of_another():
    assert faults.places(faults.found(Scenarios=[step("A", "double"), step("B", value=-1)])) == [
        "Scenarios!D2",
        "Scenarios!E3",
    ]
