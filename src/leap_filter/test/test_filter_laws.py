"""The filter laws on cases worked out by hand, their settings, and bad input."""

import math
from typing import ClassVar

import numpy as np
import pytest
import torch
from filter_examples import FALLBACK, Formula, Gap, disc_ahead, wall
from hypothesis import given
from hypothesis import strategies as st

from leap_filter import SafetyFilter
from leap_filter.errors import ConfigError, InputError
from leap_filter.filtering import MAX_OBSTACLES, Action, BatchedFilter
from leap_filter.systems import DoubleIntegrator, Dubins, PointMass, Scene, System, Unicycle

MODES = ["switch_qp", "switch", "cbf_qp", "budget_qp"]
ORIGIN, FORWARD = [0, 0, 0], [0.6, 0.2]


class Tank(System):
    """A user's own system: a level that drains, and must stay above zero."""

    state_names: ClassVar = ("level",)
    command_names: ClassVar = ("inflow", "outflow", "dosing")
    robot_disturbances: ClassVar = 1

    @property
    def command_limits(self):
        return (0.0, 0.0, 0.5), (2.0, 2.0, 0.5)

    def state_rate(self, state, command, disturbance):
        return command[..., :1] - command[..., 1:2] - 1 + disturbance

    def clearance(self, scene):
        return scene.state

    def sample(self, count, generator, obstacle_count=0):
        return Scene.without_obstacles(3 * torch.rand(count, 1, generator=generator))


def tank():
    return Formula(Tank(), lambda x: x[..., 0], lambda x: x * 0 + x.new_tensor([2, 0, 0.5]))


@pytest.mark.parametrize(
    ("mode", "gap", "speed", "action"),
    [
        # With a budget of 1 and alpha 0.5 the robot may close at half of (gap - 1).
        ("switch_qp", 2.3, 0.6, Action.PASS),
        ("switch_qp", 1.4, 0.2, Action.ADJUST),
        ("cbf_qp", 1.4, 0.2, Action.ADJUST),
        ("cbf_qp", 0.8, -0.1, Action.ADJUST),
        ("switch", 1.01, 0.6, Action.PASS),
        # Less half of (0.3² + 0.2²), for a push on the robot and one on the disc.
        ("budget_qp", 1.4, 0.135, Action.ADJUST),
    ],
)
def test_the_speed_is_cut_to_what_the_law_allows(mode, gap, speed, action):
    result = SafetyFilter(Gap(), mode=mode).step(ORIGIN, FORWARD, disc_ahead(gap))
    assert result.command == pytest.approx([speed, 0.2], abs=1e-9)
    assert (result.action, result.value) == (action, pytest.approx(gap))
    assert bool(result.reason) == (action != Action.PASS)


@pytest.mark.parametrize(
    ("mode", "obstacles"),
    [
        ("switch", [[2.0, 0, 0, 0, 0.7]]),
        ("switch_qp", [[2.0, 0, 0, 0, 0.7]]),
        ("switch_qp", disc_ahead(0.8)),
        ("budget_qp", disc_ahead(0.8)),
        ("switch_qp", disc_ahead(1.4, vx=-1)),
        ("cbf_qp", disc_ahead(1.4, vx=-1)),
        ("budget_qp", disc_ahead(1.4, vx=-1)),
        ("cbf_qp", disc_ahead(-0.1)),
    ],
)
def test_the_fallback_steers_at_the_budget_or_when_no_command_will_do(mode, obstacles):
    result = SafetyFilter(Gap(), mode=mode).step(ORIGIN, FORWARD, obstacles)
    assert (result.action, tuple(result.command)) == (Action.FALLBACK, FALLBACK)


def test_the_rate_includes_the_obstacles_motion():
    result = SafetyFilter(Gap()).step(ORIGIN, FORWARD, disc_ahead(1.4, vx=-0.35))
    assert result.command == pytest.approx([0.2 - 0.35, 0.2])


def test_a_robust_bound_tightens_the_constraint_on_each_channel():
    result = SafetyFilter(Gap(robust_bound=0.1)).step(ORIGIN, FORWARD, disc_ahead(1.4))
    assert result.command[0] == pytest.approx(0.2 - 0.1 * (0.3 + 0.2))


