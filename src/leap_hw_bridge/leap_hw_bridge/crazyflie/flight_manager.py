"""Flies the drone: up when asked, down at any doubt. The caller supplies the time."""

import math
from collections import deque
from enum import Enum

from leap_hw_bridge.crazyflie.commands import Arm, Command, Emergency, Fly, MotorsOff
from leap_hw_bridge.crazyflie.firmware import LOCK_AFTER
from leap_hw_bridge.crazyflie.geometry import Vector, about_vertical, rotate
from leap_hw_bridge.crazyflie.telemetry import Supervisor
from leap_hw_bridge.crazyflie.tracking import NO_TELEMETRY, Fix, PoseTracker
from leap_hw_bridge.health import Health, Level, Refused
from leap_hw_bridge.settings import FlightSettings

TICK = 0.05
"""How often `tick` is to be called, s."""

_SAG_TIME = 1.0
_TOUCHDOWN_HEIGHT = 0.06
_PROGRESS = 0.02
# How long a climb can outlast its link. The half second is for delivery, lag and momentum.
_RUNAWAY_TIME = LOCK_AFTER + 0.5
_REPEAT_TIME = 0.3
_ARMING_TIME = 1.0


class Phase(Enum):
    GROUNDED = "on the ground"
    CLIMBING = "taking off"
    FLYING = "flying"
    LANDING = "landing"
    STOPPING = "stopping the motors"
    EMERGENCY = "emergency stop: restart the drone"


