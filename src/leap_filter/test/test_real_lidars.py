"""With real lidars' habits the filter stays calm, and still stops. All of it is in closed loop."""

import math
from dataclasses import replace

import numpy as np
import pytest

from leap_filter import VelocityFilter
from leap_filter.plane import as_points, nearest_on_segments
from leap_filter.simulation.messages import CLOCK_START
from leap_filter.simulation.rooms.body import Pose
from leap_filter.simulation.rooms.habits import Failure, Ghosts, Losses, ScanTiming, Spelling
from leap_filter.simulation.rooms.layouts import Layout, furnished_room, rectangle
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.lidar_models import MODELS
from leap_filter.simulation.rooms.sensors import filter_parameters
from leap_filter.simulation.rooms.world import run_room

ROBOT = {"robot_radius": 0.2, "max_speed": 0.6, "max_reverse_speed": 0.3, "max_turn_rate": 1.9}
ROBOT |= {"max_accel": 2.0, "max_decel": 2.0, "max_turn_accel": 5.0, "command_delay": 0.15}
ORIGIN = Pose(0j, 0.0)
ROOM, CORRIDOR = rectangle(-2 - 2j, 2.5 + 2j), rectangle(-2 - 1j, 12 + 1j)
SILENCES = pytest.mark.parametrize("silence", [math.inf, math.nan, 0.0, 99.0])


class Drive:
    """Holds a command, or follows `command(time)`, and keeps all from the first second on."""

    def __init__(self, layout, lidar, command=(0.5, 0, 0), seed=0, **parameters):
        self.guard = VelocityFilter(ROBOT | filter_parameters(lidar) | parameters)
        self.receive, self.verdicts, self.scenes = self.guard.receive, [], []
        driver = command if callable(command) else lambda _: command
        self.run = run_room(
            self.guard.robot, layout, lambda time, _: driver(time), self, lidar=lidar, seed=seed
        )
        self.end = self.run.path[-1].position

    def tick(self, now):
        verdict = self.guard.tick(now)
        if now >= CLOCK_START + 1:
            self.verdicts.append(verdict)
            self.scenes.append(self.guard.snapshot)
        return verdict

    @property
    def changed(self):
        return np.mean([each.sent != each.asked for each in self.verdicts])

    @property
    def said(self):
        return " ".join({text for v in self.verdicts for text in (v.reason, *v.warnings)})


def spelt(silence, **more):
    return Lidar(spelling=Spelling(silence, silence, silence), **more)


def with_discs(duration, walls, *discs):
    """Each disc is `start, end, speed, radius`."""
    starts, ends, speeds, radii = map(np.array, zip(*discs, strict=True))
    return Layout(ORIGIN, duration, walls, radii, speeds, np.stack([starts, ends], -1) + 0j)


def swivel(time):
    """Turns that start, stop and reverse, which is when a wrong stamp shows."""
    return 0.0, 0.0, (0.0, 1.9, 1.9, 0.0, -1.9, 1.5, -1.0)[int(time / 0.7) % 7]


@pytest.mark.parametrize("model", MODELS)
def test_no_turn_makes_a_mover_of_the_furniture(model):
    layout = furnished_room(np.random.default_rng(4), VelocityFilter(ROBOT).robot)
    drive = Drive(replace(layout, duration=7), MODELS[model], swivel, idle="evade")
    assert not any(len(scene.discs) for scene in drive.scenes)
    assert drive.changed == 0


@pytest.mark.parametrize(
    ("duration", "late"), [(0.13, 0.0), (-0.13, 0.17), (0.2, 0.35), (0.0, 0.2)]
)
def test_after_a_few_turns_the_walls_are_placed_where_they_are(duration, late):
    timing = ScanTiming(duration, claimed_duration=abs(duration) or 0.1, stamp_offset=late)
    lidar = Lidar(period=max(abs(duration), 0.1), latency=0.2, timing=timing)
    drive = Drive(Layout(ORIGIN, 12, ROOM), lidar, swivel)
    errors = []
    for scene in drive.scenes[-60::4]:
        starts = ROOM[:, 0] - as_points(scene.fixed)[:, None]
        errors.append(np.abs(nearest_on_segments(starts, ROOM[:, 1] - ROOM[:, 0])).min(1).mean())
        assert all(scene.sight)  # No seam opens.
    assert np.mean(errors) < 0.035  # A tenth of a second makes it 0.1 m.


