"""The tables that hold a study's chief findings."""

import pandas as pd

from shom.studies.findings import Findings
from shom.studies.statistics.by_country import assessments, countries
from shom.studies.statistics.comparison import country_changes
from shom.studies.statistics.foresight import foresight
from shom.studies.statistics.projects import appraisal, appraisal_gains, appraisal_years
from shom.studies.statistics.sharing import coalitions, cooperation, shares
from shom.studies.statistics.steps import waterfall
from shom.studies.statistics.tornado import country_swings

_OF_KIND = {
    "cooperation": (cooperation, coalitions, shares),
    "appraisal": (appraisal, appraisal_gains, appraisal_years),
    "waterfall": (waterfall,),
}


def chief_tables(findings: Findings) -> dict[str, pd.DataFrame]:
    """Return the tables that apply to this study, each under the name of the function that makes it."""
    study = findings.study
    makers = list(_OF_KIND.get(study.kind, ()))
    if findings.twins:
        makers.append(foresight)
    if findings.countries:
        makers += [countries, assessments]
        makers += [country_changes] if len(study.scenarios) > 1 else []
        makers += [country_swings] if study.kind == "tornado" else []
    return {make.__name__: findings.table(make) for make in makers}
