"""Check an answer from its tables alone, trusting neither the solver nor the model's algebra."""

from collections.abc import Iterator

import numpy as np

from shom.basin.stepped import Planting, Scheme
from shom.errors import SolverError
from shom.result import harvest
from shom.result.audit_markets import market_checks
from shom.result.audit_reaches import reach_checks
from shom.result.books import Books
from shom.result.check import TOLERANCE, Check, within
from shom.result.ledger import Entry
from shom.result.markets import farm_price_per_t
from shom.result.misses import treaty_excesses
from shom.result.tables import scheme_withdrawal_mcm

_SMALLEST_MISS = 1e-8
"""Tables are rounded just below this."""


class AuditFailed(SolverError):
    """The tables break a balance or a limit, or do not add up to the benefit that was claimed."""


def audit(books: Books, ledger: tuple[Entry, ...], npv: float, claimed_npv: float | None) -> float:
    """Raise AuditFailed unless every check holds. Return the largest error in any water balance, in Mm3.

    An optimiser claims an NPV, and must keep every policy. A simulation claims none, and its misses are results.
    """
    auditor = _Auditor(books, is_simulated=claimed_npv is None)
    balances = list(auditor.balances())
    checks = [*balances, *auditor.dams(), *auditor.canals(), *auditor.users(), *auditor.farms(), *auditor.treaties()]
    checks += [*reach_checks(books), *market_checks(books)]
    if claimed_npv is not None:
        checks += auditor.policies()
        size = auditor.turnover(ledger)
        checks.append(Check("the benefit that the solver claimed", abs(npv - claimed_npv), size, "in money"))
    broken = [
        f"{check.rule} is out by {np.max(check.miss):.6g} {check.unit}"
        for check in checks
        if not np.max(check.miss, initial=0) <= TOLERANCE * check.size + _SMALLEST_MISS  # NaN fails too
    ]
    if broken:
        raise AuditFailed(f"The answer failed its audit, so there are no results: {'; '.join(broken[:10])}.")
    return max(float(check.miss.max()) for check in balances)


