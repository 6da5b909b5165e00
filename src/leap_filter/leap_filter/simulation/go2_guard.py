"""Guards the simulated Go2 as the node does under `go2_drone.launch.py`, but without ROS."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.config import read_yaml
from leap_filter.resources import config_path
from leap_filter.simulation.episodes import WorldGuard
from leap_filter.simulation.messages import CLOCK_START, odometry, twist
from leap_filter.simulation.quadruped_drone import QuadrupedDrone, QuadrupedDroneWorld
from leap_filter.velocity_filter import VelocityFilter
from leap_filter.verdict import Verdict

Parameters = dict[str, dict[str, Any]]
"""Each node's parameters, under its name."""


def shipped_parameters() -> Parameters:
    content = read_yaml(config_path("go2_drone.yaml"))
    return {node: section["ros__parameters"] for node, section in content.items()}


class Go2Guard(WorldGuard[QuadrupedDroneWorld]):
    """One `VelocityFilter` an episode, fed with what the simulator node would publish.

    `parameters` holds the node's for each episode. The scenario's geofence joins them.
    """

    def __init__(
        self,
        scenario: QuadrupedDrone,
        parameters: Sequence[Mapping[str, Any]],
        certificate: Certificate | None = None,
    ) -> None:
        fixed: dict[str, Any] = {"rate": 1 / scenario.dt}
        if scenario.geofence:
            fixed["geofence"] = [number for corner in scenario.geofence for number in corner]
        self.filters = [VelocityFilter({**own, **fixed}, certificate) for own in parameters]
        self.verdicts: dict[int, Verdict] = {}
        """Each episode's latest."""

    def command(
        self, world: QuadrupedDroneWorld, nominal: Tensor, episodes: Tensor, time: float
    ) -> Tensor:
        now, commands = CLOCK_START + time, []
        columns = episodes, world.pose, world.twist, world.drone, nominal
        for episode, pose, moving, drone, asked in zip(*map(Tensor.tolist, columns), strict=True):
            guard, (x, y, vx, vy, _) = self.filters[episode], drone
            flight = (x, y, math.atan2(vy, vx)), (math.hypot(vx, vy), 0.0, 0.0)
            guard.receive("drone/odom", odometry(now, "world", "drone", *flight), now)
            guard.receive("odom", odometry(now, "world", "go2", pose, _planar(*moving)), now)
            guard.receive("cmd_vel_in", twist(*_planar(*asked)), now)
            self.verdicts[episode] = verdict = guard.tick(now)
            # This Go2 cannot step sideways, here or in the simulator node.
            forward, _, turn = verdict.command or (0.0, 0.0, 0.0)
            commands.append((forward, turn))
        return nominal.new_tensor(commands)


def _planar(speed: float, turn_rate: float) -> tuple[float, float, float]:
    return speed, 0.0, turn_rate
