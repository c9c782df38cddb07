"""A new dam fills in the steps that it needs, and then generates."""

import numpy as np
import pytest
from economies import PLANT, power_basin
from reports import said
from sample import FARM, RAIN, RICE

import shom

NEW_DAM = PLANT | {"Min storage (Mm3)": 900, "Max storage (Mm3)": 1200, "Opens": 2002}
RULES = [{"Dam": "Lake", "Rule": "target release", "Release (Mm3/month)": 400}]
INFLOWS = [RAIN | {"Enters": "Lake", "Flow (Mm3/month)": 400}]


def run(*dams, operate=None, **sheets):
    settings = {"Years": 3, "Power price": "100 USD/MWh", "Discount rate": "10%"}
    return shom.run(
        power_basin(settings, Dams=list(dams), **{"Power": None, "Inflows": INFLOWS} | sheets), operate=operate
    )


def month_of_filling(result):
    """Return the first month of 2002, counted from 1, that ends at the Min storage. It generates only from then."""
    rows = result.nodes.query("node == 'Lake' and year >= 2002")
    first = int(np.argmax(rows["storage_mcm"].to_numpy() > 900 - 1e-3))
    assert rows["energy_gwh"][:first].sum() == 0 < rows["energy_gwh"][first:].sum()
    return first + 1


@pytest.mark.parametrize("operate", ["foresight", "rules", "rolling", "idp"])
def test_it_generates_from_the_month_in_which_it_fills(operate):
    result = run(NEW_DAM, operate=operate, Rules=RULES)
    assert month_of_filling(result) == 3
    assert result.misses.empty


def test_it_may_open_as_the_horizon_starts():
    result = run(NEW_DAM | {"Opens": 2001})
    assert result.nodes["energy_gwh"][:2].sum() == 0 < result.nodes["energy_gwh"][3]


def test_it_keeps_its_min_release_while_it_fills():
    assert month_of_filling(run(NEW_DAM | {"Min release (Mm3/month)": 250})) == 6


def test_it_fills_later_where_a_limit_below_it_needs_the_water():
    river = [{"Name": "River", "Min flow (Mm3/month)": 300}]
    assert month_of_filling(run(NEW_DAM | {"Flows to": "River"}, Junctions=river)) == 9


def test_with_filling_years_it_loses_no_year():
    result = run(NEW_DAM | {"Filling years": 1, "Filled to (Mm3)": 1200})
    assert month_of_filling(result) == 3


def test_a_reservoir_above_may_fill_it_at_once():
    top = {"Name": "Top", "Flows to": "Lake", "Max storage (Mm3)": 5000, "Initial storage (Mm3)": 0}
    assert month_of_filling(run(top, NEW_DAM, Inflows=[INFLOWS[0] | {"Enters": "Top", "Flow (Mm3/month)": 100}])) == 1


def test_one_that_never_fills_is_warned_of():
    result = run(NEW_DAM, Inflows=[INFLOWS[0] | {"Flow (Mm3/month)": 10}])
    assert result.npv == 0
    assert "Lake does not fill to its Min storage within the horizon" in result.warnings[0]


def test_its_curve_may_start_above_empty():
    curves = [{"Dam": "Lake", "Storage (Mm3)": s, "Area (km2)": a} for s, a in [(60, 1), (300, 10), (1200, 20)]]
    result = run(NEW_DAM | {"Evaporation (mm/month)": 50}, Curves=curves)
    assert month_of_filling(result) == 3 and result.nodes["evaporation_mcm"].min() == 0


@pytest.mark.parametrize("operate", ["foresight", "rules", "rolling", "elqg", "idp"])
@pytest.mark.parametrize("opens", [2001, 2002])
def test_every_method_takes_a_new_dam_that_evaporates(operate, opens):
    curves = [{"Dam": "Lake", "Storage (Mm3)": s, "Area (km2)": a} for s, a in [(0, 5), (300, 10), (1200, 20)]]
    result = run(NEW_DAM | {"Opens": opens, "Evaporation (mm/month)": 50}, operate=operate, Curves=curves, Rules=RULES)
    energy_gwh = result.nodes.query("year == @opens")["energy_gwh"].to_numpy()
    assert energy_gwh[:2].sum() == 0 < energy_gwh[3:].sum()
    assert f"Its turbines stand idle until March {opens}" in said(result)


def test_it_waits_while_a_farm_below_needs_the_water():
    crop = RICE | {"Price (USD/t)": 2000, "Sown": "Jan", "Harvested": "Apr"}
    sheets = {"Junctions": [{"Name": "River"}], "Schemes": [FARM | {"Area (ha)": 200_000}], "Crops": [crop]}
    result = run(NEW_DAM | {"Flows to": "River"}, **sheets)
    assert month_of_filling(result) == 7
    assert result.crops["area_ha"][1] == pytest.approx(400e6 / 3000)


@pytest.mark.parametrize("operate", ["rules", "rolling", "idp"])
def test_without_foresight_it_passes_on_what_is_claimed_while_it_fills(operate):
    town = {"Name": "Town", "Draws from": "River", "Demand (Mm3/month)": 150}
    sheets = {"Junctions": [{"Name": "River", "Min flow (Mm3/month)": 100}], "Demands": [town], "Rules": RULES}
    result = run(NEW_DAM | {"Flows to": "River", "Min release (Mm3/month)": 50}, operate=operate, **sheets)
    assert month_of_filling(result) == 6 and result.misses.empty


def test_a_year_of_filling_before_it_generates_has_an_even_release():
    result = run(NEW_DAM | {"Filling years": 2, "Filled to (Mm3)": 1200})
    assert result.nodes.query("year == 2002")["release_mcm"].tolist() == pytest.approx([350] * 12, rel=1e-4)
