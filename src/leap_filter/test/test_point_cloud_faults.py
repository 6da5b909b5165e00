"""What a cloud fails to show, or shows wrongly, is not driven into. All of it is in closed loop."""

import math

import numpy as np
import pytest
from point_cloud_rig import NOSE, CloudBench, person, walls
from velocity_filter_rig import ZERO

from leap_filter.simulation.solids import Box, Cylinder

GO, BACK, ROUND = (0.5, 0.0, 0.0), (-0.2, 0.0, 0.0), (0.0, 0.0, 0.5)
DENSE = pytest.mark.parametrize("kind", ["rings", "camera"])


def shown(bench, solids, floor=True, nearest=0.0):
    """A cloud that lacks what stands within `nearest` of the sensor, and perhaps the floor."""
    points = bench.points(solids).reshape(-1, 3)
    stands = points @ bench.mount[2, :3] + bench.mount[2, 3] > 0.05
    lost = np.where(stands, np.linalg.norm(points, axis=1) < nearest, not floor)
    return bench.message(np.where(lost[:, None], math.nan, points))


@DENSE
@pytest.mark.parametrize("share", [0.9, 0.5])
@pytest.mark.parametrize(
    "thing", [Cylinder(1.512, 0.012, 0, 1), Box(1.51, 0.02, 1, 0, 1)], ids=["leg", "pane"]
)
def test_what_answers_in_only_some_clouds_is_never_hit(kind, thing, share):
    bench, rng = CloudBench(kind, sensor={"range_min": 0.05}), np.random.default_rng(1)
    bench.run(lambda time: [*walls(east=3), *[thing] * (rng.random() < share)], 8, GO)
    assert 1.2 < bench.pose[0] + NOSE < 1.5


@DENSE
@pytest.mark.parametrize("floor", [True, False])
def test_a_wall_that_stops_answering_as_the_robot_nears_it_is_remembered(kind, floor):
    bench = CloudBench(kind)
    for _ in range(90):
        bench.step(shown(bench, walls(east=2.2), floor, nearest=1.2), GO)
    assert 0.8 < bench.pose[0] + NOSE < 2.2


def test_with_no_floor_and_nothing_behind_someone_who_walked_away_is_still_forgotten():
    bench = CloudBench(sensor={"columns": 720})
    bench.step(shown(bench, walls(east=7), floor=False))  # This shows where the sensor looks.
    for _ in range(60):
        scene = [Box(-2, 0.2, 4, 0, 2), *person(complex(2.8, max(bench.time - 1, 0)))]
        bench.step(shown(bench, scene, floor=False), GO)
    assert bench.pose[0] > 2.6


def test_after_a_gate_lifts_the_robot_can_turn_and_back_away_until_an_operator_clears_it():
    bench = CloudBench("camera")

    def hold(asked, steps, solids=()):
        return [bench.step(shown(bench, solids, floor=False), asked) for _ in range(steps)][-1]

    hold(ZERO, 10, [Box(1.6, 0.2, 3, 0, 2)])
    assert "enable" in hold(GO, 10).reason and bench.pose[0] == 0
    assert hold(BACK, 2).command == BACK and hold(ROUND, 2).command == ROUND
    bench.guard.enabled = True
    assert not hold(GO, 70).warnings and bench.pose[0] > 1.7


@pytest.mark.parametrize("kind", ["rings", "go2"])
def test_someone_who_steps_inside_the_footprint_is_no_part_of_the_robot(kind):
    footprint = "[[0.9, 0.4], [-0.3, 0.4], [-0.3, -0.4], [0.9, -0.4]]"
    bench = CloudBench(kind, footprint=footprint)

    def scene(time):
        return [*walls(), Cylinder(max(2 - 0.6 * time, 0.78), 0.08, 0, 1.7)]

    bench.run(scene, 14)
    bench.run(scene, 1, GO)
    assert bench.pose[0] < 0.005


@pytest.mark.parametrize("kind", ["rings", "camera", "go2"])
def test_a_frozen_cloud_stops_the_robot_and_says_why(kind):
    bench, scene = CloudBench(kind), walls(east=2)
    bench.run(scene, 1)
    points = bench.points(scene)
    verdicts = [bench.step(bench.message(points), GO) for _ in range(20)]
    assert verdicts[-1].action == "stop" and "the very same reading" in verdicts[-1].reason
    assert bench.run(scene, 0.2, BACK).command == BACK


@DENSE
def test_late_stamps_cause_no_hit(kind):
    bench, scene = CloudBench(kind, sensor={"range_min": 0.05}), walls(east=1.5)
    taken = [bench.points(scene) for _ in range(4)]
    for _ in range(50):
        taken.append(bench.points(scene))
        bench.step(bench.message(taken.pop(0)), (0.8, 0, 0))
    assert 1.3 < bench.pose[0] + NOSE < 1.49
