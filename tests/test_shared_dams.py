"""Dams that several countries share, on cases that can be solved by hand."""

import economies
import faults
import pytest
import sample
import study_economies
from economies import MARKET, PLANT
from pytest import approx
from sample import FARM, RAIN

import shom
from shom.basin.entries import Context
from shom.basin.shares import Shares
from shom.components.dams.report import by_owner
from shom.report.run import benefit
from shom.report.run.observed import modelled
from shom.studies import statistics

DAM = PLANT | {"Country": "Left", "Shared by": "Left 30%; Right 70%"}
"""It makes 27.25 GWh a month from the 100 Mm3 that reach it."""
YEAR_MWH = 12 * 27_250
LAKE = DAM | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 500, "Evaporation (mm/month)": 100}
CURVES = [{"Dam": "Lake", "Storage (Mm3)": storage, "Area (km2)": 100} for storage in (0, 1000)]
"""The lake loses 10 Mm3 a month, however full it is."""
HOLD = [{"Dam": "Lake", "Rule": "target level", "Level (Mm3)": 500}]
RIGHT_MARKET = MARKET | {"Country": "Right"}
METHODS = ["foresight", "rules", "rolling"]


def shared(method="foresight", settings=None, dam=DAM, **sheets):
    usual = {"Operate": method, "Power price": "50 USD/MWh"}
    lake = {"Curves": CURVES, "Rules": HOLD} if dam["Max storage (Mm3)"] else {}
    return economies.power_basin(usual | (settings or {}), **{"Dams": [dam], "Power": None} | lake | sheets)


def by_country(result, column):
    return dict(zip(result.countries["country"], result.countries[column], strict=True))


def split(total):
    return approx({"Left": 0.3 * total, "Right": 0.7 * total}, rel=1e-5)


def surplus(gwh):
    """The area under the demand curve of MARKET in a year, at so many GWh a month."""
    return 12_000 * (240 * gwh - 2 * gwh**2)


@pytest.mark.parametrize("method", METHODS)
def test_energy_benefit_costs_and_evaporation_are_split(method):
    costs = {"Opens": 2001, "Capital cost (million USD)": 4, "Running cost (million USD/year)": 1}
    result = shom.run(shared(method, dam=LAKE | costs))
    assert result.npv_by_country == split(0.9 * YEAR_MWH * 50 - 5e6)
    assert by_country(result, "energy_gwh_per_year") == split(0.9 * YEAR_MWH / 1000)
    assert by_country(result, "firm_energy_gwh_per_year") == split(result.summary["firm_energy_gwh_per_year"])
    assert by_country(result, "evaporation_mcm_per_year") == split(120)
    projects = result.accounts.query("sector == 'projects'")
    assert dict(zip(projects["country"], projects["benefit"], strict=True)) == split(-5e6)
    assert sum(result.npv_by_country.values()) == approx(result.npv) and not result.warnings


