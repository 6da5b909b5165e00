"""PPO for the fallback. Two halves of the work run side by side, whatever the number of cores."""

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
from leap_training.learning.settings import CrowdSettings
from leap_training.recordings import read_recording

_HALVES = 2
_COST_SCALE = 0.08  # For each second, which brings the network's estimate near unit size.
_CLIP = 0.2
_VALUE_WEIGHT = 1.0
_WARM_UP = 10  # Iterations over which the step size rises.
_LAST_RATE_SHARE = 0.02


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
        settings, parameters = self._settings, list(self._policy.parameters())
        seeds = np.random.SeedSequence([self._seed, iteration]).generate_state(_HALVES).tolist()
        generators = [torch.Generator().manual_seed(seed) for seed in seeds]
        rate = settings.learning_rate * min((iteration + 1) / _WARM_UP, 1)
        rate *= _LAST_RATE_SHARE + min(1.5 * (1 - progress), 1)
        gradient_of = partial(self._gradient, settings.exploration * (1 - progress))
        collect = partial(self._collect, 1 + (progress < settings.holding_share))
        self._policy.train()
        with ThreadPoolExecutor(_HALVES) as threads:
            halves = list(threads.map(collect, self.simulators, generators))
            count = len(halves[0].choices)
            order = torch.cat([torch.randperm(count, generator=generators[0]) for _ in range(settings.epochs)])
            for rows in order.split(settings.batch_size // _HALVES):
                gradients, entropies = zip(*threads.map(gradient_of, halves, [rows] * _HALVES), strict=True)
                for parameter, *parts in zip(parameters, *gradients, strict=True):
                    parameter.grad = sum(parts)
                torch.nn.utils.clip_grad_norm_(parameters, 1.0)
                for optimiser in self._optimisers:
                    optimiser.param_groups[0]["lr"] = rate
                    optimiser.step()
        self._policy.eval()
        trips, *sums = sum(each.tallies.sum(0) for each in self.simulators).tolist()
        outcomes = {name: each / max(trips, 1) for name, each in zip(TALLIES[1:], sums, strict=True)}
        cost = -torch.cat([half.returns for half in halves]).mean().item() / _COST_SCALE
        return outcomes | {"cost": cost, "entropy": entropies[0], "steps": _HALVES * count}

    @torch.no_grad()
    def _collect(self, held: int, simulator: Simulator, generator: torch.Generator) -> _Experience:
        """Each stretch ends with a step that only gives the value of what follows it."""
        settings, steps = self._settings, []
        simulator.tallies[:] = 0
        seeds = iter(range(first := int(torch.randint(2**31, (), generator=generator)), first + 2**20))
        for _ in range(settings.steps + 1):
            view = simulator.look(next(seeds))
            seen = self._policy.features(*view)
            logits, value = self._policy(seen)
            noise = torch.empty_like(logits).exponential_(generator=generator).log()
            choices = (logits - noise).argmax(-1, keepdim=True)
            log_chance = logits.log_softmax(-1).gather(-1, choices).sum((-1, -2))
            cost, has_ended = torch.zeros_like(value), torch.zeros_like(value, dtype=torch.bool)
            for repeat in range(held):
                state = simulator.look(next(seeds)).state if repeat else view.state
                command = self._policy.options(state).gather(-1, choices).squeeze(-1)
                more, ends = simulator.step(feasible(state, command), next(seeds))
                cost, has_ended = cost + more * ~has_ended, has_ended | ends
            steps.append((*seen, choices, log_chance, value, cost, has_ended))
        *seen_parts, choices, log_chances, values, costs, ended = map(torch.stack, zip(*steps, strict=True))
        advantages = torch.zeros_like(values)
        discount, trace = settings.discount**held, settings.trace**held
        for step in reversed(range(settings.steps)):
            # The filter knows of no goal, so a trip's end only cuts its story short.
            later = torch.where(ended[step], values[step], values[step + 1])
            surprise = discount * later - _COST_SCALE * costs[step] - values[step]
            carried = discount * trace * advantages[step + 1] * ~ended[step]
            advantages[step] = surprise + carried
        parts = *seen_parts, choices, log_chances, advantages, advantages + values
        *seen_parts, choices, log_chances, advantages, returns = (each[:-1].flatten(0, 1) for each in parts)
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-6)
        return _Experience(Features(*seen_parts), choices, log_chances, advantages, returns)

    def _gradient(
        self, exploration: float, half: _Experience, rows: Tensor
    ) -> tuple[tuple[Tensor, ...], float]:
        logits, value = self._policy(half.seen.take(rows))
        log_chances, advantage = logits.log_softmax(-1), half.advantages[rows]
        chosen = log_chances.gather(-1, half.choices[rows]).sum((-1, -2))
        ratio = (chosen - half.log_chances[rows]).exp()
        gain = torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage)
        entropy = -(log_chances.exp() * log_chances).sum((-1, -2)).mean()
        error = (value - half.returns[rows]).square().mean()
        loss = _VALUE_WEIGHT * error - gain.mean() - exploration * entropy
        return torch.autograd.grad(loss, list(self._policy.parameters())), entropy.item()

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
