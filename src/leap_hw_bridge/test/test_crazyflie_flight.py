"""`FlightManager` against the emulated airframe and its supervisor, on simulated time."""

import math

import pytest

from leap_hw_bridge.crazyflie.commands import Arm, Emergency, Fly, MotorsOff
from leap_hw_bridge.crazyflie.flight_manager import FlightManager, Phase
from leap_hw_bridge.crazyflie.telemetry import TelemetrySample
from leap_hw_bridge.crazyflie.tracking import PoseTracker
from leap_hw_bridge.emulators.airframe import Airframe
from leap_hw_bridge.emulators.estimator import Conditions, Estimator
from leap_hw_bridge.health import Level, Refused
from leap_hw_bridge.settings import CrazyflieSettings, FlightSettings, PoseLimits

pytest.importorskip("cflib")

HOVER, UP = (0.0, 0.0, 0.0), (0.0, 0.0, 9.0)


class Flight:
    def __init__(self, start=(0.0, 0.0, 0.0), brushless=False, **settings):
        self.now, self.heard, self.conditions = 0.0, True, Conditions(lighthouse=2)
        self.hears, self.highest = True, 0.0
        self.drone, self.estimator = Airframe(start, brushless, 0.0), Estimator()
        self.tracker = PoseTracker(CrazyflieSettings(), PoseLimits())
        self.manager = FlightManager(FlightSettings(**settings), self.tracker)
        self.run(1)

    def run(self, seconds, command=None, turn=0.0):
        drone = self.drone
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            drone.advance(self.now)
            self.highest = max(self.highest, drone.position[2])
            values = self.estimator.read(
                drone.motion, drone.supervisor_info, self.conditions, self.now
            )
            if self.heard:
                self.tracker.update(
                    TelemetrySample.decode(round(self.now * 1000), values), self.now
                )
            if command:
                self.manager.command(command, turn, self.now)
            sent = self.manager.tick(self.now)
            match sent if self.hears else None:
                case Fly(velocity, turn_rate):
                    drone.fly(velocity, turn_rate, self.now)
                case MotorsOff():
                    drone.expect_no_setpoints()
                case Arm(armed):
                    drone.arm(armed)
                case Emergency():
                    drone.locked = True
        return self

    def hovering(self):
        self.manager.take_off(self.now)
        self.run(4, HOVER)
        assert self.manager.phase is Phase.FLYING
        assert self.drone.position[2] == pytest.approx(1.0, abs=0.1)
        return self

    def assert_landed_softly(self, cause):
        assert (self.manager.phase, self.drone.position[2]) == (Phase.GROUNDED, 0.0)
        assert self.drone.setpoint is None
        assert self.drone.hardest_landing <= 0.41
        assert not self.drone.locked
        assert cause in self.manager.diagnose().message


def test_commands_alone_never_lift_the_drone():
    flight = Flight().run(2, (0.3, 0.0, 0.4))
    assert flight.drone.position == [0.0, 0.0, 0.0]


def test_it_lands_when_asked_and_can_fly_again():
    flight = Flight().hovering()
    flight.manager.land(flight.now)
    flight.run(8, (0.5, 0.0, 0.4)).assert_landed_softly("on the ground")
    assert flight.drone.position[0] == 0
    assert flight.manager.diagnose().level is Level.OK
    flight.hovering()


def test_commands_are_in_the_body_frame_and_limited():
    flight = Flight(start=(0.0, 0.0, math.pi / 2)).hovering()
    flight.run(1, (3.0, 4.0, -9.0))
    assert flight.drone.velocity == pytest.approx([-0.56, 0.42, -0.4], abs=0.01)
    assert flight.run(0.1, HOVER, turn=9.0).drone.turn_rate == 2.0


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        (Conditions(2, voltage=3.1), "battery is low"),
        (Conditions(0), "no base station"),
        (Conditions(2, deviation=0.2), "variance"),
        (Conditions(2, shift=0.5), "jumped"),
    ],
)
def test_it_lands_by_itself(conditions, cause):
    flight = Flight().hovering()
    flight.conditions = conditions
    flight.run(9, HOVER).assert_landed_softly(cause)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (None, "no commands"),
        ((math.nan, 0.0, 0.0), "NaN"),
        ((0.7, 0.0, 0.0), "fence"),
    ],
)
def test_it_lands_on_stale_or_bad_commands(command, cause):
    Flight().hovering().run(12, command).assert_landed_softly(cause)


