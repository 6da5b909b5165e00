"""The Go2 bridge's rules against the emulated robot, on a clock that the tests turn."""

import json
import math
import threading

import pytest

from leap_hw_bridge.emulators import go2_body as api
from leap_hw_bridge.go2.governor import TICK, Governor, Mode
from leap_hw_bridge.go2.state import Posture, RobotState
from leap_hw_bridge.health import Level, Refused
from leap_hw_bridge.settings import Go2Settings


class Bench:
    """Takes the place of `Sport`, whose threads and SDK are tested in test_go2_bridge."""

    def __init__(self, lying=False, old_firmware=False, **settings):
        self.now, self.battery, self.state = 0.0, 90.0, None
        self.connected, self.replies, self.stopped = True, True, False
        self.old_firmware = old_firmware
        self.body = api.Go2Body((0.0, 0.0, 0.0), lying, 0.0)
        self.governor = Governor(Go2Settings(interface="lo", **settings), self)

    def move(self, velocity):
        self.stopped = False
        self._call(api.MOVE, json.dumps(dict(zip("xyz", velocity, strict=True))))

    def stop(self):
        self.stopped |= self._call(api.STOP_MOVE)

    def stand_up(self):
        self._call(api.STAND_UP)

    def balance(self):
        accepted = threading.Event()
        if self._call(api.BALANCE_STAND):
            accepted.set()
        return accepted

    def _call(self, number, parameter="{}"):
        return (
            self.connected and self.body.handle(number, parameter, self.now) == 0 and self.replies
        )

    def run(self, seconds, command=None):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self.body.advance(self.now)
            if self.connected:
                self.state = RobotState.decode(self.now, *self.body.codes(self.old_firmware))
            self.governor.tick(self.now, self.state, self.battery)
            if command:
                self.governor.command(command, self.now)
        return self

    def walking(self):
        self.run(0.1).governor.enable(self.now)
        self.run(3, (0.5, 0.0, 0.0))
        assert self.body.velocity[0] == pytest.approx(0.5, abs=0.01)
        return self

    def calls(self, since=-1.0):
        return [call.api for call in self.body.calls if call.time > since]

    def says(self, part):
        health = self.governor.diagnose(self.now)[part]
        return health.level, health.message


def test_commands_reach_no_robot_until_enabled():
    bench = Bench().run(1, (0.5, 0.0, 0.0))
    assert bench.calls() == []
    assert bench.says("mode") == (Level.WARN, "disabled")


@pytest.mark.parametrize("old_firmware", [False, True])
def test_enabling_stands_a_lying_robot_up_before_any_move(old_firmware):
    bench = Bench(lying=True, old_firmware=old_firmware).walking()
    assert bench.calls()[:3] == [1004, 1002, 1008]


def test_enabling_needs_fresh_state():
    bench = Bench()
    with pytest.raises(Refused, match="no state from the Go2"):
        bench.governor.enable(0.0)
    bench.run(0.1).connected = False
    with pytest.raises(Refused, match="link to the Go2 is lost"):
        bench.run(0.4).governor.enable(bench.now)


def test_a_robot_in_a_handstand_is_not_enabled():
    bench = Bench()
    state = RobotState.decode(0.0, error_code=2011, mode=0)
    assert state.posture is Posture.OTHER
    bench.governor.tick(0.0, state, 90.0)
    with pytest.raises(Refused, match="state 2011"):
        bench.governor.enable(0.0)


def test_enabling_gives_up_on_a_robot_that_never_answers():
    bench = Bench().run(0.1)
    bench.replies = False
    bench.governor.enable(bench.now)
    bench.run(11, (0.5, 0.0, 0.0))
    assert api.MOVE not in bench.calls()
    assert "did not confirm" in bench.says("mode")[1]


