"""The system whose fallback only flees, and its fit to a described robot."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from velocity_filter_rig import CLEAR, MOBILE, Bench

from leap_filter import Certificate
from leap_filter.errors import ConfigError
from leap_filter.footprint import Footprint
from leap_filter.obstacles import wall_rows
from leap_filter.sensing.walls import nearest_by_bearing
from leap_filter.systems import MobileBase, Scene, make_system
from leap_filter.systems.mobile_base import Figures

SYSTEM = MobileBase()
CERTIFICATE = Certificate.load("mobile_base")
ROUND = Figures(0, 0, 0.2, 0.6, 0.3, 0, 1.5, 0.25, 0.3)
SEEDS = st.integers(0, 2**31)


def sampled(seed, obstacles=1, count=1):
    scene = SYSTEM.sample(count, torch.Generator().manual_seed(seed), obstacles)
    return Scene(*(part.double() for part in scene))


def state_of(figures=ROUND, forward=0.0):
    return np.r_[0, 0, 0, forward, 0, 0, figures]


@given(point=st.complex_numbers(max_magnitude=2), heading=st.floats(-4, 4))
def test_the_clearance_is_the_footprints_gap(point, heading):
    state = torch.tensor([1, 2, heading, 0, 0, 0, 0.5, 0.2, 0, *ROUND[3:]], dtype=torch.float64)
    place = 1 + 2j + point * np.exp(1j * heading)
    scene = Scene(state, state.new_tensor([[place.real, place.imag, 0, 0, 0.1]]))
    box = Footprint.polygon([[0.5, 0.2], [-0.5, 0.2], [-0.5, -0.2], [0.5, -0.2]])
    assert SYSTEM.clearance(scene).item() == pytest.approx(box.gaps([point])[0] - 0.1, abs=1e-5)


def test_turning_beside_a_wall_is_no_collision():
    scene = Scene(torch.tensor(state_of()), torch.tensor(wall_rows([[0.25, 0]], [[1, 0]])))
    scene.state[5] = 1.5
    after = SYSTEM.step(scene, scene.state.new_tensor([0, 0, 1.5]))
    assert SYSTEM.swept_clearance(scene, after).item() == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize("speed", [0.0, 1.0], ids=["stands", "walks"])
def test_an_effort_of_a_half_closes_one_spread(speed):
    """The best push is the gradient's own shape, and autograd finds that without the formula."""
    scene = Scene(torch.tensor(state_of()), torch.tensor([[3, 0, 0, speed, 0.25]]).double())
    pushes = torch.zeros(20, 6, dtype=torch.float64, requires_grad=True)
    for push in pushes:
        scene = SYSTEM.step(scene, torch.zeros(3), push)
    (slope,) = torch.autograd.grad(SYSTEM.offsets(scene)[0, 0], pushes)
    closed = (slope.square().sum() / SYSTEM.dt).sqrt().item()
    assert closed == pytest.approx(SYSTEM.spread(2.0, moves=bool(speed)), rel=1e-3)


@given(seed=SEEDS, shift=st.tuples(*[st.floats(-5e6, 5e6)] * 2), angle=st.floats(-10, 10))
@settings(max_examples=10)
def test_order_repeats_and_moving_the_world_change_nothing(seed, shift, angle):
    state, obstacles = (part.numpy() for part in sampled(seed, 4, 32))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = np.dstack([obstacles[..., :2] @ turn + shift, obstacles[..., 2:4] @ turn])
    moved = np.dstack([moved, obstacles[..., 4:]])[:, [2, 0, 3, 1, 0]]
    found = CERTIFICATE.value(state + np.r_[shift, angle, np.zeros(12)], moved)
    assert found == pytest.approx(CERTIFICATE.value(state, obstacles), abs=2e-3)


