"""What a study's cases add up to, as pandas tables.

Every table has a column `failed`: the cases with no answer, which the figures beside it leave out.
"""

from shom.studies.statistics.comparison import differences, reference_scenario, shifts
from shom.studies.statistics.fronts import front_spans, fronts
from shom.studies.statistics.groups import HYDROPOWER, IRRIGATION, OUTCOMES, PERCENTS, every_case, keys, moves
from shom.studies.statistics.outcomes import distribution, percentiles, trade_offs, treaties, treaty_names
from shom.studies.statistics.ranked import ranked_draws, seasonal_cycles
from shom.studies.statistics.tornado import swings

__all__ = [
    "HYDROPOWER",
    "IRRIGATION",
    "OUTCOMES",
    "PERCENTS",
    "differences",
    "distribution",
    "every_case",
    "front_spans",
    "fronts",
    "keys",
    "moves",
    "percentiles",
    "ranked_draws",
    "reference_scenario",
    "seasonal_cycles",
    "shifts",
    "swings",
    "trade_offs",
    "treaties",
    "treaty_names",
]
