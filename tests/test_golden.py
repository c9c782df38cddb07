"""Golden results: the examples and frozen basins under each method that accepts them, and a study of each kind.

    pytest -m slow tests/test_golden.py          compares today's results with the files in tests/golden/
    python tests/test_golden.py [CASE...]        writes those files again, for all cases or the named ones

Write them again only when results are meant to change, and give the reason in the commit. They record what shom
answers, and do not show that the answer is right. A new table or column passes until the files are written again.

The tables are Ipopt's. shom's own solver may stop at another local optimum, so it is held to the NPVs alone.
"""

import json
import math
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import solved
from terminal import command

import shom
from shom import process

FOLDER = Path(__file__).with_name("golden")

NPV_TOLERANCE = 1e-6
TOLERANCE = 1e-4
"""The share of its own size by which any other number may differ."""
COLUMN_TOLERANCE = 1e-6
"""A number near zero may also differ by this share of the largest in its column, or by ZERO."""
ZERO = 1e-5
PART_OF = {"unseen_cost": "benefit"}
"""A calibrated base has no unseen cost, so that whole column is round-off. Its size is that of the benefit."""
NPV_ONLY = {"whole_nile-elqg-1_year_from_1950": 0.01}
"""Cases held only by their NPV, with its tolerance. In this one, 1e-13 more inflow moves the NPV by 0.16%."""

TABLES = (
    *("nodes", "withdrawals", "crops", "treaties", "promises", "crop_markets", "power", "lines", "reaches", "canals"),
    *("accounts", "years", "limits", "misses", "end_storage", "performance", "firm_energy", "duration_curves"),
    *("countries", "country_years", "frequency_curves", "generators", "power_blocks"),
)
PROSE = ["cell", "rule", "easing", "period", "first", "unit", "reason", "solver"]
"""Columns whose wording may change without changing a result."""
MOST_ROWS = 70
"""A longer table is kept as sums."""


def run(example, method, first_year=None, years=None, scenario=None, ipopt_only=True):
    """The NPV and the tables of one run."""
    horizon = {"Settings.First year": first_year, "Settings.Years": years}
    changes = {address: value for address, value in horizon.items() if value}
    result = shom.run(
        solved.example(example), scenario=scenario, operate=method, changes=changes, ipopt_only=ipopt_only
    )
    tables = {name: getattr(result, name) for name in TABLES} | dict(result.workings)
    return [result.npv], {"summary": pd.DataFrame([result.figures], dtype=float), **tables}


def study(example, name, years=None, draws=None, ipopt_only=True):
    """The NPV of each case, and the tables that `shom study` writes."""
    with tempfile.TemporaryDirectory() as scratch:
        workbook = shutil.copytree(solved.folder(example), Path(scratch, "basin"))
        if years:
            set_cells(workbook / "Settings.csv", "Setting == 'Years'", "Value", years)
            set_cells(workbook / "Scenarios.csv", "Input == 'Settings.Years'", "Value", years)
        if draws:
            set_cells(workbook / "Studies.csv", "Draws != ''", "Draws", draws)
        out = Path(scratch, "out")
        options = ("--workers", 1, "--out", out, "--runs", Path(scratch, "runs"), *["--ipopt-only"] * ipopt_only)
        outcome = command("study", workbook, name, *options)
        assert outcome.exit_code == 0, outcome.output
        tables = {path.stem: pd.read_csv(path) for path in sorted(out.rglob("*.csv"))}
    return tables["cases"]["npv"].tolist(), tables


def set_cells(path, rows, column, value):
    sheet = pd.read_csv(path, dtype=str, keep_default_na=False)
    sheet.loc[sheet.eval(rows), column] = str(value)
    sheet.to_csv(path, index=False)


