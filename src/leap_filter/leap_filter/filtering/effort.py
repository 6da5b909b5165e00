"""Bounds the disturbance effort spent on the robot, from the gap between model and measurement."""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike

from leap_filter.errors import ConfigError
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.results import EffortBounds
from leap_filter.plane import Floats
from leap_filter.settings import STATE_NOISE
from leap_filter.systems import Scene, System

_NOISE_DEVIATIONS = 4.0  # Each measurement is taken to lie within this many of the truth.
_LONGEST_GAP = 0.5  # Over more seconds than this, one prediction says too little.
_WINDOW = 2.0  # Pushes are looked for over at most this many seconds...
_WINDOW_SAMPLES = 500  # ...and this many samples.
_PROBE = 1e-3


class EffortEstimator:
    """Sums what the model fails to predict into an impulse, the integral of the disturbance.

    A measurement's noise enters that sum once and leaves it with the next sample, so the change
    between any two instants is known to within the noise of those two. For a convex effort the
    cheapest way to make that change is a steady push. The lower bound adds up such pushes, each
    less its noise, over whichever split of the past gives most. The upper bound adds the noise to
    the same pushes: it cannot cover what hides within the noise.

    Only the robot's own channels count, as obstacle rows carry no identity from step to step.
    """

    def __init__(self, system: System, state_noise: ArrayLike = STATE_NOISE) -> None:
        self._system = system
        self.period = 0.0
        """Samples are pooled until they span this many seconds, which is cheaper and coarser."""
        size = len(system.state_names)
        try:
            self._noise = np.broadcast_to(np.array(state_noise, dtype=np.float64), size)
            valid = bool((np.isfinite(self._noise) & (self._noise >= 0)).all())
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ConfigError(
                f"Filter settings: 'state_noise' is {state_noise!r}: must be a number of at "
                f"least 0, or one for each of {', '.join(system.state_names)}."
            )
        self._pooled: list[tuple[float, Vector]] = []
        self._times = np.zeros(0)
        self.restart()

    def restart(self, state: Floats | None = None) -> None:
        """Count from zero, at `state` or else at the next update's."""
        self._state, self._pooled = state, []
        if len(self._times) == 1:  # Nothing has been counted, as on most ticks.
            return
        channels = self._system.robot_disturbances
        self._times, self._bounds = np.zeros(1), np.zeros((1, 2))
        self._impulses, self._blur = np.zeros((1, channels)), np.zeros((1, channels))

    @property
    def bounds(self) -> EffortBounds:
        return EffortBounds(*self._bounds[-1].tolist())

    def update(self, state: Floats, command: Vector | None, elapsed: float | None) -> None:
        """Take in the state that `command` led to. Whatever is unknown earns no effort."""
        if self._state is None or command is None or elapsed is None or elapsed > _LONGEST_GAP:
            self.restart(state)
        elif elapsed > 0:
            self._pooled.append((elapsed, command))
            durations, commands = zip(*self._pooled, strict=True)
            if (elapsed := sum(durations)) < self.period:
                return
            mean = np.average(commands, 0, durations).tolist()
            impulse, blur = self._unexplained(self._state, state, mean, elapsed)
            self._state, self._pooled = state, []
            self._extend(self._times[-1] + elapsed, self._impulses[-1] + impulse, blur)

    @torch.no_grad()
    def _unexplained(
        self, before: Floats, after: Floats, command: Vector, elapsed: float
    ) -> tuple[Floats, Floats]:
        """The least impulse that explains one step, and how far noise may have shifted it."""
        system, held = self._system, torch.tensor(command, dtype=torch.float64)
        start = torch.from_numpy(before)
        predicted = system.step(Scene.without_obstacles(start), held, dt=elapsed).state
        gap = after - predicted.numpy()
        # An angle that wraps has not moved.
        wrapped = (gap + math.pi) % math.tau - math.pi
        gap = np.where(np.abs(wrapped) < 1, wrapped, gap)

        channels = system.robot_disturbances
        units = _PROBE * torch.eye(channels, dtype=torch.float64)
        probes = torch.cat([units, -units, units.new_zeros(1, channels)])
        midway = ((start + predicted) / 2).expand(len(probes), -1)
        rates = system.state_rate(midway, held.expand(len(probes), -1), probes).numpy()
        up, down = (rates[:-1] - rates[-1]).reshape(2, channels, len(before)) / _PROBE
        # A saturated actuator answers to one side only.
        effects = np.where((np.abs(up).sum(-1) >= np.abs(down).sum(-1))[:, None], up, -down)
        if not np.isfinite(effects.sum() + gap.sum()):
            return np.zeros(channels), np.zeros(channels)
        inverse = np.linalg.pinv(effects.T)
        return inverse @ gap, _NOISE_DEVIATIONS * np.linalg.norm(inverse * self._noise, axis=-1)

    def _extend(self, time: float, impulse: Floats, blur: Floats) -> None:
        if len(self._times) == 1:
            self._blur[0] = blur
        durations = np.maximum(time - self._times, 1e-9)
        change, noise = np.abs(impulse - self._impulses), blur + self._blur
        signs = np.sign(impulse - self._impulses) * (change > noise)
        pushes = signs * np.stack([change - noise, change + noise]) / durations[:, None]
        efforts = self._system.effort(torch.from_numpy(pushes)).numpy() * durations
        totals = self._bounds + efforts.T
        # Among splits that tie, as they do for an effort of |d|, the latest start is the sharpest.
        best = totals[len(totals) - 1 - np.argmax(totals[::-1, 0])]
        first = max(
            int(np.searchsorted(self._times, time - _WINDOW)), len(self._times) - _WINDOW_SAMPLES
        )
        self._times = np.append(self._times[first:], time)
        self._bounds = np.vstack([self._bounds[first:], best])
        self._impulses = np.vstack([self._impulses[first:], impulse])
        self._blur = np.vstack([self._blur[first:], blur])
