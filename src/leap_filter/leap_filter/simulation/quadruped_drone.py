"""The paper's hardware experiment in simulation: a Go2 walks a square while a drone hunts it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import torch
from torch import Tensor

from leap_filter.controllers.nominal import Points, Pursuit, Route
from leap_filter.random_streams import RandomStreams
from leap_filter.sensing.geofence import Geofence, fence_reach
from leap_filter.simulation.base import Scenario, World, also_takes_dice
from leap_filter.systems import Scene, Unicycle

START = (-1.5, -1.5, 0.0)
COMMAND_LAG = 0.2
"""The time constant with which the Go2 follows commands, in seconds. No certificate models it."""


@dataclass(frozen=True)
class QuadrupedDroneWorld(World):
    pose: Tensor
    twist: Tensor
    """The Go2's true speed and turn rate."""
    drone: Tensor
    """The drone's obstacle row."""
    lunge_left: Tensor
    reached: Tensor
    """The count of waypoints visited."""
    least_clearance: Tensor
    stayed_inside: Tensor


class QuadrupedDrone(Scenario[QuadrupedDroneWorld]):
    system_name: ClassVar[str] = "go2_drone"
    dt: ClassVar[float] = 0.02
    duration: ClassVar[float] = 30.0

    route: Route = Route()
    pursuit: Pursuit = Pursuit()
    geofence: Points = ()
    """The corners of a polygon that the filter is to keep the Go2's centre in."""

    @property
    def system(self) -> Unicycle:
        return cast(Unicycle, super().system)

    @cached_property
    def _fence(self) -> Geofence | None:
        return Geofence(self.geofence) if self.geofence else None

    @also_takes_dice
    def start(self, rng: RandomStreams) -> QuadrupedDroneWorld:
        x, y = rng.uniform(0, 2, 2).unbind(-1)
        course, speed = rng.uniform(-math.pi, math.pi), self.pursuit.speed
        radius = torch.full_like(x, self.system.obstacle_radius)
        no = torch.zeros(len(rng), dtype=torch.bool)
        return QuadrupedDroneWorld(
            collided=no,
            finished=no,
            pose=x.new_tensor(START).repeat(len(rng), 1),
            twist=x.new_zeros(len(rng), 2),
            drone=torch.stack([x, y, speed * course.cos(), speed * course.sin(), radius], -1),
            lunge_left=torch.zeros_like(x),
            reached=no.long(),
            least_clearance=torch.full_like(x, math.inf),
            stayed_inside=~no,
        )

    def scene(self, world: QuadrupedDroneWorld) -> Scene:
        obstacles = world.drone.unsqueeze(1)
        if self._fence:  # For a batched guard. The node makes its own walls.
            position, radius = world.pose[:, :2].numpy(), self.system.robot_radius
            reach = fence_reach(position, obstacles.numpy(), radius, self.system.top_speed)
            walls = self._fence.walls(position, radius, reach)
            obstacles = torch.cat([obstacles, torch.from_numpy(walls)], 1)
        return Scene(world.pose, obstacles)

    def nominal(self, world: QuadrupedDroneWorld) -> Tensor:
        return self.route.command(world.pose, world.reached)

    @also_takes_dice
    def advance(
        self, world: QuadrupedDroneWorld, command: Tensor, rng: RandomStreams
    ) -> QuadrupedDroneWorld:
        system = self.system
        command = command.clamp(*world.twist.new_tensor(system.command_limits))
        twist = torch.lerp(command, world.twist, math.exp(-self.dt / COMMAND_LAG))
        turn_rate, lunge_left = self.pursuit.steer(
            world.drone, world.pose[:, :2], world.lunge_left, rng.uniform(0, 1), self.dt
        )
        before = Scene(world.pose, world.drone.unsqueeze(1))
        disturbance = system.no_disturbance(before)
        disturbance[:, -1] = turn_rate / system.obstacle_turn_disturbance
        after = system.step(before, (world.twist + twist) / 2, disturbance, self.dt)

        clearance = system.swept_clearance(before, after)[:, 0]
        least_clearance = torch.minimum(world.least_clearance, clearance)
        reached = self.route.progress(after.state, world.reached)
        inside = self._fence.contains(after.state[:, :2].numpy()) if self._fence else True
        return QuadrupedDroneWorld(
            collided=least_clearance <= 0,
            finished=reached == len(self.route.waypoints),
            pose=after.state,
            twist=twist,
            drone=after.obstacles[:, 0],
            lunge_left=lunge_left,
            reached=reached,
            least_clearance=least_clearance,
            stayed_inside=world.stayed_inside & torch.as_tensor(inside),
        )

    def metrics(self, world: QuadrupedDroneWorld) -> dict[str, Tensor]:
        to_last = world.pose[:, :2] - world.pose.new_tensor(self.route.waypoints[-1])
        return {
            "final_waypoint_distance": to_last.norm(dim=-1),
            "waypoints_reached": world.reached,
            "least_clearance": world.least_clearance,
            "stayed_inside": world.stayed_inside,
        }


def verdict(world: QuadrupedDroneWorld) -> str:
    """How a single episode ended, in words."""
    if world.collided:
        return "collided"
    return "finished" if world.finished else "ran out of time"
