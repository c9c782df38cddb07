import pyomo.environ as pyo

from .sheet import CAPACITY_MCM


def structure(basin):
    return tuple(row.name for row in basin.basin.pumps)


def sizes(basin):
    return {"lifted_mcm": dict.fromkeys(structure(basin), CAPACITY_MCM)}


def add_variables(m, layout):
    m.lifted_mcm = pyo.Var(layout.structure_of("pumps"), m.steps, bounds=(0, CAPACITY_MCM))
