"""The inputs that were derived, each beside its method."""

from shom.basin import net_supply, power_tables, silting, water_needs
from shom.basin.basin import Basin
from shom.basin.derived import Derived
from shom.report.document import Table, labels

_SOURCES = (
    net_supply.derivations,
    water_needs.derivations,
    silting.derivations,
    power_tables.derivations,
)


def derived_inputs(basin: Basin) -> list[Derived]:
    return [each for derivations in _SOURCES for each in derivations(basin)]


def derived_table(basin: Basin) -> Table:
    rows = derived_inputs(basin)
    titles = {"Input": "what", "Value": "value", "Method": "method", "Cell": "place"}
    columns = [labels(title, [getattr(row, field) for row in rows]) for title, field in titles.items()]
    return Table(columns, "Derived inputs", "shom worked these out from other inputs.")
