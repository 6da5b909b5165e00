"""The simulator in which the fallback of `driven_base` is trained, and that training."""

import numpy as np
import pytest
import torch

from leap_filter import Certificate
from leap_filter.errors import InputError
from leap_filter.obstacles import wall_rows
from leap_filter.systems import DrivenBase, Scene
from leap_filter.systems.driven_state import DrivenState, asked_command, named
from leap_training.fallback.checking import slowed
from leap_training.fallback.costs import Costs, danger, is_deadlocked
from leap_training.fallback.people import tape_of
from leap_training.fallback.policy import Policy
from leap_training.fallback.ppo import CrowdTraining
from leap_training.fallback.simulator import KINDS, TALLIES, Simulator
from leap_training.fallback.world import WALKER, WORLD
from leap_training.learning import trainer
from leap_training.learning.settings import CrowdSettings, TrainingConfig
from leap_training.recordings import Recording
from leap_training.transitions import advance

COSTS = Costs(
    contact=36.0, change=0.08, jerk=0.06, lane=0.35, reverse=0.2, side=2.5, danger=2.5, shaping=14.0
)
TINY = {
    "system": {"name": "driven_base", "parameters": {"horizon": 0.6}},
    "obstacle_counts": [2],
    "network": {"critic_width": 8, "policy_width": 6},
    "crowd": {"iterations": 3, "worlds": 64, "steps": 4, "width": 8},
    "ppo": {"adversary_iterations": 1, "episodes": 16, "steps": 4},
    "polish": {"iterations": 1, "episodes": 16},
    "refine": {"iterations": 2, "episodes": 16, "steps": 3},
    "feedback": {"states": 8, "iterations": 1},
    "audit_states": 10,
}


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


def crossing_recording(people=30):
    """One person after another walks north through the origin, at 1 m/s."""
    along = np.arange(-6, 6.01, 0.4)
    time = (along + 6 + 2 * np.arange(people)[:, None]).ravel()
    return Recording(time, np.arange(people).repeat(len(along)), np.tile(1j * along, people))


def trips(steer, steps, count=400, recordings=()):
    """Each outcome's mean over the trips of each kind that ended."""
    simulator = Simulator(count, recordings, COSTS)
    for step in range(steps):
        simulator.step(steer(simulator.look(2 * step)), 2 * step + 1)
    sums = dict(zip(KINDS, simulator.tallies, strict=True), all=simulator.tallies.sum(0))
    return {
        kind: dict(zip(TALLIES[1:], each[1:] / each[0], strict=True))
        for kind, each in sums.items()
        if each[0]
    }


def driver(view):
    return asked_command(named(view.state))


def test_the_authority_holds_in_the_loop_whatever_is_proposed():
    simulator, generator, added = Simulator(400, [], COSTS), torch.Generator().manual_seed(0), 0
    worlds = simulator.arrays[0]
    for step in range(40):
        simulator.look(2 * step)
        asked = worlds["asked"].copy()
        simulator.step(3 * torch.randn(400, 3, generator=generator), 2 * step + 1)
        steers, evades = worlds["authority"] == 1, worlds["authority"] == 3
        assert (np.abs(worlds["sent"]) <= np.abs(asked) + 1e-9)[steers].all()
        assert (worlds["sent"].real * asked.real >= 0)[~evades].all()
        assert (worlds["sent"].real >= 0)[(worlds["sees_behind"] == 0) & (asked.real >= 0)].all()
        added += (np.abs(worlds["sent"]) > np.abs(asked) + 0.1)[evades].sum()
    assert added > 100


def test_with_the_braking_check_alone_a_robot_is_walked_into_but_seldom_drives_into_anyone():
    outcomes = trips(driver, 150, recordings=[crossing_recording()])
    assert outcomes["recorded"]["touched"] > 0.2
    assert outcomes["all"]["drove into"] < 0.03
    # Two robots that only brake end face to face.
    assert outcomes.pop("twins")["arrived"] < 0.4
    del outcomes["all"]
    assert np.mean([each["arrived"] for each in outcomes.values()]) > 0.8


def test_the_shipped_fallback_is_touched_far_less_than_the_driver():
    certificate = Certificate.load("driven_base")

    def fallback(view):
        return certificate.scene_fallback(Scene(view.state, torch.cat(view[1:], 1)))

    with torch.no_grad():
        alone, helped = (trips(steer, 150)["all"] for steer in (driver, fallback))
    assert helped["touched"] < 0.7 * alone["touched"]
    assert helped["arrived"] > alone["arrived"] - 0.03


def one_walker(place, velocity=0j, **fields):
    """A round robot of 0.2 m at rest, and someone of 0.25 m whom it is shown."""
    world, walkers = np.zeros(1, WORLD), np.zeros(1, WALKER)
    world["radius"], world["walkers"], world["has_twin"] = 0.2, 1, True
    given = {"is_present": True, "place": place, "velocity": velocity, "radius": 0.25} | fields
    for name, value in given.items():
        walkers[name] = value
    return world[0], walkers


