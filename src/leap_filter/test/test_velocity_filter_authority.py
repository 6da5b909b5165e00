"""What motion `VelocityFilter` may add: by authority, by cause, and by what it sees."""

import cmath
import math

import numpy as np
import pytest
from velocity_filter_rig import (
    CHARGING,
    CLEAR,
    LIDAR,
    MOBILE,
    SHIPPED,
    ZERO,
    Bench,
    returns,
    room,
    stoppable_speed,
)

from leap_filter.filtering.results import Action

CERTIFICATES = pytest.mark.parametrize(
    "certificate", [{}, SHIPPED, MOBILE], ids=["gap", "diff_drive", "mobile_base"]
)
SIDE_SPEEDS = pytest.mark.parametrize("side_speed", [0.0, 0.6], ids=["wheeled", "holonomic"])


def encounters(bench, movers, count=60):
    """Pairs of what was asked and what was sent, each with a wall and a disc near the robot."""
    rng, robot = np.random.default_rng(0), bench.guard.robot
    for number in range(count):
        # Each scene lies far from the last and after a silence, so none is mistaken for motion.
        time, (x, y, heading) = -10.0 * number, (0, 20.0 * number, rng.uniform(-3, 3))
        toward = cmath.rect(1, rng.uniform(-math.pi, math.pi))
        place = complex(x, y) + rng.uniform(0.65, 1.6) * toward
        velocity = -rng.uniform(0.3, 1.0) * toward * movers
        bench.odometry(time, (x, y, heading))
        bench.people(time, [(place.real, place.imag, velocity.real, velocity.imag, 0.3)])
        bench.scan(time, room((x, y, heading), east=rng.uniform(0.33, 0.8)))
        asked = tuple(rng.uniform(robot.low, robot.high) * (rng.random(3) < 0.7))
        verdict = bench.command(time, *asked)
        assert verdict.action != "stop", verdict.reason
        yield asked, verdict.command


def check_that_no_speed_is_added(pairs):
    changed = [(asked, sent) for asked, sent in pairs if sent != asked]
    assert len(changed) >= 10
    for asked, sent in changed:
        assert min(asked[0], 0) <= sent[0] <= max(asked[0], 0), (asked, sent)
        assert math.hypot(*sent[:2]) <= math.hypot(*asked[:2]) + 1e-4, (asked, sent)


@SIDE_SPEEDS
def test_brake_only_scales_the_command(side_speed):
    bench = Bench(scan_topics=["scan"], authority="brake", idle="evade", max_side_speed=side_speed)
    shares = []
    for asked, sent in encounters(bench, movers=True):
        shares.append(math.hypot(*sent) / math.hypot(*asked) if any(asked) else 1.0)
        assert sent == pytest.approx(shares[-1] * np.array(asked))
    assert max(shares) == 1
    assert sum(share < 1 for share in shares) >= 10


def test_brake_keeps_the_path_of_a_command_beyond_the_limits():
    verdict = Bench(authority="brake").among([]).command(0, 1.2, 0.0, 1.0)
    assert (verdict.action, verdict.command) == ("limit", pytest.approx((0.6, 0, 0.5)))


@pytest.mark.parametrize(("decel", "delay"), [(0.8, 0.25), (0.3, 0.1), (2.0, 0.5)])
def test_brake_allows_the_speed_from_which_the_robot_can_stop(decel, delay):
    bench = Bench(
        **LIDAR, authority="brake", max_decel=decel, command_delay=delay, personal_space=0
    )
    bench.odometry(0)
    bench.scan(0, returns({0: 0.5}))
    verdict = bench.command(0, 0.6)
    assert verdict.action == "brake"
    assert verdict.command == pytest.approx((stoppable_speed(0.2, decel, delay), 0, 0), abs=0.012)


@CERTIFICATES
@SIDE_SPEEDS
def test_steer_never_adds_speed_or_reverses(certificate, side_speed):
    bench = Bench(
        **certificate,
        scan_topics=["scan"],
        authority="steer",
        idle="evade",
        max_side_speed=side_speed,
    )
    check_that_no_speed_is_added(encounters(bench, movers=True))


def test_the_default_is_dodge_unless_idle_asks_for_more():
    implied = [
        Bench(idle=idle).guard.settings.authority for idle in ("hold", "evade", "evade_always")
    ]
    assert implied == ["dodge", "evade", "evade"]
    assert Bench(idle="evade", authority="steer").guard.settings.authority == "steer"


class Floors:
    """Stands in for steering: full speed ahead, with a turn to the left."""

    def propose(self, *_):
        return [9.0, 0.0, 1.0], Action.ADJUST, ""


@pytest.mark.parametrize(
    ("then", "speed"),
    [((0.2, 0, -0.8), 0.5), ((0.2, 0, 0.8), 0.2), ((0.2, 0, 0), 0.2), ((0, 0, -0.8), 0), (ZERO, 0)],
    ids=["turning_back", "turning_away", "slowing", "on_the_spot", "stopping"],
)
def test_dodge_keeps_its_speed_only_for_a_driver_who_is_turning_back(then, speed):
    bench = Bench()
    bench.guard._steering = Floors()
    assert bench.among([]).command(0, 0.5).command == (0.5, 0, 1)
    bench.odometry(0.2, (0.1, 0.01, 0.2))
    assert bench.command(0.2, *then).command[0] == speed


