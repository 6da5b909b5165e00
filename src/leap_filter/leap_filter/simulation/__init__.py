"""Scenarios and nominal controllers, shared by the simulator node and by evaluation."""

from leap_filter.random_streams import RandomStreams
from leap_filter.simulation.base import Scenario, World
from leap_filter.simulation.episodes import Guard, Outcomes, Step, rollout, simulate
from leap_filter.simulation.guards import filtered
from leap_filter.simulation.quadruped_drone import QuadrupedDrone

Dice = RandomStreams
"""Its name in the first release."""

__all__ = [
    "Dice",
    "Guard",
    "Outcomes",
    "QuadrupedDrone",
    "RandomStreams",
    "Scenario",
    "Step",
    "World",
    "filtered",
    "rollout",
    "simulate",
]
