"""A Result's figures come at once, and whoever reads the bound among them gets it."""

import copy
import json
import pickle
from dataclasses import replace

import pandas as pd
import pytest
import sample

import shom
from shom.report import headlines

BOUND = "npv_upper_bound"


@pytest.fixture(scope="module")
def result():
    scenarios = [{"Scenario": "Dear", "Input": "Crops.Rice.Price", "Value": 400}]
    return shom.run(sample.basin(Scenarios=scenarios), scenario="Dear")


def test_nothing_but_the_bound_waits_for_the_bound(result):
    unbounded = replace(result, find_bound=lambda: pytest.fail("the bound was asked for"))
    for figures in (unbounded.figures, unbounded.summary):
        assert figures["npv"] == figures.get("npv") == result.npv and figures.get("none", 1) == 1
        assert BOUND in figures and [name for name in figures if name != BOUND] == list(figures.without_bound())
        assert json.loads(json.dumps(figures.without_bound()))["npv"] == result.npv
    assert any("NPV" in line for line in headlines(unbounded))


READERS = {
    "key": lambda figures: figures[BOUND],
    "get": lambda figures: figures.get(BOUND),
    "pop": lambda figures: figures.pop(BOUND),
    "popitem": lambda figures: dict(figures.popitem() for _ in range(len(figures)))[BOUND],
    "setdefault": lambda figures: figures.setdefault(BOUND),
    "items": lambda figures: dict(figures.items())[BOUND],
    "values": lambda figures: list(figures.values())[list(figures).index(BOUND)],
    "dict": lambda figures: dict(figures)[BOUND],
    "unpacking": lambda figures: {**figures}[BOUND],
    "keywords": lambda figures: (lambda **given: given)(**figures)[BOUND],
    "union": lambda figures: (figures | {"more": 1})[BOUND],
    "union from the left": lambda figures: ({"more": 1} | figures)[BOUND],
    "copy": lambda figures: figures.copy()[BOUND],
    "deep copy": lambda figures: copy.deepcopy(figures)[BOUND],
    "pickle": lambda figures: pickle.loads(pickle.dumps(figures))[BOUND],
    "json": lambda figures: json.loads(json.dumps(figures))[BOUND],
    "indented json": lambda figures: json.loads(json.dumps(figures, indent=1))[BOUND],
    "print": lambda figures: float(str(figures).partition(f"'{BOUND}': ")[2].partition(",")[0]),
    "format": lambda figures: float("{npv_upper_bound}".format_map(figures)),
    "Series": lambda figures: pd.Series(figures)[BOUND],
    "DataFrame": lambda figures: pd.DataFrame([figures])[BOUND][0],
    "DataFrame by column": lambda figures: pd.DataFrame({"run": figures})["run"][BOUND],
    "json_normalize": lambda figures: pd.json_normalize(figures)[BOUND][0],
}


@pytest.mark.parametrize("reader", READERS)
def test_every_way_of_reading_a_dict_gives_the_bound(result, reader):
    assert READERS[reader](replace(result, find_bound=lambda: 2 * result.npv).summary) == 2 * result.npv


def test_figures_compare_by_their_bound(result):
    def figures(times):
        return replace(result, find_bound=lambda: times * result.npv).figures

    assert figures(2) == figures(2) == dict(figures(2)) == figures(2) and (figures(2) != figures(2)) is False
    assert figures(2) != figures(3) != dict(figures(2))
