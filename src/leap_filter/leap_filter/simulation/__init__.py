"""Scenarios and nominal controllers, shared by the simulator node and by evaluation."""

from leap_filter.dice import Dice
from leap_filter.simulation.base import Scenario, World
from leap_filter.simulation.episodes import Guard, Outcomes, Step, rollout, simulate
from leap_filter.simulation.guards import filtered
from leap_filter.simulation.quadruped_drone import QuadrupedDrone

__all__ = [
    "Dice",
    "Guard",
    "Outcomes",
    "QuadrupedDrone",
    "Scenario",
    "Step",
    "World",
    "filtered",
    "rollout",
    "simulate",
]
