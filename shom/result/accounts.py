"""The basin's water and money, year by year, from the result tables."""

import numpy as np
import pandas as pd

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.result.tables import Tables, grid, tidy


def yearly_accounts(stepped: SteppedBasin, tables: Tables) -> pd.DataFrame:
    """Money is in the workbook's currency, and is not discounted."""
    timeline = stepped.timeline
    steps, years = len(timeline.steps), len(timeline.years)

    def yearly(per_step: Array, weights: Array | float = 1.0) -> Array:
        return timeline.yearly((per_step * weights).sum(axis=0))

    def of_nodes(column: str) -> Array:
        return grid(tables.nodes, column, steps)

    def of_users(column: str) -> Array:
        return grid(tables.withdrawals, column, steps)

    def of_crops(column: str) -> Array:
        return np.asarray(grid(tables.crops, column, years).sum(axis=0))

    reach_loss = np.array([[node.reach_loss] for node in stepped.nodes])
    is_outlet = np.array([[node.flows_to is None] for node in stepped.nodes])
    price_per_mwh = np.array([node.plant.price_per_mwh if node.plant else np.zeros(steps) for node in stepped.nodes])
    costs = [0.0] * len(stepped.schemes) + [demand.shortage_cost_per_mcm or 0.0 for demand in stepped.demands]
    opening_mcm = sum(reservoir.initial_storage_mcm for reservoir in stepped.reservoirs.values())
    release_mcm, energy_gwh, shortage_mcm = of_nodes("release_mcm"), of_nodes("energy_gwh"), of_users("shortage_mcm")

    accounts = {
        "inflow_mcm": yearly(np.array([node.inflow_mcm for node in stepped.nodes])),
        "withdrawal_mcm": yearly(of_users("withdrawal_mcm")),
        "return_mcm": yearly(of_users("return_mcm")),
        "shortage_mcm": yearly(shortage_mcm),
        "evaporation_mcm": yearly(of_nodes("evaporation_mcm")),
        "reach_loss_mcm": yearly(release_mcm, reach_loss),
        "storage_change_mcm": timeline.yearly(np.diff(of_nodes("storage_mcm").sum(axis=0), prepend=opening_mcm)),
        "outflow_mcm": yearly(release_mcm, is_outlet * (1 - reach_loss)),
        "energy_gwh": yearly(energy_gwh),
        "area_ha": of_crops("area_ha"),
        "harvest_t": of_crops("harvest_t"),
        "benefit_agriculture": of_crops("benefit"),
        "benefit_hydropower": yearly(energy_gwh, 1000 * price_per_mwh),
        "shortage_cost": yearly(shortage_mcm, np.array(costs).reshape(-1, 1)),
    }
    accounts["benefit"] = accounts["benefit_agriculture"] + accounts["benefit_hydropower"] - accounts["shortage_cost"]
    columns = {name: tidy(values) for name, values in accounts.items()}
    return pd.DataFrame({"year": timeline.year_labels, **columns, "discount_factor": stepped.discount_factors})
