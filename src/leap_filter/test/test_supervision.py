"""The node's decisions in made-up time, against geometry worked out by hand.

The robot has radius 0.3 m, and the certificate's value is its gap to the nearest obstacle.
"""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from filter_examples import FALLBACK, Formula, Gap

from leap_filter import Certificate
from leap_filter.config import validate
from leap_filter.errors import ConfigError
from leap_filter.filtering import Action
from leap_filter.sensing.frames import RobotReading
from leap_filter.sensing.inputs import Instant
from leap_filter.sensing.sources import Sweep
from leap_filter.settings import CHANGEABLE, FramePose, NodeSettings
from leap_filter.systems import DoubleIntegrator
from leap_filter.velocity_filter import STILL, Supervisor

QUARTER = math.pi / 2
REFERENCE = Path(__file__).resolve().parents[3] / "docs" / "parameters.md"


def at(time):
    return Instant(100 + time, time)


def velocity(speed, turn_rate=0.0):
    return (speed, 0.0, 0.0, 0.0, 0.0, turn_rate)


class Robot:
    def __init__(self, **settings):
        settings = {"obstacle_topics": ["people"], "budget": 0.5, "alpha": 1} | settings
        self.supervisor = Supervisor(Gap(), NodeSettings(**settings))
        self.around = self.supervisor.surroundings

    def odometry(self, time, pose=(0, 0, 0), twist=(0, 0, 0)):
        reading = RobotReading(at(time).clock, "odom", "base", pose, twist)
        self.around.receive_odometry(reading, at(time))

    def people(self, time, rows=(), frame="odom", stamp=None):
        self.around.arrays[0].receive(frame, rows, at(stamp or time).clock, at(time))

    def scan(self, time, ranges, frame="base", start=-math.pi):
        sweep = Sweep(frame, ranges, start, math.radians(1), 0.1, 8.0)
        self.around.scans[0].put(sweep, at(time).clock, at(time))

    def scene(self, time):
        self.supervisor.tick(at(time))
        return self.supervisor.scene

    def command(self, time, *asked):
        return self.supervisor.command(velocity(*asked), None, at(time))


def test_the_robot_and_the_obstacles_are_advanced_by_their_age():
    robot = Robot()
    robot.people(0.0, [(2, 0, 0, -1, 0.5, 0, 0.3)])
    robot.odometry(0.2, (0, 0, QUARTER), (0.5, 0.25, 0))
    scene = robot.scene(0.4)
    assert scene.state == pytest.approx((-0.05, 0.1, QUARTER))
    assert scene.obstacles == pytest.approx(np.array([[1.6, 0.2, -1, 0.5, 0.3]]))


@pytest.mark.parametrize(
    ("twist", "expected"),
    [((0.5, 0, -124.3), (0.01, 0, 0)), ((-100, -100, 1.5), (0, 0, 0.03))],
    ids=["heading_wraps", "simulation_starts"],
)
def test_an_impossible_twist_neither_moves_the_pose_nor_counts_as_a_jump(twist, expected):
    # The impossible rates are those that Gazebo Harmonic's odometry reported.
    robot = Robot()
    robot.people(0)
    robot.odometry(0, twist=twist)
    assert robot.scene(0.02).state == pytest.approx(expected)
    assert "over 10 times" in robot.supervisor.warnings()[0]
    robot.odometry(0.02, expected)
    assert (robot.around.jumps, robot.supervisor.warnings()) == (0, [])


def test_a_measurement_is_placed_where_the_robot_was_at_its_stamp():
    robot = Robot()
    # The heading passes through 180 degrees, where it wraps.
    robot.odometry(0.0, (0, 0, math.pi - 0.2))
    robot.odometry(0.2, (0.2, 0, 0.2 - math.pi))
    robot.people(0.2, [(1, 0, 0, 0, 0, 0, 0.3)], frame="base", stamp=0.1)
    assert robot.scene(0.2).obstacles[0, :2] == pytest.approx((-0.9, 0))