@pytest.mark.parametrize(("limit", "sent"), [({}, -0.3), ({"max_blind_speed": 0.1}, -0.1)])
@pytest.mark.parametrize("masked", [False, True], ids=["out_of_view", "masked"])
def test_the_driver_is_held_to_max_blind_speed_toward_a_blind_side(limit, sent, masked):
    bench = Bench(**LIDAR, **MOBILE, max_decel=2, max_speed=1, max_reverse_speed=1, **limit)
    bench.odometry(0)
    bench.scan(0, [4.0] * 270 + [math.nan] * 90 * masked, start=-135)
    verdict = bench.command(0, -1.0)
    assert (verdict.action, verdict.command) == ("limit", (sent, 0, 0))
    assert "max_blind_speed" in verdict.reason
    assert bench.command(0, 1.0).action == "pass"


def test_a_corridor_that_outruns_a_lidar_which_sends_zeros_is_no_blind_side():
    bench = Bench(**LIDAR)
    bench.odometry(0)
    ranges = room(ZERO, north=1, south=-1, west=-2)
    bench.scan(0, np.where(ranges < 3, ranges, 0))
    assert not bench.snapshot(0).sight.ahead
    assert bench.command(0, 0.6).action == "pass"


@CERTIFICATES
@SIDE_SPEEDS
def test_walls_and_standing_discs_never_add_speed(certificate, side_speed):
    bench = Bench(**certificate, scan_topics=["scan"], idle="evade", max_side_speed=side_speed)
    check_that_no_speed_is_added(encounters(bench, movers=False))


@CERTIFICATES
@pytest.mark.parametrize("gap", [0.01, 0.1, 0.3, 0.6])
def test_nothing_that_stands_still_moves_a_robot_that_is_told_to_stand(certificate, gap):
    bench = Bench(**certificate, robot_radius=0.3, scan_topics=["scan"], idle="evade")
    bench.among([(0.6 + gap, 0, 0, 0, 0.3)]).scan(0, room(ZERO, north=0.3 + gap))
    assert bench.command(0, 0.0).command == ZERO


@CERTIFICATES
@pytest.mark.parametrize("gap", [0.05, 0.2, 0.4, 0.6])
def test_someone_who_walks_away_does_not_make_the_robot_flee_a_wall(certificate, gap):
    bench = Bench(**certificate, robot_radius=0.3, scan_topics=["scan"], idle="evade")
    bench.among([(-2.0, 2.0, -0.7, 0.7, 0.25)]).scan(0, room(ZERO, east=0.3 + gap))
    assert bench.command(0, 0.0).command[0] == 0


@pytest.mark.parametrize(("authority", "dodge"), [("brake", 0), ("steer", 0), ("evade", 0.2)])
@pytest.mark.parametrize("side", [1, -1], ids=["ahead", "behind"])
def test_only_evade_adds_speed_and_no_more_than_the_dodge_takes(authority, dodge, side):
    # At a gap of 0.8 m it may shrink by 0.3 m/s, and the walker closes at 0.5 m/s.
    bench = Bench(authority=authority, idle="evade").among([(1.4 * side, 0, -0.5 * side, 0, 0.3)])
    assert bench.command(0, 0.0).command == pytest.approx((-side * dodge, 0, 0), abs=1e-3)


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("beams", [360, 180])
def test_no_motion_is_added_toward_a_blind_side(degrees, beams):
    # The lidar faces the walker, so that half a turn of beams leaves the way out unseen.
    toward = cmath.rect(1, math.radians(degrees))
    place, velocity = 1.4 * toward, -0.5 * toward
    bench = Bench(scan_topics=["scan"], idle="evade", max_side_speed=0.4)
    bench.among([(place.real, place.imag, velocity.real, velocity.imag, 0.3)])
    bench.scan(0, CLEAR[:beams], start=degrees - beams / 2)
    away = -(complex(*bench.command(0, 0.0).command[:2]) / toward).real
    assert max(away, 0) == pytest.approx(0.2 if beams == 360 else 0.0, abs=1e-3)


def test_the_fallback_goes_toward_a_blind_side_only_as_fast_as_the_driver_asks():
    for beams, expected in ((360, -0.3), (180, 0.0)):
        bench = Bench(scan_topics=["scan"], authority="evade").among([CHARGING])
        bench.scan(0, CLEAR[:beams], start=-beams / 2)
        assert bench.command(0, 0.4).command == (expected, 0, 0)
    assert bench.command(0, -0.1).command == (-0.1, 0, 0)


@pytest.mark.parametrize(
    ("distant_walls", "walker", "bearings"),
    [
        (True, (-2.5, 0, 0.5), [-90, 0, 90]),
        (False, (-2.5, 0, 0.5), [0]),
        (False, (-1.2, 0, 0.5), [0, 90]),
        (True, (-2.5, 0, 0.0), []),
    ],
    ids=["all", "calm", "chased", "nothing_moves"],
)
def test_which_walls_the_certificate_is_shown(distant_walls, walker, bearings):
    # At 0.6 m/s a geofence reaches 0.96 m, or 1.5 m when chased. The gaps are 0.9, 1.3 and 2.2 m.
    bench = Bench(scan_topics=["scan"], distant_walls=distant_walls).among([(*walker, 0, 0.3)])
    bench.scan(0, returns({0: 1.2, 90: 1.6, -90: 2.5}))
    assert len(bench.snapshot(0).walls) == 3
    disc, *walls = bench.guard.assessment.obstacles
    assert disc[0] == walker[0]
    shown = sorted(math.degrees(math.atan2(y, x)) for x, y, *_ in walls)
    assert shown == pytest.approx(bearings, abs=1)