@pytest.mark.parametrize("mode", MODES)
def test_a_safe_command_comes_out_bit_for_bit(mode):
    safety = SafetyFilter(Gap(), mode=mode)
    assessments = [safety.assess(ORIGIN, rows) for rows in ([], disc_ahead(2.39))]

    @given(st.floats(-0.3, 0.6), st.floats(-1.5, 1.5))
    def check(speed, turn_rate):
        nominal = np.array([speed, turn_rate])
        for assessment in assessments:
            result = safety.apply(assessment, nominal)
            assert result.command.tobytes() == nominal.tobytes()
            assert result.action == Action.PASS
            assert not np.shares_memory(result.command, nominal)

    check()


def test_a_command_beyond_the_limits_is_clipped():
    result = SafetyFilter(Gap()).step(ORIGIN, [9, -9], [])
    assert (result.action, result.command.tolist()) == (Action.LIMIT, [0.6, -1.5])
    assert f"{result.action}" == "limit"


def test_a_users_own_system_needs_nothing_more():
    # The level may fall at 0.5, so inflow must exceed outflow by 0.5: each gives way by 0.75.
    result = SafetyFilter(tank()).step([2.0], [0.5, 1.5, 0.5])
    assert result.command == pytest.approx([1.25, 0.75, 0.5])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "certificate",
    [
        Gap(ahead=0.2, budget=0.4),
        Gap(ahead=0.2, budget=0.4, robust_bound=0.2),
        Formula(PointMass(), lambda x: 1.3 + x[..., 2] - x[..., 3] / 3, lambda x: x[..., 2:]),
        Formula(Dubins(), lambda x: 1.3 + x[..., 2].sin(), lambda x: x[..., 2:].cos()),
        tank(),
    ],
    ids=["unicycle", "robust", "point_mass", "dubins", "tank"],
)
def test_the_batched_filter_gives_the_same_commands(certificate, mode):
    system, generator = certificate.system, torch.Generator().manual_seed(0)
    scene = Scene(*(x.double() for x in system.sample(60, generator, 2 * system.has_obstacles)))
    nominal = torch.randn(60, len(system.command_names), generator=generator).double()
    budget, alpha = torch.rand(2, 60, generator=generator).double() + 0.05
    batched = BatchedFilter(certificate, budget=budget, alpha=alpha, mode=mode).step(scene, nominal)
    safety = SafetyFilter(certificate, mode=mode)
    for row in range(60):
        safety.configure(budget=budget[row].item(), alpha=alpha[row].item())
        state, obstacles = (part.numpy() for part in scene.take(row))
        result = safety.step(state, nominal[row].numpy(), obstacles)
        assert result.command == pytest.approx(batched.command[row].numpy(), abs=1e-6)
        assert result.value == pytest.approx(batched.value[row].item())
        assert result.action == batched.action[row]
    assert mode == "cbf_qp" or Action.FALLBACK in batched.action
    assert mode == "switch" or Action.ADJUST in batched.action


def test_the_batched_filter_keeps_any_batch_shape_and_single_precision():
    scene = Scene(torch.zeros(2, 3, 3), torch.tensor(disc_ahead(1.4)).expand(2, 3, 1, 5))
    safety = BatchedFilter(Gap(), alpha=torch.tensor([0.25, 0.5, 1.0]))
    command = safety.step(scene, torch.tensor(FORWARD).expand(2, 3, 2)).command
    torch.testing.assert_close(command[..., 0], torch.tensor([[0.1, 0.2, 0.4]] * 2))
    with pytest.raises(InputError, match="nominal has shape"):
        safety.step(scene, torch.zeros(2, 3))
    with pytest.raises(ConfigError, match="alpha"):
        BatchedFilter(Gap(), alpha=torch.tensor([1.0, 0.0]))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("value", [lambda x: x[..., 0] * math.nan, lambda x: x[..., 0] * 0])
def test_a_certificate_that_answers_nan_stops_the_robot(mode, value):
    certificate = Formula(DoubleIntegrator(), value, lambda x: x[..., :1] * math.nan)
    result = SafetyFilter(certificate, mode=mode).step([1, 0], [0.5])
    assert (result.action, result.command.tolist()) == (Action.STOP, [0])
    assert "not finite" in result.reason
    scene = Scene.without_obstacles(torch.ones(1, 2))
    batched = BatchedFilter(certificate, mode=mode).step(scene, torch.ones(1, 1))
    assert (batched.action.item(), batched.command.item()) == (Action.STOP, 0)


