"""One step of the world as training and the audit see it."""

from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import DrivenBase, Scene, System


class Transition(NamedTuple):
    after: Scene
    swept: Tensor
    """The least clearance (batch, targets) along the step."""
    visible: Tensor
    """Which targets (batch, targets) are still in range after it."""


def advance(system: System, scene: Scene, command: Tensor, disturbance: Tensor) -> Transition:
    """Step, then drop the obstacles that left the sensing radius: the robot has escaped them.

    The command of a `DrivenBase` first passes the braking check, as it does in the node.
    """
    if is_checked := isinstance(system, DrivenBase):
        # Importing it compiles the check, which no other system has to wait for.
        from leap_training.fallback.checking import slowed

        command = slowed(scene, command)
    after = system.step(scene, command, disturbance)
    swept = system.swept_clearance(scene, after)
    visible = system.visible(after)
    if system.has_obstacles and not is_checked:
        unseen = after.obstacles.new_tensor(UNSEEN_ROW)
        after = Scene(after.state, torch.where(visible.unsqueeze(-1), after.obstacles, unseen))
    return Transition(after, swept, visible)


def share_before_contact(clearance: Tensor, swept: Tensor) -> Tensor:
    """How much of a step passes before contact. An attack stops paying there."""
    share = clearance / (clearance - swept).clamp(min=1e-9)
    return torch.where(swept <= 0, share.clamp(0, 1), 1.0)


def pick(per_target: Tensor, target: Tensor) -> Tensor:
    """Each scene's entry (...) of `per_target` (..., targets) for its own target."""
    return per_target.gather(-1, target.unsqueeze(-1)).squeeze(-1)


def join(scenes: list[Scene]) -> Scene:
    return Scene(*(torch.cat(parts) for parts in zip(*scenes, strict=True)))
