"""The system behind the default certificate, and how a robot is put in its terms."""

import math

import numpy as np
import pytest
import torch
from velocity_filter_rig import CLEAR, DEFAULT, Bench

from leap_filter import Certificate, VelocityFilter
from leap_filter.filtering.driven import most_pressing
from leap_filter.obstacles import wall_rows
from leap_filter.parameter_file import read_parameters
from leap_filter.systems import DrivenBase, Scene, driven_features
from leap_filter.systems.driven_state import DrivenState, named

ROUND = DrivenState(*[0.0] * len(DrivenState._fields))._replace(
    radius=0.2,
    accel=1.0,
    turn_accel=4.0,
    delay=0.1,
    passing_side=1.0,
    authority=1.0,
    max_speed=0.5,
    max_turn_rate=1.5,
    asked_forward=0.5,
    course_x=0.5,
    time_left=4.2,
)


def scene_of(state, rows):
    return Scene(torch.tensor([state]).double(), torch.tensor(np.array([rows])).double())


def sampled(count=300, obstacles=5):
    scene = DrivenBase().sample(count, torch.Generator().manual_seed(3), obstacles)
    return Scene(*(part.double() for part in scene))


def shown(bench):
    return DrivenState(*bench.guard.assessment.state)


@pytest.mark.parametrize("brakes", [{}, {"max_decel": 1.0}])
def test_it_is_the_default_whether_or_not_the_brakes_are_given(brakes):
    guard = VelocityFilter({"scan_topics": ["scan"]} | brakes)
    assert guard.certificate.folder.name == "driven_base"


