import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.controllers.nominal import (
    Pursuit,
    Route,
    accelerate_toward,
    drive_toward,
    heading_error,
)
from leap_filter.errors import ConfigError
from leap_filter.simulation import (
    Dice,
    QuadrupedDrone,
    RandomStreams,
    Scenario,
    World,
    filtered,
    rollout,
    simulate,
)
from leap_filter.simulation.go2_guard import Go2Guard, shipped_parameters
from leap_filter.systems import Scene, make_system


def tensor(*numbers):
    return torch.tensor(numbers, dtype=torch.float64)


class Clearance(Certificate):
    def __init__(self):
        super().__init__(make_system("go2_drone"), FilterDefaults())

    def scene_value(self, scene):
        return self.system.clearance(scene).amin(-1)

    def scene_fallback(self, scene):
        return scene.state.new_zeros(*scene.state.shape[:-1], 2)


class Brief(QuadrupedDrone):
    duration = 6.0


def test_the_unfiltered_go2_is_safe_in_about_58_percent_of_episodes():
    outcomes = rollout(QuadrupedDrone(), range(1000))
    assert outcomes.safe.double().mean() == pytest.approx(0.58, abs=0.04)
    assert torch.equal(outcomes.safe, outcomes.finished)
    assert torch.equal(outcomes.safe, outcomes.metrics["least_clearance"] > 0)
    assert not outcomes.intervention.any()
    # 12 m at 0.6 m/s, less the cut corners, plus three turns.
    assert outcomes.time[outcomes.finished].sub(21).abs().max() < 1
    assert outcomes.metrics["final_waypoint_distance"][outcomes.finished].max() <= 0.25


def test_an_episode_depends_on_its_own_seed_and_budget_alone():
    seeds = [*range(20), 3, 3]
    budgets = tensor(*[0.0] * 20, 0.5, 2.0)
    together = rollout(Brief(), seeds, filtered(Clearance(), budgets, mode="switch"))
    assert together.time.min() < 6, "an episode has to leave the batch early"
    gaps = together.metrics["least_clearance"]
    assert gaps[3] != gaps[21]
    for row in (3, 21):
        guard = filtered(Clearance(), float(budgets[row]), mode="switch")
        alone = rollout(Brief(), [seeds[row]], guard)
        assert float(alone.metrics["least_clearance"]) == pytest.approx(float(gaps[row]))
        assert float(alone.intervention) == pytest.approx(float(together.intervention[row]))


def test_each_random_stream_is_kept_through_refills_and_dropped_episodes():
    batch, alone = RandomStreams([7, 2, 7]), RandomStreams([2])
    first = batch.uniform(-1, 1, 400)
    assert torch.equal(first[0], first[2]) and torch.equal(first[1:2], alone.uniform(-1, 1, 400))
    batch.keep(torch.tensor([False, True, False]))
    normal = batch.normal(100, 100)
    assert torch.equal(normal, alone.normal(100, 100))
    assert abs(normal.mean()) < 0.03 and abs(normal.std() - 1) < 0.03


@pytest.mark.parametrize("seeds", [[], [-1]])
def test_bad_seeds_are_refused(seeds):
    with pytest.raises(ConfigError, match="seed"):
        rollout(QuadrupedDrone(), seeds)


def test_the_go2_lags_its_command_by_a_fifth_of_a_second_and_keeps_its_limits():
    steps = simulate(QuadrupedDrone(), [0], lambda *_: tensor([5.0, 0.0]))
    world = [next(steps) for _ in range(10)][-1].world
    assert float(world.twist[0, 0]) == pytest.approx(0.6 * (1 - 1 / math.e))
    assert float(world.pose[0, 0]) == pytest.approx(-1.5 + 0.6 * 0.2 / math.e, abs=1e-4)


def test_the_drone_keeps_its_speed_and_turns_back_at_the_arena():
    for step in simulate(Brief(), range(100)):
        assert step.world.drone[:, 2:4].norm(dim=-1).sub(0.5).abs().max() < 1e-3
        # Its turning circle is 0.5 m across.
        assert step.world.drone[:, :2].abs().max() < 2.5


@pytest.mark.parametrize(
    ("drone", "lunge_left", "chance", "turn_rate", "left_after"),
    [
        ((0, 0, 0.5, 0), 0.0, 0.0051, 0.0, 0.0),
        ((0, 0, 0.5, 0), 0.0, 0.0049, 2.0, 0.98),
        ((0, 0, -0.5, 0), 0.5, 0.9, -2.0, 0.48),
        ((0, 0, 0, 0.5), 0.5, 0.9, 0.0, 0.48),
        ((2.1, 0.5, 0.5, 0), 0.5, 0.9, -2.0, 0.48),
    ],
    ids=["cruising", "starting a lunge", "turning right", "on target", "outside the arena"],
)
def test_pursuit(drone, lunge_left, chance, turn_rate, left_after):
    result = Pursuit().steer(
        tensor(drone), tensor((0, 1)), tensor(lunge_left), tensor(chance), 0.02
    )
    assert [float(part) for part in result] == pytest.approx([turn_rate, left_after])