# rolling and elqg need five years of record before the horizon, so they start later than the example does.
# Runs of elqg are short because it magnifies round-off: in three years of frozen/sudan, the NPV moves by 1e-4.
CASES = {
    "minimal-foresight": partial(run, "minimal", "foresight"),
    "minimal-rules": partial(run, "minimal", "rules"),
    "minimal-rolling": partial(run, "minimal", "rolling"),
    "frozen_sudan-foresight": partial(run, "frozen/sudan", "foresight"),
    "frozen_sudan-rules": partial(run, "frozen/sudan", "rules"),
    "frozen_sudan-rolling-3_years_from_1972": partial(run, "frozen/sudan", "rolling", 1972, 3),
    "frozen_sudan-elqg-1_year_from_1972": partial(run, "frozen/sudan", "elqg", 1972, 1),
    "sudan-foresight": partial(run, "sudan", "foresight"),
    "sudan-rules": partial(run, "sudan", "rules"),
    "sudan_2014-foresight": partial(run, "sudan_2014", "foresight"),
    "sudan_2014-rolling-3_years_from_1972": partial(run, "sudan_2014", "rolling", 1972, 3),
    "sudan_2014-elqg-1_year_from_1972": partial(run, "sudan_2014", "elqg", 1972, 1),
    "eastern_nile-foresight-no_gerd": partial(run, "eastern_nile", "foresight", scenario="No GERD"),
    "frozen_eastern_nile-foresight": partial(run, "frozen/eastern_nile", "foresight"),
    "frozen_eastern_nile-foresight-fill_in_3-5_years": partial(
        run, "frozen/eastern_nile", "foresight", None, 5, "Fill in 3"
    ),
    "frozen_eastern_nile-rolling-2_years_from_1972": partial(run, "frozen/eastern_nile", "rolling", 1972, 2),
    "frozen_eastern_nile-elqg-1_year_from_1972": partial(run, "frozen/eastern_nile", "elqg", 1972, 1),
    "blue_nile_1988-foresight": partial(run, "blue_nile_1988", "foresight"),
    "blue_nile_1988-rules": partial(run, "blue_nile_1988", "rules"),
    "blue_nile_1988-rolling": partial(run, "blue_nile_1988", "rolling"),
    "blue_nile_1988-elqg": partial(run, "blue_nile_1988", "elqg"),
    "blue_nile_1988-idp": partial(run, "blue_nile_1988", "idp"),
    "equatorial_lakes-foresight": partial(run, "equatorial_lakes", "foresight"),
    "equatorial_lakes-rules": partial(run, "equatorial_lakes", "rules"),
    "equatorial_lakes-rolling-20_years_from_1904": partial(run, "equatorial_lakes", "rolling", 1904, 20),
    "equatorial_lakes-elqg-5_years_from_1904": partial(run, "equatorial_lakes", "elqg", 1904, 5),
    "equatorial_lakes-idp": partial(run, "equatorial_lakes", "idp"),
    "equatorial_lakes-sdp-victoria": partial(run, "equatorial_lakes", "sdp", scenario="Victoria by SDP"),
    "mtera_kidatu-foresight": partial(run, "mtera_kidatu", "foresight"),
    "mtera_kidatu-rules": partial(run, "mtera_kidatu", "rules"),
    "mtera_kidatu-rolling-6_years_from_1988": partial(run, "mtera_kidatu", "rolling", 1988, 6),
    "mtera_kidatu-elqg-3_years_from_1988": partial(run, "mtera_kidatu", "elqg", 1988, 3),
    "mtera_kidatu-idp": partial(run, "mtera_kidatu", "idp"),
    "whole_nile-foresight-3_years": partial(run, "whole_nile", "foresight", years=3),
    "whole_nile-rules": partial(run, "whole_nile", "rules"),
    "whole_nile-rules-basinwide-12_years": partial(run, "whole_nile", "rules", None, 12, "Basinwide"),
    "whole_nile-rolling-1_year_from_1950": partial(run, "whole_nile", "rolling", 1950, 1),
    "whole_nile-elqg-1_year_from_1950": partial(run, "whole_nile", "elqg", 1950, 1),
    "nile_investments-foresight-4_years": partial(run, "nile_investments", "foresight", years=4),
    "study-grid-blue_nile_1988": partial(study, "blue_nile_1988", "thesis"),
    "study-grid-frozen_sudan-5_draws_of_3_years": partial(study, "frozen/sudan", "bootstrap", years=3, draws=5),
    "study-front-sudan_2014-3_years": partial(study, "sudan_2014", "margin_fronts", years=3),
    "study-tornado-frozen_sudan-3_years": partial(study, "frozen/sudan", "tornado", years=3),
    "study-waterfall-frozen_eastern_nile-3_years": partial(study, "frozen/eastern_nile", "gerd", years=3),
    "study-cooperation-frozen_eastern_nile-3_years": partial(study, "frozen/eastern_nile", "cooperation", years=3),
    "study-appraisal-frozen_eastern_nile-2_draws_of_12_years": partial(
        study, "frozen/eastern_nile", "appraisal", 12, 2
    ),
}


