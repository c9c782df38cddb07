"""What must hold between the cells of a basin, and what merely deserves a warning."""

from shom.basin.basin import Basin
from shom.basin.checks import dams, farms, records, references
from shom.errors import Fault, InputError


def find_faults(basin: Basin) -> list[Fault]:
    """Every fault that can be told. Rows with an unread cell are checked for their names only."""
    faults = [*references.faults(basin), *farms.faults(basin), *dams.curve_faults(basin)]
    if not basin.settings.unread:
        faults += records.settings_faults(basin)
        for row in basin.rows():
            unusable = list(records.faults(basin, row))
            faults += unusable or dams.faults(basin, row)
    return list(dict.fromkeys(faults))


def checked(basin: Basin) -> Basin:
    """The basin, unless it has faults."""
    if faults := find_faults(basin):
        raise InputError(faults)
    return basin
