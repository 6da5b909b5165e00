"""The filter node's parameters: their defaults, their ranges and what they mean."""

import json
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from leap_filter.certificate.manifest import Mode
from leap_filter.config import StrictModel
from leap_filter.filtering import Idle
from leap_filter.filtering.effort import STATE_NOISE
from leap_filter.obstacles import SMALLEST_WALL_RADIUS

CHANGEABLE = ("budget", "alpha", "mode", "idle", "shadow")
"""The parameters that can be set while the node runs."""


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Topics = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class FramePose(StrictModel):
    parent: str = ""
    """The frame that this one is fixed to; empty for the odometry's child frame."""
    xyz: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """Its origin in the parent frame, in metres."""
    rpy: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw in the parent frame, in radians, as in URDF."""


class NodeSettings(StrictModel):
    certificate: str = Field("diff_drive", min_length=1)
    """A shipped certificate's name, or a bundle's folder."""
    budget: Number | None = Field(None, ge=0)
    """The disturbance effort that the robot must be able to survive. Higher is more careful."""
    alpha: Number | None = Field(None, gt=0)
    """How fast the value may approach the budget, in 1/s. Lower gives way sooner."""
    mode: Mode | None = None
    """The filter law: `switch_qp`, `switch`, `cbf_qp` or `budget_qp`."""
    credit_effort: bool = False
    """Let `budget_qp` steer below the budget, by the effort that it has seen spent."""
    idle: Idle = "hold"
    """Under a zero command, `hold` keeps the robot still and `evade` lets it dodge."""
    shadow: bool = False
    """Pass commands through, and only report what the filter would have done."""

    robot_radius: Number | None = Field(None, gt=0)
    """The radius of a circle round the whole robot, about its odometry's origin, in metres."""
    max_speed: Number | None = Field(None, gt=0)
    """The robot's forward speed limit, in m/s."""
    max_reverse_speed: Number | None = Field(None, ge=0)
    """The robot's backward speed limit, in m/s."""
    max_turn_rate: Number | None = Field(None, gt=0)
    """The robot's turn rate limit, in rad/s."""
    pose_noise: Number = Field(STATE_NOISE, ge=0)
    """The odometry's standard deviation, in metres and radians. `budget_qp` discounts it."""

    scan_topics: Topics = ()
    """LaserScan topics."""
    distant_walls: bool = True
    """If false, a scan's fixed returns count only as near as a geofence's edges do."""
    obstacle_topics: Topics = ()
    """ObstacleArray topics."""
    tracked_odom_topics: Topics = ()
    """Odometry topics, each of one moving obstacle."""
    tracked_radius: Number | None = Field(None, ge=0, lt=SMALLEST_WALL_RADIUS)
    """The radius of each of those obstacles, in metres."""
    geofence: tuple[Number, ...] = ()
    """A polygon that the robot's centre must stay in: `x0, y0, x1, y1, ...` in metres."""
    geofence_frame: str = ""
    """The polygon's frame; empty for the odometry's."""
    frames: dict[str, FramePose] = Field(default_factory=dict)
    """Fixed frames by name, for those that tf2 does not supply."""

    rate: Number = Field(50.0, ge=5, le=1000)
    """How often the certificate is evaluated and the command checked again, in Hz."""
    source_timeout: Number = Field(0.5, gt=0, le=10)
    """Odometry or obstacles older than this stop the robot, in seconds."""
    command_timeout: Number = Field(0.5, gt=0, le=10)
    """A command is held no longer than this, in seconds."""
    enable_stamped_cmd_vel: bool = False
    """Use TwistStamped in place of Twist, for both input and output."""
    autostart: bool = True
    """Configure and activate at once, with no lifecycle manager."""

    @field_validator("geofence", mode="before")
    @classmethod
    def _corners_in_pairs(cls, value: object) -> object:
        # ROS has no nested arrays, so `[[x, y], ...]` arrives as text, as Nav2's polygons do.
        if not isinstance(value, str):
            return value
        try:
            return [number for x, y in json.loads(value or "[]") for number in (x, y)]
        except (TypeError, ValueError):
            raise ValueError("must be [x0, y0, x1, y1, ...] or [[x0, y0], ...]") from None

    @model_validator(mode="after")
    def _ticks_outpace_the_timeouts(self) -> Self:
        if self.rate * min(self.source_timeout, self.command_timeout) < 2:
            raise ValueError("source_timeout and command_timeout must be at least 2 / rate")
        return self
