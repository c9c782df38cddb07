"""What it is worth to end the horizon with more or less water than the workbook asks for."""

from dataclasses import replace

from shom.basin.aim import MOST_BENEFIT
from shom.basin.stepped import Node
from shom.errors import ConflictError, SolverError
from shom.result.result import Result
from shom.solve.optimise import optimise


def end_storage_worth(result: Result) -> float | None:
    """What a planner with foresight would give up, to end where this run did. None if either plan cannot be made."""
    basin, lakes = result.stepped, result.end_storage
    spare_mcm = dict(zip(lakes["dam"], lakes["difference_mcm"], strict=True))
    if not any(spare_mcm.values()):
        return 0.0

    def ending_as_run(node: Node) -> Node:
        if node.reservoir is None:
            return node
        end_mcm = node.reservoir.end_storage_mcm + spare_mcm.get(node.name, 0.0)
        end_mcm = min(end_mcm, float(node.reservoir.max_storage_mcm[-1]))
        return replace(node, reservoir=replace(node.reservoir, end_storage_mcm=end_mcm))

    twin = replace(basin, nodes=tuple(map(ending_as_run, basin.nodes)))
    try:
        as_asked, as_run = (optimise(each, aim=MOST_BENEFIT, brief=True).npv for each in (basin, twin))
    except (ConflictError, SolverError):
        return None
    return round(as_asked - as_run, 2) if abs(as_asked - as_run) > 1e-8 * abs(as_asked) else 0.0
