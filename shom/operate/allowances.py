"""What each cap still allows, as the river is stepped forward. Those who ask first are served first."""

from typing import Any

import numpy as np

from shom.basin.each import smaller
from shom.basin.stepped import Demand, Scheme, SteppedBasin, Treaty


class Allowances:
    def __init__(self, basin: SteppedBasin, draws: int) -> None:
        self._basin, self._draws = basin, 0 if draws == 1 else slice(None)
        self._counts = {user.name: _counts(basin, user) for user in basin.users}
        self.used_mcm = {treaty.name: np.zeros((len(treaty.limit_mcm), draws)) for treaty in basin.treaties}
        """For each year and draw, so far."""

    def left_mcm(self, treaty: Treaty, step: int) -> Any:
        """In the tightest of the windows that this step lies in."""
        year, used_mcm = self._basin.timeline.year_of_step[step], self.used_mcm[treaty.name]
        spans = [slice(window.start, window.stop) for window in treaty.windows if year in window]
        left_mcm = np.min([treaty.limit_mcm[span].sum() - used_mcm[span].sum(axis=0) for span in spans], axis=0)
        return left_mcm.clip(min=0)[self._draws]

    def within(self, user: Scheme | Demand, asked_mcm: Any, step: int) -> Any:
        for treaty, counted in self._counts[user.name]:
            asked_mcm = smaller(asked_mcm, self.left_mcm(treaty, step) / counted)
        return asked_mcm

    def take(self, user: Scheme | Demand, asked_mcm: Any, step: int) -> Any:
        taken_mcm = self.within(user, asked_mcm, step)
        for treaty, counted in self._counts[user.name]:
            self.used_mcm[treaty.name][self._basin.timeline.year_of_step[step]] += counted * taken_mcm
        return taken_mcm

    def evaporate(self, dam: str, lost_mcm: Any, step: int) -> None:
        for treaty in self._basin.treaties:
            if dam in treaty.lakes:
                self.used_mcm[treaty.name][self._basin.timeline.year_of_step[step]] += lost_mcm


def _counts(basin: SteppedBasin, user: Scheme | Demand) -> list[tuple[Treaty, float]]:
    """The caps on a user, and the share of its withdrawal that each counts."""
    returned = user.return_share if isinstance(user, Scheme) else 0
    shares = [(treaty, 1 - returned * treaty.net_of_returns) for treaty in basin.treaties if user.name in treaty.users]
    return [(treaty, share) for treaty, share in shares if share > 0]
