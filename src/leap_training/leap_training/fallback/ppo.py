"""PPO for the fallback. Two halves of the work run side by side, whatever the number of cores."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from leap_training.fallback.costs import Costs
from leap_training.fallback.policy import Features, Policy, feasible
from leap_training.fallback.simulator import TALLIES, Simulator
from leap_training.learning.muon import optimisers_for
from leap_training.learning.ppo import clipped_objective
from leap_training.learning.settings import CrowdSettings
from leap_training.recordings import read_recording

_HALVES = 2
_COST_SCALE = 0.08  # For each second, which brings the network's estimate near unit size.
_CLIP = 0.2  # PPO's usual bound on the change of a choice's probability.
_SHARED_SPREAD = 0.2  # Of all advantages' spread. It is added to a kind's, which may be near 0.
_WARM_UP = 10  # Iterations over which the step size rises.
_COOLING = 2 / 3  # The last share of the rounds, over which the step size falls.
_LAST_RATE_SHARE = 0.02  # What is left of the step size at the end.


class _Step(NamedTuple):
    """One choice in every world, or several stacked."""

    choices: Tensor
    log_chances: Tensor
    values: Tensor
    costs: Tensor
    ended: Tensor


class _Experience(NamedTuple):
    seen: Features
    choices: Tensor
    log_chances: Tensor
    advantages: Tensor
    returns: Tensor


class CrowdTraining:
    """Lowers the discounted cost of `policy` in the simulator."""

    def __init__(self, policy: Policy, settings: CrowdSettings, seed: int) -> None:
        self._policy, self._settings, self._seed = policy, settings, seed
        recordings = [read_recording(Path(each).expanduser()) for each in settings.recordings]
        costs = Costs(*(getattr(settings, f"{name}_cost") for name in Costs._fields))
        self.simulators = [
            Simulator(settings.worlds // _HALVES, recordings, costs) for _ in range(_HALVES)
        ]
        self._optimisers = optimisers_for(policy)

    def iterate(self, iteration: int, progress: float) -> dict[str, float]:
        """One round of trips and of updates. Gives the outcomes of the trips that ended in it."""
        settings = self._settings
        seeds = np.random.SeedSequence([self._seed, iteration]).generate_state(_HALVES).tolist()
        generators = [torch.Generator().manual_seed(seed) for seed in seeds]
        rate = settings.learning_rate * min((iteration + 1) / _WARM_UP, 1)
        rate *= _LAST_RATE_SHARE + min((1 - progress) / _COOLING, 1)
        collect = partial(self._collect, 1 + (progress < settings.holding_share))
        gradient_of = partial(self._gradient, settings.exploration * (1 - progress))
        self._policy.train()
        with ThreadPoolExecutor(_HALVES) as threads:
            halves = list(threads.map(collect, self.simulators, generators))
            count = len(halves[0].choices)
            for _ in range(settings.epochs):
                order = torch.randperm(count, generator=generators[0])
                for rows in order.split(settings.batch_size // _HALVES):
                    self._descend(list(threads.map(gradient_of, halves, [rows] * _HALVES)), rate)
        self._policy.eval()
        trips, *sums = np.sum([each.tallies for each in self.simulators], (0, 1)).tolist()
        means = {name: each / max(trips, 1) for name, each in zip(TALLIES[1:], sums, strict=True)}
        cost = -torch.cat([half.returns for half in halves]).mean().item() / _COST_SCALE
        return means | {"cost": cost, "steps": _HALVES * count}

    @torch.no_grad()
    def _collect(self, held: int, simulator: Simulator, generator: torch.Generator) -> _Experience:
        """Each choice lasts `held` steps. The last only gives the value of what follows."""
        settings, observations, steps = self._settings, [], []
        simulator.tallies[:] = 0
        seeds = itertools.count(int(torch.randint(2**31, (), generator=generator)))
        for _ in range(settings.steps + 1):
            view = simulator.look(next(seeds))
            seen = self._policy.features(*view)
            logits, values = self._policy(seen)
            gumbel = -torch.empty_like(logits).exponential_(generator=generator).log()
            choices = (logits + gumbel).argmax(-1, keepdim=True)
            costs, ended = torch.zeros_like(values), torch.zeros_like(values, dtype=torch.bool)
            for repeat in range(held):
                state = simulator.look(next(seeds)).state if repeat else view.state
                command = self._policy.options(state).gather(-1, choices).squeeze(-1)
                more, ends = simulator.step(feasible(state, command), next(seeds))
                costs, ended = costs + more * ~ended, ended | ends
            observations.append(seen)
            steps.append(_Step(choices, _log_chances(logits, choices), values, costs, ended))
        taken = _Step(*map(torch.stack, zip(*steps, strict=True)))
        advantages = _advantages(taken, settings.discount**held, settings.trace**held)
        scaled = _standardised(advantages, torch.from_numpy(simulator.kinds))
        parts = taken.choices[:-1], taken.log_chances[:-1], scaled, advantages + taken.values[:-1]
        seen = Features(*map(torch.cat, zip(*observations[:-1], strict=True)))
        return _Experience(seen, *(each.flatten(0, 1) for each in parts))

    def _gradient(self, exploration: float, half: _Experience, rows: Tensor) -> tuple[Tensor, ...]:
        logits, values = self._policy(half.seen.take(rows))
        ratio = (_log_chances(logits, half.choices[rows]) - half.log_chances[rows]).exp()
        gain = clipped_objective(ratio, half.advantages[rows], _CLIP).mean()
        entropy = -(logits.softmax(-1) * logits.log_softmax(-1)).sum((-1, -2)).mean()
        loss = (values - half.returns[rows]).square().mean() - gain - exploration * entropy
        return torch.autograd.grad(loss, list(self._policy.parameters()))

    def _descend(self, gradients: list[tuple[Tensor, ...]], rate: float) -> None:
        for parameter, *parts in zip(self._policy.parameters(), *gradients, strict=True):
            parameter.grad = sum(parts)
        torch.nn.utils.clip_grad_norm_(self._policy.parameters(), 1.0)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()

    def state(self) -> dict[str, Any]:
        return {
            "optimisers": [each.state_dict() for each in self._optimisers],
            "worlds": [
                torch.from_numpy(array.view(np.uint8))
                for simulator in self.simulators
                for array in simulator.arrays
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for optimiser, stored in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(stored)
        arrays = [array for simulator in self.simulators for array in simulator.arrays]
        for array, stored in zip(arrays, state["worlds"], strict=True):
            array.view(np.uint8)[...] = stored.cpu().numpy()


def _log_chances(logits: Tensor, choices: Tensor) -> Tensor:
    return logits.log_softmax(-1).gather(-1, choices).sum((-1, -2))


def _standardised(advantages: Tensor, kinds: Tensor) -> Tensor:
    """Each kind of scene by itself, or a throng's luck would drown what a quiet meeting teaches."""
    scaled = torch.empty_like(advantages)
    for kind in kinds.unique():
        own = advantages[:, kinds == kind]
        spread = own.std() + _SHARED_SPREAD * advantages.std() + 1e-6
        scaled[:, kinds == kind] = (own - own.mean()) / spread
    return scaled / (scaled.std() + 1e-6)


def _advantages(taken: _Step, discount: float, trace: float) -> Tensor:
    """Generalised advantage estimates, for all the steps but the last."""
    values, advantages = taken.values, torch.zeros_like(taken.values)
    for step in reversed(range(len(values) - 1)):
        # The filter knows of no goal, so a trip's end only cuts its story short.
        later = torch.where(taken.ended[step], values[step], values[step + 1])
        surprise = discount * later - _COST_SCALE * taken.costs[step] - values[step]
        advantages[step] = surprise + discount * trace * advantages[step + 1] * ~taken.ended[step]
    return advantages[:-1]