@pytest.mark.parametrize("method", [pytest.param("elqg", marks=pytest.mark.slow), "idp", "sdp"])
def test_the_controllers_run_a_shared_dam_as_they_run_any_other(method):
    record = {"Inflows": [{"Name": "Rain", "Enters": "Lake", "Flow": "Gauge"}]}
    record["Series"] = [
        {"Year": 2001 + m // 12, "Month": m % 12 + 1, "Gauge (Mm3)": 80 + m % 7 * 9} for m in range(360)
    ]
    basin = shared(method, {"First year": 2007, "Years": 20 if method == "sdp" else 1}, dam=LAKE, **record)
    assert shom.run(basin).npv_by_country == split(shom.run(basin, changes={"Dams.Lake.Shared by": "blank"}).npv)


@pytest.mark.parametrize("method", METHODS)
def test_each_share_is_sold_in_its_owners_market_or_at_the_dams_price(method):
    result = shom.run(shared(method, Power=[RIGHT_MARKET]))
    assert result.power["hydropower_gwh"].tolist() == approx([0.7 * 27.25] * 12)
    assert result.npv_by_country == approx({"Left": 0.3 * YEAR_MWH * 50, "Right": surplus(0.7 * 27.25)})
    sales = result.accounts.query("site == 'Lake' and country == 'Right'")["benefit"].sum()
    assert sales == approx(0.7 * YEAR_MWH * (240 - 4 * 0.7 * 27.25))
    if method == "foresight":
        assert result.npv <= result.find_bound() + 1 <= 1.001 * result.npv


@pytest.mark.parametrize("method", METHODS)
def test_a_line_evens_out_the_prices_of_two_shares(method):
    line = {"Name": "Tie", "Country": "Right", "Exports to": "Left", "Capacity (MW)": 99, "Price (USD/MWh)": 100}
    markets = [MARKET | {"Name": "West", "Country": "Left"}, RIGHT_MARKET, line]
    result, paid = shom.run(shared(method, Power=markets)), 0.2 * YEAR_MWH * 100
    assert result.lines["sent_gwh"].tolist() == approx([0.2 * 27.25] * 12)
    assert result.npv_by_country == approx({"Left": surplus(27.25 / 2) - paid, "Right": surplus(27.25 / 2) + paid})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("market", [{}, MARKET])
def test_a_firm_premium_is_paid_on_the_owners_share(method, market):
    row = market | {"Name": "Firm", "Country": "Right", "Firm premium (USD/MWh)": 10}
    result = shom.run(shared(method, Power=[row]))
    sales = surplus(0.7 * 27.25) if market else 0.7 * YEAR_MWH * 50
    assert result.npv_by_country == approx({"Left": 0.3 * YEAR_MWH * 50, "Right": sales + 7 * 27_250 / 31 * 365})


def test_the_planner_weighs_each_share_at_its_own_price():
    """Left gets 50 USD a MWh in all months. Right's demand is the same in each, so its share wants even releases."""
    monthly = [sample.monthly("Flood", "Mm3", [600, 600] + [0] * 10)]
    dam = DAM | {"Max storage (Mm3)": 1000, "Initial storage (Mm3)": 0}
    inflows = [{"Name": "Rain", "Enters": "Lake", "Flow": "Flood"}]
    result = shom.run(shared(dam=dam, Power=[RIGHT_MARKET], Monthly=monthly, Inflows=inflows))
    assert result.nodes["turbined_mcm"].tolist() == approx([100] * 12, rel=1e-4)
    worth_per_mwh = 0.3 * 50 + 0.7 * (240 - 4 * 0.7 * 27.25)
    assert result.nodes["water_value_per_m3"].iloc[5] == approx(worth_per_mwh * 272.5 / 1e6, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_counts_the_countrys_share_of_the_evaporation(method):
    cap = {"Name": "Cap", "Country": "Right", "Limit (Mm3/year)": 200, "Counts": "consumption and evaporation"}
    town = {"Name": "Town", "Draws from": "Lake", "Country": "Right", "Demand": "Need", "Shortage cost (USD/m3)": 1}
    monthly = [sample.monthly("Need", "Mm3", [0] * 11 + [300])]
    result = shom.run(shared(method, dam=LAKE, Treaties=[cap], Demands=[town], Monthly=monthly))
    assert result.withdrawals["withdrawal_mcm"].sum() == approx(200 - 0.7 * 120)
    assert result.treaties["used_mcm"].tolist() == approx([200])


@pytest.mark.parametrize("method", ["foresight", "rules"])
def test_constraints_and_observations_of_a_country_count_its_share(method):
    rows = [
        {"Name": "Power", "Measure": "energy", "Of": "Right", "At least": "250 GWh", "Penalty": "10 USD/MWh"},
        {"Name": "Whole", "Measure": "energy", "Of": "Lake", "At least": "300 GWh", "Penalty": "20 USD/MWh"},
        {"Name": "Loss", "Measure": "evaporation", "Of": "Left", "At most": "50 Mm3"},
    ]
    observed = [{"Name": "Seen", "Measure": "energy", "Of": "Right", "Value": 200, "Measured in": "GWh/year"}]
    constraints = [row | {"Per": "year"} for row in rows]
    result, made_mwh = shom.run(shared(method, dam=LAKE, Constraints=constraints, Observed=observed)), 0.9 * YEAR_MWH
    assert result.constraints["value"].tolist() == approx([0.7 * made_mwh / 1000, made_mwh / 1000, 36])
    whole = 50 * made_mwh - 20 * (300_000 - made_mwh)
    assert result.npv_by_country == approx(
        {"Left": 0.3 * whole, "Right": 0.7 * whole - 10 * (250_000 - 0.7 * made_mwh)}
    )
    assert modelled(result, result.basin.observed[0]) == approx(0.7 * made_mwh / 1000)


def test_a_limit_on_one_countrys_energy_holds_back_the_whole_dam():
    most = {"Name": "Most", "Measure": "energy", "Of": "Right", "At most": "14 GWh"}
    assert shom.run(shared(Constraints=[most])).nodes["energy_gwh"].tolist() == approx([20] * 12)


def test_the_country_that_runs_a_dam_need_have_no_share_and_still_holds_its_storage():
    row = {"Name": "Full", "Measure": "storage", "Of": "Left", "At least": "400 Mm3"}
    result = shom.run(shared(dam=LAKE | {"Shared by": "Left 0%; Right 100%"}, Constraints=[row]))
    assert result.npv_by_country == approx({"Left": 0, "Right": 0.9 * YEAR_MWH * 50})
    assert result.constraints["value"].iloc[-1] == approx(500) and not result.warnings


APART = {"Planner": "upstream first"}
USD_PER_MCM = 50 * 272.5
BANK = {"Schemes": [FARM | {"Draws from": "Lake", "Country": "Right"}], "Crops": [sample.RICE | {"Price (USD/t)": 40}]}
"""Right's farm makes 10,000 USD of a Mm3, on up to 400 Mm3. The turbines make 13,625."""


@pytest.mark.parametrize(("share", "taken_mcm"), [(0, 400), (0.7, 400), (0.8, 0)])
def test_a_country_on_the_other_bank_draws_first_and_weighs_only_its_own_share_of_the_power(share, taken_mcm):
    dam = DAM | {"Shared by": f"Left {1 - share:.1f}; Right {share}" if share else ""}
    result, power = shom.run(shared(settings=APART, dam=dam, **BANK)), (1200 - taken_mcm) * USD_PER_MCM
    assert result.npv_by_country == approx({"Left": (1 - share) * power, "Right": share * power + 1e4 * taken_mcm})
    assert shom.run(shared(dam=dam, **BANK)).npv == approx(1200 * USD_PER_MCM)


def test_a_user_on_the_other_bank_may_count_on_the_lake_but_leaves_what_its_own_town_must_have():
    town = {"Name": "Town", "Draws from": "Lake", "Demand (Mm3/month)": 50}
    result = shom.run(shared(settings=APART, dam=LAKE | {"Shared by": ""}, Demands=[town], **BANK))
    assert result.withdrawals.groupby("user")["withdrawal_mcm"].sum().to_dict() == approx({"Farm": 480, "Town": 600})
    assert result.limits["address"].is_unique


def test_the_operator_may_not_let_a_lake_dry_up_under_a_user_on_the_other_bank():
    """From March to June the sun can take 110 Mm3 a month, which is more than flows in."""
    dam = LAKE | {"Shared by": "", "Initial storage (Mm3)": 0, "Evaporation (mm/month)": "Sun"}
    sun = [sample.monthly("Sun", "mm", [0] * 2 + [1100] * 4 + [0] * 6)]
    result = shom.run(shared(settings=APART, dam=dam, Rules=None, Monthly=sun, **BANK))
    assert result.npv_by_country == approx({"Left": 600 * USD_PER_MCM, "Right": 160 * 1e4}, rel=1e-5)


def test_cooperation_between_two_banks_saves_what_the_farm_costs_the_turbines():
    study = study_economies.solved(
        {"Kind": "cooperation"}, make=lambda s, **more: shared(**BANK | more), Scenarios=None
    )
    gain = 400 * (USD_PER_MCM - 1e4)
    assert statistics.cooperation(study)["gain"].tolist() == approx([gain], rel=1e-5)
    assert statistics.shares(study)["shapley_gain"].tolist() == approx([gain / 2] * 2, rel=1e-5)
    assert study.cases["flow_mcm_per_year:Right"].tolist() == approx([400, 0], abs=1e-3)


def test_the_country_that_runs_a_dam_suits_itself_and_its_partner_sells_what_it_gets():
    """Left's price is highest in the first eight months, which can turbine all the water."""
    dam = DAM | {"Max storage (Mm3)": 2000, "Initial storage (Mm3)": 1200, "End storage (Mm3)": 0}
    dam |= {"Turbine flow (Mm3/month)": 150, "Power price": "Tariff"}
    sheets = {"Monthly": [sample.monthly("Tariff", "USD/MWh", [50] * 8 + [40] * 4)], "Power": [RIGHT_MARKET]}
    result = shom.run(
        shared(settings=APART, dam=dam, Inflows=[RAIN | {"Enters": "Lake", "Flow (Mm3/month)": 0}], **sheets)
    )
    assert result.npv_by_country == approx({"Left": 0.3 * YEAR_MWH * 50, "Right": surplus(0.7 * 40.875) * 8 / 12})


def test_a_country_upstream_of_a_dam_that_it_shares_weighs_its_share():
    sheets = BANK | {"Junctions": [{"Name": "Top", "Flows to": "Lake", "Country": "Right"}]}
    sheets |= {"Inflows": [RAIN | {"Enters": "Top"}], "Schemes": [FARM | {"Draws from": "Top", "Country": ""}]}
    basin = shared(settings=APART, **sheets)
    assert shom.run(basin).years["withdrawal_mcm"].sum() == approx(400)
    assert shom.run(basin, changes={"Dams.Lake.Shared by": "Left 20%; Right 80%"}).years["withdrawal_mcm"].sum() == 0


def test_a_cap_counts_a_share_of_the_evaporation_when_countries_plan_apart():
    cap = {"Name": "Cap", "Country": "Right", "Limit (Mm3/year)": 200, "Counts": "consumption and evaporation"}
    result = shom.run(shared(settings=APART, dam=LAKE, Treaties=[cap], **BANK))
    assert result.years["withdrawal_mcm"].sum() == approx(200 - 0.7 * 120)
    assert result.treaties["shadow_price_per_m3"].tolist() == approx([(1e4 - 0.7 * USD_PER_MCM) / 1e6], rel=1e-4)


def test_an_appraisal_gives_each_country_its_share_of_the_project():
    dam = DAM | {"Opens": 2001, "Capital cost (million USD)": 4}
    study = study_economies.solved(
        {"Kind": "appraisal", "Input": "Dams.Lake"}, make=lambda s, **sheets: shared(dam=dam, **sheets), Scenarios=None
    )
    npvs = study.cases[["npv:Left", "npv:Right"]].diff().abs().iloc[-1]
    assert dict(zip(("Left", "Right"), npvs, strict=True)) == split(YEAR_MWH * 50 - 4e6)


@pytest.mark.parametrize("between", [";", ","])
def test_a_study_and_a_scenario_can_change_the_shares(between):
    values = f"Left 10%{between} Right 90%; Left 1/2{between} Third 1/2; blank"
    scenarios = [{"Scenario": "Even", "Input": "Dams.Lake.Shared by", "Value": "Left 50%; Right 50%"}]
    study = study_economies.solved(
        {"Input": "Dams.Lake.Shared by", "Values": values}, make=lambda s, **sheets: shared(**sheets), Scenarios=None
    )
    assert (study.cases["npv:Left"] / (YEAR_MWH * 50)).tolist() == approx([0.1, 0.5, 1])
    assert (study.cases["npv:Right"] / (YEAR_MWH * 50)).tolist() == approx([0.9, 0, 0])
    assert shom.run(shared(Scenarios=scenarios), scenario="Even").npv_by_country["Right"] == approx(YEAR_MWH * 25)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        *[
            (text, "Left 30%; Right 70%")
            for text in (
                *("Left 30 %;Right 70 %;", "Left 0.3; Right 0.7", "Left 0,3, Right 0,7", "Left=30; Right=70"),
                *("Left 30%, Right 70%", "Left 30% Right 70%", "Left (30%) and Right (70%)", "Left: 30%\nRight: 70%"),
                *(
                    "30% Left, 70% Right",
                    "Left30%/Right70%",
                    "Left - 30 percent, Right - 70 percent",
                    "Left ٣٠٪؛ Right ٧٠٪",
                ),
            )
        ],
        ("Left 30,5%; Right 69,5%", "Left 30.5%; Right 69.5%"),
        ("State 1 1/3; State 2 2/3", "State 1 1/3; State 2 2/3"),
        ("0.25 State 1; 0.75 State 2", "State 1 25%; State 2 75%"),
        ("A 33 1/3%; B 66⅔%", "A 1/3; B 2/3"),
        ("A 33.33%; B 33.33%; C 33.33%", "A 1/3; B 1/3; C 1/3"),
        ("Egypt, Arab Rep. 50%, Guinea-Bissau 50%", "Egypt, Arab Rep. 50%; Guinea-Bissau 50%"),
        ("1 40%; 2 60%", "1 40%; 2 60%"),
    ],
)
def test_the_usual_ways_of_writing_shares_are_read(text, shown):
    shares = Shares().read(text, Context())
    assert Shares().show(shares, "USD") == shown and Shares().read(shown, Context()) == shares


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("Left 30%; Right 60%", "the shares in 'Left 30%; Right 60%' add up to 90%, not 100%"),
        ("Left 0.5; Right 0.6", "add up to 110%, not 100%"),
        ("Left 30%; left 70%", "names left twice"),
        ("Left; Right", "'Left' is not a country with its share"),
        ("Left and Right 50/50", "is not a country with its share"),
        ("Left 1/0; Right 1", "is not a country with its share"),
        ("0.3", "is not a country with its share"),
        ("Left -30%; Right 130%", "is below 0"),
        ("Lfet 30%; Right 70%", "'Lfet' is nearly 'Left', which would not get this share of Lake"),
        ("Left 30%; Rigt 70%", "'Rigt' is nearly 'Right'"),
    ],
)
def test_faulty_shares_are_refused_by_cell(text, problem):
    sea = {"Junctions": [{"Name": "Sea", "Country": "Right"}]}
    [fault] = faults.raised(shared, dam=DAM | {"Shared by": text}, **sea)
    assert fault.startswith("Dams!G2: ") and problem in fault