def test_the_value_is_zero_in_contact_and_the_cap_when_alone():
    assert CERTIFICATE.value(state_of(), [[0.25, 0, 1, 0, 0.1]]) == 0
    assert CERTIFICATE.value(state_of(), []) == pytest.approx(SYSTEM.cap)
    assert CERTIFICATE.fallback(state_of(), []).tolist() == [0, 0, 0]


def test_the_fallback_keeps_within_each_robots_own_limits():
    state, obstacles = (part.numpy() for part in sampled(0, 5, 500))
    commands, (ahead, back, side, turn) = CERTIFICATE.fallback(state, obstacles), state[:, 9:13].T
    assert ((commands >= -np.c_[back, side, turn]) & (commands <= np.c_[ahead, side, turn])).all()
    assert (commands != 0).any(0).all()


@pytest.mark.parametrize(
    "handicap",
    [{"max_speed": 0.25, "max_reverse_speed": 0.1}, {"radius": 0.5}, {"speed_lag": 1.3}],
)
def test_a_slower_or_larger_robot_has_less_value(handicap):
    walker = [[3.0, 0, -1.3, 0, 0.25]]
    values = CERTIFICATE.value([state_of(), state_of(ROUND._replace(**handicap))], walker)
    assert values[1] < 0.8 * values[0]


def test_walls_count_only_when_the_robot_could_not_stop():
    cart = ROUND._replace(max_speed=1.5, max_reverse_speed=0, speed_lag=1.2)
    room = wall_rows([[0.7, 0], [-0.7, 0], [0, 0.7], [0, -0.7]], [[1, 0], [-1, 0], [0, 1], [0, -1]])
    at_rest, fast = CERTIFICATE.value([state_of(cart), state_of(cart, 1.5)], room)
    assert at_rest > 4
    assert fast == 0


@pytest.mark.parametrize(("beams", "reverse"), [(360, 0.5), (270, 0.0)])
def test_the_certificate_is_told_the_robots_motion_and_what_it_may_use(beams, reverse):
    bench = Bench(
        **MOBILE,
        scan_topics=["scan"],
        footprint="[[0.36, 0.2], [-0.45, 0.2], [-0.45, -0.2], [0.36, -0.2]]",
        **{"max_speed": 1.0, "max_reverse_speed": 0.5, "max_turn_rate": 4.0},
        **{"max_accel": 4.0, "max_decel": 2.0, "max_turn_accel": 3.0, "command_delay": 0.2},
    )
    bench.odometry(0, (1.0, 2.0, 0.5), (0.7, 0.0, 0.3))
    bench.people(0)
    bench.scan(0, CLEAR[:beams], start=-beams / 2)
    bench.tick(0)
    expected = [1, 2, 0.5, 0.7, 0, 0.3, 0.45, 0.2, 0, 1, reverse, 0, 2, 0.4, 0.36]
    assert bench.guard.assessment.state == pytest.approx(expected)


@pytest.mark.parametrize(("name", "largest"), [("mobile_base", 0.7), ("diff_drive", 0.2)])
def test_what_a_robot_has_beyond_the_certificates_size_is_added_to_obstacles(name, largest):
    bench = Bench(**MOBILE | {"certificate": name}, robot_radius=1.0, max_decel=1.0)
    bench.among([(2.5, 0, -0.5, 0, 0.25)]).tick(0)
    assert bench.guard.assessment.obstacles[0, 4] == pytest.approx(1.25 - largest)


def test_walls_are_summed_up_by_their_nearest_point_in_each_direction():
    points = 1 + np.array([2 + 0.1j, 1.5 + 0.1j, 3 + 0.2j, -1 - 0.1j, 5j])
    rows = nearest_by_bearing(points, 1 + 0j, 4.0)
    assert rows.tolist() == [[2.5, 0.1, 0, 0, 0], [0, -0.1, 0, 0, 0]]


@pytest.mark.parametrize("name", ["robot_radius", "top_speed_share"])
def test_a_parameter_that_would_do_nothing_is_refused(name):
    with pytest.raises(ConfigError, match=f"{name} has no effect"):
        make_system("mobile_base", {name: 0.5})
