"""The yardstick: the basin as one would write it in Pyomo by hand, built anew and sent to the ipopt program each time.

It is given every ordinary advantage: constants in place of parameters, limits as bounds, money in millions, area in
thousands of hectares, and Ipopt's adaptive barrier. It covers the examples' base cases, and returns only the NPV.
"""

from collections import defaultdict

import pyomo.environ as pyo

from shom.basin import physics
from shom.model.curves import on_curve


def plain_npv(basin) -> float:
    m, steps = pyo.ConcreteModel(), range(len(basin.timeline.steps))
    m.v, m.rules = pyo.VarList(), pyo.ConstraintList()
    discount = basin.discount_factors[basin.timeline.year_of_step].tolist()
    benefit, taken, arriving = [], defaultdict(int), defaultdict(int)

    def variable(least, most):
        new = m.v.add()
        new.bounds, new.value = (least, most), least if most is None else (least + most) / 2
        return new

    harvests, energies, evaporated = defaultdict(int), defaultdict(int), {}
    benefit += [-basin.discounting.present_value(project.running_cost) for project in basin.projects]
    for scheme in basin.schemes:
        standing, land_kha = defaultdict(list), scheme.area_ha / 1000
        for _, crop, least, most, unseen, *_ in scheme.plantings:
            areas = [1000 * variable(least * land_kha, most * land_kha) for _ in crop.seasons]
            dry = [1000 * variable(0, land_kha) if crop.ky else 0 for _ in crop.seasons]
            for year, (season, area) in enumerate(zip(crop.seasons, areas, strict=True)):
                harvest = physics.harvest_t(float(crop.yield_t_per_ha[year]), area, crop.ky, dry[year])
                harvests[crop.name, year] += harvest
                sown, sold = basin.discount_factors[[year, crop.harvest_years[year]]].tolist()
                sales = sold * float(0 if crop.market else crop.price_per_t[year]) * harvest
                benefit.append(basin.basin.settings.agm * (sales - sown * float(crop.cost_per_ha[year]) * area))
                if unseen:
                    first, rise = float(unseen.first_per_ha[year]), float(unseen.rise_per_ha2[year])
                    benefit.append(-sown * (unseen.fixed[year] + physics.under_line(first, rise, area, area**2)))
                if crop.ky:
                    m.rules.add(dry[year] / 1000 <= crop.max_deficit * area / 1000)
                for month in season.months:
                    standing[month].append(area)
            for year, step, water_m in zip(*(column.tolist() for column in crop.watering), strict=True):
                taken[scheme.name, step] += physics.withdrawal_mcm(water_m, areas[year] - dry[year], scheme.efficiency)
        for areas in {tuple(map(id, areas)): areas for areas in standing.values() if len(areas) > 1}.values():
            m.rules.add(sum(areas) / 1000 <= land_kha)
        for step in steps if scheme.canal_capacity_mcm is not None else ():
            if (scheme.name, step) in taken:
                m.rules.add(taken[scheme.name, step] <= scheme.canal_capacity_mcm[step])
    for demand in basin.demands:
        for step, wanted in enumerate(demand.demand_mcm.tolist()):
            shortage = variable(0, wanted if demand.shortage_cost_per_mcm else 0)
            taken[demand.name, step] = wanted - shortage
            benefit.append(-discount[step] * (demand.shortage_cost_per_mcm or 0) * shortage)

    for node in basin.nodes:
        lake, plant, users = node.reservoir, node.plant, [user.name for user in basin.users if user.node == node.name]
        opening = lake.initial_storage_mcm if lake else 0
        for step in steps:
            least_release = 0 if node.min_release_mcm is None else node.min_release_mcm[step]
            release = variable(0 if plant else least_release, None)
            closing = evaporation = 0
            if lake:
                least = max(lake.min_storage_mcm[step], lake.end_storage_mcm * (step == steps[-1]))
                closing = variable(least, lake.max_storage_mcm[step])
                mean = physics.mean_storage_mcm(opening, closing)
                evaporation = float(lake.evaporation_m[step]) * on_curve(lake.curve.area_km2, mean, compact=False)
                evaporated[node.name, step] = evaporation
            if plant:
                turbined = variable(0, plant.turbine_flow_mcm[step])
                release += turbined
                if least_release:
                    m.rules.add(release >= least_release)
                rise = float(plant.tailwater_rise_m_per_mcm[step])
                head = physics.head_m(
                    on_curve(lake.curve.level_m, mean, compact=False), plant.tailwater_m, rise, release
                )
                energy = physics.energy_mwh(plant.efficiency, turbined, head)
                energies[node.name, step] = energy
                if plant.price_per_mwh[step]:
                    benefit.append(discount[step] * float(plant.price_per_mwh[step]) * energy)
                if plant.capacity_mwh is not None:
                    m.rules.add(energy / 1000 <= plant.capacity_mwh[step] / 1000)
            losses = release + evaporation + sum(taken.get((user, step), 0) for user in users)
            m.rules.add(closing + losses == opening + float(node.inflow_mcm[step]) + arriving[node.name, step])
            arriving[node.flows_to, step] += (1 - node.reach_loss) * release
            opening = closing

    for treaty in basin.treaties:
        for years in treaty.windows:
            within = [step for step in steps if basin.timeline.year_of_step[step] in years]
            used = sum(taken.get((user, step), 0) for user in treaty.users for step in within)
            used += sum(share * evaporated[lake, step] for lake, share in treaty.lakes.items() for step in within)
            m.rules.add(used <= treaty.limit_mcm[years].sum())

    def buy(curve, period, weight):
        bought = 1000 * variable(0, curve.saturation[period] / 1000)
        start, slope = float(curve.choke_price[period]), float(curve.slope[period])
        benefit.append(weight * physics.under_line(start, slope, bought, bought**2))
        return bought

    for crop in basin.market_crops:
        for year, weight in enumerate(basin.discount_factors[crop.harvest_years].tolist()):
            m.rules.add(buy(crop.market, year, weight) / 1000 <= harvests[crop.name, year] / 1000)
    for step in steps:
        imports = defaultdict(int)
        for line in basin.lines:
            sent = 1000 * variable(0, line.capacity_mwh[0, step] / 1000)
            imports[line.source] -= sent
            imports[line.target] += (1 - line.loss) * sent
            benefit.append(0 if line.target else discount[step] * float(line.price_per_mwh[step]) * sent)
        for grid in basin.grids:
            consumed, other = buy(grid.market, step, discount[step]), 1000 * variable(0, None)
            benefit.append(-discount[step] * float(grid.alternative_cost_per_mwh[step]) * other)
            supply = sum(energies[plant, step] for plant in grid.plants) + other + imports[grid.name]
            m.rules.add(consumed / 1000 <= supply / 1000)
            m.rules.add(other / 1000 <= consumed / 1000)

    m.npv = pyo.Objective(expr=sum(benefit) / 1e6, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m, options={"mu_strategy": "adaptive"}))
    return 1e6 * pyo.value(m.npv)
