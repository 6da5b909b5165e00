"""The simulated rooms, their two filters and their report, behind an analytic certificate."""

import math

import numpy as np
import pytest
import torch

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.filtering import SafetyFilter
from leap_filter.perception import ScanTracker, blind_speed_limits, scan_obstacles
from leap_filter.simulation.rooms.layouts import DOOR, HALL, WALLS, Layout, Task
from leap_filter.simulation.rooms.lidar import Lidar
from leap_filter.simulation.rooms.world import Runs, Senses, Sweep, run_rooms
from leap_filter.systems import make_system
from leap_training.evaluation import rooms
from leap_training.evaluation.report import write_report
from leap_training.evaluation.rooms_guards import ZoneGuard, Zones

SYSTEM = make_system("diff_drive")
BLIND_REAR = Lidar(field_of_view=270)
WALL_AHEAD = np.array([[2 - 5j, 2 + 5j]])


class Gap(Certificate):
    """The clearance, worth less ahead. The fallback drives away from the nearest obstacle."""

    def __init__(self, mode="switch_qp"):
        super().__init__(SYSTEM, FilterDefaults(budget=0.8, alpha=1.5, mode=mode))

    def scene_value(self, scene):
        values = self.system.clearance(scene) * (20 - 14 * self.system.features(scene)[..., 0])
        return torch.nn.functional.pad(values, (0, 1), value=self.system.cap).amin(-1).clamp(min=0)

    def scene_fallback(self, scene):
        ahead = self.system.features(scene)[..., 0]
        nearest = self.system.clearance(scene).argmin(-1, keepdim=True)
        speed = -0.3 * ahead.gather(-1, nearest).sign()
        return torch.cat([speed, torch.zeros_like(speed)], -1)


@pytest.fixture(scope="module")
def bench():
    return rooms.Bench(Gap())


def fixed(duration, walls, goal, **discs):
    return Task(lambda *_: Layout(np.zeros(3), walls, np.array([goal]), **discs), duration)


def walker_from(start, velocity):
    tours = np.array([[start, start + 100 * velocity]])
    return {"radii": np.array([0.25]), "speeds": np.array([abs(velocity)]), "tours": tours}


def test_the_lidar_measures_what_trigonometry_gives():
    lidar, pose = Lidar(noise=0, dropout=0), np.array([[0.5, 1, math.radians(0.5)]])
    disc = np.array([[0.5 + 3j]]), np.array([[0.5]])
    (ranges,) = lidar.measure(pose, WALL_AHEAD[None], *disc, [np.random.default_rng(0)])
    # Beam 179 looks along +x.
    assert ranges[[179, 239, 269]] == pytest.approx([1.5, 3.0, 1.5], abs=1e-4)
    assert ranges[[0, 89, 252]].tolist() == [math.inf] * 3


def test_the_robot_lags_and_stops_at_the_wall_that_it_hits():
    runs = run_rooms(fixed(6, WALL_AHEAD, 4 + 0j), SYSTEM, Lidar(), [0])
    assert runs.collided[0] and runs.drove_into[0] and not runs.arrived[0]
    speed = SYSTEM.max_speed
    assert runs.paths[0, 19].real == pytest.approx(speed * (0.8 + 0.2 * math.exp(-5)), abs=2e-3)
    assert np.nanmax(runs.paths.real) == pytest.approx(2 - SYSTEM.robot_radius, abs=0.05 * speed)


def test_being_walked_into_is_a_collision_but_ends_nothing():
    task = fixed(8, WALL_AHEAD + 5, 3 + 0j, **walker_from(-1 + 0j, 1.3))
    runs = run_rooms(task, SYSTEM, Lidar(), [0])
    assert runs.collided[0] and runs.arrived[0] and not runs.drove_into[0]


def test_the_filter_keeps_a_reckless_driver_off_the_walls(bench):
    assert bench.unfiltered(WALLS, range(4)).collided.all()
    runs = bench.leap(WALLS, Lidar(), range(4))
    assert 0 < runs.least_clearance.min() < 0.15


