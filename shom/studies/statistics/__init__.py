"""Statistics of a study's cases, as pandas tables.

Every table has a column `failed`. It counts the cases with no answer, which the other figures leave out.
"""

from shom.studies.statistics.by_country import assessments, countries
from shom.studies.statistics.chief import chief_tables
from shom.studies.statistics.comparison import country_changes, differences, reference_scenario, shifts
from shom.studies.statistics.foresight import foresight
from shom.studies.statistics.fronts import front_spans, fronts
from shom.studies.statistics.gains import BASIN, PARTS
from shom.studies.statistics.groups import (
    HYDROPOWER,
    IRRIGATION,
    PERCENTS,
    PROJECT_COST,
    SURPLUS,
    every_case,
    keys,
    moves,
)
from shom.studies.statistics.outcomes import distribution, percentiles, trade_offs, treaties, treaty_names
from shom.studies.statistics.projects import appraisal, appraisal_draws, appraisal_gains, appraisal_years
from shom.studies.statistics.ranked import ranked_draws, seasonal_cycles
from shom.studies.statistics.sharing import coalitions, cooperation, shares
from shom.studies.statistics.steps import waterfall
from shom.studies.statistics.tornado import country_swings, swings

__all__ = [
    "BASIN",
    "HYDROPOWER",
    "IRRIGATION",
    "PARTS",
    "PERCENTS",
    "PROJECT_COST",
    "SURPLUS",
    "appraisal",
    "appraisal_draws",
    "appraisal_gains",
    "appraisal_years",
    "assessments",
    "chief_tables",
    "coalitions",
    "cooperation",
    "countries",
    "country_changes",
    "country_swings",
    "differences",
    "distribution",
    "every_case",
    "foresight",
    "front_spans",
    "fronts",
    "keys",
    "moves",
    "percentiles",
    "ranked_draws",
    "reference_scenario",
    "seasonal_cycles",
    "shares",
    "shifts",
    "swings",
    "trade_offs",
    "treaties",
    "treaty_names",
    "waterfall",
]