def test_settings_default_to_the_certificates_and_change_at_run_time():
    safety = SafetyFilter(Gap(budget=0.7, alpha=2.0, mode="switch"))
    assert (safety.budget, safety.alpha, safety.mode) == (0.7, 2.0, "switch")
    safety.budget, safety.alpha, safety.mode = 1, 0.25, "cbf_qp"
    assert safety.step(ORIGIN, FORWARD, disc_ahead(1.4)).command[0] == pytest.approx(0.1)
    with pytest.raises(ConfigError):
        safety.configure(budget=2, alpha=-1)
    assert safety.budget == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("budget", value) for value in (-1, math.nan, math.inf, 10, "much", True)],
        *[("alpha", value) for value in (0, math.inf)],
        ("mode", "qp"),
        ("idle", "run"),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    with pytest.raises(ConfigError, match=name):
        SafetyFilter(Gap(), **{name: value})
    with pytest.raises(ConfigError, match=name):
        setattr(SafetyFilter(Gap()), name, value)


def test_a_name_in_place_of_a_certificate_is_refused():
    with pytest.raises(ConfigError, match=r"Certificate\.load"):
        SafetyFilter("go2_drone")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": [0, 0]}, "x, y, heading"),
        ({"state": [ORIGIN]}, r"state has shape \(1, 3\)"),
        ({"state": [0, math.nan, 0]}, "state holds NaN"),
        ({"nominal": [math.inf, 0]}, "nominal holds NaN or infinity"),
        ({"nominal": "ahead"}, "nominal must be an array of numbers"),
        ({"nominal": 0.5}, "speed, turn_rate"),
        ({"obstacles": None}, "obstacles is missing"),
        ({"obstacles": [[1, 2, 3]]}, "x, y, vx, vy, radius"),
        ({"obstacles": [disc_ahead(1)]}, r"must be \(k, 5\)"),
        ({"obstacles": [[2, 0, 0, 0, -1]]}, "negative radius"),
        ({"obstacles": disc_ahead(1) * (MAX_OBSTACLES + 1)}, "exceed the limit"),
        ({"limits": [[0.5, 0], [0, 0]]}, "limits must be"),
        ({"limits": [[math.nan, 0], [0, 0]]}, "limits must be"),
        ({"limits": [0, 1]}, "limits must be"),
        ({"time": math.nan}, "time must be"),
        ({"applied": [0]}, "applied has shape"),
    ],
)
def test_bad_input_is_named_and_the_next_good_input_works(change, message):
    safety = SafetyFilter(Gap())
    good = {"state": ORIGIN, "nominal": FORWARD, "obstacles": disc_ahead(1.4)}
    with pytest.raises(InputError, match=message):
        safety.step(**good | change)
    assert safety.step(**good).command == pytest.approx([0.2, 0.2])


def test_the_nearest_of_a_thousand_obstacles_counts():
    rows = disc_ahead(2.0) * 600 + disc_ahead(1.4) + disc_ahead(50) * 399
    assert SafetyFilter(Gap()).step(ORIGIN, FORWARD, rows).command[0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("system", "obstacles", "words"),
    [
        (Unicycle(obstacle_speed=0.7), disc_ahead(1, vx=0.9), "faster than 0.7 m/s"),
        (Unicycle(obstacle_speed=0.7), disc_ahead(1, vx=0.7), None),
        (Unicycle(obstacle_speed=0.7), disc_ahead(9, vx=0.9), None),
        (Unicycle(), [wall(2, 0, [1, 0])], "walls"),
        (Unicycle(wall_share=0.3, odd_size_share=0), [wall(2, 0, [1, 0])], None),
        (Unicycle(odd_size_share=0), [[2, 0, 0, 0, 0.6]], "radii other than 0.3 m"),
    ],
)
def test_obstacles_in_range_that_training_never_saw_get_a_warning(system, obstacles, words):
    warning = SafetyFilter(Gap(system)).step(ORIGIN, FORWARD, obstacles).warning
    assert words in warning if words else warning == ""
