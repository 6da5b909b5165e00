"""What training and evaluation do for scenes with many neighbours."""

import pytest
import torch

from leap_filter.errors import ConfigError
from leap_filter.simulation import simulate
from leap_filter.simulation.position_swap import PositionSwap
from leap_filter.systems import Scene, make_system
from leap_training.evaluation import runner
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.probe import fingerprint
from leap_training.evaluation.tasks import TASKS
from leap_training.learning import feedback
from leap_training.learning.games import EffortGame
from leap_training.learning.lookahead import advise
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.workspace import Workspace

# Closing at 2v, braking at 1 m/s² takes 2v² of the 2.4 m between two agents at first sight.
SIGHT_SPEED = 1.2**0.5


def test_a_share_of_scenes_has_every_disc_near_top_speed_and_walls_still():
    system = make_system("crowd", {"top_speed_share": 0.7, "wall_share": 0.2})
    obstacles = system.sample(2000, torch.Generator().manual_seed(0), 6).obstacles
    speed, is_wall = obstacles[..., 2:4].norm(dim=-1), obstacles[..., 4] > 10
    assert ((speed > 0.85) | is_wall).all(-1).float().mean() == pytest.approx(0.7, abs=0.03)
    assert speed.max() < 0.951
    assert is_wall.any() and not speed[is_wall].any()


def test_full_thrust_within_sight_settles_at_the_speed_that_can_still_brake():
    system = make_system("position_swap")
    scene = Scene.without_obstacles(torch.tensor([[0.0, 0, 0, 0], [0, 0, 1.5, -1.5]]))
    thrust = torch.tensor([[1.0, 0.5], [1, -1]])
    assert torch.equal(system.within_sight(scene.state, thrust)[0], thrust[0])
    for _ in range(60):
        command = system.within_sight(scene.state, thrust)
        assert command.abs().max() <= 1
        scene = system.step(scene, command)
    assert scene.state[:, 2:].norm(dim=-1).tolist() == pytest.approx([SIGHT_SPEED] * 2, abs=0.01)


def test_only_the_form_within_sight_slows_the_agents():
    class Brief(PositionSwap):
        duration = 2.0

    def top_speed(form):
        guard = runner._guard(form, Brief(), [Setting(0.0, 2.0)])
        steps = simulate(Brief(), [0], guard)
        return max(step.world.states[..., 2:].norm(dim=-1).max() for step in steps)

    plain, slowed = Method.read(TASKS["position_swap"], "position_swap_hj").among_many()
    assert top_speed(slowed) < SIGHT_SPEED + 0.05 < top_speed(plain)
    assert fingerprint(plain, Brief()) != fingerprint(slowed, Brief())
    assert len(Method.read(TASKS["crowd"], "crowd_handcrafted").among_many()) == 1


def test_a_finer_effort_scale_tells_small_efforts_apart():
    game, one = EffortGame(make_system("crowd"), 0.1), torch.ones(1)
    output = torch.tensor([2.0]).log()
    assert game.value(output, one).item() == pytest.approx(0.1)
    assert game.error(output, one, 0.3 * one).item() == pytest.approx(-0.6931, abs=1e-4)


def test_chases_feed_back_the_crashes_of_states_that_the_critic_calls_safe():
    config = TrainingConfig(
        system={"name": "crowd", "parameters": {"horizon": 1.0}},
        obstacle_counts=(3, 1),
        refine={"episodes": 8, "steps": 1},
        feedback={"states": 1, "chases": 200, "attack_steps": 1},
    )
    system = make_system("crowd", config.system.parameters)
    workspace = Workspace(system, config, torch.device("cpu"))
    # This critic says 0.5 (e - 1) = 0.86 out of contact, so has no gradient to attack along.
    last = workspace.networks.critic.head[-1]
    torch.nn.init.zeros_(last.weight)
    torch.nn.init.ones_(last.bias)
    feedback.feed_back(workspace, 0, 0.0)

    *_, clearance, _, cost, _ = workspace.memory["attacks 0"]
    assert 10 < len(cost) < 150
    assert cost.median() == 0
    assert cost[1:].max() < 0.86
    assert clearance[1:].amin(-1).max() < 0.95 + 0.6, "a crash within 1 s starts near"
    assert len(workspace.memory["attacks 1"][0]) <= 1


def crowd_workspace(**refine):
    config = TrainingConfig(system={"name": "crowd"}, refine=refine)
    return Workspace(make_system("crowd"), config, torch.device("cpu"))


def test_a_guide_teaches_the_fallback_to_drive_away_from_what_follows_it():
    workspace = crowd_workspace(guide="crowd_hj", guide_weight=100)
    # This critic is flat, and clearance alone heeds the nearer disc, which is ahead and leaving.
    torch.nn.init.zeros_(workspace.networks.critic.head[-1].weight)
    discs = torch.tensor([[[1.5, 0, 0.9, 0, 0.3], [-1.8, 0.1, 0.9, 0, 0.3]]])
    scene = Scene(torch.zeros(1, 3), discs)
    forward = 2
    assert advise(workspace, scene).choice[0, 0].argmax() == forward
    workspace.guide = None
    assert advise(workspace, scene).choice[0, 0].argmax() != forward


@pytest.mark.parametrize("guide", ["crowd", "position_swap_hj"])
def test_a_guide_of_another_kind_is_refused(guide):
    with pytest.raises(ConfigError, match="HJ or HJI bundle for a system with the states x, y"):
        crowd_workspace(guide=guide)
