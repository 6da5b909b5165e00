"""What is in force: the user's parameters, then a published footprint, then the profile."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from leap_filter.certificate import FilterDefaults
from leap_filter.config import dotted, nested, validate, without_ros_own
from leap_filter.description import completed, described_robot
from leap_filter.errors import ConfigError
from leap_filter.filtering.adapters import Drivable
from leap_filter.filtering.settings import check_below_cap
from leap_filter.polygon import simple_polygon
from leap_filter.robot import Robot
from leap_filter.settings import CHANGEABLE, NodeSettings

_OUTLINE = ("footprint", "robot_radius")


def read_settings(parameters: Mapping[str, Any]) -> NodeSettings:
    """From parameters whose names are dotted, nested or both."""
    return validate(NodeSettings, nested(without_ros_own(parameters)), "Parameters")


@dataclass(frozen=True)
class Configuration:
    """A change makes a new one, so that a refused change leaves nothing behind."""

    given: NodeSettings
    """What the user wrote, with their later changes."""
    system: Drivable
    defaults: FilterDefaults
    published: tuple[float, ...] = ()
    """The corners of the footprint that came from `footprint_topic`, if one has."""

    @cached_property
    def declared(self) -> NodeSettings:
        """`given`, with what it leaves out filled in."""
        return completed(self.given, self.system, self.defaults)

    @cached_property
    def in_force(self) -> tuple[NodeSettings, Robot]:
        """Raises a `ConfigError` if these or any other profile's settings are unusable."""
        by_profile = {name: self._under(name) for name in ("", *self.given.profiles)}
        return by_profile[self.given.profile]

    def changed(self, changes: Mapping[str, Any]) -> "Configuration":
        """With live parameters changed. Refuses a change that would have no effect."""
        changes = dotted(changes)
        for name in changes:
            if name.partition(".")[0] in set(NodeSettings.model_fields) - set(CHANGEABLE):
                raise ConfigError(f"{name} cannot change while the filter runs.")
        written = dotted(self.given.model_dump(exclude_unset=True))
        new = replace(self, given=read_settings(written | changes))
        for name in changes.keys() & NodeSettings.model_fields:
            differs = getattr(new.declared, name) != getattr(self.declared, name)
            if differs and (winner := new._overrides(name)):
                raise ConfigError(f"Changing {name} would have no effect, since {winner}.")
        return new

    def _overrides(self, name: str) -> str:
        """What is laid over a parameter; empty if nothing is."""
        given = self.given
        for rival in _OUTLINE if name in _OUTLINE else (name,):
            if rival in given.profiles.get(given.profile, ()):
                return f"the profile in force sets profiles.{given.profile}.{rival}"
        if name in _OUTLINE and self.published:
            return f"the footprint comes from {given.footprint_topic}"
        if name == "robot_radius" and given.footprint:
            return "there is a footprint, which '[]' clears"
        return ""

    def _under(self, profile: str) -> tuple[NodeSettings, Robot]:
        published = {"footprint": self.published} if self.published else {}
        given = self.given.under(profile, published)
        settings = completed(given, self.system, self.defaults)
        try:
            robot = described_robot(given, settings, self.system)
            self._check(settings, robot)
        except ConfigError as error:
            if profile:
                raise ConfigError(f"In the profile '{profile}': {error}") from error
            raise
        return settings, robot

    def _check(self, settings: NodeSettings, robot: Robot) -> None:
        check_below_cap(settings.budget or 0.0, self.system.cap)
        for zone in settings.exclusion_zones:
            simple_polygon("exclusion zone", zone)
        if settings.geofence:
            simple_polygon("geofence", settings.geofence)
        contact = robot.contact_zone
        if contact and robot.footprint.gaps(contact.corners).max() <= settings.margin:
            raise ConfigError(
                "The contact_zone must reach further than margin beyond the footprint, or the "
                "robot would stop before anything came into it."
            )
