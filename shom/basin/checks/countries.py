"""What must hold for countries to plan apart."""

from collections.abc import Iterator
from itertools import pairwise

from shom.basin.basin import Basin
from shom.basin.countries import borders_of, loop_of_countries
from shom.basin.names import key
from shom.errors import Fault


def faults_apart(basin: Basin, why: str) -> Iterator[Fault]:
    """Of a basin whose names are sound. `why` says what needs this, as "the Planner is upstream first"."""
    if stateless := [node for node in basin.nodes if not node.country]:
        for node in stateless:
            yield Fault(node.place("country"), f"{node.name} has no Country, and {why}", "Say whose it is")
        return
    for user in basin.users:
        owner = basin.node(user.draws_from).country
        if user.active and user.country and key(user.country) != key(owner or ""):
            yield Fault(
                user.place("country"),
                f"{user.name} is in {user.country} but draws from {user.draws_from}, which {owner} runs, and {why}",
                f"Let it draw from a junction in {user.country}",
            )
    if loop := loop_of_countries(basin):
        places = [border.place for border in borders_of(basin) if border[:2] in set(pairwise(loop))]
        yield Fault(
            ", ".join(places),
            f"water passes round the countries in a loop, {' > '.join(loop)}, so none is first, and {why}",
            "Give the stretch that comes back the Country of its neighbours, or name it as a country of its own",
        )
    yield from _shared_markets(basin, why)


def _shared_markets(basin: Basin, why: str) -> Iterator[Fault]:
    for crop in basin.crops:
        if not (crop.active and crop.market_quantity):
            continue
        growers = set()
        for scheme in (scheme for scheme in basin.schemes if scheme.active):
            listed = basin.plantings_on(scheme)
            if not listed or any(planting.active and key(planting.crop) == key(crop.name) for planting in listed):
                growers.add(basin.country_named(basin.country_of(scheme)))
        if len(growers) > 1:
            yield Fault(
                crop.place("market_quantity"),
                f"{' and '.join(sorted(growers))} sell {crop.name} in one market, and {why}",
                "Give each country its own row of that crop, and list them in Plantings",
            )