def condensed(name, table):
    """Yield the name and the numbers of each view of a table, with a label for each row.

    A short table is kept whole. A long one is summed for each thing that it names, for each year, and for each month.
    """
    table = table.drop(columns=PROSE, errors="ignore")
    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    words = table.drop(columns=[*numbers, "date"], errors="ignore")
    things = pd.Series([" / ".join(map(str, row)) for row in words.fillna("").to_numpy()], table.index)
    is_over_time = "year" in table and things.nunique() < len(table) and len(words.columns) > 0
    if name == "cases" or (len(table) <= MOST_ROWS and not is_over_time) or name == "limits":
        labels = things + " " + things.groupby(things).cumcount().add(1).astype(str)
        yield name, numbers.set_axis(labels.str.strip())
        return
    years = numbers.pop("year") if "year" in numbers else None
    yield f"{name}, by name", numbers.groupby(things).sum(min_count=1)
    if years is not None and years.nunique() > 1:
        yield f"{name}, by year", numbers.groupby(years.map("{:.0f}".format)).sum(min_count=1)
    if "date" in table and (months := pd.to_datetime(table["date"]).dt.strftime("%m")).nunique() > 1:
        yield f"{name}, by month", numbers.groupby(months).sum(min_count=1)


def results_of(case):
    npvs, tables = CASES[case]()
    if case in NPV_ONLY:
        return npvs, {}
    views = (view for name, table in tables.items() if len(table) for view in condensed(name, table))
    return npvs, dict(views)


def differences(golden, npvs, views, npv_tolerance=NPV_TOLERANCE):
    """Yield a line for each way in which the results differ from the golden ones."""
    if npvs != pytest.approx(golden["npv"], rel=npv_tolerance):
        yield f"The NPV was {golden['npv']}, and is {npvs}."
    for name, columns in golden["tables"].items():
        rows = columns["rows"]
        if name not in views:
            yield f"{name} is missing."
        elif odd := set(rows) ^ set(views[name].index):
            yield f"{name} has gained or lost the rows {sorted(odd)}."
        else:
            for column in (column for column in columns if column != "rows"):
                if column not in views[name]:
                    yield f"{name} has lost the column {column}."
                    continue
                before, now = pd.Series(columns[column], rows, dtype=float), views[name].loc[rows, column]
                size = pd.Series(columns[PART_OF.get(column, column)], rows, dtype=float).abs().max()
                allowed = (TOLERANCE * before.abs()).clip(lower=max(ZERO, COLUMN_TOLERANCE * size))
                is_same = ((now - before).abs() <= allowed) | (now == before) | (now.isna() & before.isna())
                for row in before.index[~is_same]:
                    yield f"{name}: {column} of '{row}' was {before[row]:.7g}, and is {now[row]:.7g}."


def rounded(value):
    """Six significant figures, which is well within the tolerances. JSON's null stands for a blank."""
    if math.isnan(value):
        return None
    value = float(f"{round(value, 7):.6g}")
    return int(value) if value.is_integer() else value


def write(case):
    """Write JSON with a line for each column, so that a diff shows what moved."""
    npvs, views = results_of(case)
    blocks = []
    for name, view in views.items():
        columns = {"rows": list(view.index)}
        for column in view:
            values = [rounded(value) for value in view[column]]
            columns[column] = values[0] if len(set(values)) == 1 else values
        lines = (f'  "{column}": {json.dumps(values, separators=(",", ":"))}' for column, values in columns.items())
        blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    text = f'{{"npv": {json.dumps(npvs)}, "tables": {{\n' + ",\n".join(blocks) + "\n}}\n"
    (FOLDER / f"{case}.json").write_text(text, encoding="utf-8", newline="\n")


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_results_are_the_golden_ones(case):
    golden = json.loads((FOLDER / f"{case}.json").read_text(encoding="utf-8"))
    found = list(differences(golden, *results_of(case), NPV_ONLY.get(case, NPV_TOLERANCE)))
    assert not found, "\n".join([f"{len(found)} differences:", *found[:30]])


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case, work in CASES.items() if work.func is study or "foresight" in case])
def test_the_own_solver_reaches_the_golden_npvs(case):
    golden = json.loads((FOLDER / f"{case}.json").read_text(encoding="utf-8"))
    assert CASES[case](ipopt_only=False)[0] == pytest.approx(golden["npv"], rel=1e-5)


def test_each_case_has_a_golden_file_and_each_file_a_case():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(CASES)


if __name__ == "__main__":
    process.use_one_thread()
    for case in sys.argv[1:] or CASES:
        write(case)
        print(f"Wrote {case}", flush=True)
