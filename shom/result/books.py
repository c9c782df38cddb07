"""The result tables by name, as the accounts and the audit read them."""

from shom.basin.stepped import SteppedBasin
from shom.result.blocks import by_name
from shom.result.tables import Tables


class Books:
    """Each table is a mapping from a component's name, and then a column's name, to an array."""

    def __init__(self, stepped: SteppedBasin, tables: Tables) -> None:
        self.stepped, self.steps, self.years = stepped, len(stepped.timeline.steps), len(stepped.timeline.years)
        self.node = by_name([node.name for node in stepped.nodes], tables.nodes, self.steps)
        self.reach = by_name(list(stepped.reaches), tables.reaches, self.steps)
        self.canal = by_name([canal.name for canal in stepped.canals], tables.canals, self.steps)
        self.user = by_name([user.name for user in stepped.users], tables.withdrawals, self.steps)
        self.planting = by_name(list(stepped.plantings), tables.crops, self.years)
        self.treaty = by_name([treaty.name for treaty in stepped.treaties], tables.treaties, self.years)
        self.promise = by_name([promise.name for promise in stepped.promises], tables.promises, self.years)
        self.crop_market = by_name([crop.name for crop in stepped.market_crops], tables.crop_markets, self.years)
        self.grid = by_name([grid.name for grid in stepped.grids], tables.power, self.steps)
        self.line = by_name([line.name for line in stepped.lines], tables.lines, self.steps)
