import itertools
import re

import economies
import pytest
import sample
import study_basins
from reports import documents

import shom
from shom.core.blocks import Bullets, Heading, Subheading
from shom.core.words import about
from shom.report.brief import first_page
from shom.report.brief.context import Change, RoundedMeasure
from shom.report.brief.document import texts_of
from shom.report.run.observed import modelled
from shom.studies import statistics

NPV = RoundedMeasure("npv", "NPV", "USD", currency="USD")


def brief_of(basin):
    return documents(basin).annex


def text_of(brief):
    return "\n".join(texts_of(brief.blocks))


def main_findings(annex):
    return next(block.lines for block in annex.body if isinstance(block, Bullets))


def shown(brief, title, row, column):
    """A cell as it is printed."""
    table = next(table for table in brief.tables if table.title.startswith(title))
    cells = next(each for each in table.columns if each.title == column)
    return cells.show(cells.cells[table.columns[0].cells.index(row)])


def scenario(address, value, name="Other"):
    return {"Scenario": name, "Input": address, "Value": value}


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    rows = [{"Study": "draws", "Draws": 20}, {"Study": "front", "Kind": "front", "Points": 3}]
    return brief_of(shom.read(sample.write(tmp_path_factory.mktemp("brief") / "b", study_basins.tables(*rows))))


@pytest.mark.parametrize(
    ("pattern", "cell"),
    [
        (r"\(NPV\) of (\S+) million", ("Benefits", "Total", "NPV")),
        (r"Hydropower yields (\S+) GWh", ("Water and energy", "Hydropower", "Mean")),
        (r"The rivers bring (\S+) million", ("Water and energy", "Flows in", "Mean")),
        (r"“Dear” raises the NPV of the whole basin by (\S+) million", ("Each scenario", "Dear", "Change in NPV")),
        (r"irrigation costs (\S+) GWh", ("The energy lost", "Base case", "Mean cost")),
        (r"driest year, 2002, the rivers bring (\S+) million", ("The driest years", "2002", "Inflow")),
        (r"in twenty, energy is (\S+) GWh", ("Outcomes over", "Energy, by year", "At 5%")),
        (r"to 2006, it is \S+ to (\S+) million", ("Outcomes over", "NPV, by draw", "At 95%")),
    ],
)
def test_a_number_in_the_text_is_that_in_its_table(studied, pattern, cell):
    assert re.search(pattern, text_of(studied))[1] == shown(studied, *cell).lstrip("+")


def test_the_annex_opens_with_at_most_five_findings(studied):
    assert len(main_findings(studied)) == 5


def test_the_brief_has_a_name_for_every_part_of_a_gain():
    assert tuple(first_page.PARTS) == statistics.PARTS


def test_no_studies_give_a_short_annex_with_only_the_equations_in_use():
    brief = brief_of(sample.basin())
    assert [block.text for block in brief.blocks if isinstance(block, Heading)] == [
        "Main findings",
        "The basin",
        "Treaties",
        "Caveats",
        "Appendix",
    ]
    for block, following in itertools.pairwise([*brief.blocks, Heading("The end")]):
        assert not (isinstance(block, Heading | Subheading) and isinstance(following, Heading))
    assert len(main_findings(brief)) == 3
    assert "treaty counts" in text_of(brief)
    assert "turbine" not in text_of(brief)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (("Crops.Rice.Price", 300), "“Other” raises the NPV of the whole basin by 5.86 million USD"),
        (("Crops.Rice.Price", 100), "“Other” lowers the NPV of the whole basin by 5.86 million USD"),
        (("Crops.Rice.Price", 200.001), "“Other” leaves the NPV of the whole basin much the same"),
        (("Settings.Years", 3), "“Other” differs from the base case only in Years"),
    ],
)
def test_a_scenario_is_told_by_its_result(change, said):
    assert said in text_of(brief_of(sample.basin(Scenarios=[scenario(*change)])))


@pytest.mark.parametrize(("limit", "said"), [(120, "binds in both years.* worth 0.05 USD"), (900, "Cap never binds")])
def test_a_treaty_is_told_by_its_result(limit, said):
    assert re.search(
        said, main_findings(brief_of(sample.basin(Treaties=[sample.CAP | {"Limit (Mm3/year)": limit}])))[1]
    )


@pytest.mark.parametrize(("cost", "said"), [(10, "raises the NPV by 1.71 million"), (20, "lowers the NPV by 8.29")])
def test_a_project_is_told_by_its_result(cost, said):
    farm = sample.FARM | {"Opens": 2001, "Capital cost (million USD)": cost}
    studies = [{"Study": "s", "Kind": "appraisal", "Input": "Schemes.Farm"}]
    assert f"After its costs, Farm {said}" in main_findings(brief_of(sample.basin(Schemes=[farm], Studies=studies)))[1]


