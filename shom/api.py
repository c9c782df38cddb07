"""The functions of the public interface."""

from collections.abc import Iterable, Mapping

from shom.basin.basin import Basin
from shom.basin.changes import Change
from shom.basin.entries import Raw
from shom.basin.scenarios import changes_of, scenario_named, with_changes
from shom.basin.sheets import BASE
from shom.basin.stepped import step_through
from shom.errors import BadEntry, InputError
from shom.result.result import Result


def run(
    basin: Basin, *, scenario: str | None = None, changes: Mapping[str, Raw] | None = None, solver: str | None = None
) -> Result:
    """Find the most valuable way to run a basin.

    `scenario` is a name from the Scenarios sheet. `changes` sets inputs by address after it, as
    `{"Settings.AGM": 0.2, "Treaties.Cap.Limit": "18.5 bcm"}`. `solver` is the name of any Pyomo solver, in place of the
    Ipopt that comes with shom. Raises InputError, ConflictError or SolverError.
    """
    if not isinstance(basin, Basin):
        raise TypeError("run() takes a Basin: call shom.run(shom.read(path))")
    settings = [
        Change(address, "set", value, f"changes[{address!r}]", f"changes[{address!r}]")
        for address, value in (changes or {}).items()
    ]
    return run_changed(basin, scenario, settings, solver)


def run_changed(basin: Basin, scenario: str | None, changes: Iterable[Change], solver: str | None) -> Result:
    """`run`, with changes that know where they were typed."""
    from shom.operate.foresight import run_with_foresight  # Pyomo is slow to import, and bad input need not wait for it

    try:
        scenario = scenario_named(basin, BASE if scenario is None else scenario)
    except BadEntry as error:
        raise InputError([error.at("scenario")]) from None
    changed = with_changes(basin, [*changes_of(basin, scenario), *changes])
    try:
        return run_with_foresight(step_through(changed), scenario=scenario, solver=solver)
    except BadEntry as error:
        raise InputError([error.at("solver")]) from None