class _Auditor:
    def __init__(self, books: Books, *, is_simulated: bool) -> None:
        self.is_simulated = is_simulated
        self.books, self.stepped, self.steps, self.years = books, books.stepped, books.steps, books.years
        self.node, self.user, self.planting = books.node, books.user, books.planting
        self.size_mcm = books.stepped.typical_volume_mcm

    def balances(self) -> Iterator[Check]:
        arriving = {node.name: node.inflow_mcm.copy() for node in self.stepped.nodes}
        taken = {node.name: np.zeros(self.steps) for node in self.stepped.nodes}
        for node in self.stepped.nodes:
            delivered = node.delivered_mcm(self.node[node.name]["release_mcm"])
            if node.reach:
                reach, size = self.books.reach[node.name], self.size_mcm[node.name]
                most_floored = self.is_simulated * (-delivered).clip(min=0)
                yield Check(f"the floor of {node.reach.name}", abs(reach["floored_mcm"]) - most_floored, size)
                delivered = delivered + reach["floored_mcm"]
                yield Check(f"the routing of {node.reach.name}", abs(reach["arriving_mcm"] - delivered), size)
            if node.flows_to:
                arriving[node.flows_to] += delivered
        diverted = {node.name: np.zeros(self.steps) for node in self.stepped.nodes}
        for canal in self.stepped.canals:
            diverted[canal.node] += self.books.canal[canal.name]["flow_mcm"]
            if canal.to:
                arriving[canal.to] += (1 - canal.loss) * self.books.canal[canal.name]["flow_mcm"]
        for scheme in self.stepped.schemes:
            if scheme.returns_to:
                arriving[scheme.returns_to] += self.user[scheme.name]["return_mcm"]
        for user in self.stepped.users:
            taken[user.node] += self.user[user.name]["withdrawal_mcm"]

        for node in self.stepped.nodes:
            row, size = self.node[node.name], self.size_mcm[node.name]
            gain = np.diff(row["storage_mcm"], prepend=node.reservoir.initial_storage_mcm if node.reservoir else 0)
            leaving = row["release_mcm"] + row["withdrawal_mcm"] + row["diverted_mcm"] + row["evaporation_mcm"]
            overdrawn = row["evaporation_mcm"] - node.evaporation_mcm(row["storage_mcm"])
            is_bare = row["storage_mcm"] + leaving - row["evaporation_mcm"] <= TOLERANCE * size
            has_dried = is_bare & (row["evaporation_mcm"] >= -TOLERANCE * size) & (overdrawn < 0)
            for what, miss in {
                "the water balance": row["inflow_mcm"] - leaving - gain,
                "the inflow": row["inflow_mcm"] - arriving[node.name],
                "the withdrawal": row["withdrawal_mcm"] - taken[node.name],
                "the diversion": row["diverted_mcm"] - diverted[node.name],
                "the release": row["release_mcm"] - row["turbined_mcm"] - row["spill_mcm"],
                "the evaporation": overdrawn * ~has_dried,
            }.items():
                yield Check(f"{what} at {node.name}", abs(miss), size)

    def dams(self) -> Iterator[Check]:
        for node in self.stepped.nodes:
            row, size, reservoir, plant = self.node[node.name], self.size_mcm[node.name], node.reservoir, node.plant
            storage, release, turbined = row["storage_mcm"], row["release_mcm"], row["turbined_mcm"]
            yield within(f"the storage of {node.name}", 0, storage, reservoir.max_storage_mcm if reservoir else 0, size)
            yield Check(f"the storage of {node.name} before it opens", storage[: node.opening_step], size)
            yield Check(f"the idle turbines of {node.name}", turbined[: node.generating_step], size)
            yield within(f"the spill of {node.name}", 0, row["spill_mcm"], None, size)
            most_mcm = plant.most_turbined_mcm(node.head_m(storage, release).clip(min=0)) if plant else 0
            yield within(f"the turbine flow of {node.name}", 0, turbined, most_mcm, size)
            energy_mwh, expected_mwh = 1000 * row["energy_gwh"], node.energy_mwh(storage, release, turbined)
            size_mwh = max(expected_mwh.max(), 1.0)
            yield Check(f"the energy of {node.name}", abs(energy_mwh - expected_mwh), size_mwh, "MWh")
            if plant and plant.capacity_mwh is not None:
                yield Check(f"the capacity of {node.name}", energy_mwh - plant.capacity_mwh, size_mwh, "MWh")

    def canals(self) -> Iterator[Check]:
        for canal in self.stepped.canals:
            flow, size = self.books.canal[canal.name]["flow_mcm"], self.size_mcm[canal.node]
            yield within(f"the flow of {canal.name}", 0, flow, canal.capacity_mcm, size)
            if canal.sill_mcm is not None:
                held = self.node[canal.node]["storage_mcm" if canal.node in self.stepped.reservoirs else "release_mcm"]
                yield Check(f"the sill of {canal.name}", np.minimum(flow, canal.sill_mcm - held), size)

    def policies(self) -> Iterator[Check]:
        """What the workbook asks for, as against what nature imposes."""
        for node in self.stepped.nodes:
            row, size, reservoir = self.node[node.name], self.size_mcm[node.name], node.reservoir
            storage, release = row["storage_mcm"], row["release_mcm"]
            yield within(f"the release of {node.name}", node.min_release_mcm, release, None, size)
            if node.max_release_mcm is not None:
                yield Check(f"the release of {node.name}", (release - node.max_release_mcm)[node.opening_step :], size)
            if reservoir:
                yield Check(f"the storage of {node.name}", reservoir.min_storage_mcm - storage, size)
                yield Check(f"the end storage of {node.name}", reservoir.end_storage_mcm - storage[-1], size)
            if reservoir and (filling := reservoir.filling):
                off_plan = (storage[: len(filling.storage_mcm)] - filling.storage_mcm)[filling.is_checked]
                yield Check(f"the filling of {node.name}", abs(off_plan), size)
        for user in self.stepped.users:
            if isinstance(user, Scheme) or user.shortage_cost_per_mcm is None:
                yield Check(
                    f"the shortage of {user.name}", self.user[user.name]["shortage_mcm"], self.size_mcm[user.node]
                )
        for scheme in self.stepped.schemes:
            for _, crop, min_share, *_ in scheme.plantings:
                area_ha = self.planting[scheme.name, crop.name]["area_ha"][scheme.opening_year : len(crop.seasons)]
                short_ha = min_share * scheme.area_ha - area_ha
                yield Check(f"the area of {crop.name} on {scheme.name}", short_ha, scheme.area_ha, "ha")
        caps = {treaty.name for treaty in self.stepped.treaties}
        for name, excess_mcm, size in treaty_excesses(self.books):
            yield Check(f"the {'limit' if name in caps else 'promise'} of {name}", excess_mcm, size)

    def users(self) -> Iterator[Check]:
        for scheme in self.stepped.schemes:
            row, size = self.user[scheme.name], self.size_mcm[scheme.node]
            crops = [self.planting[scheme.name, planting.crop.name] for planting in scheme.plantings]
            areas_ha = [crop["area_ha"] * (1 - crop["deficit"]) for crop in crops]
            need_mcm = scheme_withdrawal_mcm(scheme, areas_ha, self.steps) - row["shortage_mcm"]
            yield Check(f"the shortage of {scheme.name}", -row["shortage_mcm"], size)
            yield Check(f"the withdrawal of {scheme.name}", abs(row["withdrawal_mcm"] - need_mcm), size)
            yield Check(f"the return of {scheme.name}", abs(row["return_mcm"] - scheme.return_share * need_mcm), size)
            yield within(f"the canal of {scheme.name}", 0, row["withdrawal_mcm"], scheme.canal_capacity_mcm, size)
        for demand in self.stepped.demands:
            row, size = self.user[demand.name], self.size_mcm[demand.node]
            met_mcm = row["withdrawal_mcm"] + row["shortage_mcm"]
            yield Check(f"the demand of {demand.name}", abs(met_mcm - demand.demand_mcm), size)
            yield within(f"the shortage of {demand.name}", 0, row["shortage_mcm"], demand.demand_mcm, size)

    def farms(self) -> Iterator[Check]:
        for scheme in self.stepped.schemes:
            planted_ha, land_ha = np.zeros(12 * self.years), scheme.area_ha
            for planting in scheme.plantings:
                area_ha = self.planting[scheme.name, planting.crop.name]["area_ha"]
                for season, season_ha in zip(planting.crop.seasons, area_ha, strict=False):
                    planted_ha[season.months.start : season.months.stop] += season_ha
                yield from self._planting(scheme, planting)
            yield Check(f"the land of {scheme.name}", planted_ha - land_ha, land_ha, "ha")

    def _planting(self, scheme: Scheme, planting: Planting) -> Iterator[Check]:
        crop, land_ha, sown = planting.crop, scheme.area_ha, len(planting.crop.seasons)
        name, years = f"{crop.name} on {scheme.name}", self.planting[scheme.name, crop.name]
        row = {column: values[:sown] for column, values in years.items()}
        area_ha, open_ha = row["area_ha"], land_ha * (np.arange(sown) >= scheme.opening_year)
        shares_ha = (0, area_ha, planting.max_share * open_ha)
        yield within(f"the area of {name}", *shares_ha, land_ha, "ha")
        yield Check(f"the area of {name} past the horizon", abs(years["area_ha"][sown:]), 0, "ha")
        yield within(f"the deficit of {name}", 0, row["deficit"], crop.max_deficit, 1, "")

        harvest_t = harvest.harvest_t(crop, area_ha, row["deficit"], row["water_short"])
        short = harvest.water_short(self.stepped.timeline, crop, self.user[scheme.name]) * (area_ha > 0)
        yield Check(f"the shortage of {name}", abs(row["water_short"] - short) * area_ha, 10 * land_ha, "ha")
        revenue = farm_price_per_t(crop, self.books.crop_market.get(crop.name)) * harvest_t
        unseen = planting.unseen_cost.of(area_ha) if planting.unseen_cost else 0
        benefit = self.stepped.basin.settings.agm * (revenue - crop.cost_per_ha * area_ha) - unseen
        size_t = land_ha * crop.yield_t_per_ha.max(initial=0)
        size = max(land_ha * abs(crop.margin_per_ha).max(initial=0), revenue.max(initial=0))
        yield Check(f"the harvest_t of {name}", abs(row["harvest_t"] - harvest_t), size_t, "")
        yield Check(f"the benefit of {name}", abs(row["benefit"] - benefit), size, "")

    def treaties(self) -> Iterator[Check]:
        for treaty in self.stepped.treaties:
            flows = [np.zeros(self.steps), *(self.user[user]["withdrawal_mcm"] for user in treaty.users)]
            flows += [-self.user[user]["return_mcm"] for user in treaty.users if treaty.net_of_returns]
            flows += [self.node[lake]["evaporation_mcm"] for lake in treaty.lakes]
            used_mcm = self.stepped.timeline.yearly(np.sum(flows, axis=0))
            size = len(treaty.windows[0]) * max(treaty.limit_mcm.max(), min(self.size_mcm.values()))
            yield Check(
                f"the use under {treaty.name}", abs(self.books.treaty[treaty.name]["used_mcm"] - used_mcm), size
            )
        for promise in self.stepped.promises:
            flow_mcm, owed_mcm = (
                self.stepped.timeline.yearly(self.node[promise.node]["release_mcm"]),
                promise.least_flow_mcm,
            )
            size = len(promise.windows[0]) * max(owed_mcm.max(), self.size_mcm[promise.node])
            yield Check(
                f"the flow under {promise.name}", abs(self.books.promise[promise.name]["flow_mcm"] - flow_mcm), size
            )

    def turnover(self, ledger: tuple[Entry, ...]) -> float:
        """The discounted sum of all gains and costs, whatever their sign: the size against which NPV is judged."""
        stepped = self.stepped
        amounts = [*(entry.benefit for entry in ledger), *(row["benefit"] for row in self.planting.values())]
        amounts += [stepped.timeline.yearly(d.demand_mcm) * (d.shortage_cost_per_mcm or 0) for d in stepped.demands]
        return float(sum(abs(yearly) @ stepped.discount_factors for yearly in amounts))