def test_frames_from_parameters_chain_and_turn_in_three_dimensions():
    frames = {
        "head": {"xyz": (0.5, 0, 1)},
        "optical": {"parent": "head", "rpy": (-QUARTER, 0, -QUARTER)},  # z ahead, x to the right
    }
    robot = Robot(frames=frames)
    robot.odometry(0, (1, 1, QUARTER))
    robot.people(0, [(0.2, 0.7, 2, 0, 0, -1, 0.3)], frame="optical")
    assert robot.scene(0).obstacles == pytest.approx(np.array([[1.2, 3.5, 0, -1, 0.3]]))


def test_frames_that_name_each_other_as_parents_cannot_be_related():
    robot = Robot(frames={"a": {"parent": "b"}, "b": {"parent": "a"}})
    robot.odometry(0)
    robot.people(0, [(2, 0, 0, 0, 0, 0, 0.3)], frame="a")
    assert "cannot relate the frame 'a'" in robot.command(0, 0.1).reason


@pytest.mark.parametrize(("roll", "side"), [(0, 1), (math.pi, -1)])
def test_an_upside_down_lidar_sweeps_the_other_way(roll, side):
    robot = Robot(obstacle_topics=[], scan_topics=["scan"], frames={"laser": {"rpy": (roll, 0, 0)}})
    robot.odometry(0)
    robot.scan(0, [1.0 if beam == 270 else math.inf for beam in range(360)], "laser")
    (wall,) = robot.scene(0).obstacles
    assert math.atan2(wall[1], wall[0]) == pytest.approx(side * QUARTER, abs=0.02)


def test_a_lidar_that_does_not_scan_the_floor_plan_is_refused():
    robot = Robot(obstacle_topics=[], scan_topics=["scan"], frames={"laser": {"rpy": (1, 0, 0)}})
    robot.odometry(0)
    robot.scan(0, [math.inf] * 360, "laser")
    assert "tilted" in robot.command(0, 0.1).reason


def test_a_geofence_may_lie_in_another_frame():
    robot = Robot(
        obstacle_topics=[],
        geofence="[[0, 0], [4, 0], [4, 2], [0, 2]]",
        geofence_frame="map",
        frames={"map": {"parent": "odom", "xyz": (10, 0, 0), "rpy": (0, 0, QUARTER)}},
    )
    # In odom the fence is 8 to 10 by 0 to 4.
    robot.odometry(0, (9, 3.3, QUARTER))
    assert robot.command(0, 0.6).sent == pytest.approx(velocity(0.7 - 0.5), abs=1e-3)


@pytest.mark.parametrize(
    ("distant_walls", "person", "bearings"),
    [(True, 2.5, [-90, 0, 90]), (False, 2.5, [0]), (False, 1.2, [0, 90])],
    ids=["all", "calm", "chased"],
)
def test_distant_walls_can_be_left_out(distant_walls, person, bearings):
    # At 0.6 m/s a geofence reaches 0.96 m, or 1.5 m when chased. The gaps are 0.7, 1.3 and 2.2 m.
    robot = Robot(scan_topics=["scan"], distant_walls=distant_walls)
    robot.odometry(0)
    robot.people(0, [(-person, 0, 0, 0.5, 0, 0, 0.3)])
    robot.scan(0, [{180: 1.0, 270: 1.6, 90: 2.5}.get(beam, math.inf) for beam in range(360)])
    walker, *walls = robot.scene(0).obstacles
    assert walker[0] == -person
    seen = sorted(math.degrees(math.atan2(y, x)) for x, y, *_ in walls)
    assert seen == pytest.approx(bearings, abs=1)


def test_no_motion_is_added_toward_a_blind_sector():
    for beams, expected in ((360, FALLBACK[0]), (180, 0.0)):
        robot = Robot(scan_topics=["scan"])
        robot.odometry(0)
        robot.scan(0, [math.inf] * beams, start=-math.radians(beams / 2))
        robot.people(0, [(0.9, 0, 0, -0.5, 0, 0, 0.3)])
        assert robot.command(0, 0.4).sent == velocity(expected)
    assert robot.command(0, -0.1).sent == velocity(-0.1)


