"""The parameters of `VelocityFilter` and of its node: defaults, ranges and meanings."""

import ast
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator
from typing_extensions import Self

from leap_filter.config import StrictModel, in_unit, validate
from leap_filter.errors import ConfigError
from leap_filter.verdict import Authority, Mode

DEAD_BAND = 0.05
"""A joystick at rest sends up to about this share of its limits."""
STATE_NOISE = 0.01
"""The default standard deviation of each measured state: 1 cm, 0.01 rad, 1 cm/s."""
CAUTIOUS = {"max_accel": 2.5, "max_decel": 0.8, "max_turn_accel": 2.0, "command_delay": 0.25}
"""For figures that are left out: a base that is quick to start and slow to stop."""
IN_PROFILES = (
    *("budget", "alpha", "mode", "authority", "passing_side", "keep_heading", "idle", "dead_band"),
    *("shadow", "footprint", "robot_radius", "max_speed", "max_reverse_speed", "max_side_speed"),
    *("max_blind_speed", "max_turn_rate", "min_turning_radius", "max_accel", "max_decel"),
    *("max_turn_accel", "command_delay", "margin", "personal_space", "max_mover_speed"),
    *("max_mover_accel", "contact_zone", "contact_speed", "max_height"),
    *("exclusion_zones", "disabled_sources", "geofence", "geofence_frame", "blocked_after"),
)
"""The parameters that a profile may hold."""
CHANGEABLE = (*IN_PROFILES, "profile", "profiles")
"""The parameters that can be set while the node runs."""
RETIRED = ("foresight",)
"""Parameters that a file may still hold, and that no longer have any effect."""

# Each bound is above what real robots have, and below what a slip of the unit makes of a usual one.
LONGEST_REACH = 5.0
"""From a robot's origin to any part of it, in metres. A TurtleBot 3 reaches 10 cm."""
MOST_SPEED = 10.0
"""In m/s. A TurtleBot 3 drives at 22 cm/s."""
MOST_TURN_RATE = 15.0
"""In rad/s. A Husky turns at 57°/s."""
MOST_ACCEL = 30.0
"""In m/s². Published configs give up to 20, and a loaded cart brakes at 50 cm/s²."""
MOST_TURN_ACCEL = 50.0
"""In rad/s². A Husky's is 57°/s²."""
LONGEST_TIME = 10.0
"""Of a delay or a time-out, in seconds. One tick lasts 20 ms."""
_WIDEST_FENCE = 2000.0  # In metres. A small room is 3,000 mm wide.
_OVERHANG = 0.75  # How far a sensor may be outside the outline, in metres. `0,1` for 0.1 is more.


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _unsigned(value: Any) -> object:
    # Nav2 writes decelerations and reverse speeds as negative numbers.
    try:
        return value if isinstance(value, bool) else abs(float(value))
    except (TypeError, ValueError):
        return value


def _unquoted(value: object) -> Any:
    """ROS has no nested arrays, so polygons arrive as text. Nav2's may hold `.3`, unlike JSON."""
    try:
        return ast.literal_eval(value.strip() or "[]") if isinstance(value, str) else value
    except (SyntaxError, TypeError, MemoryError, RecursionError) as error:
        raise ValueError from error


def _flat_corners(value: object) -> object:
    try:
        corners = _unquoted(value)
        if isinstance(corners, list | tuple) and any(isinstance(c, list | tuple) for c in corners):
            return [number for x, y in corners for number in (x, y)]
    except (TypeError, ValueError):
        raise ValueError("must be [x0, y0, x1, y1, ...] or [[x0, y0], ...]") from None
    return corners


def _polygons(value: object) -> object:
    """A list of polygons or a single one, either of which may be text."""
    try:
        given = _unquoted(value)
    except ValueError:
        raise ValueError("must be a list of polygons, each '[[x0, y0], [x1, y1], ...]'") from None
    if not (isinstance(given, list | tuple) and given) or isinstance(first := given[0], str):
        return given
    # A number, or a pair of them, is a corner: no polygon is that short.
    return given if isinstance(first, list | tuple) and len(first) != 2 else [given]


def _is_base(frame: str) -> bool:
    """Whether a parent is the robot itself: by default, or by its names in REP 105 and REP 120."""
    return frame.rpartition("/")[2] in ("", "base", "base_link", "base_footprint")


Number = Annotated[float, BeforeValidator(_not_a_truth_value)]
Unsigned = Annotated[Number, BeforeValidator(_unsigned)]
Corners = Annotated[tuple[Number, ...], BeforeValidator(_flat_corners)]
Topics = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Length = Annotated[Number, in_unit("metres", LONGEST_REACH)]
Outline = Annotated[Corners, in_unit("metres", LONGEST_REACH)]
Speed = Annotated[Number, in_unit("m/s", MOST_SPEED)]
UnsignedSpeed = Annotated[Speed, BeforeValidator(_unsigned)]
Seconds = Annotated[Number, in_unit("seconds", LONGEST_TIME)]
Angle = Annotated[Number, in_unit("radians", 6.3)]  # A whole turn, rounded up.


