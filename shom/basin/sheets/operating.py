"""How the basin is run without foresight."""

from dataclasses import dataclass
from typing import Any

from shom.basin import units
from shom.basin.columns import Row, column
from shom.basin.entries import Choice, Number, WholeNumber
from shom.core.methods import FORESIGHT, METHODS, Method

AIM_WEIGHTS = ("energy_weight", "level_weight", "release_weight", "spill_weight", "drawdown_weight")


def _weight(title: str, meaning: str, default: float, *, above_0: bool = False) -> Any:
    entry = Number(units.RATIO, most=1e6, above_least=above_0)
    return column(title, entry, f"For elqg: the weight on {meaning}", default=default, advanced=True)


def _reliability(title: str, limit: str, default: float) -> Any:
    entry, meaning = Number(units.SHARE, least=0.5, most=1, below_most=True), "For elqg: the chance in each step that"
    return column(title, entry, f"{meaning} {limit}", default=default, advanced=True)


@dataclass(frozen=True, kw_only=True)
class Operating(Row):
    """The settings that say how the dams are run."""

    operate: str = column(
        "Operate",
        Choice(tuple(METHODS)),
        "Knowing every flow; by the Rules sheet; on forecasts; by stochastic control; or by dynamic programming",
        default=FORESIGHT,
        late=True,
    )
    forecast: str = column(
        "Forecast",
        Choice(("analogues", "climatology")),
        "For rolling and elqg: the mean of the earlier years that were most like the last few months, or of them all",
        default="analogues",
        late=True,
    )
    look_ahead_years: int = column(
        "Look ahead",
        WholeNumber(1, 500),
        "For rolling and elqg: the years that each plan covers beyond the present one",
        default=1,
        late=True,
    )

    reliability: float = _reliability("Reliability", "a lake stays above its Min storage, and a flow suffices", 0.9)
    flood_reliability: float = _reliability("Flood reliability", "a lake stays below its Max storage", 0.5)
    barrier_weight: float = _weight("Barrier weight", "passing a limit, which must lead all others", 100, above_0=True)
    energy_weight: float = _weight("Energy weight", "energy", 1)
    level_weight: float = _weight("Level weight", "missing a rule's target level, or else the Max storage", 0.01)
    release_weight: float = _weight("Release weight", "missing a rule's target release, or else the mean flow", 0.1)
    spill_weight: float = _weight("Spill weight", "releasing more than the turbines can use", 0.01)
    drawdown_weight: float = _weight("Drawdown weight", "drawing the lakes down unevenly", 0.01)

    @property
    def method(self) -> Method:
        return METHODS[self.operate]

    @property
    def why_method(self) -> str:
        """The clause by which a message says which method is in use, and where that was set."""
        return f"Operate is {self.operate} ({self.place('operate')})"

    @property
    def aim_weights(self) -> dict[str, float]:
        """The weights of the objectives, by attribute name. The Barrier weight is not among them."""
        return {name: getattr(self, name) for name in AIM_WEIGHTS}
