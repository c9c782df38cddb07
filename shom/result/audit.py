"""Check an answer from its tables alone, trusting neither the solver nor the model's algebra."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.errors import SolverError
from shom.result.tables import Tables, grid, scheme_withdrawal_mcm

TOLERANCE = 1e-6
"""The largest miss that passes, as a share of the size of what is checked."""
_SMALLEST_MISS = 1e-8
"""Tables are rounded just below this."""


class AuditFailed(SolverError):
    """The tables break a balance or a limit, or do not add up to the benefit that was claimed."""


class Check(NamedTuple):
    rule: str
    miss: Any
    """By how much the rule is broken in each period; 0 or less where it holds."""
    size: float
    unit: str = "Mm3"


def audit(stepped: SteppedBasin, tables: Tables, npv: float, claimed_npv: float) -> float:
    """Raise AuditFailed unless every check holds. Return the largest error in any water balance, in Mm3."""
    books = _Books(stepped, tables)
    balances = list(books.balances())
    checks = [*balances, *books.dams(), *books.users(), *books.farms(), *books.treaties()]
    checks.append(Check("the benefit that the solver claimed", abs(npv - claimed_npv), books.turnover(), "in money"))
    broken = [
        f"{check.rule} is out by {np.max(check.miss):.6g} {check.unit}"
        for check in checks
        if not np.max(check.miss, initial=0) <= TOLERANCE * check.size + _SMALLEST_MISS  # NaN fails too
    ]
    if broken:
        raise AuditFailed(f"The answer failed its audit, so there are no results: {'; '.join(broken[:10])}.")
    return max(float(check.miss.max()) for check in balances)


class _Books:
    def __init__(self, stepped: SteppedBasin, tables: Tables) -> None:
        self.stepped, self.steps, self.years = stepped, len(stepped.timeline.steps), len(stepped.timeline.years)
        self.node = _by_name([node.name for node in stepped.nodes], tables.nodes, self.steps)
        self.user = _by_name([user.name for user in stepped.users], tables.withdrawals, self.steps)
        plantings = [(scheme.name, planting.crop.name) for scheme in stepped.schemes for planting in scheme.plantings]
        self.planting = _by_name(plantings, tables.crops, self.years)
        self.treaty = _by_name([treaty.name for treaty in stepped.treaties], tables.treaties, self.years)
        self.size_mcm = stepped.typical_volume_mcm

    def balances(self) -> Iterator[Check]:
        arriving = {node.name: node.inflow_mcm.copy() for node in self.stepped.nodes}
        taken = {node.name: np.zeros(self.steps) for node in self.stepped.nodes}
        for node in self.stepped.nodes:
            if node.flows_to:
                arriving[node.flows_to] += self.node[node.name]["release_mcm"] * (1 - node.reach_loss)
        for scheme in self.stepped.schemes:
            if scheme.returns_to:
                arriving[scheme.returns_to] += self.user[scheme.name]["return_mcm"]
        for user in self.stepped.users:
            taken[user.node] += self.user[user.name]["withdrawal_mcm"]

        for node in self.stepped.nodes:
            row, size = self.node[node.name], self.size_mcm[node.name]
            gain = np.diff(row["storage_mcm"], prepend=node.reservoir.initial_storage_mcm if node.reservoir else 0)
            leaving = row["release_mcm"] + row["withdrawal_mcm"] + row["evaporation_mcm"]
            for what, miss in {
                "the water balance": row["inflow_mcm"] - leaving - gain,
                "the inflow": row["inflow_mcm"] - arriving[node.name],
                "the withdrawal": row["withdrawal_mcm"] - taken[node.name],
                "the release": row["release_mcm"] - row["turbined_mcm"] - row["spill_mcm"],
                "the evaporation": row["evaporation_mcm"] - node.evaporation_mcm(row["storage_mcm"]),
            }.items():
                yield Check(f"{what} at {node.name}", abs(miss), size)

    def dams(self) -> Iterator[Check]:
        for node in self.stepped.nodes:
            row, size, reservoir, plant = self.node[node.name], self.size_mcm[node.name], node.reservoir, node.plant
            storage, release, turbined = row["storage_mcm"], row["release_mcm"], row["turbined_mcm"]
            least, most = (reservoir.min_storage_mcm, reservoir.max_storage_mcm) if reservoir else (0, 0)
            yield _within(f"the storage of {node.name}", least, storage, most, size)
            yield _within(f"the release of {node.name}", node.min_release_mcm, release, node.max_release_mcm, size)
            yield _within(f"the spill of {node.name}", 0, row["spill_mcm"], None, size)
            yield _within(f"the turbine flow of {node.name}", 0, turbined, plant.turbine_flow_mcm if plant else 0, size)
            if reservoir:
                yield Check(f"the end storage of {node.name}", reservoir.end_storage_mcm - storage[-1], size)
            energy_mwh, expected_mwh = 1000 * row["energy_gwh"], node.energy_mwh(storage, release, turbined)
            size_mwh = max(expected_mwh.max(), 1.0)
            yield Check(f"the energy of {node.name}", abs(energy_mwh - expected_mwh), size_mwh, "MWh")
            if plant and plant.capacity_mwh is not None:
                yield Check(f"the capacity of {node.name}", energy_mwh - plant.capacity_mwh, size_mwh, "MWh")

    def users(self) -> Iterator[Check]:
        for scheme in self.stepped.schemes:
            row, size = self.user[scheme.name], self.size_mcm[scheme.node]
            areas_ha = [self.planting[scheme.name, planting.crop.name]["area_ha"] for planting in scheme.plantings]
            need_mcm = scheme_withdrawal_mcm(scheme, areas_ha, self.steps)
            yield Check(f"the withdrawal of {scheme.name}", abs(row["withdrawal_mcm"] - need_mcm), size)
            yield Check(f"the return of {scheme.name}", abs(row["return_mcm"] - scheme.return_share * need_mcm), size)
            yield _within(f"the canal of {scheme.name}", 0, row["withdrawal_mcm"], scheme.canal_capacity_mcm, size)
        for demand in self.stepped.demands:
            row, size = self.user[demand.name], self.size_mcm[demand.node]
            met_mcm = row["withdrawal_mcm"] + row["shortage_mcm"]
            most_short = 0 if demand.shortage_cost_per_mcm is None else demand.demand_mcm
            yield Check(f"the demand of {demand.name}", abs(met_mcm - demand.demand_mcm), size)
            yield _within(f"the shortage of {demand.name}", 0, row["shortage_mcm"], most_short, size)

    def farms(self) -> Iterator[Check]:
        for scheme in self.stepped.schemes:
            planted_ha, land_ha = np.zeros(12 * self.years), scheme.area_ha
            for _, crop, min_share, max_share in scheme.plantings:
                name, row, sown = (
                    f"{crop.name} on {scheme.name}",
                    self.planting[scheme.name, crop.name],
                    len(crop.seasons),
                )
                area_ha = row["area_ha"][:sown]
                for season, season_ha in zip(crop.seasons, area_ha, strict=True):
                    planted_ha[season.months.start : season.months.stop] += season_ha
                yield _within(f"the area of {name}", min_share * land_ha, area_ha, max_share * land_ha, land_ha, "ha")
                yield Check(f"the area of {name} past the horizon", abs(row["area_ha"][sown:]), 0, "ha")
                for column, per_ha in (("harvest_t", crop.yield_t_per_ha), ("benefit", crop.margin_per_ha)):
                    size = land_ha * abs(per_ha).max(initial=0)
                    yield Check(f"the {column} of {name}", abs(row[column][:sown] - area_ha * per_ha), size, "")
            yield Check(f"the land of {scheme.name}", planted_ha - land_ha, land_ha, "ha")

    def treaties(self) -> Iterator[Check]:
        for treaty in self.stepped.treaties:
            flows = [np.zeros(self.steps), *(self.user[user]["withdrawal_mcm"] for user in treaty.users)]
            flows += [-self.user[user]["return_mcm"] for user in treaty.users if treaty.net_of_returns]
            flows += [self.node[lake]["evaporation_mcm"] for lake in treaty.lakes]
            used_mcm = self.stepped.timeline.yearly(np.sum(flows, axis=0))
            size = len(treaty.windows[0]) * max(treaty.limit_mcm.max(), min(self.size_mcm.values()))
            excess_mcm = [(used_mcm - treaty.limit_mcm)[window.start : window.stop].sum() for window in treaty.windows]
            yield Check(f"the use under {treaty.name}", abs(self.treaty[treaty.name]["used_mcm"] - used_mcm), size)
            yield Check(f"the limit of {treaty.name}", excess_mcm, size)

    def turnover(self) -> float:
        """The discounted sum of all gains and costs, whatever their sign: the size against which NPV is judged."""
        yearly, stepped = np.zeros(self.years), self.stepped
        for row in self.planting.values():
            yearly += abs(row["benefit"])
        for name, plant in stepped.plants.items():
            yearly += stepped.timeline.yearly(1000 * abs(self.node[name]["energy_gwh"]) * plant.price_per_mwh)
        for demand in stepped.demands:
            yearly += stepped.timeline.yearly(demand.demand_mcm) * (demand.shortage_cost_per_mcm or 0)
        return float(yearly @ stepped.discount_factors)


def _by_name(names: list[Any], table: Any, periods: int) -> dict[Any, dict[str, Array]]:
    columns = {column: grid(table, column, periods) for column, kind in table.dtypes.items() if kind == np.float64}
    return {name: {column: rows[i] for column, rows in columns.items()} for i, name in enumerate(names)}


def _within(rule: str, least: Any, values: Array, most: Any, size: float, unit: str = "Mm3") -> Check:
    below = (0 if least is None else least) - values
    return Check(rule, below if most is None else np.maximum(below, values - most), size, unit)
