"""Choose the generator that makes synthetic flows from a record."""

from collections.abc import Iterable

from shom.hydrology.bootstrap import BlockBootstrap, Bootstrap
from shom.hydrology.record import Generator, Method, Record


def fewest_years(method: Method, is_yearly: Iterable[bool]) -> int:
    """Return the fewest years of record that a method accepts."""
    return {"bootstrap": 2, "block bootstrap": 5, "arma": 20 if any(is_yearly) else 10, "shifting mean": 20}[method]


def generator_for(method: Method, record: Record) -> Generator:
    if method in ("bootstrap", "block bootstrap"):
        return Bootstrap(record) if method == "bootstrap" else BlockBootstrap(record)

    from shom.hydrology.arma_flows import ArmaFlows  # these bring in much of SciPy, which is slow to load
    from shom.hydrology.shifting_mean import ShiftingMeanFlows

    return ArmaFlows(record) if method == "arma" else ShiftingMeanFlows(record)
