"""What passes from node to node."""

from collections.abc import Iterator

from shom.basin.values import Array
from shom.result.blocks import by_name, grid
from shom.result.result import Result


def deliveries(result: Result) -> Iterator[tuple[str, str, Array]]:
    """Yield the sending node, the receiving node and what arrives in each step, for each river link and canal."""
    stepped, steps = result.stepped, len(result.stepped.timeline.steps)
    reaches = by_name(list(stepped.reaches), result.reaches, steps)
    for node, release_mcm in zip(stepped.nodes, grid(result.nodes, "release_mcm", steps), strict=True):
        if node.flows_to and node.reach:
            yield node.name, node.flows_to, reaches[node.name]["arriving_mcm"]
        elif node.flows_to:
            yield node.name, node.flows_to, node.delivered_mcm(release_mcm)
    for canal, row in by_name(list(stepped.canals), result.canals, steps).items():
        if canal.to:
            yield canal.node, canal.to, row["flow_mcm"] - row["loss_mcm"]
