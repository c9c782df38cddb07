"""The coalitions that countries can form, and who then plans with whom."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from shom.basin.basin import Basin
from shom.basin.countries import Groups, groups_with

Coalition = tuple[str, ...]


def coalitions_of(countries: Sequence[str]) -> Iterator[Coalition]:
    """Yield every coalition, the smallest first, with its members in the order given."""
    for size in range(1, len(countries) + 1):
        yield from combinations(countries, size)


def groupings(basin: Basin, countries: list[str]) -> dict[Groups, list[Coalition]]:
    """Map each grouping in which the countries may plan to the coalitions that lead to it."""
    found = defaultdict(list)
    for coalition in coalitions_of(countries):
        found[groups_with(basin, coalition)].append(coalition)
    return found
