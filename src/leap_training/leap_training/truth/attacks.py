"""Tests a value against the attacks that its own gradient suggests."""

import math

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.systems import Scene

# The cheapest attack only grazes, so following the gradient exactly can miss by a hair.
# Each try pushes harder by a factor, and holds its last push once the value is below a level.
_TRIES = ((1.0, 0.002), (1.02, 0.01), (1.1, 0.05))


def own_attack_cost(
    certificate: Certificate, scene: Scene, dt: float = 0.02, duration: float = 40.0
) -> Tensor:
    """The least effort that really caused failure from each scene, or infinity.

    The fallback steers and the system's own `step` moves, so this bounds J from above.
    """
    system, count = certificate.system, len(scene.state)
    running = torch.arange(count * len(_TRIES))
    tries = torch.tensor(_TRIES).repeat_interleave(count, 0)
    scene = scene.take(running % count)
    push = system.no_disturbance(scene)
    spent = scene.state.new_zeros(len(running))
    cost = torch.full_like(spent, math.inf)
    for _ in range(round(duration / dt)):
        command = certificate.scene_fallback(scene)
        value, slope = certificate.scene_gradient(scene)
        factor, level = tries[running].split(1, -1)
        slope = Scene(factor * slope.state, factor[..., None] * slope.obstacles)
        push = torch.where(
            value[:, None] < level, push, system.worst_disturbance(scene, command, slope)
        )
        after = system.step(scene, command, push, dt)
        spent[running] += dt * system.effort(push)
        failed = system.swept_clearance(scene, after).amin(-1) <= 0
        cost[running[failed]] = spent[running[failed]]
        going = ~failed & (spent[running] < system.cap) & system.visible(after).any(-1)
        running, scene, push = running[going], after.take(going), push[going]
        if not len(running):
            break
    return cost.view(-1, count).amin(0)
