"""What a way of operating a basin hands over: its decisions and, if it knows them, what scarce things are worth."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.limits import Key
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array


@dataclass(frozen=True)
class Operation:
    """The decisions, by name. All else in a Result follows from these and the basin."""

    storage_mcm: dict[str, Array]
    turbined_mcm: dict[str, Array]
    spill_mcm: dict[str, Array]
    """What leaves a node other than through turbines."""
    area_ha: dict[tuple[str, str], Array]
    """By scheme and crop, for each season."""
    shortage_mcm: dict[str, Array]
    """By user. A scheme goes short only without foresight: this is what its crops were to get, and did not."""
    unwatered_ha: dict[tuple[str, str], Array] = field(default_factory=dict)
    """The area times the share of its water that is withheld."""
    sold_t: dict[str, Array] = field(default_factory=dict)
    """By crop with a market."""
    consumed_mwh: dict[str, Array] = field(default_factory=dict)
    alternative_mwh: dict[str, Array] = field(default_factory=dict)
    firm_mw: dict[str, Array] = field(default_factory=dict)
    """These three are by grid; firm power has an element for each span."""
    sent_mwh: dict[str, Array] = field(default_factory=dict)
    """By line."""
    evaporation_mcm: dict[str, Array] = field(default_factory=dict)
    """Where a lake dried up, and so lost less than its area says."""
    diverted_mcm: dict[str, Array] = field(default_factory=dict)
    """By canal."""
    floored_mcm: dict[str, Array] = field(default_factory=dict)
    """By the node at the top of a reach: what was added where its regression would have left less than no water."""

    def release_mcm(self, node: str) -> Array:
        return np.asarray(self.spill_mcm[node] + self.turbined_mcm.get(node, 0))


class PricedLimit(NamedTuple):
    """One limit of the workbook, and what easing it would bring."""

    address: str
    cell: str
    rule: str
    """The limit in words, such as "Merowe: Capacity"."""
    binds: int
    """The number of periods in which it is reached."""
    periods: int
    period: str
    """month, dekad, day, year, window, or horizon for a limit that is checked once."""
    easing: str
    """One unit of easing in words, such as "1 MW more"."""
    npv_gain: float
    """The gain in NPV from that easing in every period, at the margin."""
    npv_gain_per_percent: float
    """The gain from easing it by 1% of its size, by which limits can be ranked."""


@dataclass(frozen=True)
class ShadowPrices:
    """Prices are not discounted, and are NaN where the solver gave none."""

    water_per_m3: dict[str, Array]
    treaty_per_m3: dict[str, Array]
    """For each window, in the money of its first year. A promise's is the gain from promising one m3 less."""
    treaty_binds: dict[str, NDArray[np.bool_]]
    """For each window."""
    rent_per_ha: dict[tuple[str, str], Array]
    """For each season: the gain from one more hectare than a planting's shares allow; below 0 at its Min share."""
    limits: tuple[PricedLimit, ...]
    by_period: dict[tuple[str, Key], Array] = field(default_factory=dict)
    """By the name and key of a limit that `is_priced_by_period`: the present gain from relaxing it by a model unit."""

    @classmethod
    def unknown(cls, basin: SteppedBasin) -> "ShadowPrices":
        """For a way of operating that has none."""
        windows = {t.name: len(t.windows) for t in basin.treaties} | {p.name: len(p.windows) for p in basin.promises}
        return cls(
            water_per_m3={node.name: np.full(len(basin.timeline.steps), np.nan) for node in basin.nodes},
            treaty_per_m3={name: np.full(count, np.nan) for name, count in windows.items()},
            treaty_binds={},
            rent_per_ha={},
            limits=(),
        )
