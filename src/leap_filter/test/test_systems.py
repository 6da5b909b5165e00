import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from leap_filter.errors import ConfigError
from leap_filter.obstacles import wall_rows
from leap_filter.systems import SHIPPED_SYSTEMS, Scene, make_system

seeds = st.integers(0, 2**31)


def tensor(values):
    return torch.tensor(np.array(values), dtype=torch.float64)


def random_scene(system, seed, count=8):
    scene = system.sample(count, torch.Generator().manual_seed(seed), 3 * system.has_obstacles)
    return Scene(scene.state.double(), scene.obstacles.double())


def random_like(scene, seed):
    generator = torch.Generator().manual_seed(seed)
    return Scene(*(torch.randn(part.shape, generator=generator).double() for part in scene))


@given(st.lists(st.floats(-1, 1), min_size=8, max_size=8))
@settings(max_examples=25)
def test_the_unicycle_follows_its_equations(numbers):
    v, turn, heading, *d = numbers

    def equations(time, y):
        speed, spin = v + 0.3 * d[0], 1.5 * d[4]
        robot = [speed * math.cos(y[2]), speed * math.sin(y[2]), turn + 0.5 * d[1]]
        return [*robot, y[5] + 0.2 * d[2], y[6] + 0.2 * d[3], -spin * y[6], spin * y[5]]

    expected = solve_ivp(equations, (0, 0.5), [0, 0, heading, 2, 1, 0.3, -0.4], rtol=1e-9).y[:, -1]
    system = make_system("go2_drone")
    scene = Scene(tensor([0, 0, heading]), tensor([[2, 1, 0.3, -0.4, 0.1]]))
    for _ in range(25):
        scene = system.step(scene, tensor([v, turn]), tensor(d), 0.02)
    assert [*scene.state, *scene.obstacles[0]] == pytest.approx([*expected, 0.1], abs=1e-4)


def test_point_masses_accelerate_and_coast():
    scene = Scene(tensor([0, 0, 1, 0]), tensor([[2, 0, 0, -1, 0.3]]))
    after = make_system("position_swap").step(scene, tensor([0, 1]), tensor([1, 0, 0, 2]), 1.0)
    assert after.state.tolist() == [1.5, 0.5, 2, 1]
    assert after.obstacles.tolist() == [[2, 0, 0, 1, 0.3]]


def test_no_disturbance_moves_a_wall():
    scene = Scene(tensor([0, 0, 0]), tensor(wall_rows([[1, 0]], [[1, 0]])))
    system = make_system("go2_drone")
    after = system.step(scene, tensor([0, 0]), tensor([0, 0, 5, 5, 5]))
    assert torch.equal(after.obstacles, scene.obstacles)
    assert system.clearance(after).item() == pytest.approx(1 - 0.4)


@pytest.mark.parametrize(
    ("row", "seen"),
    [
        ([2.99, 0, 0, 0, 0.1], True),
        ([3.01, 0, 0, 0, 0.1], False),
        (wall_rows([2.8, 0], [1, 0]), True),
        (wall_rows([3.0, 0], [1, 0]), False),
    ],
)
def test_the_sensing_radius(row, seen):
    assert make_system("go2_drone").visible(Scene(tensor([0, 0, 0]), tensor([row]))).item() is seen


def test_a_hard_push_cannot_jump_through_a_disc():
    system = make_system("go2_drone")
    before = Scene(tensor([0, 0, 0]), tensor([[1, 0.2, 0, 0, 0.1]]))
    after = system.step(before, tensor([0, 0]), tensor([200, 0, 0, 0, 0]))
    assert system.clearance(after).item() > 4
    assert system.swept_clearance(before, after).item() == pytest.approx(0.2 - 0.5)


@pytest.mark.parametrize("name", SHIPPED_SYSTEMS)
@given(seed=seeds)
@settings(max_examples=10)
def test_lie_derivatives_predict_the_change_of_a_linear_value(name, seed):
    system = make_system(name)
    scene = random_scene(system, seed)
    gradient = random_like(scene, seed)
    low, high = map(tensor, system.command_limits)
    command = torch.lerp(low, high, (seed % 101) / 100).expand(8, -1)
    measured = (gradient.dot(system.step(scene, command, dt=1e-7)) - gradient.dot(scene)) / 1e-7
    drift, gain = system.lie_derivatives(scene, gradient)
    assert drift + (gain * command).sum(-1) == pytest.approx(measured, abs=1e-4)


@pytest.mark.parametrize("name", SHIPPED_SYSTEMS)
@given(seed=seeds)
@settings(max_examples=10)
def test_nothing_near_the_worst_disturbance_is_worse(name, seed):
    system = make_system(name)
    scene = random_scene(system, seed)
    gradient = random_like(scene, seed)
    command = torch.full((8, len(system.command_names)), 0.25, dtype=torch.float64)

    def hamiltonian(disturbance):
        return system.effort(disturbance) + gradient.dot(system.rates(scene, command, disturbance))

    worst = system.worst_disturbance(scene, command, gradient)
    nudge = 0.1 * torch.randn(worst.shape, generator=torch.Generator().manual_seed(seed))
    for other in (worst + nudge, worst - nudge):
        assert (hamiltonian(worst) <= hamiltonian(system.limit_disturbance(other)) + 1e-9).all()


@given(steering=st.floats(-1, 1), slope=st.floats(-4, 4))
@settings(max_examples=30)
def test_the_dubins_adversary_respects_the_steering_stops(steering, slope):
    def hamiltonian(d):
        return 0.5 * (2 * d) ** 2 + slope * np.clip(steering + 2 * d, -1, 1)

    expected = minimize_scalar(hamiltonian, bounds=(-1, 1), options={"xatol": 1e-9}).fun
    scene, gradient = (Scene.without_obstacles(tensor(row)) for row in ([3, 0, 0], [0, 0, slope]))
    worst = make_system("dubins").worst_disturbance(scene, tensor([steering]), gradient).item()
    assert hamiltonian(worst) <= expected + 1e-7
    assert abs(worst) <= 1


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("go3", {}, "Unknown system 'go3'.*go2_drone"),
        ("go2_drone", {"robot_radus": 1}, "unknown key 'robot_radus'.*'robot_radius'"),
        ("go2_drone", {"max_speed": -1}, "'max_speed' is -1"),
        ("go2_drone", {"max_speed": math.nan}, "'max_speed' is nan"),
        ("go2_drone", {"robot_radius": 3}, "sensing_radius must exceed"),
        ("no_such_module:Thing", {}, "Cannot import.*no_such_module"),
        ("math:pi", {}, "no subclass of System"),
        ("leap_filter.systems:System", {}, "must define.*state_rate"),
    ],
)
def test_a_bad_system_is_explained(name, parameters, message):
    with pytest.raises(ConfigError, match=message):
        make_system(name, parameters)