class FlightManager:
    def __init__(self, settings: FlightSettings, tracker: PoseTracker) -> None:
        self._settings, self._tracker = settings, tracker
        self.phase = Phase.GROUNDED
        self._cause = ""
        self._floor = self._known_height = 0.0
        self._deadline = self._command_time = self._charged_time = self._arming_until = -math.inf
        self._velocity: Vector = (0.0, 0.0, 0.0)
        self._turn_rate = 0.0
        self._climbs: deque[tuple[float, float]] = deque()
        """Times and vertical speeds of the commands that the drone may still be following."""
        self._arm = self._seen_locked = False

    @property
    def airborne(self) -> bool:
        return self.phase not in (Phase.GROUNDED, Phase.EMERGENCY)

    def arm(self, armed: bool, now: float) -> None:
        fix = self._fix_on_the_ground(now)
        if armed and (fault := supervisor_fault(fix.sample.supervisor)):
            raise Refused(fault)
        self._arm, self._arming_until = armed, now + _ARMING_TIME

    def take_off(self, now: float) -> None:
        fix = self._fix_on_the_ground(now)
        if fault := self._tracker.problem(now) or supervisor_fault(fix.sample.supervisor):
            raise Refused(fault)
        if Supervisor.CAN_FLY not in fix.sample.supervisor:
            raise Refused("the drone is not armed: call arm first")
        if not fix.sample.voltage >= self._settings.takeoff_voltage:
            raise Refused(f"the battery has only {fix.sample.voltage:.2f} V")
        if not self._settings.contains(fix.motion.position):
            raise Refused("the drone is outside flight.fence")
        self.phase, self._cause = Phase.CLIMBING, ""
        # It may take off from a table, and come down beside it.
        self._floor, self._charged_time = min(fix.motion.position[2], 0.0), now
        self._arming_until = -math.inf
        height, ceiling = self._settings.height, self._settings.ceiling
        # Near the ceiling the climb slows exponentially.
        slowing = _RUNAWAY_TIME * math.log((ceiling - self._floor) / (ceiling - height))
        self._deadline = now + 2 * (self._travel_time(height) + slowing)

    def land(self, now: float, cause: str = "") -> None:
        if self.phase in (Phase.CLIMBING, Phase.FLYING):
            self.phase, self._cause = Phase.LANDING, cause
            fix = self._tracker.latest
            height = fix.motion.position[2] if fix else 0.0
            # An estimate that we distrust must not cut the descent short.
            if self._tracker.problem(now):
                height = max(self._known_height, self._settings.height)
            unheard = LOCK_AFTER * self._fastest_climb()
            self._known_height, self._deadline = height, now + self._travel_time(height + unheard)

    def emergency(self) -> None:
        self.phase, self._cause, self._seen_locked = Phase.EMERGENCY, "", False

    def command(self, velocity: Vector, turn_rate: float, now: float) -> None:
        """`velocity` is forward, left and up, whatever the drone's tilt."""
        if self.phase is not Phase.FLYING:
            return
        if not all(map(math.isfinite, (*velocity, turn_rate))):
            self.land(now, "a command holds NaN or infinity")
            return
        limits, (forward, left, up) = self._settings, velocity
        scale = limits.max_speed / max(math.hypot(forward, left), limits.max_speed)
        self._velocity = (forward * scale, left * scale, _within(up, limits.vertical_speed))
        self._turn_rate, self._command_time = _within(turn_rate, limits.max_turn_rate), now

    def tick(self, now: float) -> Command | None:
        """What to send now, if anything."""
        fix = self._tracker.latest
        if self.phase is Phase.EMERGENCY:
            return self._hold_emergency(fix, now)
        if fix is None:
            return None
        if self.phase in (Phase.CLIMBING, Phase.FLYING, Phase.LANDING) and (
            fault := supervisor_fault(fix.sample.supervisor)
        ):
            self._cause = fault
            self._stop_motors(now)
        if self.phase in (Phase.CLIMBING, Phase.FLYING):
            if cause := self._reason_to_land(fix, now):
                self.land(now, cause)
            else:
                return self._fly(fix, now)
        if self.phase is Phase.LANDING:
            if not self._has_landed(fix, now):
                return Fly((0.0, 0.0, -self._settings.vertical_speed))
            self._stop_motors(now)
        if self.phase is Phase.STOPPING:
            if now >= self._deadline:
                self.phase = Phase.GROUNDED
            return MotorsOff()
        if now < self._arming_until and (Supervisor.ARMED in fix.sample.supervisor) != self._arm:
            return Arm(self._arm)
        return None

    def diagnose(self) -> Health:
        fix = self._tracker.latest
        supervisor = fix.sample.supervisor if fix else Supervisor(0)
        values = {"armed": str(Supervisor.ARMED in supervisor).lower()}
        if self.phase is Phase.EMERGENCY:
            return Health(Level.ERROR, self.phase.value, values)
        if cause := self._cause or supervisor_fault(supervisor):
            return Health(Level.ERROR, f"{self.phase.value}: {cause}", values)
        return Health(Level.OK, self.phase.value, values)

    def _fix_on_the_ground(self, now: float) -> Fix:
        fix = self._tracker.latest
        if self.phase is not Phase.GROUNDED:
            raise Refused(f"not now: {self.phase.value}")
        if fix is None or self._tracker.problem(now) == NO_TELEMETRY:
            raise Refused(NO_TELEMETRY)
        return fix

    def _hold_emergency(self, fix: Fix | None, now: float) -> Command | None:
        if fix and self._tracker.problem(now) != NO_TELEMETRY:
            if Supervisor.LOCKED in fix.sample.supervisor:
                self._seen_locked = True
            elif self._seen_locked:  # Only a restart clears the lock.
                self.phase = Phase.GROUNDED
        return None if self._seen_locked else Emergency()

    def _reason_to_land(self, fix: Fix, now: float) -> str:
        if problem := self._tracker.problem(now):
            return problem
        self._known_height = fix.motion.position[2]
        if fix.sample.voltage >= self._settings.landing_voltage:
            self._charged_time = now
        if now - self._charged_time > _SAG_TIME:
            return "the battery is low"
        if not self._settings.contains(fix.motion.position):
            return "the drone left flight.fence or passed flight.ceiling"
        if self.phase is Phase.CLIMBING:
            return "the drone did not reach its height" if now > self._deadline else ""
        stale = now - self._command_time > self._settings.command_timeout
        return "no commands are coming" if stale else ""

    def _fly(self, fix: Fix, now: float) -> Fly:
        if self.phase is Phase.CLIMBING:
            if fix.motion.position[2] < self._settings.height:
                return Fly((0.0, 0.0, self._climb(self._settings.vertical_speed, fix, now)))
            self.phase = Phase.FLYING
            self.command((0.0, 0.0, 0.0), 0.0, now)
        x, y, up = rotate(about_vertical(fix.motion.heading), self._velocity)
        return Fly((x, y, self._climb(up, fix, now)), self._turn_rate)

    def _climb(self, wanted: float, fix: Fix, now: float) -> float:
        """A vertical speed that stays below the ceiling even if it is the last to arrive."""
        while self._climbs and self._climbs[0][0] < fix.time - LOCK_AFTER:
            self._climbs.popleft()
        height = fix.motion.position[2] + self._fastest_climb() * (now - fix.time)
        up = min(wanted, max(self._settings.ceiling - height, 0.0) / _RUNAWAY_TIME)
        self._climbs.append((now, up))
        return up

    def _fastest_climb(self) -> float:
        return max([0.0, *(up for _, up in self._climbs)])

    def _has_landed(self, fix: Fix, now: float) -> bool:
        """By its height where that is known; else once it has had time to come down."""
        if not self._tracker.problem(now):
            height = fix.motion.position[2]
            if height < self._floor + _TOUCHDOWN_HEIGHT and abs(fix.motion.velocity[2]) < 0.1:
                return True
            if height < self._known_height - _PROGRESS:
                self._known_height, self._deadline = height, now + self._travel_time(height)
        return now > self._deadline

    def _stop_motors(self, now: float) -> None:
        self.phase, self._deadline = Phase.STOPPING, now + _REPEAT_TIME

    def _travel_time(self, height: float) -> float:
        # A command can go unheard for this long. After a longer silence the drone has locked.
        return max(height - self._floor, 0.0) / self._settings.vertical_speed + LOCK_AFTER


def supervisor_fault(supervisor: Supervisor) -> str:
    if Supervisor.LOCKED in supervisor:
        return "the drone is locked until it is restarted"
    if supervisor & (Supervisor.TUMBLED | Supervisor.CRASHED):
        return "the drone has tumbled or crashed"
    return ""


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