@pytest.mark.parametrize(("settings", "earliest"), [({}, 0.2), ({"command_timeout": 0.25}, 0.25)])
def test_stale_commands_bring_stop_move_within_300_ms_at_any_allowed_setting(settings, earliest):
    bench = Bench(**settings).walking()
    last = bench.now
    bench.run(1)
    assert bench.calls(since=last) == [1003]
    assert earliest - 1e-9 <= bench.body.calls[-1].time - last <= 0.3
    assert bench.says("mode")[0] is Level.ERROR
    assert bench.run(2, (0.3, 0.0, 0.0)).body.velocity[0] == pytest.approx(0.3, abs=0.01)


def test_the_watchdog_cannot_be_set_slower():
    with pytest.raises(ValueError, match="command_timeout"):
        Go2Settings(command_timeout=0.3)


@pytest.mark.parametrize(
    ("asked", "sent"),
    [((99.0, 99.0, 99.0), [0.6, 0.0, 1.5]), ((-99.0, -1.0, -9.0), [-0.3, 0.0, -1.5])],
)
def test_commands_are_clamped(asked, sent):
    bench = Bench().walking().run(0.1, asked)
    assert list(json.loads(bench.body.calls[-1].parameter).values()) == sent
    assert bench.says("mode")[0] is Level.WARN


@pytest.mark.parametrize("bad", [(math.nan, 0, 0), (0, math.inf, 0), (0, 0, -math.inf)])
def test_a_non_finite_command_stops_the_robot_at_once(bad):
    bench = Bench().walking()
    bench.governor.command(bad, bench.now)
    assert bench.calls()[-1] == 1003
    assert "NaN" in bench.says("mode")[1]


def test_the_emergency_stop_latches_until_released_and_enabled():
    bench = Bench().walking()
    governor, pressed = bench.governor, bench.now
    governor.emergency_stop(pressed)
    assert bench.calls()[-1] == 1003
    governor.disable(pressed)
    with pytest.raises(Refused, match="latched"):
        governor.enable(pressed)
    governor.release()
    assert bench.run(1, (0.5, 0.0, 0.0)).calls(since=pressed) == []
    bench.walking()


def test_the_emergency_stop_ends_standing_up():
    bench = Bench(lying=True).run(0.1)
    bench.governor.enable(bench.now)
    bench.run(0.1).governor.emergency_stop(bench.now)
    assert bench.run(5, (0.5, 0.0, 0.0)).calls() == [1004, 1003]


def test_an_unconfirmed_stop_is_repeated_for_longer_than_the_robot_holds_a_move():
    bench = Bench().walking()
    bench.replies, last = False, bench.now
    bench.run(5)
    assert set(bench.calls(since=last)) == {1003}
    assert bench.body.calls[-1].time - last > 1.2
    assert bench.says("link") == (Level.ERROR, "the Go2 did not confirm StopMove")


@pytest.mark.parametrize("outage", [0.5, 10])
def test_the_robot_stays_put_when_a_lost_link_returns(outage):
    bench = Bench().walking()
    bench.connected = False
    bench.run(outage, (0.5, 0.0, 0.0))
    bench.connected, back = True, bench.now
    assert bench.run(3, (0.5, 0.0, 0.0)).calls(since=back) == [1003]
    assert bench.says("mode") == (Level.ERROR, "disabled: the link to the Go2 is lost")
    assert bench.says("link") == (Level.OK, "connected")


def test_damping_from_the_remote_disables_the_bridge():
    bench = Bench().walking()
    bench.body.handle(api.DAMP, "{}", bench.now)
    bench.run(5, (0.5, 0.0, 0.0))
    assert (bench.governor.mode, bench.body.posture) == (Mode.DISABLED, "damping")


def test_a_flat_battery_warns_and_then_stops():
    bench = Bench().walking()
    bench.battery = 15.0
    assert bench.run(0.1, (0.5, 0.0, 0.0)).says("battery")[0] is Level.WARN
    bench.battery = 9.0
    assert bench.run(0.1, (0.5, 0.0, 0.0)).calls()[-1] == 1003
    assert "battery" in bench.says("mode")[1]
