"""What the sources share that measure points round the robot: tracking, and personal space."""

import math
from abc import abstractmethod
from typing import Any, Protocol

import numpy as np

from leap_filter.errors import InputError
from leap_filter.obstacles import point_rows
from leap_filter.plane import Floats, Mask, Points, as_pairs, as_points
from leap_filter.robot import Robot
from leap_filter.sensing.frames import Frames, Transform
from leap_filter.sensing.fusion import are_outside
from leap_filter.sensing.inputs import Instant, Reading
from leap_filter.sensing.lag_bound import LONGEST_LAG, LagBound
from leap_filter.sensing.memory_limits import remembered_range
from leap_filter.sensing.messages import frame_of, seconds
from leap_filter.sensing.own_body import CARRIED_REACH, OwnBody
from leap_filter.sensing.repeats import Repeats
from leap_filter.sensing.scan import Scan
from leap_filter.sensing.source import Jump, Observation, Refit, Source
from leap_filter.sensing.standing_people import StandingPeople, round_things
from leap_filter.sensing.tracking.corners import hidden_walkers
from leap_filter.sensing.tracking.tracker import Tracked, Tracker
from leap_filter.sensing.tracking.view import View
from leap_filter.sensing.wall_ends import WallEnds
from leap_filter.settings import NodeSettings
from leap_filter.snapshot import AGE, AGILITY, DOUBTFUL, NO_MOVERS, NO_POINTS, NO_ROWS, mover_rows

TRACKING_PERIOD = 0.09
"""Readings that come faster than this need not all be tracked."""
COMPANY_TIME = 30.0
"""Where people walk, what stands still may be a person too. That lasts at most this long."""
COMPANY_PER_SECOND = 4.0  # For each second of each walker: one passer-by is no crowd.
CROWD = 10.0  # With so many seconds of company, every track counts as a walker.
_LATE = 0.12  # In seconds of lag, which is about one scan.
_FAST = 0.7  # In m/s. A slower robot that braked for every guess would dither among furniture.
_BYSTANDER_GRID = 0.1
_LAG_STEP = 0.125  # In seconds, between the lags that are tried. Each costs a row per near return.
_LEAST_SHIFT = 0.01  # In metres. A return is no better placed than this anyway.
_FROZEN = (
    "It repeats the very same reading with fresh stamps, though the robot has moved: its driver "
    "is frozen, or the wheels slip."
)


class Movers(Protocol):
    """What a tracker has made of the readings so far."""

    @property
    def walkers(self) -> int: ...
    def discs(self, time: float) -> Floats: ...
    def suspects(self, time: float) -> Floats: ...
    def movers(self, time: float) -> Floats: ...
    def are_small(self, returns: Points) -> Mask: ...


