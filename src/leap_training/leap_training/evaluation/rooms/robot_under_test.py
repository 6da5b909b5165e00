"""The robot on trial: the reference one, or a user's own with the rooms' sensors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from typing_extensions import Self

from leap_filter.parameter_file import read_parameters
from leap_filter.robot import Robot
from leap_filter.settings import NodeSettings
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.lidar_models import lidar_model
from leap_filter.simulation.rooms.sensors import RATE, filter_parameters
from leap_filter.velocity_filter import VelocityFilter
from leap_training.evaluation.methods import Method

REFERENCE = {
    "robot_radius": 0.2,
    "max_speed": 0.6,
    "max_reverse_speed": 0.3,
    "max_turn_rate": 1.5,
    # What a lag of 0.2 s gives at first, from rest or from full speed.
    "max_accel": 3.0,
    "max_decel": 3.0,
    "max_turn_accel": 7.5,
    "command_delay": 0.2,
}

# These describe the robot's wiring or its place of work, neither of which the rooms have.
_LEFT_OUT = (
    "geofence",
    "geofence_frame",
    "shadow",
    "source_timeout",
    "source_timeouts",
    "follow_clock_offset",
    "empty_scan",
    "command_timeout",
    "enable_stamped_cmd_vel",
    "disabled_sources",
    "footprint_topic",
    "profile",
    "profiles",
)
_INSTANT = 1e3
_LONGEST_BRACKET = 0.3
"""A frame further than this beyond the robot's reach is no sensor's mount, in metres."""


@dataclass(frozen=True)
class RobotUnderTest:
    parameters: Mapping[str, Any]
    """The node's, less those that the rooms set."""
    method: Method
    robot: Robot
    """How the simulated robot really moves."""
    lag_share: float
    lidar: Lidar
    changes: tuple[str, ...] = ()
    """In words, where the trial departs from the user's parameters."""

    @classmethod
    def reference(cls, bundle: str | None = None, model: str | None = None) -> Self:
        """It follows commands with a first-order lag, and has no other inertia."""
        own = cls.described_by(REFERENCE, bundle, model)
        robot = replace(own.robot, max_accel=_INSTANT, max_decel=_INSTANT, max_turn_accel=_INSTANT)
        return replace(own, robot=robot, lag_share=1.0, changes=_habits(model))

    @classmethod
    def described_by(
        cls, parameters: Mapping[str, Any], bundle: str | None = None, model: str | None = None
    ) -> Self:
        """A robot that moves just as the node's parameters say, with half its delay as a lag.

        `model` names a real lidar to imitate.
        """
        given = {**parameters, "certificate": bundle} if bundle else dict(parameters)
        guard = VelocityFilter(
            # The sensors are about to be replaced, so a file need not name any.
            given | {"scan_topics": given.get("scan_topics") or ["scan"]}
        )
        settings, robot = guard.settings, guard.robot
        if settings.profile:
            under_it = guard.given.under(settings.profile).model_dump(exclude_unset=True)
            given = under_it | {"scan_topics": guard.given.scan_topics * ("scan_topics" in given)}
        lidar = Lidar.for_robot(robot, _mount(settings, robot))
        if model:
            lidar = replace(lidar_model(model), mount=lidar.mount)
        sources = [name for name in given if name.endswith("_topics")]
        dropped = {*sources, *_LEFT_OUT, *filter_parameters(lidar)}
        kept = {
            name: value for name, value in given.items() if name.partition(".")[0] not in dropped
        }
        topics = [topic for name in sources if given[name] for topic in getattr(settings, name)]
        changes = _changes(given, topics, lidar) + _habits(model)
        return cls(kept, Method.copy_of(settings.certificate), robot, 0.5, lidar, changes)

    @classmethod
    def named(cls, file_or_robot: str, bundle: str | None = None, model: str | None = None) -> Self:
        """From a parameter file, a shipped robot's name, or the word `reference`."""
        if file_or_robot == "reference":
            return cls.reference(bundle, model)
        return cls.described_by(read_parameters(file_or_robot), bundle, model)

    def guard(self) -> VelocityFilter:
        parameters = {**self.parameters, **filter_parameters(self.lidar)}
        return VelocityFilter(parameters, self.method.bundle)

    def with_blind_rear(self) -> Self:
        view = min(self.lidar.field_of_view, 270)
        return replace(self, lidar=replace(self.lidar, field_of_view=view, yaw=0.0))

    def with_parameters(self, **changes: object) -> Self:
        return replace(self, parameters={**self.parameters, **changes})

    def at_settings(self, budgets: Sequence[float], alphas: Sequence[float]) -> dict[str, Self]:
        """This robot at each budget and alpha, by a label's ending. An empty list sets nothing."""
        variants = {"": self}
        for name, values in (("budget", budgets), ("alpha", alphas)):
            variants = {
                f"{label}, {name} {value:g}": each.with_parameters(**{name: value})
                for label, each in variants.items()
                for value in values
            } or variants
        for each in variants.values():
            each.guard()  # A setting is refused now, and not after minutes of work.
        return variants


def _mount(settings: NodeSettings, robot: Robot) -> complex:
    """Where the only frame on the robot sits; the origin if there are several, or none."""
    frames = [pose for name, pose in settings.frames.items() if name != settings.geofence_frame]
    place = complex(*frames[0].xyz[:2]) if len(frames) == 1 else 0j
    return place if abs(place) <= robot.footprint.reach + _LONGEST_BRACKET else 0j


def _habits(model: str | None) -> tuple[str, ...]:
    if not model:
        return ()
    view = lidar_model(model).field_of_view
    return (f"The lidar has the habits of the model '{model}', and sees {view:g}° at most.",)


def _changes(given: Mapping[str, Any], topics: list[str], lidar: Lidar) -> tuple[str, ...]:
    place = "the odometry's origin"
    if lidar.mount:
        place = f"({lidar.mount.real:g}, {lidar.mount.imag:g}) m, where 'frames' puts yours"
    replaced = f" It replaces your sources: {', '.join(sorted(topics))}." if topics else ""
    changes = [
        f"A simulated lidar with a range of {lidar.range_max:.3g} m sits at {place}.{replaced}",
        f"Odometry and commands arrive, and the filter runs, at {RATE:g} Hz.",
    ]
    if left_out := [name for name in _LEFT_OUT if given.get(name)]:
        changes.append(f"Left out, as they do not apply here: {', '.join(left_out)}.")
    return tuple(changes)
