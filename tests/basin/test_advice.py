"""A refusal advises only what can help."""

import faults
import pytest
import sample
from sample import RAIN

WEIR = {"Name": "Lake", "Flows to": "River", "Max storage (Mm3)": 0}
LAKE = WEIR | {"Max storage (Mm3)": 100, "Initial storage (Mm3)": 50}
RULE = {"Dam": "Lake", "Rule": "target release", "Release (Mm3/month)": 5}
SHORT_RECORD = {
    "Inflows": [{"Name": "Rain", "Enters": "Lake", "Flow": "Q"}],
    "Series": [{"Year": year, "Q (Mm3)": year} for year in (2001, 2002)],
}


def lakes(count):
    return [LAKE | {"Name": f"Lake {number}"} for number in range(count)]


@pytest.mark.parametrize("way", ["sdp", "elqg"])
def test_a_method_that_needs_storage_does_not_advise_it_for_a_weir(way):
    fault = faults.only({"Operate": way, "Years": 20}, Dams=[WEIR], Treaties=None)
    assert fault.endswith("There is no release to choose, so set Operate to foresight.")


def test_a_weir_is_not_told_to_fill_or_to_raise_its_limit():
    assert faults.only(Dams=[WEIR | {"Filling years": 1, "Filled to (Mm3)": 5}]).endswith(
        "Clear Filled to and Filling years."
    )
    rule = {"Dam": "Lake", "Rule": "target level", "Level (Mm3)": 5}
    assert faults.only({"Operate": "rules"}, Dams=[WEIR], Rules=[rule]).endswith("so remove this row.")


def test_rolling_is_advised_only_if_the_record_allows_forecasts():
    assert faults.only({"Operate": "idp"}, Dams=[LAKE]).endswith("set Operate to foresight or rolling.")
    assert faults.only({"Operate": "idp"}, Dams=[LAKE], **SHORT_RECORD).endswith("set Operate to foresight.")


def test_fewer_steps_are_advised_only_if_they_would_be_enough():
    settings = {"Operate": "idp", "Years": 20}
    assert faults.only(settings, Dams=lakes(5), Treaties=None).endswith("5 or fewer; or use a longer Time step.")
    assert sample.basin(settings | {"Years": 5}, Dams=lakes(5), Treaties=None)
    assert faults.only(settings, Dams=lakes(8), Treaties=None).endswith("which solves the same problem.")


def test_idp_is_advised_in_place_of_sdp_only_if_it_takes_the_basin():
    for count, is_advised in ((2, True), (8, False)):
        found = faults.found({"Operate": "sdp", "Years": 20}, Dams=lakes(count), Treaties=None)
        assert ("or idp" in found[0]) == is_advised


def test_a_longer_step_than_a_year_is_not_advised():
    settings = {"Operate": "sdp", "Years": 20, "Time step": "year"}
    dam, rain = LAKE | {"Max storage (Mm3)": 1e6}, RAIN | {"Enters": "Lake"}
    assert "Time step" not in faults.only(settings, Dams=[dam], Inflows=[rain], Treaties=None)


def test_a_dam_is_not_told_to_name_another_that_the_basin_lacks():
    rule = RULE | {"Rule": "keep lower dam full", "Other dam": "Lake"}
    assert faults.only({"Operate": "rules"}, Dams=[LAKE], Rules=[rule]).endswith("so give it another Rule.")
    rule = RULE | {"Other dam": "Lake", "Coordination (Mm3/month)": 1}
    assert faults.only({"Operate": "rules"}, Dams=[LAKE], Rules=[rule]).endswith("clear Other dam and Coordination.")


def test_a_barrier_weight_beyond_its_range_is_not_advised():
    fault = faults.only({"Operate": "elqg", "Energy weight": 1e5}, Dams=[LAKE])
    assert fault.endswith("Lower the other weights to 1 or less.")
