"""The present cost of the projects. No decision changes it."""

from collections.abc import Iterator

import pyomo.core as pyo

from shom.basin.stepped import SteppedBasin
from shom.model.objective import Term
from shom.model.parameters import Numbers


def numbers(basin: SteppedBasin) -> Numbers:
    present_cost = sum(basin.discounting.present_value(project.cost) for project in basin.projects)
    return {"present_project_cost": {"all": present_cost}}


def present_values(m: pyo.ConcreteModel) -> Iterator[Term]:
    yield "projects", -m.present_project_cost["all"]
