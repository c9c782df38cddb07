"""What the reports say and draw of power systems, projects and aquifers, and which sheets are read as inputs."""

from dataclasses import replace

import numpy as np
import pytest
import sample
from power_systems import BLOCKS, COAL, GRID, generator, system, two_countries
from reports import documents

import shom
from shom.components.load_blocks.report import block_chart
from shom.components.power import report as power
from shom.components.projects import report as projects
from shom.core.charts import Band, BarList, Chart
from shom.report.brief.document import texts_of
from shom.report.render import figures


@pytest.mark.parametrize(
    ("plants", "last"), [(4, "G3 is open"), (6, "G3, G4 and G5 have a present value of 3 million")]
)
def test_the_summary_accounts_for_the_costs_of_every_project(plants, last):
    rows = [generator(f"G{at}", 30, 30) | {"Capital cost (million USD)": 1, "Opens": 2001} for at in range(plants)]
    lines = list(projects.HEADLINES(shom.run(system(Generators=rows))))
    assert len(lines) == 4 and last in lines[-1]


def test_what_goes_unserved_is_drawn_below_the_line_of_demand_in_a_market_that_exports():
    result = shom.run(two_countries(blocks=BLOCKS, Generators=[COAL | {"Capacity (MW)": 120}]))
    for panel in next(block_chart(result)).panels[:2]:
        [unserved] = [mark for mark in panel.marks if isinstance(mark, Band) and mark.name == "Unserved"]
        assert not unserved.low.any() and (unserved.high <= panel.marks[-1].y + 1e-6).all()


@pytest.mark.parametrize(("price", "gwh", "steps"), [(999.99, 0.00125, 0), (1000, 0.00125, 12), (999.99, 1, 12)])
def test_a_trace_of_unserved_power_counts_only_at_the_price_of_a_shortage(price, gwh, steps):
    result = shom.run(system())
    [supply] = power.supplies(result)
    left = {"unserved_gwh": np.full(12, gwh), "price_per_mwh": np.full(12, price)}
    assert power._goes_short(result, supply._replace(steps=supply.steps | left)).sum() == steps


def test_a_small_real_shortage_in_one_block_is_counted():
    result = shom.run(system(blocks=BLOCKS, Generators=[COAL | {"Capacity (MW)": 159.99}]))
    assert "That happens in 12 of 12 months." in next(power.prices(result))


def test_a_long_name_widens_the_margin_of_a_list_of_bars():
    panel = BarList(
        names=["Less the cost of pumping for demands"], values=np.ones(1), colours=["#000000"], unit="USD", margin=2.1
    )
    assert figures._room(panel, 1)[1] > 2.4
    assert figures._room(replace(panel, names=["Farming"]), 1)[1] == 2.1


@pytest.mark.slow
def test_the_annex_counts_recharge_and_assumes_no_demand_curve_for_a_fixed_demand():
    sands = {"Name": "Sands", "Country": "A", "Initial storage (Mm3)": 100, "Recharge (Mm3/year)": 12}
    annex = documents(system(Aquifers=[sands | {"Drains to": "River", "Drain rate": "5%"}])).annex
    assert "straight demand curve" not in " ".join(texts_of(annex.blocks))
    [river] = [block for block in annex.blocks if isinstance(block, Chart) and "network" in block.name]
    assert "and the 12 million m³ a year that recharge aquifers" in river.finding.replace("\xa0", " ")


OWN = {
    "Generators": [{"Name": "Coal", "Country": "A", "Size (MW)": 140, "Fuel cost (USD/MWh)": 30}],
    "Load blocks": [{"Block": "Night", "Share": 0.5, "Demand": 0.5}],
}


@pytest.mark.parametrize("name", OWN)
def test_a_power_sheet_with_other_headers_is_refused_only_beside_a_fixed_demand(name):
    with pytest.raises(shom.InputError, match=f"{name}: the sheet does not have the columns.*Unserved cost"):
        system(**{name: OWN[name]})
    curve = GRID | {"Unserved cost (USD/MWh)": None, "Elasticity": -0.5}
    assert (
        f"The sheet '{name}' was ignored" in system(**{"Generators": None, name: OWN[name]}, Power=[curve]).notices[0]
    )


def test_a_briefs_sheet_needs_no_question():
    assert [row.country for row in sample.basin(Briefs=[{"Name": "a", "For": "A"}]).briefs] == ["A"]


def test_a_brief_on_an_ignored_sheet_is_not_said_to_be_missing_from_it():
    with pytest.raises(shom.InputError, match="The sheet 'Briefs' was ignored"):
        documents(sample.basin(Briefs=[{"Name": "a", "Sent to": "The minister"}]), "a")
