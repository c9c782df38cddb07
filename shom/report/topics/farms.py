"""Crop markets, deficit irrigation and calibration."""

from collections.abc import Iterator
from typing import NamedTuple

from shom.basin.stepped import Crop
from shom.basin.values import Array
from shom.report import measures
from shom.report.document import Column, Table, labels
from shom.report.measures import Field
from shom.report.sentences import in_money
from shom.report.words import Sentences, amount, listed, percent, so_many_of
from shom.result.blocks import by_name
from shom.result.check import TOLERANCE
from shom.result.result import Result

_LEAST_DEFICIT = 1e-4
_LEAST_AREA_HA = 0.5
"""Less than these is not worth a word."""


class Sales(NamedTuple):
    """How a crop's market fares. Arrays have an element for each season."""

    crop: Crop
    harvest_t: Array
    sold_t: Array
    price_per_t: Array
    consumer_surplus: Array

    @property
    def mean_price_per_t(self) -> float | None:
        """Weighted by what is sold, if anything is."""
        assert self.crop.market
        if self.sold_t.sum() <= TOLERANCE * self.crop.market.saturation.sum():
            return None
        return float(self.price_per_t @ self.sold_t / self.sold_t.sum())


def sales_of(result: Result) -> list[Sales]:
    crops = result.stepped.market_crops
    rows = by_name([crop.name for crop in crops], result.crop_markets, len(result.years))
    return [Sales(c, *(rows[c.name][column][: len(c.seasons)] for column in Sales._fields[1:])) for c in crops]


def markets(result: Result) -> Sentences:
    unit = f"{result.basin.settings.currency}/t"
    for sales in sales_of(result):
        if sales.mean_price_per_t is None:
            yield f"{sales.crop.name}: none is sold."
            continue
        unsold_t = (sales.harvest_t - sales.sold_t).mean()
        is_glut = unsold_t > TOLERANCE * sales.harvest_t.max()
        glut = f" Another {amount(unsold_t)} t a season finds no buyer." if is_glut else ""
        yield (
            f"{sales.crop.name}: buyers take {amount(sales.sold_t.mean())} t a season on average, and pay "
            f"{amount(round(sales.mean_price_per_t, 4))} {unit}, against a Price of "
            f"{amount(sales.crop.price_per_t.mean())} in the workbook.{glut}"
        )


def by_market(result: Result) -> Table:
    sales, per_t, (size, unit) = sales_of(result), f"{result.basin.settings.currency}/t", measures.money_unit(result)
    columns = [
        labels("Crop", [s.crop.name for s in sales]),
        Column("Mean harvest", [float(s.harvest_t.mean()) for s in sales], "t a season"),
        Column("Mean sales", [float(s.sold_t.mean()) for s in sales], "t a season"),
        Column("Mean price", [s.mean_price_per_t for s in sales], per_t),
        Column("Lowest price", [float(s.price_per_t.min()) for s in sales], per_t),
        Column("Highest price", [float(s.price_per_t.max()) for s in sales], per_t),
        Column("Buyers' gain", [float(s.consumer_surplus.mean()) / size for s in sales], f"{unit} a season"),
    ]
    note = "The mean price is weighted by sales. With no sales, the price is that at which buyers would start to buy."
    return Table(columns, note=note)


def deficits(result: Result) -> Sentences:
    fields = [field for field in measures.fields(result) if field.planting.crop.max_deficit and field.area_ha.any()]
    short = [field for field in fields if field.mean_deficit > _LEAST_DEFICIT]
    if short:
        most = max(short, key=lambda field: float(field.deficit @ field.area_ha))
        crops = listed(dict.fromkeys(field.planting.crop.name for field in short))
        lead = f"Water is withheld from {crops}. The largest case is {most.name}, which" if short[1:] else most.name
        yield (
            f"{lead} gets {percent(most.mean_deficit)} less water than it needs on average, and so loses "
            f"{percent(most.planting.crop.ky * most.mean_deficit)} of its yield."
        )
    elif fields and not result.crops["water_short"].any():
        yield "Every crop gets all the water that it needs, though some could be given less."


