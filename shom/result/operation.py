"""What a method returns: its decisions and, if it has them, its shadow prices."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shom.basin.limits import Key
from shom.basin.stepped import Node, SteppedBasin
from shom.basin.values import Array


@dataclass(frozen=True)
class Operation:
    """The decisions, by name. All else in a Result follows from these and the basin.

    The fields are what the simulator decides. A component needs no field: it reads `decisions` by the names of its
    model's variables, and for a method without foresight its `with_sales` adds them by `with_decisions`.
    """

    storage_mcm: dict[str, Array]
    turbined_mcm: dict[str, Array]
    spill_mcm: dict[str, Array]
    """What leaves a node other than through turbines."""
    area_ha: dict[tuple[str, str], Array]
    """The area sown in each season, by scheme and crop."""
    shortage_mcm: dict[str, Array]
    """The shortage of each user. A scheme has one only without foresight, when its crops get less than was planned."""
    unwatered_ha: dict[tuple[str, str], Array] = field(default_factory=dict)
    """The area times the share of its water that is withheld."""
    sold_t: dict[str, Array] = field(default_factory=dict)
    """The tonnes sold of each crop that has a market."""
    evaporation_mcm: dict[str, Array] = field(default_factory=dict)
    """The actual evaporation of lakes that dried up, which is less than their area would give."""
    diverted_mcm: dict[str, Array] = field(default_factory=dict)
    """The flow into each diversion, such as a canal."""
    floored_mcm: dict[str, Array] = field(default_factory=dict)
    """The water added to keep a regression's flow from being negative, keyed by the reach's upstream node."""
    modelled_mcm: dict[str, Array] = field(default_factory=dict)
    """What a nonlinear model routed down a reach, before that floor. It is keyed in the same way."""
    others: Mapping[str, Mapping[Any, Array]] = field(default_factory=dict)
    """The decisions that have no field above."""

    @classmethod
    def of(cls, decisions: Mapping[str, Any]) -> "Operation":
        own = {each.name for each in fields(cls)}
        others = {name: by_key for name, by_key in decisions.items() if name not in own}
        return cls(**{name: decisions[name] for name in own & decisions.keys()}, others=others)

    @property
    def decisions(self) -> dict[str, Any]:
        """Every decision, by its name and then by the key of the thing that it is for."""
        return {name: by_key for name, by_key in vars(self).items() if name != "others"} | dict(self.others)

    def with_decisions(self, decisions: Mapping[str, Any]) -> "Operation":
        """Return a copy in which these decisions are added, or replace those of the same name."""
        return self.of(self.decisions | dict(decisions))

    def delivered_mcm(self, node: Node) -> Array:
        """Return what reaches the next node in each step."""
        routed_mcm = self.modelled_mcm.get(node.name)
        routed_mcm = node.delivered_mcm(self.release_mcm(node.name)) if routed_mcm is None else routed_mcm
        return routed_mcm + self.floored_mcm.get(node.name, 0)

    def release_mcm(self, node: str) -> Array:
        return np.asarray(self.spill_mcm[node] + self.turbined_mcm.get(node, 0))


class PricedLimit(NamedTuple):
    """One limit of the workbook, and the gain from relaxing it."""

    address: str
    cell: str
    rule: str
    """The limit in words, such as "Merowe: Capacity"."""
    binds: int
    """The number of periods in which the limit is binding."""
    periods: int
    period: str
    """The kind of period: month, dekad, day, year, window, or horizon for a limit that is checked once."""
    easing: str
    """One unit of relaxation in words, such as "1 MW more"."""
    npv_gain: float
    """The marginal gain in NPV from that relaxation in every period."""
    npv_gain_per_percent: float
    """The gain in NPV from relaxing the limit by 1% of its size. It is used to rank limits."""


@dataclass(frozen=True)
class ShadowPrices:
    """Prices are not discounted, and are NaN where the solver gave none."""

    water_per_m3: dict[str, Array]
    treaty_per_m3: dict[str, Array]
    """Each window's price, in the money of its first year. For a promise, it is the gain from promising one m3 less."""
    treaty_binds: dict[str, NDArray[np.bool_]]
    """Whether each treaty is binding in each window."""
    rent_per_ha: dict[tuple[str, str], Array]
    """Each season's gain from one more hectare than a planting's shares allow. It is negative at the Min share."""
    limits: tuple[PricedLimit, ...]
    by_period: dict[tuple[str, Key], Array] = field(default_factory=dict)
    """The present value of relaxing a limit by one model unit in each period.

    It is keyed by the name and key of each limit for which `is_priced_by_period` is true.
    """

    @classmethod
    def unknown(cls, basin: SteppedBasin) -> "ShadowPrices":
        """Return blank prices, for a method that gives none."""
        windows = {t.name: len(t.windows) for t in basin.treaties} | {p.name: len(p.windows) for p in basin.promises}
        return cls(
            water_per_m3={node.name: np.full(len(basin.timeline.steps), np.nan) for node in basin.nodes},
            treaty_per_m3={name: np.full(count, np.nan) for name, count in windows.items()},
            treaty_binds={},
            rent_per_ha={},
            limits=(),
        )
