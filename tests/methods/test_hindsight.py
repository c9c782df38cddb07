"""The hindsight audit, on records made up by hand and on Roseires in 1993/94."""

import faults
import pytest
import sample
from economies import INTO_LAKE, PLANT
from pytest import approx
from terminal import command

import shom
from shom import examples
from shom.api import in_scenario
from shom.basin.stepped import step_through
from shom.methods.hindsight import audit_in_hindsight
from shom.report.hindsight import findings

LAKE = PLANT | {"Flows to": "River", "Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500}
RECORD = {
    "Turbine flow (Mm3/month)": 90,
    "Evaporation (mm/month)": 100,
    "Observed level": "Held",
    "Observed release": "Out",
}


def audited(held, out, dam=None, **sheets):
    """It gets 100 Mm3 a month, and evaporates 10."""
    usual = {
        "Dams": [LAKE | RECORD | (dam or {})],
        "Curves": [{"Dam": "Lake", "Storage (Mm3)": mcm, "Area (km2)": 100} for mcm in (0, 1000)],
        "Monthly": [sample.monthly("Held", "Mm3", held), sample.monthly("Out", "Mm3", out)],
        "Inflows": INTO_LAKE,
    }
    basin = step_through(sample.basin({"Years": 1, "Power price": "8 cents/kWh"}, **usual | sheets))
    return basin, audit_in_hindsight(basin)


def test_a_record_that_adds_up_is_passed():
    basin, [record] = audited([500] * 12, [90] * 12)
    assert list(findings(basin, record)) == [
        "Lake: the water balance implies a loss of 120 Mm3 a year, against 120 of evaporation.",
        "In every month, the difference is within the errors of measurement.",
        "Nothing was spilt.",
    ]


def test_water_that_left_unrecorded_is_flagged_in_its_month_and_a_gauge_error_is_not():
    basin, [record] = audited([500, 500, 300, *[296] * 9], [90] * 12)
    assert record.unexplained_mcm[:5].tolist() == approx([0, 0, 200, 4, 0], abs=1e-9)
    assert "200 Mm3 went missing in 1 of 12 months, most in March 2001." in list(findings(basin, record))[1]


@pytest.mark.parametrize(
    ("held", "dam", "needless"),
    [
        ([400] * 12, {}, 100),
        ([400] * 12, {"Min release (Mm3/month)": 150}, 40),
        ([400] * 5 + [970] + [400] * 6, {}, 30),
    ],
    ids=["with room", "owed below", "about to fill"],
)
def test_spill_is_needless_only_as_far_as_it_could_have_been_kept(held, dam, needless):
    _, [record] = audited(held, [190] + [90] * 11, dam)
    assert record.needless_spill_mcm.tolist() == approx([needless] + [0] * 11, abs=1e-9)


def test_spill_that_a_lower_dam_kept_was_not_needless():
    lower = LAKE | RECORD | {"Name": "Lower", "Curve": "Lake", "Observed release": "90 Mm3/month"}
    dams = [LAKE | RECORD | {"Flows to": "Lower"}, lower]
    _, (upper, below) = audited([400] * 12, [190] + [90] * 11, Dams=dams)
    assert (upper.needless_spill_mcm.sum(), below.inflow_mcm[0]) == approx((0, 190), abs=1e-9)


@pytest.mark.parametrize(
    ("dam", "fault"),
    [
        ({"Observed release": ""}, "has Observed level but no Observed release"),
        ({"Observed release": "", "Observed level": ""}, "Dams: no dam has a record to audit"),
        ({"Observed spill": "200 Mm3/month"}, "Lake spills more than it releases"),
    ],
)
def test_a_record_that_cannot_be_audited_is_refused_by_cell(dam, fault):
    [found] = faults.raised(audited, [500] * 12, [90] * 12, dam)
    assert fault in found


def test_roseires_in_1993_94_has_the_losses_of_the_thesis():
    """Yousif 1999, Table 6.8."""
    basin = in_scenario(shom.read(examples.folder("blue_nile_1988")), "Recorded 1993-94", [])[1]
    [record] = audit_in_hindsight(step_through(basin))
    assert record.implied_loss_mcm[[0, 4, 9]].tolist() == approx([9.045, 66.94, 47.714], abs=0.1)
    assert not record.is_flagged.any()


def test_the_command_writes_its_table_and_chart(tmp_path):
    arguments = [str(examples.folder("blue_nile_1988")), "--scenario", "Recorded 1993-94", "--out", str(tmp_path)]
    outcome = command("hindsight", *arguments)
    assert "Roseires: the water balance implies a loss of 486 Mm3 a year" in outcome.output
    assert len((tmp_path / "hindsight.csv").read_text().splitlines()) == 13
    assert (tmp_path / "charts" / "hindsight_1.png").exists()