@pytest.mark.parametrize(
    ("lidar", "parameters"),
    [
        (spelt(math.inf, dropout=0.5), {}),
        (spelt(0.0, dropout=0.5), {}),
        (Lidar(losses=Losses(dark_walls=(0, 1, 2, 3))), {}),
        (Lidar(range_min=0.4, ghosts=Ghosts(minus_infinity=0.5)), {}),
        (Lidar(mount=0.19, range_min=0.03, ghosts=Ghosts(minus_infinity=3)), {}),
        (Lidar(posts=(-0.12 + 0.08j, -0.12 - 0.08j, 0.13j)), {}),
        (
            Lidar(posts=(0.23 + 0.05j,)),
            {"exclusion_zones": "[[0.1,0],[0.3,0],[0.3,0.1],[0.1,0.1]]"},
        ),
    ],
    ids=["lost", "lost as zero", "dark", "strays", "strays at the edge", "posts", "excluded post"],
)
def test_in_an_empty_corridor_no_command_is_changed(lidar, parameters):
    drive = Drive(Layout(ORIGIN, 5, CORRIDOR), lidar, **parameters)
    assert drive.changed == 0 and drive.end.real > 2.2


def test_a_post_of_the_chassis_outside_the_footprint_is_an_obstacle_until_it_is_excluded():
    assert abs(Drive(Layout(ORIGIN, 2, CORRIDOR), Lidar(posts=(0.215,))).end) < 0.05


@pytest.mark.parametrize("post", [0.22 + 0.08j, 0.15 - 0.19j, 0.2 + 0.15j])
def test_such_a_post_to_one_side_is_named_and_does_not_keep_the_robot_spinning(post):
    drive = Drive(Layout(ORIGIN, 8, 3 * ROOM), Lidar(posts=(post,)))
    assert {each.command[2] for each in drive.verdicts[-40:]} == {0}
    assert "exclusion_zones" in drive.said


@pytest.mark.parametrize("gap", [0.03, 0.15])
def test_a_corner_in_which_the_robot_turns_is_not_taken_for_a_part_of_it(gap):
    walls = rectangle(-(0.2 + gap) * (1 + 1j), 3 + 3j)
    assert "turns with" not in Drive(Layout(ORIGIN, 6, walls), Lidar(), (0, 0, 1.0)).said


def test_a_sector_that_is_blank_to_one_side_does_not_spin_the_robot():
    drive = Drive(Layout(ORIGIN, 3, ROOM), Lidar(failure=Failure(at=1.0, towards=90, width=120)))
    assert "blank on the left" in drive.said and abs(drive.run.path[-1].heading) < 0.05


def test_speckle_may_brake_but_never_reverses_or_adds_speed():
    drive = Drive(Layout(ORIGIN, 6, CORRIDOR), Lidar(ghosts=Ghosts(speckle=1.0)))
    assert all(0 <= each.command[0] <= 0.5 for each in drive.verdicts)
    assert drive.end.real > 2.5 and abs(drive.end.imag) < 0.15


@SILENCES
def test_a_dark_wall_that_answers_one_beam_in_five_stops_the_robot(silence):
    lidar = spelt(silence, period=0.2, losses=Losses(dark_walls=(0, 1, 2, 3)))
    drive = Drive(Layout(Pose(1 + 0j, 0.0), 8, ROOM), lidar, (0.6, 0, 0))
    assert not drive.run.crashed and max(pose.position.real for pose in drive.run.path) > 2


@pytest.mark.parametrize("walls", [ROOM, ROOM[:0]], ids=["in a room", "in the open"])
@pytest.mark.parametrize("dropout", [0.01, 0.5])
def test_a_pole_as_thin_as_a_pencil_stops_the_robot(walls, dropout):
    lidar = spelt(math.inf, dropout=dropout)
    drive = Drive(with_discs(8, walls, (1.2, 1.2, 0, 0.005)), lidar, authority="brake")
    assert not drive.run.crashed and drive.end.real > 0.8


