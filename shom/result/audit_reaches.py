"""The audit of reaches: each one's water is accounted for, and it makes no more than its cells say."""

from collections.abc import Iterator

from shom.basin.stepped.inputs import totals
from shom.basin.stepped.reaches import regression_of
from shom.result.books import Books
from shom.result.check import Check


def reach_checks(books: Books) -> Iterator[Check]:
    """Check each reach's balance, and recompute its routing gain from its row of the workbook."""
    stepped = books.stepped
    for node, reach in stepped.reaches.items():
        row, size = books.reach[node], stepped.typical_volume_mcm[node]
        left_mcm = row["entering_mcm"] + row["routing_gain_mcm"] - row["wetland_loss_mcm"] - row["transit_gain_mcm"]
        yield Check(f"the water balance of {reach.name}", abs(row["arriving_mcm"] - left_mcm), size)

        made_mcm = row["floored_mcm"] * (reach.kind != "wetland")
        if reach.kind == "regression":
            regression = regression_of(reach.row)
            made_mcm += (regression.gain - 1) * row["entering_mcm"]
            made_mcm += totals(stepped.basin, reach.row, "constant") / (1 - sum(regression.own))
        yield Check(f"the water made by {reach.name}", abs(row["routing_gain_mcm"] - made_mcm), size)
