"""The example nile_investments: its river is that of eastern_nile, and its prices and worths make sense."""

import pytest
import solved
from pytest import approx
from test_eastern_nile import rows

import shom

SHORT = {"Settings.Years": 4}


@pytest.mark.parametrize("sheet", ["Curves", "Crops", "Climate"])
def test_it_keeps_the_rows_of_eastern_nile(sheet):
    ours = rows("nile_investments", sheet)
    assert [name for name, cells in rows("eastern_nile", sheet) if (name, cells) not in ours] in ([], ["Second wheat"])


def test_its_dams_are_those_of_eastern_nile_without_two_small_plants_and_a_price():
    ours = dict(rows("nile_investments", "Dams"))
    for name, cells in rows("eastern_nile", "Dams"):
        assert ours[name].items() <= cells.items()
        if name not in ("Sennar", "Khashm el Girba"):
            assert cells.keys() - ours[name].keys() <= {"Power price (cents/kWh)"}


@pytest.mark.slow
def test_its_runoff_adds_up_to_the_record_of_the_blue_nile():
    ours, theirs = solved.example("nile_investments"), solved.example("eastern_nile")
    runoff = sum(series.values for series in ours.series if series.name.startswith("Runoff to"))
    assert runoff == approx(theirs.record("Blue Nile").values)


@pytest.mark.slow
def test_each_price_follows_the_merit_order_and_the_lines_run_towards_the_higher_price():
    result = shom.run(solved.example("nile_investments"), changes=SHORT)
    prices = dict(list(result.power_blocks.groupby("market")["price_per_mwh"]))
    assert prices["Egypt's grid"].to_numpy() == approx(94.7, rel=1e-4)
    assert prices["Sudan's grid"].between(94.7, 500.01).all()
    assert prices["Ethiopia's grid"].mean() < 94.7
    sent_gwh = result.lines.groupby("line")["sent_gwh"].sum()
    assert sent_gwh["Ethiopia to Sudan"] == approx(0.24 * result.stepped.timeline.hours.sum(), rel=1e-3)
    assert sent_gwh["Sudan to Egypt"] == approx(0, abs=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_solar_power_is_worth_less_once_the_wind_farms_are_built():
    def npv(*projects):
        changes = {f"Generators.{name}.Active": "yes" for name in projects}
        return shom.run(solved.example("nile_investments"), changes=SHORT | changes).npv

    assert 0 < npv("Wind farms", "Solar stage 1") - npv("Wind farms") < npv("Solar stage 1") - npv()