@SILENCES
def test_a_walker_in_the_open_is_tracked_however_silence_is_spelt(silence):
    layout = with_discs(3, ROOM[:0], (2 + 2j, 2 - 5j, 1.2, 0.2), (-1j, -1j, 0, 0.1))
    drive = Drive(layout, spelt(silence, range_max=3.5, legs=True), (0.2, 0, 0), authority="brake")
    velocities = [complex(*scene.discs[0, 2:4]) for scene in drive.scenes if len(scene.discs) == 1]
    assert len(velocities) == len(drive.scenes)
    assert np.mean(velocities) == pytest.approx(-1.2j, abs=0.15)


@SILENCES
def test_the_robot_drives_on_when_the_last_wall_has_slid_out_of_range(silence):
    wall_behind = np.array([[-2 - 3j, -2 + 3j]])
    drive = Drive(Layout(ORIGIN, 5, wall_behind), spelt(silence, range_max=3.5))
    assert drive.changed == 0 and not len(drive.scenes[-1].fixed)


@pytest.mark.parametrize(
    ("silence", "empty_scan", "moves"),
    [
        (math.inf, "by_spelling", True),
        (0.0, "by_spelling", False),
        (math.nan, "by_spelling", False),
        (0.0, "clear", True),
        (math.inf, "fault", False),
    ],
)
def test_a_lidar_that_has_never_had_a_return_is_read_as_empty_scan_says(silence, empty_scan, moves):
    lidar = spelt(silence, posts=(-0.15,))
    drive = Drive(Layout(ORIGIN, 1.2), lidar, empty_scan=empty_scan)
    assert (drive.changed == 0) == moves == ("empty_scan" not in drive.said)


@SILENCES
@pytest.mark.parametrize("command", [(0.5, 0, 0), (0.3, 0, 1.5)])
def test_a_lidar_that_dies_stops_the_robot_and_says_so(silence, command):
    lidar = spelt(silence, failure=Failure(at=1.0, reading=silence))
    drive = Drive(Layout(ORIGIN, 3, ROOM), lidar, command)
    assert all(each.action == "stop" for each in drive.verdicts[10:])
    assert "vanished" in drive.verdicts[-1].reason


@pytest.mark.parametrize("walls", [ROOM, CORRIDOR], ids=["room", "corridor"])
@pytest.mark.parametrize(("silence", "width"), [(math.nan, 180), (math.inf, 180), (0.0, 70)])
def test_a_lidar_that_goes_blank_ahead_lets_the_robot_only_back_away(walls, silence, width):
    lidar = spelt(silence, failure=Failure(at=1.0, reading=silence, width=width))
    drive = Drive(Layout(ORIGIN, 5, walls), lidar, lambda t: (0.5 if t < 4 else -0.3, 0, 0))
    assert max(pose.position.real for pose in drive.run.path) < 0.85
    assert "blank ahead" in drive.said and drive.verdicts[-1].command[0] == -0.3


def test_a_lidar_that_drops_wide_sectors_for_single_scans_is_not_blank():
    drive = Drive(Layout(ORIGIN, 5, CORRIDOR), Lidar(losses=Losses(bursts=0.2, burst_beams=60)))
    assert drive.changed == 0


class Recovering(Failure):
    def spoil(self, ranges, bearings, time):
        return ranges if time > 2 else super().spoil(ranges, bearings, time)


@pytest.mark.parametrize("width", [120, 360])
def test_the_robot_goes_on_once_a_blank_lidar_has_recovered(width):
    drive = Drive(Layout(ORIGIN, 3, CORRIDOR), Lidar(failure=Recovering(at=1.0, width=width)))
    assert drive.verdicts[18].command[0] == 0
    assert drive.verdicts[-1].command == (0.5, 0, 0) and not drive.verdicts[-1].warnings


def test_a_robot_whose_clock_is_ahead_runs_only_with_follow_clock_offset():
    layout, lidar = Layout(ORIGIN, 7, ROOM), Lidar(timing=ScanTiming(clock_ahead=0.78))
    refused = Drive(replace(layout, duration=1.5), lidar)
    assert refused.end == 0 and "follow_clock_offset" in refused.said
    drive = Drive(layout, lidar, follow_clock_offset=True)
    assert not drive.run.crashed and drive.end.real > 2.2
