"""One reservoir in one step: the link between what it releases and what it is left with, for every draw at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shom.basin import physics
from shom.basin.stepped import Node, Reservoir
from shom.basin.values import Array

_QUICK_ROUNDS, _MOST_ROUNDS = 6, 60
_CLOSED = 1e-11
"""A balance that misses by this share of the water in play is closed."""


@dataclass
class Lake:
    node: Node
    reservoir: Reservoir
    step: int
    opening_mcm: Array
    arriving_mcm: Array
    withdrawn_mcm: Any = 0.0

    @property
    def least_mcm(self) -> float:
        return min(float(self.reservoir.min_storage_mcm[self.step]), self.most_mcm)

    @property
    def most_mcm(self) -> float:
        most_mcm, filling = float(self.reservoir.max_storage_mcm[self.step]), self.reservoir.filling
        is_held = filling and self.step < len(filling.is_checked) and filling.is_checked[self.step]
        return min(most_mcm, float(filling.storage_mcm[self.step])) if filling and is_held else most_mcm

    @property
    def fullness(self) -> Array:
        """At the start of the step: 0 at its Min storage and 1 at its Max."""
        return ((self.opening_mcm - self.least_mcm) / ((self.most_mcm - self.least_mcm) or 1)).clip(0, 1)

    def evaporation_mcm(self, closing_mcm: Any) -> Any:
        depth_m, area_km2 = self.reservoir.evaporation_m, self.reservoir.area_km2
        if depth_m is None or area_km2 is None or not depth_m[self.step]:
            return 0.0
        mean_mcm = physics.mean_storage_mcm(self.opening_mcm, closing_mcm)
        return physics.evaporation_mcm(depth_m[self.step], area_km2.at(self.step)(mean_mcm))

    def release_to_reach(self, closing_mcm: Any) -> Array:
        """Below 0 if it cannot be reached."""
        held_mcm = self.opening_mcm + self.arriving_mcm - self.withdrawn_mcm
        return np.asarray(held_mcm - closing_mcm - self.evaporation_mcm(closing_mcm))

    def closing_after(self, release_mcm: Array) -> Array:
        """`closing_mcm` for a release that is settled. Only evaporation then bends the balance, so secants do."""
        water_mcm, most_mcm = self.opening_mcm + self.arriving_mcm - self.withdrawn_mcm - release_mcm, self.most_mcm
        closed_mcm = _CLOSED * (abs(water_mcm) + most_mcm)
        earlier, earlier_loss = self.opening_mcm, self.evaporation_mcm(self.opening_mcm)
        closing = _within(water_mcm - earlier_loss, most_mcm)
        for _ in range(_QUICK_ROUNDS):
            loss = self.evaporation_mcm(closing)
            left = water_mcm - loss
            if (abs(_within(left, most_mcm) - closing) <= closed_mcm).all():
                return closing
            moved = closing - earlier
            slope = np.maximum(1 + (loss - earlier_loss) / (moved + (moved == 0)), 1e-3)
            earlier, earlier_loss, closing = closing, loss, _within(closing + (left - closing) / slope, most_mcm)
        return self.closing_mcm(lambda _: release_mcm)

    def closing_mcm(self, release_mcm: Callable[[Array], Any]) -> Array:
        """Between empty and full, for a release that may itself rise with the closing storage.

        Each round takes a secant step, or halves the bracket if that step would leave it.
        """
        water_mcm = self.opening_mcm + self.arriving_mcm - self.withdrawn_mcm
        size_mcm = abs(water_mcm) + self.most_mcm
        low, high = np.full(len(water_mcm), -np.inf), np.full(len(water_mcm), np.inf)
        closing, slope = (water_mcm - release_mcm(self.opening_mcm)).clip(0, self.most_mcm), np.ones(len(water_mcm))
        spare = self.release_to_reach(closing) - release_mcm(closing)
        for _ in range(_MOST_ROUNDS):
            can_move = np.where(spare > 0, closing < self.most_mcm, closing > 0)
            is_open = can_move & (abs(spare) > _CLOSED * size_mcm)
            if not is_open.any():
                break
            low, high = np.where(spare > 0, closing, low), np.where(spare > 0, high, closing)
            guess = (closing + spare / slope).clip(0, self.most_mcm)
            middle = (low.clip(min=0) + high.clip(max=self.most_mcm)) / 2
            guess = np.where(is_open, np.where((low < guess) & (guess < high), guess, middle), closing)
            left = self.release_to_reach(guess) - release_mcm(guess)
            slope = np.divide(spare - left, guess - closing, out=slope, where=guess != closing).clip(min=1e-3)
            closing, spare = guess, left
        return np.asarray(closing)

    def turbined_mcm(self, closing_mcm: Array, release_mcm: Array) -> Array:
        """All that the plant can use."""
        plant, step = self.node.plant, self.step
        if plant is None or step < self.node.generating_step:
            return np.zeros(len(release_mcm))
        per_mcm = physics.energy_mwh(plant.efficiency, 1, self.head_m(closing_mcm, release_mcm))
        most_mcm = (per_mcm > 0) * plant.turbine_flow_mcm[step]
        if plant.capacity_mwh is not None:
            most_mcm = np.minimum(most_mcm, plant.capacity_mwh[step] / np.maximum(per_mcm, 1e-12))
        return np.asarray(np.minimum(release_mcm, most_mcm))

    def head_m(self, closing_mcm: Array, release_mcm: Array) -> Array:
        plant, levels = self.node.plant, self.reservoir.level_m
        assert plant is not None
        if plant.fixed_head_m is not None:
            return np.full(len(release_mcm), plant.fixed_head_m)
        assert levels is not None
        level_m = levels.at(self.step)(physics.mean_storage_mcm(self.opening_mcm, closing_mcm))
        rise = plant.tailwater_rise_m_per_mcm[self.step]
        return np.asarray(physics.head_m(level_m, plant.tailwater_m, rise, release_mcm))


def _within(storage_mcm: Array, most_mcm: float) -> Array:
    """Quicker than `clip`, on the simulator's hottest path."""
    return np.minimum(np.maximum(storage_mcm, 0.0), most_mcm)
