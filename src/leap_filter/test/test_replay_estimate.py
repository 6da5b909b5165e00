import math
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leap_filter.cli import main
from leap_filter.footprint import Footprint
from leap_filter.parameter_file import read_parameters
from leap_filter.replay.estimate import MotionLog
from leap_filter.robot import Robot
from leap_filter.simulation.bag import save_room
from leap_filter.simulation.drive_log import Flaws, gentle, log_drive, steps
from leap_filter.simulation.rooms.body import Body, Pose
from leap_filter.simulation.rooms.layouts import Layout, rectangle

CART = Robot(Footprint.circle(0.3), 1.0, 0.4, 0.0, 1.5, 1.4, 0.7, 3.0, 0.3)
STILL = (0.0, 0.0, 0.0)
SOUND = Flaws()


def two_dashes(time):
    return (1.0, 0.0, 0.0) if 1 <= time < 4 or 8 <= time < 11 else STILL


def estimated(script=two_dashes, flaws=SOUND, robot=CART, lag_share=0.5, seconds=15):
    log = MotionLog()
    log_drive(log, partial(Body, robot, lag_share=lag_share), script, seconds, flaws, seed=0)
    return log.estimates()


def values(estimates):
    return {name: estimate.value for name, estimate in estimates.items()}


def by_formula(speed, asked, seconds):
    """A log at 50 Hz, of a robot whose speed is a known function of time."""
    log, x = MotionLog(), 0.0
    for time in np.arange(0, seconds, 0.02).tolist():
        log.command(time, (asked(time), 0.0, 0.0))
        log.odometry(time, time, (x, 0.0, 0.0), (speed(time), 0.0, 0.0))
        x += 0.02 * speed(time + 0.01)
    return log.estimates()


def test_every_figure_of_a_robot_that_is_put_through_its_paces():
    robot = replace(CART, max_side_speed=0.5)
    found = values(estimated(steps(robot, np.random.default_rng(0)), robot=robot, seconds=29))
    assert found == pytest.approx({name: getattr(robot, name) for name in found}, rel=0.15)
    assert found["max_decel"] <= 0.7 and found["max_turn_accel"] <= 3.0
    assert found["max_accel"] >= 1.4 and found["command_delay"] >= 0.3


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(
    speed=st.floats(0.4, 1.5),
    accel=st.floats(0.8, 3),
    decel=st.floats(0.6, 2),
    delay=st.floats(0.05, 0.45),
    lag_share=st.floats(0, 1),
    rate=st.sampled_from([10, 20, 50, 100]),
    clock_ahead=st.floats(-5, 5),
)
def test_any_base_stops_within_the_estimated_distance_but_not_far_within(
    speed, accel, decel, delay, lag_share, rate, clock_ahead
):
    robot = replace(CART, max_speed=speed, max_accel=accel, max_decel=decel, command_delay=delay)
    flaws = Flaws(odometry_rate=rate, clock_ahead=clock_ahead)
    found = values(estimated(lambda t: (speed * two_dashes(t)[0], 0, 0), flaws, robot, lag_share))
    assert found["max_decel"] <= 1.05 * decel and found["command_delay"] >= 0.95 * delay
    promised = speed * found["command_delay"] + speed**2 / (2 * found["max_decel"])
    assert 1 <= promised / (speed * delay + speed**2 / (2 * decel)) <= 1.8


@pytest.mark.parametrize(
    "flaws",
    [
        Flaws(odometry_rate=5),
        Flaws(zero_twists=True),
        Flaws(clock_ahead=-2, jitter=0.05),
        Flaws(wild_at=4.5),
        Flaws(bump_at=2.5),
        Flaws(bump_at=4.5),
        Flaws(gain=0.7),
        Flaws(sparse=True),
        Flaws(watchdog=0.6),
    ],
)
def test_a_flawed_recording_still_gives_safe_and_useful_figures(flaws):
    found = values(estimated(flaws=flaws))
    assert 0.5 <= found["max_decel"] <= 0.7
    assert 0.3 <= found["command_delay"] <= (0.55 if flaws.zero_twists else 0.45)
    assert found["max_speed"] == pytest.approx(flaws.gain, rel=0.05)


def test_a_lag_that_only_shows_at_the_end_of_each_ramp_counts_as_delay():
    # After 0.1 s it changes speed at 1 m/s², and closes the last 0.2 m/s with a lag of 0.2 s.
    def rise(time):
        return max(time, 0.0) if time < 0.8 else 1 - 0.2 * math.exp((0.8 - time) / 0.2)

    found = values(by_formula(lambda t: rise(t - 1.1) - rise(t - 4.1), lambda t: 1 <= t < 4, 7))
    assert 0.3 <= found["command_delay"] <= 0.36 and 0.9 <= found["max_decel"] <= 1.0


