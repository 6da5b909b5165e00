"""Seeded random numbers for a batch of episodes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from leap_filter.errors import ConfigError

_NUMBERS_PER_REFILL = 512


class RandomStreams:
    """One stream of float64 random numbers for each episode, fixed by its seed alone.

    Every call advances every stream. Draw on each step, whether or not an episode needs the
    number, or what one episode gets will depend on what happens in the others.
    """

    def __init__(self, seeds: Sequence[int]) -> None:
        if len(seeds) == 0 or min(seeds) < 0:
            raise ConfigError("A simulation needs at least one seed, and none may be negative.")
        distinct, streams = np.unique(np.asarray(seeds), return_inverse=True)
        self._generators = [np.random.default_rng(seed) for seed in distinct]
        self._streams = torch.from_numpy(streams)
        self._unused = torch.empty(len(distinct), 0, dtype=torch.float64)

    def __len__(self) -> int:
        return len(self._streams)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        """Samples of shape (episodes, *shape)."""
        count = int(np.prod(shape))
        if self._unused.shape[1] < count:
            fresh = np.stack([g.random(count + _NUMBERS_PER_REFILL) for g in self._generators])
            self._unused = torch.cat([self._unused, torch.from_numpy(fresh)], 1)
        drawn, self._unused = self._unused[:, :count], self._unused[:, count:]
        return low + (high - low) * drawn[self._streams].reshape(len(self), *shape)

    def normal(self, *shape: int) -> Tensor:
        """Standard normal samples of shape (episodes, *shape)."""
        samples: Tensor = torch.special.ndtri(self.uniform(0, 1, *shape).clamp(min=1e-300))
        return samples

    def keep(self, episodes: Tensor) -> None:
        """Drop the other episodes."""
        self._streams = self._streams[episodes]