@pytest.mark.parametrize(
    ("place", "velocity", "heed", "expected"),
    [(3, -1, 0, 0.5), (3 + 0.4j, -1, 0, 0.25), (3 + 1j, -1, 0, 0), (3, 1, 0, 0), (3, -1, 2, 0)],
    ids=["head-on in half the time foreseen", "half a miss", "clear", "leaving", "makes way"],
)
def test_danger_grows_as_a_hit_gets_sooner_and_more_central(place, velocity, heed, expected):
    assert danger(*one_walker(place, velocity, heed=heed)) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("north", "expected"), [(3.0, 0.375), (0.4, 0.625)])
def test_making_for_a_gap_that_is_too_narrow_is_worse_than_a_central_hit(north, expected):
    world, walkers = one_walker(3 - 0.2j, -1)
    world["has_twin"], world["north"], world["south"] = False, north, -3.0
    assert danger(world, walkers) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("place", "stood", "expected"), [(1, 2, True), (1, 0.5, False), (1 + 0.5j, 2, False)]
)
def test_a_twin_that_stays_in_the_way_is_a_deadlock(place, stood, expected):
    world, walkers = one_walker(place, stood=stood)
    assert is_deadlocked(world, walkers[0]) == expected


def test_a_tape_holds_each_place_a_fifth_of_a_second_apart():
    places, busy = tape_of([crossing_recording(people=1)])
    present = places[np.abs(places) < 100]
    assert present == pytest.approx(1j * np.linspace(-6, 6, 61)[: len(present)])
    assert len(present) >= 60
    assert 19 <= len(busy) <= 21  # Four metres of the way are near the middle.


def test_a_recording_with_nobody_near_its_middle_is_refused():
    time = np.tile([0.0, 1.0], 2)
    far = Recording(time, np.array([0, 0, 1, 1]), np.array([-9, -9 + 1j, 9, 9 + 1j]))
    with pytest.raises(InputError, match="nobody walks within 2 m"):
        tape_of([far])


@pytest.mark.parametrize("gap", [0.2, 0.5, 3.0])
def test_an_attack_meets_the_braking_check(gap):
    state = DrivenState(*[0.0] * len(DrivenState._fields))
    state = state._replace(radius=0.2, accel=1.0, turn_accel=4.0, delay=0.2, max_speed=1.0)
    rows = torch.from_numpy(wall_rows([[0.2 + gap, 0]], [[1, 0]]))
    scene, command = Scene(torch.tensor([state]).double(), rows[None]), torch.eye(3)[:1].double()
    # Held for the delay and two ticks, then braked at 80%, with a margin that grows by 4%.
    held, travel = 0.24, (gap - 0.02) / 1.04
    expected = min(0.8 * ((held**2 + 2 * travel / 0.8) ** 0.5 - held), 1.0)
    assert slowed(scene, command)[0, 0] == pytest.approx(expected, abs=0.02)
    system = DrivenBase()
    calm = system.no_disturbance(scene)
    speed = named(advance(system, scene, command, calm).after.state).forward
    assert speed == pytest.approx(expected * named(system.step(scene, command).state).forward, 0.05)


def test_ppo_learns_to_stop_paying_for_needless_changes():
    torch.manual_seed(0)
    policy = Policy(DrivenBase(), 8)
    settings = CrowdSettings(worlds=128, steps=8, batch_size=256, change_cost=20, exploration=0)
    training, view = CrowdTraining(policy, settings, 0), Simulator(128, [], COSTS).look(0)

    def changing():
        return 1 - policy(policy.features(*view))[0].softmax(-1)[..., 0].mean().item()

    before = changing()
    for iteration in range(25):
        training.iterate(iteration, 0.0)
    assert changing() < before / 2


def test_an_interrupted_run_ends_with_the_same_bundle(tmp_path):
    def interrupt(stage, done, total):
        if stage == "polish":
            raise KeyboardInterrupt

    config = TrainingConfig.model_validate(TINY)
    whole = trainer.train(config, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        trainer.train(config, tmp_path / "cut", listener=interrupt)
    resumed = trainer.train(config, tmp_path / "cut")
    scene = whole.system.sample(100, torch.Generator().manual_seed(0), 3)
    assert torch.equal(whole.scene_value(scene), resumed.scene_value(scene))
    assert torch.equal(whole.scene_fallback(scene), resumed.scene_fallback(scene))


def test_the_crowd_stage_goes_on_exactly_from_a_checkpoint():
    def weights(pause):
        settings = CrowdSettings(worlds=64, steps=4, width=8)
        torch.manual_seed(0)
        policy = Policy(DrivenBase(), 8)
        training = CrowdTraining(policy, settings, 0)
        training.iterate(0, 0.0)
        if pause:
            state, training = training.state(), CrowdTraining(policy, settings, 0)
            training.restore(state)
        training.iterate(1, 0.5)
        return policy.head.weight

    assert torch.equal(weights(pause=True), weights(pause=False))
