"""The order of the training stages."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from leap_training.learning.feedback import feed_back
from leap_training.learning.polish import polish
from leap_training.learning.ppo import train_adversary, train_fallback
from leap_training.learning.refine import refine
from leap_training.learning.workspace import Metrics, Workspace


class Stage(NamedTuple):
    name: str
    iterations: int
    iterate: Callable[[int, float], Metrics]
    """Takes the iteration's number and the share of the stage that is done."""


def stages(workspace: Workspace) -> list[Stage]:
    config = workspace.config
    ppo, is_leap = config.ppo, config.method == "leap"
    attacking = ppo.adversary_iterations * (config.method != "hj")
    planned: list[tuple[str, int, Callable[[Workspace, int, float], Metrics]]] = []
    for number in () if workspace.crowd else range(1, ppo.rounds + 1):
        planned.append((f"adversary {number}", attacking, train_adversary))
        planned.append((f"fallback {number}", ppo.fallback_iterations, train_fallback))
    feeding = config.feedback.iterations
    planned += [
        ("final adversary", attacking, train_adversary),
        ("polish", config.polish.iterations * is_leap, polish),
        ("refine", config.refine.iterations, refine),
        ("feedback", feeding * (is_leap and config.refine.iterations > 0), feed_back),
    ]
    first = (
        [Stage("crowd", config.crowd.iterations, workspace.crowd.iterate)]
        if workspace.crowd
        else []
    )
    return first + [
        Stage(name, count, partial(_afresh, iterate, workspace))
        for name, count, iterate in planned
        if count
    ]


def _afresh(
    iterate: Callable[[Workspace, int, float], Metrics],
    workspace: Workspace,
    iteration: int,
    progress: float,
) -> Metrics:
    if iteration == 0:
        workspace.memory.clear()
    return iterate(workspace, iteration, progress)