def test_one_stop_that_ran_long_sets_the_delay():
    def speed(time):
        late = 0.5 if time > 16 else 0.1
        return float(np.interp(time % 4, [0.6, 1.1, 2.5 + late, 3 + late], [0, 1, 1, 0]))

    found = by_formula(speed, lambda t: 0.5 <= t % 4 < 2.5, 21)
    assert "worst stop" in found["command_delay"].basis
    assert found["command_delay"].value + 1 / (2 * found["max_decel"].value) >= 0.5 + 1 / 4


@pytest.mark.parametrize("unstamped", [1, 10**6])
def test_odometry_without_stamps_is_timed_by_its_arrival(unstamped):
    log = MotionLog()
    for index, time in enumerate(np.arange(0, 7, 0.05).tolist()):
        now, speed = 1.7e9 + time, float(np.interp(time, [1.2, 1.7, 4.2, 5.2], [0, 1, 1, 0]))
        log.command(now, two_dashes(time))
        log.odometry(0.0 if index < unstamped else now, now, STILL, (speed, 0.0, 0.0))
    found = values(log.estimates())
    assert 0.9 <= found["max_decel"] <= 1.0 and 0.2 <= found["command_delay"] <= 0.3


@pytest.mark.parametrize("bump_at", [4.05, 0.9])
def test_a_crash_is_not_taken_for_braking(bump_at):
    # Either it hits just after the zero command, or it is freed just before.
    found = estimated(flaws=Flaws(bump_at=bump_at), seconds=7.5)
    assert found["max_decel"].value is None and "record" in found["max_decel"].basis


def test_gentle_driving_shows_the_delay_but_not_the_brakes():
    found = estimated(gentle(CART, np.random.default_rng(0)), seconds=20)
    assert found["max_decel"].value is None and "sudden stops" in found["max_decel"].basis
    assert 0.3 <= found["command_delay"].value <= 0.36


def test_a_steady_speed_shows_nothing_else():
    found = values(by_formula(lambda _: 0.3, lambda _: 0.5, 8))
    assert found.pop("max_speed") == 0.3 and set(found.values()) == {None}


def test_commands_that_the_base_does_not_obey_give_no_figures():
    found = by_formula(lambda t: math.sin(2 * t), lambda t: two_dashes(t)[0], 15)
    assert found["max_decel"].value is None and found["command_delay"].value is None
    assert "does not follow" in found["max_decel"].basis


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.floats(0, 100) | st.floats(), st.floats(), st.floats()), max_size=30))
@pytest.mark.filterwarnings("error")
def test_nonsense_gives_no_error_and_no_impossible_figure(rows):
    log = MotionLog()
    for time, first, second in rows:
        log.command(time, (first, 0.0, second))
        log.odometry(first, time, (second, 0.0, first), (second, first, 0.0))
    assert all(value is None or 0 < value < math.inf for value in values(log.estimates()).values())


def test_a_long_bag_takes_no_more_memory_and_its_one_stop_is_remembered():
    def logged(seconds):
        log = MotionLog()
        for time in np.arange(0, seconds, 0.1).tolist():
            speed = float(np.interp(time, [10.2, 11.2, 14.2, 14.7], [1, 0, 0, 1]))
            log.command(time, (float(not 9.99 < time < 13.99), 0.0, 0.0))
            log.odometry(time, time, STILL, (speed, 0.0, 0.0))
        return log

    short, long = logged(200), logged(800)
    assert len(pickle.dumps(long)) < 1.1 * len(pickle.dumps(short))
    assert 0.8 <= long.estimates()["max_decel"].value <= 1.0


def test_replaying_a_simulated_bag_writes_its_robots_braking_and_delay(tmp_path):
    room = Layout(Pose(0j, 0.0), 8.0, rectangle(-2 - 2j, 7 + 2j))
    save_room(tmp_path / "cart", CART, room, lambda time, _: two_dashes(time))
    with pytest.raises(SystemExit) as ending:
        main(["replay", str(tmp_path / "cart"), "--out", str(tmp_path / "report.html")])
    assert ending.value.code == 0
    written = read_parameters(str(tmp_path / "report.yaml"))
    assert 0.8 * 0.7 <= written["max_decel"] <= 0.7
    assert 0.3 <= written["command_delay"] <= 1.2 * 0.3
