"""What each treaty's cap still allows, as the river is stepped forward."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shom.basin.each import larger, smaller
from shom.basin.stepped import Scheme, SteppedBasin, Treaty


class Allowances:
    """A cap is spent step by step. None of it is held back for a later step."""

    def __init__(self, basin: SteppedBasin, draws: int) -> None:
        self._basin, self._draws = basin, draws
        self.counted = {treaty.name: _counted(basin, treaty) for treaty in basin.treaties}
        """By treaty and user, the share of a withdrawal that counts toward the cap."""
        self.used_mcm = {treaty.name: np.zeros((len(treaty.limit_mcm), draws)) for treaty in basin.treaties}
        """For each year and draw, so far."""

    def left_mcm(self, treaty: Treaty, step: int) -> Any:
        """What is left in the tightest of the windows that a step lies in."""
        year, used_mcm = self._basin.timeline.year_of_step.item(step), self.used_mcm[treaty.name]
        left_mcm: Any = np.inf
        for span in (slice(window.start, window.stop) for window in treaty.windows if year in window):
            left_mcm = smaller(left_mcm, treaty.limit_mcm[span].sum() - used_mcm[span].sum(axis=0))
        return larger(left_mcm if self._draws > 1 else left_mcm.item(), 0.0)

    def charge(self, step: int, withdrawal_mcm: Mapping[str, Any], evaporation_mcm: Mapping[str, Any]) -> None:
        """Count what each user took and each lake lost in a step."""
        for treaty in self._basin.treaties:
            used_mcm = sum(share * withdrawal_mcm[user] for user, share in self.counted[treaty.name].items())
            used_mcm = used_mcm + sum(evaporation_mcm[lake] for lake in sorted(treaty.lakes))
            self.used_mcm[treaty.name][self._basin.timeline.year_of_step[step]] += used_mcm


def _counted(basin: SteppedBasin, treaty: Treaty) -> dict[str, float]:
    returned = {user.name: user.return_share if isinstance(user, Scheme) else 0.0 for user in basin.users}
    shares = {user: 1 - returned[user] * treaty.net_of_returns for user in sorted(treaty.users)}
    return {user: share for user, share in shares.items() if share > 0}
