"""What the user asked of a replay."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from leap_filter.config import dotted, nested, validate
from leap_filter.errors import ConfigError
from leap_filter.parameter_file import is_shipped, read_parameters, robot_path
from leap_filter.sensing.frames import plain
from leap_filter.settings import FramePose, NodeSettings


@dataclass(frozen=True)
class ReplayOptions:
    """The fields are the options of `leap replay`."""

    bags: list[Path]
    params: str | None = None
    robot: str | None = None
    radius: float | None = None
    budget: float | None = None
    namespace: str | None = None
    odom: str | None = None
    cmd_vel: str | None = None
    commands_from_odometry: bool = False
    sources: dict[str, list[str]] = field(default_factory=dict)
    """Topics, by the parameter that lists them, such as `scan_topics`."""
    mounts: list[str] = field(default_factory=list)
    out: str | Path | None = None
    force: bool = False

    def parameters(self) -> dict[str, Any]:
        """The user's own: the robot's file, theirs over that, and the options over both."""
        given = dotted(read_parameters(robot_path(self.robot))) if self.robot else {}
        given |= dotted(read_parameters(self.params)) if self.params else {}
        if self.radius is not None:
            given.pop("footprint", None)
            given["robot_radius"] = self.radius
        if self.budget is not None:
            given["budget"] = self.budget
        parameters = nested(given)
        validate(NodeSettings, parameters, self.params or "Options")
        return parameters

    def check_for_incident(self) -> None:
        """An incident's journal names its topics, so options that choose others are refused."""
        choices = self.namespace, self.odom, self.cmd_vel, self.commands_from_odometry
        if any(choices) or any(self.sources.values()):
            raise ConfigError(
                "An incident is replayed on the topics that the node read, so leave out the "
                "options that choose topics. disabled_sources in --params leaves out a sensor."
            )

    def users_own(self) -> set[str]:
        """The names that the user's file gives, as opposed to a shipped robot's."""
        if not self.params or is_shipped(self.params):
            return set()
        return set(read_parameters(self.params))

    def mounted_frames(self) -> dict[str, FramePose]:
        frames = dict(map(_mount, self.mounts))
        return validate(NodeSettings, {"frames": frames}, "--mount").frames


def _mount(text: str) -> tuple[str, dict[str, Any]]:
    frame, _, place = text.rpartition("=")
    try:
        numbers = [float(word) for word in place.split(",")]
    except ValueError:
        numbers = []
    if not frame or len(numbers) not in (4, 6) or not all(map(math.isfinite, numbers)):
        raise ConfigError(
            f"--mount '{text}' must be FRAME=x,y,z,yaw or FRAME=x,y,z,roll,pitch,yaw, "
            "in metres and radians."
        )
    x, y, z, *tilt, yaw = numbers
    roll, pitch = tilt or (0.0, 0.0)
    return plain(frame), {"xyz": (x, y, z), "rpy": (roll, pitch, yaw)}
