import numpy as np

from shom.basin.links import Diversion, FlowPath, LinkKind

from .sheet import CAPACITY_MCM, SHARE


class Pumps(LinkKind):
    column = "diverted_mcm"

    def paths(self, basin):
        return (FlowPath(row.start, row.end, row, "end") for row in basin.pumps)

    def links(self, basin):
        capacity_mcm = np.full(len(basin.timeline.steps), CAPACITY_MCM)
        for row in basin.basin.pumps:
            yield Diversion(self, row.name, row.start, row.end, SHARE, row=row, capacity_mcm=capacity_mcm)

    def modelled(self, m, name, step):
        return m.lifted_mcm[name, step], SHARE * m.lifted_mcm[name, step]

    def decided(self, basin, decisions, name):
        return decisions["lifted_mcm"][name]

    def measured(self, books, link):
        return books.pump[link.name]["flow_mcm"], SHARE * books.pump[link.name]["flow_mcm"]


LINKS = Pumps()