def test_the_geofence_adds_walls_and_notices_an_exit():
    scenario, rng = QuadrupedDrone(geofence=[-2, -2, 2, -2, 2, 2, -2, 2]), RandomStreams([0])
    world = scenario.start(rng)
    gaps = scenario.system.clearance(scenario.scene(world))[0, 1:]
    assert sorted(gaps.tolist()) == pytest.approx([0.5, 0.5]), "the far edges are out of reach"
    for x, inside in ((-1.99, True), (-2.01, False), (0, False)):
        world = scenario.advance(replace(world, pose=tensor((x, 0, 0))), tensor((0, 0)), rng)
        assert bool(world.stayed_inside) == inside


def test_the_nodes_filter_dodges_the_drone_and_is_told_of_the_geofence():
    parameters = shipped_parameters()["safety_filter"]
    hunted = Brief()
    seed = int((~rollout(hunted, range(20)).safe).nonzero()[0])
    assert rollout(hunted, [seed], Go2Guard(hunted, [parameters])).safe.all()
    # The route leaves this fence after 1.5 m.
    fenced = Brief(geofence=[-3, -3, 0, -3, 0, 3, -3, 3], pursuit={"speed": 1e-6})
    assert not rollout(fenced, [0]).metrics["stayed_inside"].any()
    inside = rollout(fenced, [0], Go2Guard(fenced, [parameters])).metrics
    assert inside["stayed_inside"].all() and inside["final_waypoint_distance"] > 1


@given(st.floats(-20, 20), st.floats(-3, 3))
def test_turning_by_the_heading_error_faces_the_goal(heading, bearing):
    goal = tensor(1 + math.cos(bearing), 2 + math.sin(bearing))
    error = float(heading_error(tensor(1, 2, heading), goal))
    assert abs(error) <= math.pi
    assert math.cos(heading + error - bearing) == pytest.approx(1)


def test_nominal_controllers():
    pose = tensor(0, 0, 0)
    ahead = drive_toward(pose, tensor(math.sqrt(3), 1), 0.6, 1.5)
    assert ahead.tolist() == pytest.approx([0.3 * math.sqrt(3), math.pi / 3])
    assert drive_toward(pose, tensor(-1, -1), 0.6, 1.5).tolist() == [0, -1.5]
    far = accelerate_toward(tensor(0, 0, 1.8, 0.9), tensor(10, 0), 1.0)
    assert far.tolist() == pytest.approx([0.4, -1])


@pytest.mark.parametrize("waypoints", [[1, 2, 3, 4], [[1, 2], [3, 4]], "[[1, 2], [3, 4]]"])
def test_a_route_is_followed_in_order_and_then_stops(waypoints):
    route, none = Route(waypoints=waypoints), torch.tensor(0)
    assert route.progress(tensor(3, 4, 0), none) == 0
    assert route.progress(tensor(1.2, 2, 0), none) == 1
    assert route.progress(tensor(3, 4, 0), none + 2) == 2
    assert route.command(tensor(0, 0, 0), none + 2).tolist() == [0, 0]


@dataclass(frozen=True)
class Table(World):
    dice: torch.Tensor


class Throws(Scenario[Table]):
    """A user's own scenario, in the first release's names. A throw above 3 ends it."""

    system_name, dt, duration = "double_integrator", 1.0, 50.0

    def start(self, dice: Dice):
        no = torch.zeros(len(dice), dtype=torch.bool)
        return Table(collided=no, finished=no, dice=torch.zeros(len(dice)))

    def scene(self, world):
        return Scene.without_obstacles(torch.zeros(len(world.dice), 2))

    def nominal(self, world):
        return torch.zeros(len(world.dice), 1)

    def advance(self, world, command, dice: Dice):
        thrown = dice.uniform(0, 6)
        return replace(world, dice=thrown, finished=thrown > 3)

    def metrics(self, world):
        return {"last": world.dice}


def test_a_scenario_written_for_the_first_release_still_runs():
    throws = [6 * np.random.default_rng(seed).random(50) for seed in range(8)]
    last = [next(throw for throw in own if throw > 3) for own in throws]
    assert rollout(Throws(), range(8)).metrics["last"].tolist() == pytest.approx(last)


def test_a_subclass_may_still_pass_the_random_streams_as_dice():
    class Moment(QuadrupedDrone):
        duration = 0.1

    class Released(Moment):
        def start(self, dice):
            return super().start(dice=dice)

        def advance(self, world, command, dice):
            return super().advance(world, command=command, dice=dice)

    (*_, plain), (*_, released) = (simulate(each, [0, 1]) for each in (Moment(), Released()))
    assert torch.equal(released.world.drone, plain.world.drone)
