"""Caps on what a country takes, and promises of what flows on."""

from typing import Any

import pyomo.environ as pyo

from shom.model.layout import Layout, Treaty
from shom.model.water import evaporation_mcm, release_mcm, return_mcm, withdrawal_mcm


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

    promises = {promise.name: promise for promise in layout.promises}

    @m.Constraint(list(m.promised_mcm), doc="At least the promised flow leaves a node in each window")
    def treaty_promise(m: pyo.ConcreteModel, name: str, window: int) -> Any:
        _, node, windows = promises[name]
        return m.promised_mcm[name, window] <= sum(release_mcm(m, node, step) for step in windows[window])
