"""The order of the training stages."""

from collections.abc import Callable
from typing import NamedTuple

from leap_training.learning.feedback import feed_back
from leap_training.learning.polish import polish
from leap_training.learning.ppo import train_adversary, train_fallback
from leap_training.learning.refine import refine
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.workspace import Metrics, Workspace


class Stage(NamedTuple):
    name: str
    iterations: int
    iterate: Callable[[Workspace, int, float], Metrics]
    """Takes the iteration's number and the share of the stage that is done."""


def stages(config: TrainingConfig) -> list[Stage]:
    ppo, is_leap = config.ppo, config.method == "leap"
    attacking = ppo.adversary_iterations * (config.method != "hj")
    planned = []
    for number in range(1, ppo.rounds + 1):
        planned.append(Stage(f"adversary {number}", attacking, train_adversary))
        planned.append(Stage(f"fallback {number}", ppo.fallback_iterations, train_fallback))
    feeding = config.feedback.iterations
    planned += [
        Stage("final adversary", attacking, train_adversary),
        Stage("polish", config.polish.iterations * is_leap, polish),
        Stage("refine", config.refine.iterations, refine),
        Stage("feedback", feeding * (is_leap and config.refine.iterations > 0), feed_back),
    ]
    return [stage for stage in planned if stage.iterations]
