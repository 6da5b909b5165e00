"""Plays attacks against a fallback. Whatever causes a failure here is a real attack."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.systems import Scene, System
from leap_training.transitions import advance, pick, share_before_contact

Policy = Callable[[Scene], Tensor]
Attacker = Callable[[int, Tensor, Scene, Tensor], Tensor]
"""Disturbs the running episodes, given the step's number and their rows, scenes and commands."""


class Attacks(NamedTuple):
    """One attack for each of a batch of scenes."""

    disturbances: Tensor
    """(episodes, steps, channels), each held for the system's `dt`."""
    cost: Tensor
    """The effort spent up to the first failure, or infinity if there is none."""
    steps: Tensor
    """How many steps that took."""
    target: Tensor
    """What the robot hit."""

    def take(self, index: Tensor) -> "Attacks":
        return Attacks(*(part[index] for part in self))


class Visit(NamedTuple):
    """The episodes that were running at the start of one step."""

    rows: Tensor
    scene: Scene


def step_count(system: System) -> int:
    return max(1, round(system.horizon / system.dt))


def open_loop(disturbances: Tensor) -> Attacker:
    return lambda step, rows, scene, command: disturbances[rows, step]


@torch.no_grad()
def play(
    system: System,
    fallback: Policy,
    starts: Scene,
    attacker: Attacker,
    durations: Tensor | None = None,
    give_up_at: Tensor | None = None,
    longest: int | None = None,
) -> tuple[Attacks, list[Visit]]:
    """Run each episode until it fails, escapes or has cost `give_up_at`.

    With `durations`, each runs for just that many steps instead, through any failure. None
    outlasts `longest` steps, by default the system's horizon.
    """
    count, longest = len(starts.state), longest or step_count(system)
    rows = torch.arange(count, device=starts.state.device)
    channels = system.disturbance_size(starts.obstacles.shape[-2])
    attacks = Attacks(
        starts.state.new_zeros(count, longest, channels),
        starts.state.new_full((count,), torch.inf),
        torch.zeros_like(rows),
        torch.zeros_like(rows),
    )
    spent = starts.state.new_zeros(count)
    scene, visits = starts, []
    for step in range(longest):
        if not len(rows):
            break
        visits.append(Visit(rows, scene))
        command = fallback(scene)
        disturbance = system.limit_disturbance(attacker(step, rows, scene, command))
        attacks.disturbances[rows, step] = disturbance
        moved = advance(system, scene, command, disturbance)
        effort = system.effort(disturbance) * system.dt

        nearest, target = moved.swept.min(-1)
        hit = (nearest <= 0) & attacks.cost[rows].isinf()
        if hit.any():
            share = share_before_contact(pick(system.clearance(scene), target), nearest)
            attacks.cost[rows[hit]] = (spent + effort * share)[hit]
            attacks.steps[rows[hit]], attacks.target[rows[hit]] = step + 1, target[hit]
        spent = spent + effort

        if durations is None:
            going = ~hit & moved.visible.any(-1)
            going &= spent < (system.cap if give_up_at is None else give_up_at[rows])
        else:
            going = durations[rows] > step + 1
        scene = moved.after
        if not going.all():
            rows, scene, spent = rows[going], scene.take(going), spent[going]
    return attacks, visits