def test_a_study_names_the_value_whose_shares_fall_short():
    study = {"Study": "s", "Input": "Dams.Lake.Shared by", "Values": "Left 30%; Right 60%; Left 50%; Right 50%"}
    [fault] = faults.raised(shom.study, shared(Studies=[study]), "s")
    assert fault.startswith("Studies!C2: the shares in 'Left 30%; Right 60%' add up to 90%")


def test_a_share_that_no_market_takes_needs_a_price():
    [fault] = faults.raised(shared, settings={"Power price": ""}, Power=[RIGHT_MARKET])
    assert "the share of its energy that goes to Left, with no market, has no price" in fault


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Lt 30%; Right 70%", "Dams!G2: Left runs Lake but has no share of it, and 'Lt' is the Country of no row."),
        ("Left 50%; Right and Third 50%", "Dams!G2: 'Right and Third' seems to list several countries"),
        ("Left 20%; Niger 30%; Nigeria 50%", ""),
    ],
)
def test_a_doubtful_owner_gets_a_warning(text, warning):
    warnings = shom.run(shared(dam=DAM | {"Shared by": text})).warnings
    assert [each[: len(warning)] for each in warnings] == [warning] * bool(warning)


def test_shares_survive_a_workbook_and_tables(tmp_path):
    basin = shared(dam=DAM | {"Shared by": "Left 1/3; Right 2/3"})
    shom.write(basin, tmp_path / "copy.xlsx")
    assert shom.read(tmp_path / "copy.xlsx").dams == basin.dams == shom.from_tables(basin.tables()).dams


def test_a_report_gives_each_owner_its_part():
    result = shom.run(shared(dam=LAKE))
    assert next(iter(benefit.shared_dams(result))) == "Lake belongs to Left (30%) and Right (70%), and Left runs it."
    table = {column.title: list(column.cells) for column in by_owner(result).columns}
    assert (table["Country"], table["Evaporation"]) == (["Left", "Right"], approx([36, 84]))
    assert table["Sales of energy"] == approx([0.9 * YEAR_MWH * 50 * share / 1e6 for share in (0.3, 0.7)])