def test_the_filter_lets_a_follower_through_the_door(bench):
    assert bench.leap(DOOR._replace(duration=15), BLIND_REAR, range(4)).arrived.all()


def test_the_robot_backs_away_from_a_walker_only_where_it_can_see(bench):
    task = fixed(4, WALL_AHEAD + 5, 5 + 0j, **walker_from(2 + 0j, -0.5))
    seeing, blind = (bench.leap(task, lidar, [0]).paths[0].real for lidar in (Lidar(), BLIND_REAR))
    assert np.diff(seeing).min() < -0.01
    assert np.diff(blind).min() >= 0


@pytest.mark.parametrize("mode", ["switch_qp", "budget_qp"])
def test_a_batch_drives_as_one_plain_filter_does_alone(mode):
    bench = rooms.Bench(Gap(mode))
    safety, tracker = SafetyFilter(Gap(mode), idle="hold", escape=True), ScanTracker()

    def plain(senses, nominal):
        (pose,), (wanted,) = senses.pose, nominal
        if sweep := senses.sweep:
            tracker.update(BLIND_REAR.read(sweep.ranges[0]), sweep.pose[0], sweep.time)
        rows = scan_obstacles([tracker], pose[:2], senses.time, SYSTEM.sensing_radius)
        low, high = blind_speed_limits([tracker], pose[2], wanted[0])
        limits = [low, -math.inf], [high, math.inf]
        return safety.step(pose, wanted, rows, time=senses.time, limits=limits).command[None]

    task = HALL._replace(duration=6)
    alone = run_rooms(task, SYSTEM, BLIND_REAR, [5], plain).paths[0]
    assert bench.leap(task, BLIND_REAR, [4, 5, 6]).paths[1] == pytest.approx(alone, abs=1e-3)
    assert abs(alone[-1] - bench.unfiltered(task, [5]).paths[0, -1]) > 0.1


@pytest.mark.parametrize(
    ("shape", "beams", "distance", "scale"),
    [
        ("circle", slice(0, 4), 0.45, 0),
        ("circle", slice(0, 3), 0.45, 1),
        ("circle", slice(0, 4), 1.1, 0.5),
        ("box", slice(0, 4), 0.45, 1),
        ("box", slice(178, 182), 0.45, 0),
        ("box", slice(265, 269), 0.45, 0.5),
        ("box", slice(178, 182), 1.3, 1),
    ],
)
def test_zones_stop_or_slow_the_whole_command(shape, beams, distance, scale):
    ranges, pose = np.full((1, 360), np.inf), np.zeros((1, 3))
    ranges[0, beams] = distance
    guard = ZoneGuard(Zones(shape, 0.3, 1.0, 0.5), Lidar(), 0.2, 1)
    senses = Senses(np.array([0]), 0.0, pose, Sweep(ranges, pose, 0.0))
    assert guard(senses, np.array([[0.6, 1.0]])).tolist() == [[0.6 * scale, scale]]


def test_the_safest_zones_of_the_same_time_are_chosen():
    def runs(time, collided):
        return Runs(np.array([collided]), None, None, np.array([time]), None, None)

    tried = {"fast": runs(14, 0), "risky": runs(20, 0.8), "fair": runs(20.5, 0.5)}
    assert rooms.matching_zones(tried, 20) == "fair"
    assert rooms.matching_zones(tried, 16) == "fast"


def test_the_report_holds_every_run(bench, monkeypatch, tmp_path):
    monkeypatch.setattr(rooms, "ZONES", rooms.ZONES[:2])
    for name in ("WALLS", "DOOR", "HALL"):
        monkeypatch.setattr(rooms, name, getattr(rooms, name)._replace(duration=0.5))
    page = write_report(tmp_path, "Rooms", rooms.report(bench, 2)).read_text()
    assert "Zones, same time" in page
    assert len((tmp_path / "rooms_people.csv").read_text().splitlines()) == 1 + 5 * 2
