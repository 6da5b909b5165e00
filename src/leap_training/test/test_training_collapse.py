"""The ways in which a short run could end up calling every state doomed."""

from pathlib import Path

import numpy as np
import pytest
import torch

from leap_filter.systems import Scene, make_system
from leap_training.learning.labels import Labelling, attack_and_label
from leap_training.learning.refine import refine
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.workspace import Workspace

EXAMPLE = Path(__file__).parents[3] / "examples" / "pendulum"


@pytest.fixture
def workspace():
    settings = TrainingConfig.model_validate(
        {"system": {"name": "double_integrator"}, "refine": {"episodes": 64}}
    )
    return Workspace(make_system("double_integrator"), settings, torch.device("cpu"))


def test_the_networks_can_tell_apart_failures_whose_margins_are_equal():
    system = make_system("pendulum.py:Pendulum", {}, EXAMPLE)
    features = system.features(Scene.without_obstacles(torch.tensor([0.0, 1.0])))
    assert features.numpy() == pytest.approx(np.array([[0, 1, 0.8, 1, 0], [0, 1, 0.8, 0, 1]]))


@pytest.mark.parametrize(("progress", "recovers"), [(0.5, True), (0.7, False)])
def test_a_critic_that_calls_every_state_doomed_is_lifted_while_there_is_time(
    workspace, progress, recovers
):
    last = workspace.networks.critic.head[-1]
    with torch.no_grad():
        last.weight.zero_()
        last.bias.fill_(-2.0)
    # The first round notices. The second labels with an adversary that gives up, or does not.
    before, after = (refine(workspace, 0, progress)["mean value"] for _ in range(2))
    assert before < -0.9
    assert (after > before + 0.1) == recovers


def test_a_low_guess_beyond_the_sampled_region_does_not_spread_inward(workspace):
    def critic(seen):
        # Samples reach 4 m from the wall. This critic is right up to 4.3 m, and wrong beyond.
        return torch.where(seen.clearance < 4.3, 6.0, -1.0) + 0 * seen.features.sum(-1)

    leaving = Scene.without_obstacles(torch.tensor([3.9, 1.5]).repeat(64, 1))
    workspace.memory["episodes 0"] = [*leaving, torch.zeros(64, dtype=torch.long)]
    labelled, scenes = attack_and_label(workspace, Labelling(critic, steps=20, trace=1.0))[0]
    labels = labelled.value[(scenes.state == leaving.state[0]).all(-1)]
    assert len(labels) > 10
    assert (labels >= workspace.system.cap).all()