@pytest.mark.parametrize(("idle", "speed"), [("hold", 0.0), ("evade", FALLBACK[0])])
def test_idle_decides_whether_a_robot_told_to_stand_dodges(idle, speed):
    robot = Robot(idle=idle)
    robot.odometry(0)
    robot.people(0, [(0.9, 0, 0, -0.5, 0, 0, 0.3)])
    assert robot.command(0, 0.0).sent == velocity(speed)


def test_a_held_command_is_checked_again_then_zeroed_then_dropped():
    robot = Robot()
    sent = {}
    for step in range(12):
        time = 0.11 * step
        robot.odometry(time)
        robot.people(time, [(1.2, 0, 0, 0, 0, 0, 0.3)] if step >= 2 else [])
        verdict = robot.supervisor.tick(at(time)) if step else robot.command(time, 0.4)
        sent[step] = verdict.sent and round(verdict.sent[0], 3)
    assert list(sent.values()) == [0.4] * 2 + [0.1] * 3 + [0] * 5 + [None] * 2


def test_a_late_tick_still_sends_the_stop():
    robot = Robot()
    robot.odometry(0)
    robot.people(0)
    assert robot.command(0, 0.4).sent == velocity(0.4)
    assert robot.supervisor.tick(at(60)).sent == STILL


def test_a_command_between_ticks_is_not_passed_on_data_that_has_gone_bad():
    robot = Robot(source_timeout=0.1)
    robot.odometry(0)
    robot.people(0)
    robot.scene(0.09)
    assert robot.command(0.099, 0.4).action == "pass"
    assert robot.command(0.101, 0.4).sent == STILL


def test_a_stamp_from_the_near_future_buys_no_extra_life():
    robot = Robot()
    robot.people(0, stamp=0.4)
    robot.odometry(0.51)
    assert "people is stale" in robot.command(0.51, 0.4).reason


@pytest.mark.parametrize(("push", "shadow"), [(0.0, False), (0.0, True), (0.6, False)])
def test_budget_qp_counts_a_push_but_not_the_robots_own_motion(push, shadow):
    robot = Robot(mode="budget_qp", budget=2.0, shadow=shadow)
    x = 0.0
    for step in range(50):
        time = 0.02 * step
        robot.odometry(time, (x, 0, 0))
        robot.people(time, [(2.5, 0, 0, -0.2, 0, 0, 0.3)])
        robot.command(time, 0.4)
        x += 0.02 * (robot.supervisor.tick(at(time)).sent[0] + push)
    true_effort = 0.5 * (push / 0.3) ** 2 * 0.98
    assert 0.5 * true_effort <= robot.supervisor.assessment.effort.lower <= true_effort


@pytest.mark.parametrize(("credit", "action"), [(False, "fallback"), (True, "pass")])
def test_credit_effort_lets_a_pushed_robot_go_on_below_the_budget(credit, action):
    robot = Robot(mode="budget_qp", budget=2.0, alpha=5, credit_effort=credit, pose_noise=0)
    for step in range(26):
        time = 0.02 * step
        # Told to turn on the spot, the robot is pushed from a gap of 2.1 m to one of 1.8 m.
        robot.odometry(time, (0.6 * time, 0, 0))
        robot.people(time, [(2.7, 0, 0, 0, 0, 0, 0.3)])
        robot.supervisor.tick(at(time))
        verdict = robot.command(time, 0.0, 1e-3)
    assert verdict.action == action


@pytest.mark.parametrize(
    "misfit",
    [{"robot_radius": 0.31}, {"max_speed": 0.5}, {"max_reverse_speed": 0}, {"max_turn_rate": 1}],
)
def test_a_certificate_that_does_not_fit_the_robot_is_refused(misfit):
    (name,) = misfit
    with pytest.raises(ConfigError, match=f"does not fit.* {name} is .*leap train"):
        Robot(**misfit)
    Robot(robot_radius=0.3, max_speed=0.6, max_reverse_speed=0.3, max_turn_rate=2)


