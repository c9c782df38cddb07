"""Small rivers with reaches and canals."""

import sample

TOP, MOUTH = {"Name": "Top", "Flows to": "Mouth", "Country": "A"}, {"Name": "Mouth", "Country": "B"}
LAKE = {
    **{"Name": "Top", "Flows to": "Mouth", "Country": "A", "Max storage (Mm3)": 300, "Initial storage (Mm3)": 100},
    "End storage (Mm3)": 0,
}
REACH = {"Name": "Gorge", "From": "Top", "Initial flow (Mm3/day)": 2}
LAGGED = REACH | {"Coefficients": "0.3; 0.2", "Own coefficients": "0.6; -0.1", "Time step": "month"}
CANAL = {"Name": "Cut", "From": "Top", "To": "Field", "Capacity (Mm3/month)": 40}
FIELD = {"Name": "Field", "Country": "B"}
FLOOD = (10, 10, 20, 60, 150, 300, 200, 90, 40, 20, 10, 10)
EVEN_MONTHS = {"Month length": "30 days", "Discount rate": 0}


def town(node, demand_mcm, cost=1, name="Town"):
    return {"Name": name, "Draws from": node, "Demand (Mm3/month)": demand_mcm, "Shortage cost (USD/m3)": cost}


def river(settings=None, flow=FLOOD, **sheets):
    """Top flows to Mouth, and Field lies apart. Top is a junction unless Dams are given."""
    usual = {
        "Junctions": [MOUTH, FIELD] if "Dams" in sheets else [TOP, MOUTH, FIELD],
        "Inflows": [{"Name": "Rain", "Enters": "Top", "Flow": "Flood"}],
        "Monthly": [sample.monthly("Flood", "Mm3", flow)],
        **dict.fromkeys(("Schemes", "Crops", "Treaties")),
    }
    return sample.basin(settings, **usual | sheets)


def at(result, node, column):
    return result.nodes.loc[result.nodes["node"] == node, column].to_numpy()


def budget_gap_mcm(result):
    """In each year, what the accounts leave unexplained."""
    gains = ["inflow_mcm", "return_mcm", "routing_gain_mcm"]
    losses = ["withdrawal_mcm", "evaporation_mcm", "reach_loss_mcm", "wetland_loss_mcm", "canal_loss_mcm"]
    rest = ["transit_gain_mcm", "storage_change_mcm", "canal_outflow_mcm", "outflow_mcm"]
    if "recharge_mcm" in result.years:
        gains += ["recharge_mcm", "seepage_mcm"]
        rest += ["pumped_mcm", "aquifer_loss_mcm", "aquifer_storage_change_mcm"]
    return abs(result.years[gains].sum(axis=1) - result.years[losses + rest].sum(axis=1)).max()
