"""Guide curves, as a release policy for the simulator and as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from shom.basin.checks.dynamic import INFLOW_CLASSES
from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.methods.dynamic.markov import NORMAL, Chain
from shom.simulate.reservoir import ReservoirState
from shom.simulate.simulator import Simulator


@dataclass(frozen=True, eq=False)
class GuideCurves:
    dam: str
    chain: Chain
    start_mcm: Array
    """The storages at the start of a step, by season and grid point."""
    target_mcm: Array
    """The target storages, by season, inflow class of the previous step, and starting storage."""

    def release_mcm(self, lake: ReservoirState, river: Simulator) -> Any:
        """Return the release that reaches the target storage. The inflow before the first step counts as normal."""
        step, seasons = lake.step, len(self.start_mcm)
        classes = np.full(river.draws, NORMAL)
        if step:
            last_mcm = np.sum([flows[step - 1] for flows in river.inflow_mcm.values()], axis=0)
            classes = self.chain.class_of(last_mcm, (step - 1) % seasons)
        start_mcm, curves = self.start_mcm[step % seasons], self.target_mcm[step % seasons]
        targets_mcm = [np.interp(lake.opening_mcm, start_mcm, curve) for curve in curves]
        return lake.release_to_reach(np.choose(classes, targets_mcm).reshape(np.shape(lake.opening_mcm)))

    def table(self, basin: SteppedBasin) -> pd.DataFrame:
        """Return the curves as a table.

        `inflow_class` is that of the previous step. Levels are blank if the dam has no level curve.
        """
        season, last, storage = np.indices(self.target_mcm.shape).reshape(3, -1)
        start_mcm, target_mcm = self.start_mcm[season, storage], self.target_mcm.ravel()
        level_m = basin.reservoirs[self.dam].curve.level_m
        columns = {
            "dam": self.dam,
            "season": np.take(self._seasons(basin), season),
            "inflow_class": np.take(INFLOW_CLASSES, last),
            "start_storage_mcm": start_mcm,
            "start_level_m": level_m(start_mcm) if level_m else np.nan,
            "target_storage_mcm": target_mcm,
            "target_level_m": level_m(target_mcm) if level_m else np.nan,
        }
        return pd.DataFrame(columns).drop_duplicates(ignore_index=True)

    def transitions(self, basin: SteppedBasin) -> pd.DataFrame:
        """Return the transition probabilities. `inflow_mcm` is the whole basin's inflow for that class and season."""
        season, last, this = np.indices(np.roll(self.chain.counts.shape, 1).tolist()).reshape(3, -1)
        columns = {
            "season": np.take(self._seasons(basin), season),
            "previous_class": np.take(INFLOW_CLASSES, last),
            "inflow_class": np.take(INFLOW_CLASSES, this),
            "inflow_mcm": np.sum(list(self.chain.inflow_mcm.values()), axis=0)[this, season],
            "count": self.chain.counts[last, this, season].astype(int),
            "probability": self.chain.probabilities[last, this, season],
        }
        return pd.DataFrame(columns)

    def _seasons(self, basin: SteppedBasin) -> list[str]:
        """Return the name of each season, such as `Year`, `March` or `11 March`."""
        return [basin.timeline.name_of_step(step).rpartition(" ")[0] or "Year" for step in range(len(self.start_mcm))]
