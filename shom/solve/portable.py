"""The model as users see it: one that any Pyomo solver can read, before or after it is solved."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from shom.basin.objective import Objective
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.model import build_model, guess
from shom.model.layout import layout_of
from shom.model.parameters import Numbers, numbers_of
from shom.solve.listing import Catalogue, Listing


def portable_model(basin: SteppedBasin, numbers: Numbers) -> pyo.ConcreteModel:
    """Return the model, with each variable at shom's starting point."""
    model = build_model(layout_of(basin), numbers, compact=False)
    model.storage_mcm.domain = pyo.NonNegativeReals  # Min storage implies this, but a user may deactivate that.
    variables = Catalogue(model.component_objects(pyo.Var))
    set_values(variables.members, variables.gather(guess.start(basin)))
    return model


def set_values(members: Iterable[Any], values: Array) -> None:
    """Give each parameter, or each variable that is not fixed, its value. Any further values are ignored."""
    for member, value in zip(members, values.tolist(), strict=False):
        if not member.is_variable_type():
            member.value = value
        elif not member.fixed:
            member.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class Solution:
    """An optimum as vectors in the order of the model's listing. Its Pyomo model is built only when it is wanted."""

    basin: SteppedBasin
    aim: Objective
    parameters: Array
    x: Array
    row_prices: Array

    def unsolved_model(self) -> pyo.ConcreteModel:
        """Return the model with the parameters of this optimum, which say when canals are open and lakes are dry."""
        model = portable_model(self.basin, numbers_of(self.basin, self.aim))
        set_values(Catalogue(model.component_objects(pyo.Param)).members, self.parameters)
        return model

    def solved_model(self) -> pyo.ConcreteModel:
        model = self.unsolved_model()
        self.load_into(Listing(model))
        return model

    def load_into(self, listing: Listing) -> None:
        """Give a model its values, and its duals if there are any.

        As in Pyomo, a dual is the change in the objective for each unit added to a constraint's bound.
        """
        model = listing.model
        set_values(listing.parameters.members, self.parameters)
        set_values(listing.variables.members, self.x)
        if model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if not isinstance(model.dual, pyo.Suffix):
            return
        model.dual.clear()
        sense = 1 if listing.objective.sense == pyo.maximize else -1
        for side, price in zip(listing.sides, self.row_prices.tolist(), strict=False):
            if side and not side.is_bound and not np.isnan(price):
                model.dual[side.source] = model.dual.get(side.source, 0.0) + sense * side.sign * price
