"""Tries a system before training, so that a slip in a user's class gets a clear message."""

import torch
from torch import Tensor

from leap_filter.errors import ConfigError
from leap_filter.systems import System
from leap_filter.systems.among_walkers import AmongWalkers
from leap_training.learning.settings import TrainingConfig

_COUNT = 64


def check_system(system: System, config: TrainingConfig) -> None:
    name = type(system).__name__
    if config.filter.budget >= system.cap:
        raise ConfigError(f"filter.budget must be below the system's cap, {system.cap:g}.")
    if isinstance(system, AmongWalkers) and config.method != "leap":
        raise ConfigError(f"{name} has stages of its own, so its method must be leap.")
    size = len(system.command_names)
    low, high = (torch.tensor(side, dtype=torch.float32) for side in system.command_limits)
    if low.shape != (size,) or high.shape != (size,) or not (low < high).all():
        raise ConfigError(f"{name}.command_limits must give {size} lows and as many higher highs.")

    def expect(member: str, result: Tensor, *shape: int | None) -> None:
        fits = result.ndim == len(shape) and all(
            wanted in (None, found) for wanted, found in zip(shape, result.shape, strict=True)
        )
        if not fits or not result.isfinite().all():
            wanted = ", ".join("any" if length is None else str(length) for length in shape)
            raise ConfigError(
                f"For {_COUNT} states, {name}.{member} must give finite numbers of shape "
                f"({wanted}); it gave {tuple(result.shape)}."
            )

    try:
        scene = system.sample(_COUNT, torch.Generator().manual_seed(0), 2 * system.has_obstacles)
        expect("sample", scene.state, _COUNT, len(system.state_names))
        expect("clearance", system.clearance(scene), _COUNT, None)
        expect("features", system.features(scene), *system.clearance(scene).shape, None)
        lowest, middle, highest = (
            system.rates(scene, command.expand(_COUNT, -1), system.no_disturbance(scene)).state
            for command in (low, torch.lerp(low, high, 0.3), high)
        )
        expect("state_rate", middle, *scene.state.shape)
    except (RuntimeError, IndexError, TypeError, AttributeError) as error:
        raise ConfigError(f"{name} fails on a batch of {_COUNT} states: {error}") from error
    if not torch.allclose(middle, torch.lerp(lowest, highest, 0.3), rtol=1e-3, atol=1e-3):
        raise ConfigError(f"{name}.state_rate must be affine in the command, for the filter's QP.")
