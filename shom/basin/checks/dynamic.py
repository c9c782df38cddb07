"""What must hold for a basin to be run by dynamic programming."""

from collections.abc import Iterator

from shom.basin.basin import Basin
from shom.errors import Fault


def faults(basin: Basin) -> Iterator[Fault]:
    yield from ()