class FramePose(StrictModel):
    parent: str = ""
    """The frame that this one is fixed to; empty for the odometry's child frame."""
    xyz: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """Its origin in the parent frame, in metres."""
    rpy: tuple[Angle, Angle, Angle] = (0.0, 0.0, 0.0)
    """Its roll, pitch and yaw in the parent frame, in radians, as in URDF."""


class NodeSettings(StrictModel):
    certificate: str = Field("driven_base", min_length=1)
    """A shipped name, or a bundle's folder."""
    budget: Number | None = Field(None, ge=0)
    """The disturbance effort that the robot must be able to survive. Higher is more careful."""
    alpha: Number | None = Field(None, gt=0)
    """How fast the value may approach the budget, in 1/s. Lower gives way sooner."""
    mode: Mode | None = None
    """The filter law: `switch_qp`, `switch`, `cbf_qp` or `budget_qp`."""
    credit_effort: bool = False
    """Let `budget_qp` steer below the budget, by the effort that it has seen spent."""
    authority: Authority | None = None
    """`brake`, `steer`, `dodge` or `evade`. An `idle` that dodges implies `evade`."""
    passing_side: Literal["right", "left"] = "right"
    """The side to keep to where either would do, as when two robots meet head-on."""
    keep_heading: bool = False
    """Add no turn to a command. For a robot that can sidestep, and is blind behind."""
    idle: Literal["hold", "evade", "evade_always"] = "hold"
    """On a zero command `hold` stands and `evade` dodges. `evade_always` needs no command."""
    dead_band: Annotated[Number, in_unit("shares of 1", 0.99)] = Field(DEAD_BAND, ge=0)
    """A command within this share of every limit counts as zero for `idle: hold`."""
    shadow: bool = False
    """Pass commands through, and only report what the filter would have done."""

    footprint: Outline = ()
    """The robot's outline about its odometry's origin: `[[x0, y0], [x1, y1], ...]` in metres."""
    robot_radius: Length | None = Field(None, gt=0)
    """With no `footprint`, the radius of a circle round the whole robot, in metres."""
    max_speed: Speed | None = Field(None, gt=0)
    """The robot's forward speed limit, in m/s."""
    max_reverse_speed: UnsignedSpeed | None = None
    """The robot's backward speed limit, in m/s."""
    max_side_speed: UnsignedSpeed = 0.0
    """The robot's sideways speed limit, in m/s."""
    max_blind_speed: UnsignedSpeed = 0.3
    """The speed limit toward a side that no sensor watches, in m/s."""
    max_turn_rate: Annotated[Number, in_unit("rad/s", MOST_TURN_RATE)] | None = Field(None, gt=0)
    """The robot's turn rate limit, in rad/s."""
    min_turning_radius: Annotated[Number, in_unit("metres", 15)] = Field(0.0, ge=0)
    """The tightest circle that a car-like base can drive, in metres. 0 if it turns on the spot."""
    max_accel: Annotated[Number, in_unit("m/s²", MOST_ACCEL)] | None = Field(None, gt=0)
    """How hard the base really speeds up, in m/s²."""
    max_decel: Annotated[Unsigned, in_unit("m/s²", MOST_ACCEL)] | None = Field(None, gt=0)
    """How hard the base really brakes, in m/s²."""
    max_turn_accel: Annotated[Unsigned, in_unit("rad/s²", MOST_TURN_ACCEL)] | None = Field(
        None, gt=0
    )
    """How hard the base really starts and stops a turn, in rad/s²."""
    command_delay: Seconds | None = Field(None, ge=0)
    """From a command to the base's response, lag included, in seconds."""
    margin: Annotated[Number, in_unit("metres", 1.5)] = Field(0.02, ge=0.005)
    """The least room that the braking check leaves round the footprint, in metres."""
    personal_space: Annotated[Number, in_unit("metres", 3)] = Field(0.08, ge=0)
    """More room in the direction of travel from all that could be a person, in metres."""
    max_mover_speed: Speed = Field(1.4, gt=0)
    """The speed that a mover may gain, in m/s. One that is measured faster counts as that fast."""
    max_mover_accel: Annotated[Number, in_unit("m/s²", MOST_ACCEL)] = Field(1.5, gt=0)
    """How hard a mover may start, stop or turn, in m/s². Both defaults are a brisk walker's."""
    contact_zone: Outline = ()
    """A polygon on the robot, written as `footprint` is, in which fixed things may be touched."""
    contact_speed: Annotated[Number, in_unit("m/s", 0.3)] = Field(0.1, gt=0)
    """The most speed at which they may be touched, in m/s."""
    pose_noise: Annotated[Number, in_unit("metres and radians", 0.5)] = Field(STATE_NOISE, ge=0)
    """The odometry's standard deviation, in metres and radians. `budget_qp` discounts it."""

    scan_topics: Topics = ()
    """LaserScan topics."""
    cloud_topics: Topics = ()
    """PointCloud2 topics, of 3-D lidars and depth cameras."""
    range_topics: Topics = ()
    """Range topics, of sonar and infrared."""
    min_height: Annotated[Number, in_unit("metres", 3)] | None = None
    """Points lower than this, in metres above the odometry's child frame, are no obstacles."""
    max_height: Number = 2.0
    """Nor are points higher than this. Set it a little above the robot's top."""
    exclusion_zones: Annotated[tuple[Outline, ...], BeforeValidator(_polygons)] = ()
    """Polygons on the robot, each written as `footprint` is, whose returns are its own."""
    empty_scan: Literal["by_spelling", "clear", "fault"] = "by_spelling"
    """How to read a sensor that has never had a return. By spelling, only +∞ is clear."""
    distant_walls: bool = True
    """If false, a unicycle's certificate sees a scan's walls only as near as a geofence's."""
    obstacle_topics: Topics = ()
    """ObstacleArray topics."""
    tracked_odom_topics: Topics = ()
    """Odometry topics, each of one moving obstacle."""
    tracked_radius: Length | None = Field(None, ge=0)
    """The radius of each of those obstacles, in metres."""
    grid_topics: Topics = ()
    """OccupancyGrid topics, such as a keep-out mask. The robot keeps off their cells of 100."""
    disabled_sources: Topics = ()
    """Those of the sources above that are not used for now, by their names in these parameters."""
    geofence: Corners = ()
    """A polygon that the robot's centre must stay in: `x0, y0, x1, y1, ...` in metres."""
    geofence_frame: str = ""
    """The polygon's frame; empty for the odometry's."""
    frames: dict[str, FramePose] = Field(default_factory=dict)
    """Fixed frames by name, for those that tf2 does not supply."""
    footprint_topic: str = ""
    """A PolygonStamped topic whose outline replaces `footprint`, as a Nav2 costmap publishes it."""
    speed_limit_topic: str = "speed_limit"
    """Nav2's SpeedLimit topic; empty for none."""

    profiles: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of live parameters."""
    profile: str = ""
    """The profile that is laid over the other parameters; empty for none."""

    blocked_after: Annotated[Number, in_unit("seconds", 120)] = Field(2.0, gt=0)
    """A robot that is held up for this long reports that it is blocked, in seconds."""
    incident_folder: str = ""
    """Where the last 20 s of inputs are saved after a hard stop or a contact; empty for nowhere."""
    incident_disk_limit: Annotated[Number, in_unit("megabytes", 1e6, least=1)] = Field(500.0, gt=0)
    """The most that the saved incidents may take together, in megabytes."""

    rate: Annotated[Number, in_unit("Hz", 1000, least=5)] = Field(50.0, gt=0)
    """How often the certificate is evaluated and the command checked again, in Hz."""
    compile: bool = True
    """Run the certificate as machine code. If false torch runs it, which is slower."""
    source_timeout: Seconds = Field(0.5, gt=0)
    """Odometry or obstacles older than this stop the robot, in seconds."""
    source_timeouts: dict[str, Annotated[Seconds, Field(gt=0)]] = Field(default_factory=dict)
    """Another time-out for `odom` or for one source, by its name in these parameters."""
    follow_clock_offset: bool = False
    """Run on stamps that are steadily ahead of or behind this node's clock."""
    command_timeout: Seconds = Field(0.5, gt=0)
    """A command is held no longer than this, in seconds."""
    enable_stamped_cmd_vel: bool = False
    """Use TwistStamped in place of Twist, for both input and output."""
    autostart: bool = True
    """Configure and activate at once, with no lifecycle manager."""

    @property
    def source_topics(self) -> tuple[str, ...]:
        ranging = *self.scan_topics, *self.cloud_topics, *self.range_topics
        return *self.tracked_odom_topics, *self.obstacle_topics, *ranging, *self.grid_topics

    def timeout_of(self, topic: str) -> float:
        return self.source_timeouts.get(topic, self.source_timeout)

    def under(self, profile: str, first: Mapping[str, Any] | None = None) -> Self:
        """With `first` and then the named profile laid over these parameters."""
        laid = dict(first or {}) | self.profiles.get(profile, {})
        if not laid:
            return self
        if "robot_radius" in (own := self.profiles.get(profile, {})):
            laid["footprint"] = own.get("footprint", ())
        written = self.model_dump(exclude_unset=True, exclude={"profile", "profiles"})
        merged = validate(type(self), written | laid, f"profiles.{profile}" if own else "Outline")
        return merged.model_copy(update={"profile": profile, "profiles": self.profiles})

    @model_validator(mode="before")
    @classmethod
    def _from_nav2_triples(cls, given: Any) -> Any:
        """Nav2's velocity smoother writes each acceleration as `[x, y, turn]`, with 0 for none."""
        if not isinstance(given, dict):
            return given
        read, turns = dict(given), []
        for name in ("max_accel", "max_decel"):
            triple = given.get(name)
            if isinstance(triple, list | tuple) and len(triple) == 3:
                if not all(isinstance(each, int | float) for each in triple):
                    raise ValueError(f"'{name}' must be a number, or three: x, y and turn")
                ahead, sideways, turn = map(abs, triple)
                read[name] = min(ahead, sideways or ahead)
                turns += [turn] if turn else []
        return {"max_turn_accel": min(turns)} | read if turns else read

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, given: Any) -> Any:
        """The one migration of parameter files: what a released version read, this one reads."""
        if not isinstance(given, dict):
            return given
        return {name: value for name, value in given.items() if name not in RETIRED}

    @model_validator(mode="after")
    def _ticks_outpace_the_timeouts(self) -> Self:
        if self.rate * min(self.source_timeout, self.command_timeout) < 2:
            raise ValueError("source_timeout and command_timeout must be at least 2 / rate")
        for topic, timeout in self.source_timeouts.items():
            if topic not in (topics := ("odom", *self.source_topics)):
                raise ValueError(f"source_timeouts names '{topic}', not one of {', '.join(topics)}")
            if self.rate * timeout < 2:
                raise ValueError(f"source_timeouts.{topic} must be at least 2 / rate")
        return self

    @model_validator(mode="after")
    def _the_fence_is_in_metres(self) -> Self:
        for along in (self.geofence[::2], self.geofence[1::2]):
            if along and (width := max(along) - min(along)) > _WIDEST_FENCE:
                raise ValueError(
                    f"'geofence' is {width:g} wide: it must be in metres, "
                    f"and at most {_WIDEST_FENCE:g} wide"
                )
        return self

    @model_validator(mode="after")
    def _mounts_are_on_the_robot(self) -> Self:
        """Only a frame that is fixed in the world may be far from its parent."""
        corners = map(math.hypot, self.footprint[::2], self.footprint[1::2])
        reach = max(corners, default=self.robot_radius or math.inf)
        parents = {name.lstrip("/"): pose.parent.lstrip("/") for name, pose in self.frames.items()}
        for name, pose in self.frames.items():
            root = parent = pose.parent.lstrip("/")
            for _ in parents:
                root = parents.get(root, root)
            outside = _is_base(parent) and math.hypot(*pose.xyz[:2]) > reach + _OVERHANG
            if _is_base(root) and (outside or math.hypot(*pose.xyz) >= LONGEST_REACH):
                raise ValueError(
                    f"'frames.{name}.xyz' is {list(pose.xyz)}, which is off the robot: it must be "
                    "in metres, with decimal points. A frame in the world needs a parent there"
                )
        return self

    @model_validator(mode="after")
    def _some_height_counts(self) -> Self:
        if self.min_height is not None and self.min_height >= self.max_height:
            raise ValueError("min_height must be less than max_height")
        return self

    @model_validator(mode="after")
    def _a_car_does_not_sidestep(self) -> Self:
        if self.min_turning_radius and self.max_side_speed:
            raise ValueError("a base with a min_turning_radius cannot have a max_side_speed")
        return self

    @model_validator(mode="after")
    def _some_source_is_in_use(self) -> Self:
        for topic in self.disabled_sources:
            if topic not in self.source_topics:
                known = list(self.source_topics)
                raise ValueError(f"disabled_sources names '{topic}', but the sources are {known}")
        if self.disabled_sources and set(self.source_topics) <= set(self.disabled_sources):
            raise ValueError("disabled_sources leaves no source. The bypass service drives blind")
        return self

    @model_validator(mode="after")
    def _profiles_are_sound(self) -> Self:
        if self.profile and self.profile not in self.profiles:
            known = list(self.profiles)
            raise ValueError(f"'profile' is '{self.profile}', but the profiles are {known}")
        for name, held in self.profiles.items():
            if fixed := sorted(held.keys() & set(type(self).model_fields) - set(IN_PROFILES)):
                raise ValueError(f"profiles.{name} cannot hold {fixed[0]}, which is not live")
            try:
                self.under(name)
            except ConfigError as error:
                raise ValueError(str(error).removesuffix(".")) from None
        return self