@pytest.mark.parametrize("foresight", ["true", "false"])
def test_a_file_with_the_retired_foresight_reads_as_one_without(foresight, tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(f"/**:\n  ros__parameters:\n    foresight: {foresight}\n    max_decel: 1.0\n")
    assert (
        VelocityFilter(read_parameters(path)).settings == VelocityFilter({"max_decel": 1}).settings
    )


def test_the_model_driver_keeps_wanting_one_heading():
    system, scene = DrivenBase(), scene_of(ROUND._replace(asked_turn=0.5), [[9, 9, 0, 0, 0]])
    for _ in range(10):
        scene = system.step(scene, torch.tensor([[0.5, 0.0, -1.0]]).double())
    after = named(scene.state[0])
    assert after.heading < -1
    assert after.heading + 0.4 * after.asked_turn == pytest.approx(0.2)
    assert after.time_left == pytest.approx(4.2 - 10 * 0.15)


def test_only_what_moves_is_a_target_and_only_within_the_horizon():
    system, rows = DrivenBase(), [[1, 0, -1, 0, 0.3], [0.3, 0, 0, 0, 0.3]]
    scene = scene_of(ROUND, rows)
    assert system.clearance(scene)[0, 0] == pytest.approx(0.5, abs=1e-5)
    assert system.clearance(scene)[0, 1] > 0
    assert system.visible(scene).tolist() == [[True, False]]
    assert not system.visible(scene_of(ROUND._replace(time_left=0.0), rows)).any()


def test_a_wall_and_its_returns_look_alike():
    returns = [[x, 0.7, 0, 0, 0] for x in np.arange(-4, 4, 0.01)]
    wall, points = (
        driven_features.of_fixed(scene_of(ROUND, rows))[0]
        for rows in (wall_rows([[0, 0.7]], [[0, 1]]), returns)
    )
    assert wall.argmax() == 4  # The sector straight to the left, with 0.5 m of room.
    assert wall[4] == pytest.approx(0.8 / 0.8 - 0.8 / 2.6)
    assert wall[9:].tolist() == pytest.approx([0] * 7)
    assert points.tolist() == pytest.approx(wall.tolist(), abs=0.02)


def test_keeping_left_is_the_mirror_image_of_keeping_right():
    certificate, scene = Certificate.load("driven_base"), sampled()
    own = named(scene.state)
    turned = "y", "heading", "left", "turn", "passing_side", "asked_left", "asked_turn", "course_y"
    state = torch.stack(own._replace(**{name: -getattr(own, name) for name in turned}), -1)
    mirrored = Scene(state, scene.obstacles * torch.tensor([1, -1, 1, -1, 1]))
    close = {"atol": 1e-3, "rtol": 0}
    torch.testing.assert_close(*map(certificate.scene_value, (scene, mirrored)), **close)
    command, image = map(certificate.scene_fallback, (scene, mirrored))
    torch.testing.assert_close(command * torch.tensor([1, -1, -1]), image, **close)
    assert (command[:, 2] - own.asked_turn).abs().max() > 0.5


def test_what_stands_adds_nothing_to_the_slope_of_the_shipped_critic():
    rows = [[2.5, 1.3, -1.0, 0, 0.3], [0.96, 0.06, 0, 0, 0], [0.5, -0.6, 0, 0, 0.1]]
    value, slope = Certificate.load("driven_base").scene_gradient(scene_of(ROUND, rows))
    assert 0 < value < 8
    assert slope.state.isfinite().all()
    assert slope.obstacles[0, 0].any()
    assert not slope.obstacles[0, 1:].any()


def test_the_shipped_networks_compile():
    bench = Bench(**DEFAULT | {"budget": 7.9}).among([(2.0, 0.05, -1.3, 0, 0.35)])
    assert bench.command(0, 0.5).action == "fallback"
    assert not [note for note in bench.guard.notes if "torch" in note]


def test_the_fallback_keeps_to_the_authority_and_the_turning_radius():
    certificate, scene = Certificate.load("driven_base"), sampled(3000)
    own, (forward, left, turn) = named(scene.state), certificate.scene_fallback(scene).T
    assert (forward <= own.max_speed + 1e-5).all()
    assert (forward >= -own.max_reverse_speed - 1e-5).all()
    assert (left.abs() <= own.max_side_speed + 1e-5).all()
    assert (turn.abs() <= torch.maximum(own.max_turn_rate, own.asked_turn.abs()) + 1e-5).all()
    assert (turn.abs() * own.turning_radius <= forward.abs() + 1e-5).all()
    assert (own.turning_radius > 0).sum() > 50


@pytest.mark.parametrize(
    ("authority", "number", "limits"),
    [("steer", 0, (0.4, 0, 0, 1.6)), ("dodge", 1, (0.4, 0, 0, 1.6)), ("evade", 2, (2, 0, 0, 2))],
)
def test_the_state_holds_what_the_authority_allows_now(authority, number, limits):
    figures = {"robot_radius": 0.25, "max_speed": 3.0, "max_turn_rate": 4.0, "max_decel": 1.0}
    bench = Bench(**DEFAULT | figures, authority=authority, scan_topics=["scan"]).among([])
    bench.scan(0, CLEAR[:270], start=-135)  # With a blind rear, it cannot count on reversing.
    bench.command(0, 0.4)
    state = shown(bench)
    assert (state.authority, state.radius, state.asked_forward) == (number, 0.25, 0.4)
    first = DrivenState._fields.index("max_speed")
    assert state[first : first + 4] == pytest.approx(limits)


def test_the_course_is_the_mean_of_four_seconds_and_ends_with_a_stop():
    bench = Bench(**DEFAULT)

    def course(time, speed, heading):
        bench.odometry(time, (0, 0, heading))
        bench.people(time)
        bench.command(time, speed)
        bench.tick(time)
        return complex(shown(bench).course_x, shown(bench).course_y)

    assert course(0.0, 0.5, 0.0) == pytest.approx(0.5)
    courses = [course(time, 0.1, 0.0) for time in np.arange(0.1, 4.01, 0.1)]
    assert courses[-1] == pytest.approx(0.1 + 0.4 / math.e)
    course(4.1, 0.0, 0.0)
    assert course(4.2, -0.2, 0.0) == pytest.approx(-0.2)


def test_among_many_movers_it_is_shown_those_that_come_at_it():
    leaving = [[1.5, y, 1.5, 0.0, 0.3] for y in np.linspace(2, 3, 12)]
    rows = most_pressing(np.array([*leaving, [5.0, 0.0, -1.5, 0.0, 0.3]]), 0j, 0.5 + 0j)
    assert len(rows) == 8
    assert rows[0].tolist() == [5.0, 0.0, -1.5, 0.0, 0.3]


def test_what_stands_does_not_lower_the_value():
    assert Bench(**DEFAULT).among([(0.8, 0.5, 0, 0, 0.2)]).command(0, 0.1).value == 8