def test_a_certificate_for_something_other_than_a_unicycle_is_refused():
    with pytest.raises(ConfigError, match="commands acceleration"):
        Supervisor(Formula(DoubleIntegrator(), None, None), NodeSettings())


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"scan_topic": "scan"}, "did you mean 'scan_topics'"),
        ({"budget": True}, "must be a number"),
        ({"rate": 10, "source_timeout": 0.1}, "at least 2 / rate"),
        ({"geofence": "[[0, 0, 1]]"}, "must be"),
        ({"frames": {"laser": {"xyz": [1, 2]}}}, "frames.laser.xyz"),
    ],
)
def test_bad_parameters_are_named(given, complaint):
    with pytest.raises(ConfigError, match=re.escape(complaint)):
        validate(NodeSettings, given, "Parameters")


def reference_rows():
    def shown(default):
        if default is None:
            return "the certificate's"
        if isinstance(default, tuple):
            return f"`[{', '.join(map(shown, default)).replace('`', '')}]`"
        return f"`{default:g}`" if isinstance(default, float) else f"`{default or repr(default)}`"

    fields = {name: each for name, each in NodeSettings.model_fields.items() if name != "frames"}
    fields |= {f"frames.NAME.{name}": each for name, each in FramePose.model_fields.items()}
    for name, field in fields.items():
        default = shown(field.default).replace("True", "true").replace("False", "false")
        yield f"| `{name}` | {default} | {'yes' * (name in CHANGEABLE)} | {field.description} |"


def test_the_reference_lists_every_parameter_and_action_as_the_code_has_them():
    page = REFERENCE.read_text("utf-8")
    table = page.partition("## Parameters")[2].partition("\n#")[0]
    assert re.findall(r"^\| `.*", table, re.MULTILINE) == list(reference_rows())
    actions = page.partition("## Status")[2].partition("\n#")[0]
    listed = set(re.findall(r"^\| `(\w+)`", actions, re.MULTILINE))
    assert listed == {*map(str, Action), "idle", "bypass"}


@pytest.mark.parametrize("heading", [0.0, 0.8, 2.5])
def test_the_default_certificate_keeps_a_reckless_driver_off_the_walls(heading):
    """A room of 4 m square, seen 0.1 s late at 10 Hz by a lidar mounted upside down and askew."""
    robot = Robot()
    mount = {"xyz": (0.1, 0, 0.2), "rpy": (math.pi, 0, 1.0)}
    settings = NodeSettings(scan_topics=["scan"], frames={"laser": mount})
    supervisor = Supervisor(Certificate.load(settings.certificate), settings)
    robot.around = supervisor.surroundings
    here, speed, turn_rate, path = 0j, 0.0, 0.0, []
    for step in range(400):
        time = 0.02 * step
        path.append((here, heading))
        robot.odometry(time, (here.real, here.imag, heading), (speed, 0, turn_rate))
        if step and step % 5 == 0:
            then, facing = path[-6]
            origin = then + 0.1 * np.exp(1j * facing)
            beams = np.exp(1j * (facing + 1.0 - np.radians(np.arange(-180, 180)) + 1e-9))
            ranges = np.minimum(
                (2 * np.sign(beams.real) - origin.real) / beams.real,
                (2 * np.sign(beams.imag) - origin.imag) / beams.imag,
            )
            robot.scan(time - 0.1, ranges, "laser")
        supervisor.command(velocity(0.6), None, at(time))
        speed, *_, turn_rate = supervisor.tick(at(time)).sent
        here, heading = here + 0.02 * speed * np.exp(1j * heading), heading + 0.02 * turn_rate
    reach = max(max(abs(place.real), abs(place.imag)) for place, _ in path)
    assert 1 < reach < 2 - supervisor.system.robot_radius
