"""Find what the difference between two NPVs leaves out: the cost of free works, and the buyers' side of a price."""

from shom.basin.basin import Basin
from shom.basin.names import key
from shom.basin.sheets import Project
from shom.basin.stepped import project_of
from shom.basin.values import Varying


def uncosted_works(before: Basin, after: Basin) -> list[Project]:
    """Return the works that `after` switches on with no cost within the horizon."""
    there = {(row.sheet, key(row.name)) for row in before.works if row.active}
    new = (row for row in after.works if row.active and (row.sheet, key(row.name)) not in there)
    return [row for row in new if not project_of(after, row).cost.any()]


def unpaid_prices(before: Basin, after: Basin) -> list[str]:
    """Return the goods whose price differs while their buyers are not in the model: `power`, or a crop's name."""
    old, new = _fixed_prices(before), _fixed_prices(after)
    return list(dict.fromkeys(good for (good, seller), price in new.items() if old.get((good, seller), price) != price))


def _fixed_prices(basin: Basin) -> dict[tuple[str, str], Varying | None]:
    """Return the price of each good and seller that has no market in the model."""
    plants = (dam for dam in basin.dams if dam.active and dam.turbine_flow and basin.shares_at_power_price(dam))
    exports = (row for row in basin.power if row.active and row.exports_to and not basin.power_market(row.exports_to))
    crops = (crop for crop in basin.crops if crop.active and crop.elasticity is None and basin.schemes)
    return {
        **{("power", dam.name): dam.power_price or basin.settings.power_price for dam in plants},
        **{("exported power", line.name): line.price for line in exports},
        **{(crop.name, ""): crop.price for crop in crops},
    }
