"""The base case against what was observed."""

from typing import NamedTuple

from shom.basin.checks.observed import subject_of
from shom.basin.sheets import Observation
from shom.report import measures
from shom.report.brief.document import Heading, Parts
from shom.report.brief.evidence import GWH, Evidence
from shom.report.brief.rounding import Figures, Rounded, from_to
from shom.report.document import Table, labels
from shom.report.study.terms import Measure
from shom.report.words import so_many_of
from shom.result.result import Result

_NEAR = 0.1
_OTHERS = {"energy": GWH, "area": Rounded("", "", "ha"), "harvest": Rounded("", "", "t a year")}


class _Comparison(NamedTuple):
    row: Observation
    measure: Measure
    modelled: float

    @property
    def excess(self) -> float:
        """Over the nearer end of what was observed."""
        low, high = self.row.ends
        return self.modelled - min(max(self.modelled, low), high)

    @property
    def share(self) -> float:
        nearer = abs(self.modelled - self.excess)
        return abs(self.excess) / nearer if nearer else float("inf") if self.excess else 0.0

    @property
    def verdict(self) -> str:
        side = "above" if self.excess > 0 else "below"
        return "agrees" if self.share < 0.005 else side if self.share > 100 else f"{self.share:.0%} {side}"


def section(evidence: Evidence) -> Parts:
    rows = [
        _Comparison(row, _OTHERS.get(row.measure, evidence.water), modelled(evidence.base, row))
        for row in evidence.basin.observed
        if row.active
    ]
    if not rows:
        return
    yield Heading("Modelled against observed")
    near, worst = sum(row.share <= _NEAR for row in rows), max(rows, key=lambda row: row.share)
    said = f"The model is within {_NEAR:.0%} of {so_many_of(near, len(rows), 'observed figure')}."
    if worst.share > _NEAR:
        said += (
            f" It is furthest out on {worst.row.name}: {worst.measure.say(worst.modelled)}, which is {worst.verdict} "
            f"the observed {from_to(worst.measure, *worst.row.ends)}."
        )
    gives = "gives the best plan" if measures.is_optimum(evidence.base) else "follows one way of operating"
    yield f"{said} The model {gives}, which need not be how the river is run."
    columns = [
        labels("Figure", [row.row.name for row in rows]),
        labels("Unit", [row.measure.unit for row in rows]),
        Figures("Model", [row.modelled / row.measure.size for row in rows]),
        Figures("Observed", [row.row.ends[0] / row.measure.size for row in rows]),
        Figures("Up to", [row.row.high and row.row.ends[1] / row.measure.size for row in rows]),
        labels("The model", [row.verdict for row in rows]),
        labels("Source", [row.row.source for row in rows]),
    ]
    yield Table(columns, "The base case against observations", "A miss is measured from the nearer end of a range.")


def modelled(base: Result, row: Observation) -> float:
    """The mean year, in the units of the observation's `ends`. Crops are means of the seasons that can be sown."""
    kind, name = subject_of(base.basin, row.measure, row.of)
    stepped = base.stepped
    if row.measure in ("area", "harvest"):
        return sum(
            field.a_season(field.area_ha if row.measure == "area" else field.harvest_t)
            for field in measures.fields(base)
            if name == _names_of(base, field)[kind]
        )
    if row.measure == "outflow":
        means = measures.a_year(base, measures.of_nodes(base, "release_mcm") if name else measures.outflows_mcm(base))
        return means.get(name, 0.0) if name else sum(means.values())
    if row.measure == "withdrawal":
        flows, countries = measures.of_users(base, "withdrawal_mcm"), map(stepped.country_of, stepped.users)
    else:
        column = "energy_gwh" if row.measure == "energy" else "evaporation_mcm"
        flows, countries = measures.of_nodes(base, column), map(stepped.country_of, stepped.nodes)
    places = zip(measures.a_year(base, flows).items(), countries, strict=True)
    return sum(mean for (own, mean), country in places if name in (None, country if kind == "country" else own))


def _names_of(base: Result, field: measures.Field) -> dict[str, str | None]:
    """For each kind of subject, the one that a field belongs to."""
    scheme, crop, country = field.scheme.name, field.planting.crop.name, base.stepped.country_of(field.scheme)
    return {"basin": None, "user": scheme, "crop": crop, "planting": f"{scheme}/{crop}", "country": country}
