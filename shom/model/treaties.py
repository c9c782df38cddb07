"""Caps on what a country takes."""

from typing import Any

import pyomo.environ as pyo

from shom.model.layout import Layout, Treaty
from shom.model.water import evaporation_mcm, return_mcm, withdrawal_mcm


def add_treaties(m: pyo.ConcreteModel, layout: Layout) -> None:
    treaties = {treaty.name: treaty for treaty in layout.treaties}
    draining = {scheme.name for scheme in layout.schemes if scheme.returns_to}

    def used_mcm(treaty: Treaty, step: int) -> Any:
        returning = [user for user in treaty.users if treaty.net_of_returns and user in draining]
        return (
            sum(withdrawal_mcm(m, user, step) for user in treaty.users)
            - sum(return_mcm(m, scheme, step) for scheme in returning)
            + sum(evaporation_mcm(m, lake, step) for lake in treaty.lakes)
        )

    @m.Constraint(list(m.treaty_limit_mcm), doc="What a treaty counts stays within its Limit in each window")
    def treaty_limit(m: pyo.ConcreteModel, name: str, window: int) -> Any:
        treaty = treaties[name]
        return sum(used_mcm(treaty, step) for step in treaty.windows[window]) <= m.treaty_limit_mcm[name, window]