def shortfalls(result: Result) -> Sentences:
    """Of water that was sown for and did not come."""
    if not (short := [each.name for each in result.services if each.kind == "scheme" and each.failures]):
        return
    shortage_mcm, crops = measures.a_year(result, measures.of_users(result, "shortage_mcm")), result.crops
    years = so_many_of(crops.loc[crops["water_short"] > _LEAST_DEFICIT, "year"].nunique(), len(result.years), "year")
    worst = crops.iloc[int(crops["water_short"].argmax())]
    yield (
        f"Farms go short of water at {listed(short)}, by {amount(sum(shortage_mcm[name] for name in short))} Mm3 a "
        f"year on average, which hits the crops sown in {years}. At worst, {worst['crop']} on {worst['scheme']}, sown "
        f"in {worst['year']}, lacks {percent(worst['water_short'])} of a month's water. The NPV counts that loss."
    )


def _calibrated(result: Result) -> list[Field]:
    return [field for field in measures.fields(result) if field.planting.unseen_cost and field.seasons]


def _gap(field: Field) -> float | None:
    """How far the mean area lies above the observed one, as a share of it."""
    return round(field.a_season(field.area_ha) / field.observed_area_ha - 1, 4) if field.observed_area_ha else None


def calibration(result: Result) -> Sentences:
    if not (fields := _calibrated(result)):
        return
    unseen = in_money(result, round(result.crops["unseen_cost"].sum() / len(result.years)))
    yield (
        "Farm costs are calibrated, so that the base run grows each Observed area. The benefit is net of the unseen "
        f"costs that were fitted for this, which average {unseen} a year."
    )
    furthest = max(fields, key=lambda field: abs(_gap(field) or 0))
    if gap := _gap(furthest):
        yield (
            f"In this run, the furthest from its Observed area is {furthest.name}: "
            f"{amount(furthest.a_season(furthest.area_ha))} ha a season, or {percent(abs(gap))} "
            f"{'more' if gap > 0 else 'less'}."
        )
    elif any(field.observed_area_ha for field in fields):
        yield "In this run, each crop that is observed has its Observed area, on average, to within 0.01%."
    if new := [f.name for f in fields if not f.observed_area_ha and f.a_season(f.area_ha) > _LEAST_AREA_HA]:
        yield f"The plan grows {listed(new)}, where none is observed."
    yield (
        "Unseen costs stand for whatever keeps farmers from growing more, such as labour, risk or poorer land. They "
        "are fitted, not measured, and are 0 at the Observed area. One below 0 is an unseen gain."
    )


def against_observed(result: Result) -> Table:
    fields, (size, unit) = _calibrated(result), measures.money_unit(result)
    return Table(
        [
            labels("Planting", [field.name for field in fields]),
            Column("Observed area", [field.observed_area_ha for field in fields], "ha"),
            Column("Mean area", [field.a_season(field.area_ha) for field in fields], "ha a season"),
            Column("Difference", [_gap(field) for field in fields], style="share"),
            Column("Unseen cost", [round(f.a_season(f.unseen_cost)) / size for f in fields], f"{unit} a season"),
        ]
    )


def sheets(result: Result) -> Iterator[Table]:
    table, currency = result.crop_markets, result.basin.settings.currency
    columns = [
        labels("Crop", table["crop"]),
        labels("Year", table["year"]),
        Column("Harvest", table["harvest_t"], "t"),
        Column("Sold", table["sold_t"], "t"),
        Column("Price", table["price_per_t"], f"{currency}/t"),
        Column("Buyers' gain", table["consumer_surplus"], currency),
    ]
    note = "By year of sowing, and not discounted. A year whose season would end past the horizon has no price."
    yield Table(columns, "Crop markets", note, keys=2)
