"""The simulated tasks, and what each one's report compares."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leap_filter.simulation import QuadrupedDrone, Scenario
from leap_filter.simulation.crowd import Crowd, TenfoldCrowd
from leap_filter.simulation.noisy_dubins import GOAL, GOAL_RADIUS, START_X, NoisyDubins
from leap_filter.simulation.position_swap import PositionSwap, TenfoldPositionSwap
from leap_filter.systems import System

Conditions = Mapping[str, Scenario[Any]]
"""Scenarios by the label of what sets each apart; a lone one has an empty label."""

_NOISES = (0.25, 0.5, 0.75, 1.0)
_LAGS = (0.0, 0.25, 0.5, 0.75)
_GEOFENCE = ((-2.5, -2.5), (2.5, -2.5), (2.5, 2.5), (-2.5, 2.5))


@dataclass(frozen=True)
class Task:
    name: str
    title: str
    conditions: Conditions
    levels: tuple[float, ...]
    """A method's best configuration is reported at each of these safety rates."""
    round_size: int
    """How many episodes of each condition cost as much as stepping a batch at all does."""
    frontier: bool = False
    """The report draws the best configuration at every safety rate up to the highest level."""
    least_time: float | None = None
    """If set, the best is the fastest, not the one that finishes most; no episode is faster."""
    report_seeds: int = 200
    through_node: bool = False
    """A check or a tuning runs the node's own code and parameters, not the batched filter."""
    geofenced: Conditions | None = None
    tenfold: Conditions | None = None
    tenfold_seeds: int = 0
    tenfold_note: str = ""

    @property
    def system(self) -> System:
        return next(iter(self.conditions.values())).system


TASKS = {
    task.name: task
    for task in (
        Task(
            "go2_drone",
            "Quadruped and drone",
            {"": QuadrupedDrone()},
            levels=(0.95, 0.99),
            round_size=1000,
            report_seeds=500,
            through_node=True,
            geofenced={"": QuadrupedDrone(geofence=_GEOFENCE)},
        ),
        Task(
            "dubins",
            "Noisy Dubins car",
            {f"σ = {noise:g}": NoisyDubins(noise=noise) for noise in _NOISES},
            levels=(0.95,),
            round_size=300,
            least_time=GOAL[0] - GOAL_RADIUS - START_X,
        ),
        Task(
            "crowd",
            "Crowd navigation",
            {"": Crowd()},
            levels=(0.0, 0.95, 0.99),
            round_size=600,
            frontier=True,
            report_seeds=500,
            tenfold={"": TenfoldCrowd()},
            tenfold_seeds=100,
            tenfold_note="Fifty agents share ten times the area, so the crossing is 38 m, not 12.",
        ),
        Task(
            "position_swap",
            "Position swap",
            {f"τ = {lag:g} s": PositionSwap(lag=lag) for lag in _LAGS},
            levels=(0.0, 0.99),
            round_size=30,
            frontier=True,
            tenfold={"τ = 0 s": TenfoldPositionSwap()},
            tenfold_seeds=20,
            tenfold_note="Sixty agents start 3 m apart on four circles, and have 60 s. "
            "An episode is safe or finished only if all sixty are. Within sight, an agent goes no "
            "faster than lets it brake for another that comes into range head-on.",
        ),
    )
}
