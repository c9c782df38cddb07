"""The basin as a control problem, which is solved again from the simulator's state in each step."""

from collections.abc import Mapping
from dataclasses import replace

import casadi
import numpy as np

from shom.basin.stepped import SteppedBasin
from shom.basin.values import Array
from shom.methods.elqg import control
from shom.methods.elqg.limits import limits_of
from shom.methods.elqg.objective import step_cost
from shom.methods.elqg.problem import Band, Problem
from shom.methods.elqg.stages import Law, Stage, Stages
from shom.methods.elqg.water import Water
from shom.methods.rolling.carried import end_storage_mcm
from shom.methods.rolling.outlook import Outlook
from shom.methods.rolling.window import Window
from shom.methods.simulated import with_inflows
from shom.simulate.simulator import Simulator

_FIRST_ROUNDS, _LATER_ROUNDS = 3, 1
"""The rounds of finding bounds and gains in turn, for a plan that adds a new year and for one that does not."""


class Planner:
    """Plans releases from forecasts. It never sees future flows: even its scales come from the first forecast."""

    def __init__(self, basin: SteppedBasin, outlook: Outlook, asked_mcm: Mapping[str, Array]) -> None:
        self._basin, self._outlook = with_inflows(basin, outlook.inflows_mcm(0)), outlook
        undammed = replace(basin, nodes=tuple(replace(node, reservoir=None) for node in self._basin.nodes))
        self.water = water = Water(self._basin, asked_mcm, undammed.typical_volume_mcm)
        is_last, *ends_mcm = ending = [casadi.SX.sym("ending") for _ in range(1 + len(water.lakes))]
        self._leading_weight = max(basin.basin.settings.aim_weights.values())
        self.limits, cost = limits_of(water), step_cost(water, ends_mcm, is_last) / self._leading_weight
        limited = [*(water.dams[node.name].closing_mcm for node in water.lakes), *water.left_mcm.values()]
        givens = [*(symbol for symbol, _ in water.givens), *ending]
        columns = water.states, [water.releases], [water.inflows], givens, water.next_states, limited, [cost]
        self._stages = Stages(Stage(*(casadi.vertcat(*column) for column in columns)))
        self._givens = np.reshape([values for _, values in water.givens], (-1, len(basin.timeline.steps))).T
        self._law: Law | None = None

    def plan(self, river: Simulator) -> control.Solution:
        """Plan from the simulator's current step. Call this in every step, because each plan starts from the last."""
        problem = self.problem(river)
        is_fresh = self._law is None or len(self._law.controls) <= len(problem.inputs)
        solution = control.solve(problem, self._guess(problem), _FIRST_ROUNDS if is_fresh else _LATER_ROUNDS)
        self._law = solution.law
        return solution

    def problem(self, river: Simulator) -> Problem:
        basin, water, limits, settings = self._basin, self.water, self.limits, self._basin.basin.settings
        window = Window(basin, int(basin.timeline.year_of_step[river.step]))
        steps = slice(river.step, window.stop)
        inflows_mcm, (errors_mcm, members) = self._outlook.inflows_mcm(river.step), self._outlook.errors_mcm(steps)
        ending = np.zeros((window.stop - river.step, 1 + len(water.lakes)))
        ending[-1] = [1, *(end_storage_mcm(window, river, node.name) for node in water.lakes)]
        return Problem(
            stages=self._stages,
            start=water.state_of(river),
            inputs=np.column_stack([inflows_mcm[node.name][steps] for node in basin.nodes]),
            errors=np.stack([errors_mcm[node.name] for node in basin.nodes], axis=1),
            members=members,
            givens=np.hstack([self._givens[steps], ending]),
            controls=Band(*(side[steps] for side in limits.releases)),
            limits=Band(*(side[steps] for side in limits.limited)),
            chances=(settings.reliability, settings.flood_reliability),
            control_sizes=np.array([water.flow_mcm[node.name] for node in water.lakes]),
            limited_sizes=limits.sizes,
            barrier_weight=settings.barrier_weight / self._leading_weight,
        )

    def _guess(self, problem: Problem) -> Law:
        """Return a starting guess: the rest of the previous plan, with its last year repeated for any added year.

        The first guess is to release the mean flows.
        """
        steps, stages = len(problem.inputs), self._stages
        if self._law is None:
            gains = np.zeros((steps, stages.controls, stages.states))
            return Law(np.zeros((steps, stages.states)), np.tile(problem.control_sizes, (steps, 1)), gains)
        timeline, planned = self._basin.timeline, len(self._law.controls)
        year = min(len(timeline.steps) // len(timeline.years), planned)
        rows = np.append(np.arange(1, planned), np.resize(np.arange(planned - year, planned), steps))[:steps]
        return Law(*(part[rows] for part in self._law))
