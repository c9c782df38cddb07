"""Stochastic dynamic programming for one reservoir: the storage to aim for, given the last step's inflow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from shom.basin.checks.dynamic import INFLOW_CLASSES, grid_points, regulated
from shom.basin.stepped import SteppedBasin
from shom.basin.timeline import Positions
from shom.basin.values import Array
from shom.errors import Fault, SolverError
from shom.methods.dynamic.guides import GuideCurves
from shom.methods.dynamic.markov import Chain, chain_of
from shom.methods.dynamic.moves import Stages
from shom.methods.plan import SolveOptions
from shom.methods.simulated import Cropping, simulated_result
from shom.result.result import Result
from shom.simulate.simulator import Simulator

_SETTLED = 1e-7
"""The recursion stops when the yearly gain changes by less than this share of the most a step's flow could earn."""
_MOST_YEARS = 5_000
_NOTE = (
    "Each step's target storage rests only on the storage and on the inflow of the step before, so the release takes "
    "up every surprise in the flow, and a rule that steadies it may do better. The odds of wet and dry are counted "
    "over the whole horizon. The guide curves do not aim at the End storage."
)


def run_sdp(basin: SteppedBasin, search: SolveOptions, *, scenario: str) -> Result:
    cropping = Cropping.as_stated(basin)
    guides = Recursion.of(basin.in_name_order).converged()
    river = simulate(basin, guides, cropping)
    result = simulated_result(river, cropping, search, scenario=scenario, notes=[_NOTE])
    return replace(result, workings={"guide_curves": guides.table(basin), "transitions": guides.transitions(basin)})


def simulate(basin: SteppedBasin, guides: GuideCurves, cropping: Cropping) -> Simulator:
    """Simulate the guide curves. As with operating rules, users and minimum flows have priority over the target."""
    return Simulator(basin).run({guides.dam: guides.release_mcm}, cropping.asked_mcm(basin))


@dataclass(frozen=True, eq=False)
class Recursion:
    """`F(storage, last class) = max over targets of the expected [benefit + F(target, this class)]`."""

    basin: SteppedBasin
    dam: str
    chain: Chain
    storages_mcm: Array
    """A row for each storage that a step may end with, and a column for each season."""
    expected: Array
    """A step's expected benefit less penalties, by season, previous class, opening storage and target."""
    tolerance: float

    @classmethod
    def of(cls, basin: SteppedBasin, fullness: Array | None = None) -> "Recursion":
        """Set up the recursion for the basin's one regulated reservoir.

        `fullness` gives the storages to try, from 0 at Min storage to 1 at Max storage. By default they are evenly
        spaced. Every year is modelled on the second, because the first starts with no crop in the ground.
        """
        (dam,), chain = regulated(basin), chain_of(basin)
        seasons = chain.counts.shape[-1]
        stages = Stages(basin, Cropping.as_stated(basin).asked_mcm(basin), slice(seasons, 2 * seasons))
        closing_mcm = {name: lake.max_storage_mcm[stages.steps] for name, lake in basin.reservoirs.items()}
        least_mcm = basin.reservoirs[dam.name].min_storage_mcm[stages.steps]
        fullness = np.linspace(0, 1, grid_points(basin, dam)) if fullness is None else fullness
        closing_mcm[dam.name] = least_mcm + fullness[:, None] * (closing_mcm[dam.name] - least_mcm)
        opening_mcm = {name: np.roll(mcm, 1, axis=-1)[..., None, :] for name, mcm in closing_mcm.items()}
        inflow_mcm = {node: flows[:, None, None] for node, flows in chain.inflow_mcm.items()}
        moves = stages.weigh(opening_mcm, closing_mcm, inflow_mcm)
        expected = np.einsum("jks,kots->sjot", chain.probabilities, moves.benefit - stages.fine(moves), order="C")
        tolerance = _SETTLED * stages.most_per_mcm * basin.typical_volume_mcm[dam.name]
        return cls(basin, dam.name, chain, closing_mcm[dam.name], expected, tolerance)

    def after(self, years: int) -> GuideCurves:
        """Return the guide curves for the first year of a horizon of `years`, after which water has no value."""
        targets, _ = next(islice(self._years_back(share=1.0), years - 1, None))
        return self._guides(targets)

    def converged(self) -> GuideCurves:
        """Return the guide curves for an infinite horizon. Each year's update is halved to prevent cycling."""
        last_gain = np.array(np.inf)
        for targets, gain in islice(self._years_back(share=0.5), _MOST_YEARS):
            if abs(gain - last_gain).max() <= self.tolerance:
                return self._guides(targets)
            last_gain = gain
        problem = f"{self.dam}'s guide curves had not settled after {_MOST_YEARS:,} years of recursion"
        place = self.basin.basin.settings.place("operate")
        raise SolverError([Fault(place, problem, "Enter a Discount rate above 0, or set Operate to rolling")])

    def _years_back(self, share: float) -> Iterator[tuple[Positions, Array]]:
        """Go back one year at a time, and yield the best targets and what that year adds to each state's value."""
        probabilities, discount = self.chain.probabilities, self.basin.discount_factors[1]
        worth = np.zeros((len(INFLOW_CLASSES), len(self.storages_mcm)))
        while True:
            to_come, targets = discount * worth, np.empty(self.expected.shape[:-1], dtype=np.intp)
            for season in reversed(range(len(targets))):
                totals = self.expected[season] + (probabilities[..., season] @ to_come)[:, None, :]
                targets[season], to_come = totals.argmax(axis=-1), totals.max(axis=-1)
            gain = to_come - worth
            yield targets, gain
            worth = worth + share * gain
            worth -= worth.max()  # only the differences between states matter

    def _guides(self, targets: Positions) -> GuideCurves:
        target_mcm = np.take_along_axis(self.storages_mcm.T[:, None, :], targets, axis=-1)
        return GuideCurves(self.dam, self.chain, np.roll(self.storages_mcm, 1, axis=-1).T, target_mcm)
