"""The order of the river."""

from graphlib import CycleError, TopologicalSorter

from shom.basin.basin import Basin
from shom.basin.names import key
from shom.basin.sheets import Dam, Junction


def upstream_first(basin: Basin) -> list[Dam | Junction]:
    """The nodes, each after all that send it water by river or by drain. Raises CycleError."""
    return [basin.node(name) for name in TopologicalSorter(_senders(basin, drains=True)).static_order()]


def find_loop(basin: Basin, *, drains: bool) -> list[str]:
    """The names of the nodes round a loop, in the direction of flow and back to the first; or nothing."""
    try:
        TopologicalSorter(_senders(basin, drains=drains)).prepare()
    except CycleError as error:
        return [basin.node(name).name for name in error.args[1]]
    return []


def _senders(basin: Basin, *, drains: bool) -> dict[str, list[str]]:
    links = [(node.name, node.flows_to) for node in basin.nodes]
    if drains:
        # A drain may lead back to the scheme's own intake: the scheme then takes only what it consumes.
        links += [
            (scheme.draws_from, scheme.returns_to)
            for scheme in basin.schemes
            if scheme.returns_to and key(scheme.returns_to) != key(scheme.draws_from)
        ]
    senders: dict[str, list[str]] = {key(node.name): [] for node in basin.nodes}
    for sender, receiver in links:
        if receiver and key(receiver) in senders and key(sender) in senders:
            senders[key(receiver)].append(key(sender))
    return senders
