"""The paths of water between nodes, and the order of the nodes from upstream to downstream."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from shom.basin.basin import Basin
from shom.basin.links import FlowPath
from shom.basin.names import key
from shom.basin.sheets import Dam, Junction
from shom.core.registry import hooks


def river_paths(basin: Basin) -> list[FlowPath]:
    return [FlowPath(node.name, node.flows_to, node, "flows_to") for node in basin.nodes if node.flows_to]


def link_paths(basin: Basin, column: str) -> list[FlowPath]:
    """Return the paths of the withdrawals or of the diversions, by the `column` of their kinds."""
    paths = (path for kind in hooks("links", "LINKS") if kind.column == column for path in kind.paths(basin))
    return [path for path in paths if not basin.store(path.receiver)]  # A store holds water back, so it closes no loop.


def paths_of(basin: Basin) -> list[FlowPath]:
    """Return the paths of the river, then those of return flows, and then those of diversions."""
    return [*river_paths(basin), *link_paths(basin, "withdrawal_mcm"), *link_paths(basin, "diverted_mcm")]


def upstream_first(basin: Basin) -> list[Dam | Junction]:
    """Return the nodes so that each comes after all that send it water. Raises CycleError if there is a loop."""
    return [basin.node(name) for name in _sorter(basin, paths_of(basin)).static_order()]


def find_loop(basin: Basin, paths: Iterable[FlowPath]) -> list[str]:
    """Return the node names on a loop in the direction of flow, with the first repeated last. No loop gives []."""
    try:
        _sorter(basin, paths).prepare()
    except CycleError as error:
        return [basin.node(name).name for name in error.args[1]]
    return []


def _sorter(basin: Basin, paths: Iterable[FlowPath]) -> TopologicalSorter[str]:
    senders: dict[str, list[str]] = {key(node.name): [] for node in basin.nodes}
    for sender, receiver, *_ in paths:
        if key(receiver) in senders and key(sender) in senders:
            senders[key(receiver)].append(key(sender))
    return TopologicalSorter(senders)
