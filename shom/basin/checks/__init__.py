"""What must hold between the cells of a basin, and what merely deserves a warning."""

from dataclasses import replace

from shom.basin.basin import Basin
from shom.basin.checks import dams, farms, records, references, size
from shom.errors import Fault, InputError


def find_faults(basin: Basin) -> list[Fault]:
    """Every fault that can be told. Rows with an unread cell are checked for their names only."""
    if too_large := list(size.faults(basin)):
        return too_large
    faults = [*references.faults(basin), *farms.faults(basin), *dams.curve_faults(basin)]
    if basin.settings.unread:
        basin = _without_dated_records(basin)
    else:
        faults += records.settings_faults(basin)
    for row in basin.rows():
        unusable = list(records.faults(basin, row))
        faults += unusable or dams.faults(basin, row)
    return list(dict.fromkeys(faults))


def _without_dated_records(basin: Basin) -> Basin:
    """While the horizon is not known, a series cannot be laid on it. Numbers and monthly patterns can."""
    return replace(basin, series=tuple(replace(series, unread=True) for series in basin.series))


def checked(basin: Basin) -> Basin:
    """The basin, unless it has faults."""
    if faults := find_faults(basin):
        raise InputError(faults)
    return basin