@pytest.mark.parametrize(
    ("steps", "said"),
    [("Apart; base", "raises .* A loses 10 million USD and B gains"), ("base; Apart", "lowers .* A gains 10 m")],
)
def test_steps_and_cooperation_say_who_gains(steps, said):
    studies = [{"Study": "w", "Kind": "waterfall", "Scenarios": steps}, {"Study": "c", "Kind": "cooperation"}]
    apart = scenario("Settings.Planner", "upstream first", "Apart")
    findings = main_findings(brief_of(economies.two_farms(Scenarios=[apart], Studies=studies)))
    assert findings[1].startswith("Planning together and not apart raises the NPV by 10 million USD")
    assert re.search(said, findings[2])


@pytest.mark.parametrize("kind", ["grid", "tornado"])
@pytest.mark.parametrize(
    ("values", "said"),
    [("200; 250", "and no value tried reverses"), ("200; 400", "That reverses at Price of Rice 400 USD/t")],
)
def test_an_assumption_that_reverses_a_result_is_named(kind, values, said):
    study = {"Study": "s", "Kind": kind, "Input": "Crops.Rice.Price", "Values": values, "Scenarios": "base; Other"}
    cheaper = [scenario("Crops.Rice.Yield", 2), scenario("Crops.Rice.Cost", "0 USD/ha")]
    basin = sample.basin(Crops=[sample.RICE | {"Cost (USD/ha)": 300}], Scenarios=cheaper, Studies=[study])
    assert re.search(f"earns more with Other than with the base case.*{said}", text_of(brief_of(basin)))


def test_a_change_whose_draws_take_in_zero_is_not_clear():
    assert Change(5, 1, -2, 9).effect(NPV).startswith("makes no clear difference")
    assert Change(-5, 1, -9, -2).effect(NPV) == "lowers the NPV by 5 USD on average (2 to 9 USD in 90% of draws)"
    assert [about(number) for number in (9673.2, 0.04999999, -1e-9)] == ["9,670", "0.05", "0"]


def observed(**cells):
    return {"Name": "Seen", "Measure": "withdrawal", "Value": 0.1, "Measured in": "bcm/year"} | cells


@pytest.mark.parametrize(("value", "said"), [(0.1, "20% above"), (0.15, "20% below"), (0.12, "agrees")])
def test_the_model_is_set_against_an_observation(value, said):
    assert shown(brief_of(sample.basin(Observed=[observed(Value=value)])), "The base case", "Seen", "The model") == said


def test_observations_are_set_against_the_scenario_that_they_describe():
    before = [scenario("Treaties.Cap.Limit", 100, "Before")]
    brief = brief_of(sample.basin({"Observed in": "before"}, Observed=[observed(Value=0.1)], Scenarios=before))
    assert shown(brief, "The scenario Before against", "Seen", "The model") == "agrees"


def test_an_observation_may_be_of_a_place_a_country_or_a_crop():
    cases = [
        ("withdrawal", "a", "m3/s", 120),
        ("outflow", "River", "Mm3", 1080),
        ("area", "farm/rice", "km2", 10_000),
        ("harvest", "Rice", "t/year", 30_000),
    ]
    rows = [observed(Name=m, Measure=m, Of=of, **{"Measured in": unit}) for m, of, unit, _ in cases]
    base = shom.run(sample.basin(Observed=rows))
    assert [modelled(base, row) for row in base.basin.observed] == pytest.approx([case[-1] for case in cases])
    assert base.basin.observed[0].ends == pytest.approx((3.15576, 3.15576))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"Of": "Farn"}, "Observed!E2: nothing named 'Farn'.*Did you mean 'Farm'"),
        ({"Measured in": "ha"}, "Observed!D2: 'ha' is not a unit of withdrawal"),
        ({"High": 0.05}, "Observed!E2: High is 0.05, below"),
        ({"Value": -1}, "Observed!C2: withdrawal cannot be -1"),
    ],
)
def test_a_bad_observation_is_refused_by_cell(cells, message):
    with pytest.raises(shom.InputError, match=message):
        sample.basin(Observed=[observed(**cells)])


@pytest.mark.parametrize("kind", ["grid", "front", "tornado"])
@pytest.mark.parametrize(("flows", "said"), [("900; 950", "has no answer for"), ("0; 950", "leave them out")])
def test_failed_cases_are_reported(kind, flows, said):
    study = {"Study": "s", "Kind": kind, "Input": "Junctions.River.Min flow", "Values": flows}
    junction = sample.RIVER | {"Min flow (Mm3/month)": 0}
    sheets = {"Dams": [economies.PLANT | {"Flows to": "River"}], "Inflows": economies.INTO_LAKE}
    basin = sample.basin({"Years": 1, "Power price": "9 USD/MWh"}, Junctions=[junction], Studies=[study], **sheets)
    assert said in text_of(brief_of(basin))


@pytest.mark.parametrize("studies", [None, [{"Study": "scenarios", "Kind": "grid"}]])
def test_missed_policies_are_warned_of_once_and_at_no_made_up_cell(studies):
    sheets = {"Junctions": [sample.RIVER | {"Min flow (Mm3/month)": 900}], "Schemes": None, "Treaties": None}
    said = text_of(brief_of(sample.basin({"Operate": "rules"}, Studies=studies, **sheets)))
    assert said.count("miss a policy of the workbook") == 1 and "Studies.scenarios" not in said