class RangingSource(Source[Reading]):
    """One sensor. A reading waits for the next tick, when the robot's pose is sure to exist.

    A subclass's `digest` calls `track`, or else sets `view` and calls `follow`. It may ask what is
    `moving`, and returns an `observation`.
    """

    def __init__(self, topic: str, robot: Robot, body: OwnBody, settings: NodeSettings) -> None:
        super().__init__(topic, settings.timeout_of(topic))
        self.robot, self.own_body = robot, body
        self._settings, self._people, self._wall_ends = settings, StandingPeople(), WallEnds()
        self._tracker, self._age = Tracker(), 0.0
        self._movers: Movers | None = None
        self._hidden = NO_MOVERS
        self._company, self._tracked_stamp = 0.0, math.inf
        self.frame, self.heard_at = "", -math.inf
        """That of the latest message, and when it came on the steady clock."""
        self._digested: Reading | None = None
        self._observation = Observation()
        self.view: View | None = None
        """The latest returns as a planar scan, placed in the world."""
        self.lag_bound, self._repeats = LagBound(), Repeats(body.reach + CARRIED_REACH)
        self._near = remembered_range(robot)

    @abstractmethod
    def read(self, message: Any) -> Reading:
        """Keep what `digest` needs, quickly. An `InputError` refuses the message, and says why."""

    @abstractmethod
    def content(self, reading: Reading) -> bytes:
        """What two readings share only if they are the very same, stamps apart."""

    @abstractmethod
    def digest(self, reading: Reading, placement: Transform, frames: Frames) -> Observation:
        """Called at most once for each reading, with where the sensor was. It may refuse too."""

    @property
    def has_observed(self) -> bool:
        return self._digested is not None

    def receive(self, message: Any, now: Instant) -> None:
        self.frame, self.heard_at = frame_of(message), now.steady
        try:
            self.put(self.read(message), seconds(message.header.stamp), now)
        except InputError as error:
            self.refuse(f"is unusable: {error}")

    def observe(self, frames: Frames, now: Instant) -> Observation:
        reading = self.get(now)
        if reading is not self._digested:
            placement = frames.locate_sensor(self.frame, self.stamp, self.topic)
            try:
                self._take_in(reading, placement, frames)
            except InputError as error:
                self.refuse(f"is unusable: {error}")
                raise InputError(self.problem(now)) from error
            self._digested = reading
        seen, time = self._observation, now.clock + self._age
        if self._movers is None:
            return seen
        if len(suspects := self._movers.suspects(time)):
            seen = seen._replace(suspects=np.concatenate([seen.suspects, suspects]))
        movers = self._all_movers(
            self._movers.movers(time), time, math.hypot(*frames.path[-1].twist[:2])
        )
        return seen._replace(discs=self._movers.discs(time), movers=movers)

    def _all_movers(self, tracks: Floats, time: float, speed: float) -> Floats:
        """The `tracks` that count, whoever stands among walkers, and whoever a corner may hide."""
        # In the open the doubt would never end, and would hold the robot up in any crowd.
        doubt = 0.0 if self.lag_bound.is_out_of_reach else self.lag_bound.doubt(self._age)
        # A late lidar proves a walker too late for a fast robot to stop. Once its stamps have
        # shown to be wrong, that goes for any robot that can soon be fast.
        if doubt and self.lag_bound.seconds < LONGEST_LAG:
            speed = self.robot.top_speed
        outruns_proof = self._age + doubt > _LATE and speed > _FAST
        # In a crowd, a new track is most likely a walker whose old one lost them in a turn.
        if outruns_proof or self._company > CROWD:
            tracks[:, AGILITY] = 1.0
        bystanders = mover_rows(self._observation.suspects, time - self.stamp, DOUBTFUL)
        movers = np.concatenate([tracks[tracks[:, AGILITY] > 0], bystanders])
        movers[:, AGE] += doubt
        return np.concatenate([movers, self._hidden])

    def _take_in(self, reading: Reading, placement: Transform, frames: Frames) -> None:
        """Digest a reading, and leave room for its being older than its stamp says."""
        self._repeats.note(self.content(reading), self.stamp, frames, self.view)
        if (frozen_for := self.stamp - self._repeats.frozen_at) >= 0:
            # A late sensor is not frozen, though it may still show the robot at rest.
            if frozen_for > LONGEST_LAG:
                raise InputError(_FROZEN)
            return
        seen = self.digest(reading, placement, frames)
        assert self.view
        landmarks = self.view.points[~self.moving(self.view.points)]
        self.lag_bound.learn(self.view, landmarks, self._age, frames)
        doubted = self._misplaced(self.view, frames)
        fixed = np.concatenate([seen.fixed, point_rows(doubted)])
        self._observation = seen._replace(fixed=fixed, doubted=doubted)

    def _misplaced(self, view: View, frames: Frames) -> Points:
        """Where the near returns are if the reading is late, or a copy of an earlier one.

        That is back along the robot's path, so no door narrows.
        """
        time = view.time - self._age
        lags = np.arange(self.lag_bound.doubt(self._age), 0, -_LAG_STEP).tolist()
        if not (poses := [frames.pose_at(time - lag) for lag in lags] + self._repeats.first_pose):
            return NO_POINTS
        pose = x, y, heading = frames.pose_at(time)
        near = view.points[np.abs(view.points - complex(x, y)) < self._near]
        places = np.array([Jump.between(pose, each).apply(near) for each in poses])
        places = places[np.abs(places - near) > _LEAST_SHIFT]
        # Nothing can have been where the robot is.
        return places[
            self.robot.footprint.gaps((places - complex(x, y)) / np.exp(1j * heading)) > 0
        ]

    def refit(self, refit: Refit) -> None:
        """A subclass also tells what it has learnt of the robot, and what it remembers."""
        self.robot, self.own_body, self._settings = refit.robot, refit.body, refit.settings
        self._repeats.carried_reach = refit.body.reach + CARRIED_REACH
        self._near = remembered_range(refit.robot)
        self._observation = self._observation.without(refit.are_disowned)

    def trust_again(self) -> None:
        self._people = StandingPeople()

    def restart(self, jump: Jump) -> None:
        """A subclass also moves what it remembers."""
        self._tracker, self._movers, self.view = Tracker(), None, None
        self.lag_bound.restart()
        self._people.move(jump)
        self._wall_ends.move(jump)
        # Placed afresh by the new pose, the same reading would be off by the motion since.
        old = self._observation
        fixed = old.fixed.copy()
        fixed[:, :2] = as_pairs(jump.apply(as_points(fixed)))
        self._observation = old._replace(
            fixed=fixed,
            suspects=NO_ROWS,
            untouchable=fixed,  # Until the next reading says which of them are people.
            walls=jump.apply(old.walls),
            possible_people=jump.apply(old.possible_people),
        )

    def track(self, scan: Scan, pose: tuple[float, float, float], age: float = 0.0) -> Tracked:
        """Look for movers in the reading, flattened to a `scan` from the sensor's `pose`.

        The reading is `age` seconds older than its stamp.
        """
        tracked, self._age = self._tracker.update(scan, pose, self.stamp), age
        self.view, self._hidden = tracked.view, hidden_walkers(tracked.view, tracked.small)
        self.follow(self._tracker)
        return tracked

    def follow(self, movers: Movers) -> None:
        """Go by a tracker that has just been given the reading."""
        self._movers = movers
        elapsed, self._tracked_stamp = max(self.stamp - self._tracked_stamp, 0), self.stamp
        gained = COMPANY_PER_SECOND * movers.walkers * min(elapsed, self.timeout)
        self._company = min(max(self._company - elapsed, 0) + gained, COMPANY_TIME)

    def moving(self, points: Points) -> Mask:
        """Which of the reading's points belong to a mover, and so are not to be remembered."""
        discs = self._movers.discs(self.stamp) if self._movers else NO_ROWS
        return ~are_outside(np.ascontiguousarray(points), discs)

    def observation(
        self, returns: Points, recalled: Points, remembered: Points, seen: Mask, position: complex
    ) -> Observation:
        """From the reading's `returns` and the points `recalled` from before, both as placed.

        Those are the near ones of all that is `remembered`. The robot is at `position`.
        """
        still = ~self.moving(returns)
        points, space = np.concatenate([returns, recalled]), self._settings.personal_space
        fixed = point_rows(points)
        result = Observation(fixed, walls=np.concatenate([returns[still], recalled]), seen=seen)
        if not self._movers:
            return result
        people = fixed[self._people.update(self._movers.movers(self.stamp), points)]
        people[:, 4] = space
        result = result._replace(untouchable=people)
        if not space:
            return result
        small = self._movers.are_small(returns).copy()
        outline = position, self.robot.footprint.reach
        small[still] &= ~self._wall_ends.update(returns[still], small[still], remembered, *outline)
        result = result._replace(possible_people=returns[small])
        if self._settings.contact_zone and self.view:
            near = returns[small & (np.abs(returns - position) < self._near)]
            rounded = point_rows(round_things(near, self.view.origin))
            rounded[:, 4] = space
            result = result._replace(untouchable=np.concatenate([people, rounded]))
        if not self._company:
            return result
        # Where people walk, whoever stands may take a step.
        places = returns[small & still]
        spread_out = np.unique(np.rint(places / _BYSTANDER_GRID), return_index=True)[1]
        bystanders = point_rows(places[spread_out])
        bystanders[:, 4] = space
        return result._replace(suspects=bystanders)