def test_it_lands_if_it_is_lifted_above_the_ceiling():
    flight = Flight(ceiling=1.5).hovering()
    for _ in range(12):
        flight.drone.position[2] += 0.05
        flight.run(0.05, HOVER)
    flight.run(8, HOVER).assert_landed_softly("ceiling")


@pytest.mark.parametrize(
    "settings",
    [{}, {"vertical_speed": 1.0}, {"vertical_speed": 1.0, "height": 1.75}, {"ceiling": 1.05}],
)
@pytest.mark.parametrize("deaf_after", [0.0, 0.25])
def test_a_link_that_is_lost_in_a_climb_leaves_the_drone_below_the_ceiling(settings, deaf_after):
    highest = []
    for climbing_time in (0.3, 0.6, 1, 1.5, 2, 2.5, 3, 4, 6, 12):
        flight = Flight(**settings)
        flight.manager.take_off(flight.now)
        flight.run(climbing_time, UP).heard = False
        flight.run(deaf_after, UP).hears = False
        highest.append(flight.run(2.5).highest)
    ceiling = settings.get("ceiling", 1.8)
    assert ceiling - 0.1 < max(highest) <= ceiling


@pytest.mark.parametrize("vertical_speed", [0.2, 1.0])
def test_take_off_reaches_a_height_just_below_the_ceiling(vertical_speed):
    flight = Flight(height=1.79, vertical_speed=vertical_speed)
    flight.manager.take_off(flight.now)
    assert flight.run(25, HOVER).manager.phase is Phase.FLYING
    assert 1.79 <= flight.highest <= 1.8


@pytest.mark.parametrize("gap", [0.5, 1.0, 1.5, 1.9])
def test_a_blind_landing_allows_for_the_climb_that_went_on_unheard(gap):
    flight = Flight(ceiling=3.0).hovering().run(1, UP)
    flight.heard = flight.hears = False
    flight.run(0.1, UP).run(gap - 0.1, HOVER).hears = True
    flight.run(12, HOVER).assert_landed_softly("no telemetry")


def test_a_drone_that_is_no_longer_heard_is_landed_blind_from_its_last_height():
    flight = Flight(ceiling=3.0).hovering().run(1.7, UP)
    assert flight.drone.position[2] > 1.6
    flight.heard = False
    flight.run(12, HOVER).assert_landed_softly("no telemetry")


def test_a_short_sag_of_the_battery_is_ridden_out():
    flight = Flight().hovering()
    flight.conditions = Conditions(2, voltage=3.0)
    flight.run(0.5, HOVER).conditions = Conditions(2, voltage=3.5)
    assert flight.run(2, HOVER).manager.phase is Phase.FLYING


@pytest.mark.parametrize(
    ("conditions", "reason"),
    [
        (Conditions(2, voltage=3.6), "3.60 V"),
        (Conditions(1), "geometry"),
        (Conditions(2, shift=3.5), "outside"),
    ],
)
def test_take_off_is_refused(conditions, reason):
    flight = Flight()
    flight.conditions = conditions
    with pytest.raises(Refused, match=reason):
        flight.run(1).manager.take_off(flight.now)


def test_a_brushless_drone_is_armed_first_and_never_disarmed_in_the_air():
    flight = Flight(brushless=True)
    with pytest.raises(Refused, match="not armed"):
        flight.manager.take_off(flight.now)
    flight.manager.arm(True, flight.now)
    with pytest.raises(Refused, match="flying"):
        flight.run(0.2).hovering().manager.arm(False, flight.now)


def test_the_emergency_stop_holds_until_the_drone_is_restarted():
    flight = Flight().hovering()
    flight.manager.emergency()
    assert flight.run(2, HOVER).drone.position[2] == 0
    with pytest.raises(Refused, match="restart"):
        flight.manager.take_off(flight.now)
    flight.drone.restart()
    flight.run(1).hovering()


def test_a_tumbled_drone_gets_no_more_thrust():
    flight = Flight().hovering()
    flight.drone.tumbled = True
    assert flight.run(1, HOVER).manager.tick(flight.now) is None
    assert "tumbled" in flight.manager.diagnose().message
