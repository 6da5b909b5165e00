"""A Crazyflie's flight, and the supervisor in its firmware that stops and locks the motors."""

import math

from leap_hw_bridge.crazyflie.geometry import Motion, Vector, about_vertical

_LEVEL_AFTER = 0.5
_LOCK_AFTER = 2.0
_FLYING_LINGERS = 2.0
_EMERGENCY_WATCHDOG = 1.0
_LAG, _COASTING_LAG = 0.15, 1.0
_GRAVITY = 9.81
_STEP = 0.01


class Airframe:
    def __init__(self, start: Vector, brushless: bool, now: float) -> None:
        self.position, self.heading = [start[0], start[1], 0.0], start[2]
        self.velocity, self.turn_rate = [0.0, 0.0, 0.0], 0.0
        self.hardest_landing = 0.0
        """m/s."""
        self.tumbled = False
        self._brushless, self._time = brushless, now
        self.restart()

    def restart(self) -> None:
        self.armed, self.locked, self.crashed = not self._brushless, False, False
        self.setpoint: tuple[Vector, float] | None = None
        """World velocity and turn rate; None while the motors are off."""
        self._flying = False
        self._thrust_time = -math.inf
        # Infinite while nobody has promised to keep sending.
        self._setpoint_time = self._watchdog_time = math.inf

    @property
    def can_fly(self) -> bool:
        return self.armed and not (self.locked or self.crashed or self.tumbled)

    @property
    def supervisor_info(self) -> int:
        fit = not (self.locked or self.crashed or self.tumbled)
        bits = (
            fit and not self.armed,
            fit and self.armed,
            not self._brushless,
            self.can_fly,
            self._flying,
            self.tumbled,
            self.locked,
            self.crashed,
        )
        return sum(bit << index for index, bit in enumerate(bits))

    @property
    def motion(self) -> Motion:
        (x, y, z), (vx, vy, vz) = self.position, self.velocity
        rates = (0.0, 0.0, self.turn_rate)
        return Motion((x, y, z), about_vertical(self.heading), (vx, vy, vz), rates)

    def fly(self, velocity: Vector, turn_rate: float, now: float) -> None:
        self._setpoint_time = now
        if not all(map(math.isfinite, (*velocity, turn_rate))):
            self.crashed = True
        self.setpoint = (velocity, turn_rate) if self.can_fly else None

    def cut_thrust(self, now: float) -> None:
        self.setpoint, self._setpoint_time = None, now

    def expect_no_setpoints(self) -> None:
        """The idle high-level commander takes over, and keeps the motors off."""
        self.setpoint, self._setpoint_time = None, math.inf

    def arm(self, armed: bool) -> None:
        self.armed = armed or not self._brushless
        if not armed:
            self.setpoint, self._flying = None, False

    def feed_watchdog(self, now: float) -> None:
        self._watchdog_time = now

    def advance(self, now: float) -> None:
        while self._time < now:
            step = min(_STEP, now - self._time)
            self._time = min(self._time + _STEP, now)
            self._supervise()
            self._move(step)

    def _supervise(self) -> None:
        silence = self._time - self._setpoint_time
        if self.setpoint is not None:
            self._flying, self._thrust_time = True, self._time
        # Once it is levelling out, the supervisor no longer notices that the drone has landed.
        elif self._time - self._thrust_time > _FLYING_LINGERS and silence <= _LEVEL_AFTER:
            self._flying = False
        if self._flying and silence > _LOCK_AFTER:
            self.locked = True
        if self._time - self._watchdog_time > _EMERGENCY_WATCHDOG:
            self.locked = True
        if self._flying and self.tumbled:
            self.crashed = True
        if not self.can_fly:
            self.setpoint, self._flying = None, False

    def _move(self, step: float) -> None:
        if self.setpoint is None:
            self.turn_rate = 0.0
            self.velocity[2] -= _GRAVITY * step
        else:
            target, self.turn_rate = self.setpoint
            lags = (_LAG, _LAG, _LAG)
            if self._time - self._setpoint_time > _LEVEL_AFTER:
                target, self.turn_rate = (0.0, 0.0, target[2]), 0.0
                lags = (_COASTING_LAG, _COASTING_LAG, _LAG)
            for axis in range(3):
                blend = 1 - math.exp(-step / lags[axis])
                self.velocity[axis] += blend * (target[axis] - self.velocity[axis])
        self.position = [p + v * step for p, v in zip(self.position, self.velocity, strict=True)]
        self.heading += self.turn_rate * step
        if self.position[2] <= 0:
            self.hardest_landing = max(self.hardest_landing, -self.velocity[2])
            self.position[2], self.velocity = 0.0, [0.0, 0.0, 0.0]
