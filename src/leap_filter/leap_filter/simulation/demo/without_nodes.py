"""Runs the demo's episode in a plain loop."""

import time

import torch
from torch import Tensor

from leap_filter.filtering import SafetyFilter
from leap_filter.simulation import QuadrupedDrone, simulate
from leap_filter.simulation.demo.trace import Reading, Trace
from leap_filter.systems import Scene


def run_unfiltered(scenario: QuadrupedDrone, seed: int) -> Trace:
    trace = Trace()
    for step in simulate(scenario, [seed]):
        trace.record(step, Reading())
    return trace


def run_filtered(
    scenario: QuadrupedDrone, seed: int, safety: SafetyFilter, speed: float, trace: Trace
) -> None:
    """Fill `trace`, at no more than `speed` times real time."""
    reading = Reading()

    def guard(scene: Scene, nominal: Tensor, _: Tensor) -> Tensor:
        nonlocal reading
        result = safety.step(
            scene.state[0].numpy(),
            nominal[0].numpy(),
            scene.obstacles[0].numpy(),
            time=len(trace.frames) * scenario.dt,
        )
        reading = Reading(result.value, safety.budget, str(result.action), result.reason)
        return torch.tensor(result.command).unsqueeze(0)

    started = time.monotonic()
    for step in simulate(scenario, [seed], guard):
        trace.record(step, reading)
        time.sleep(max(0.0, started + step.time / speed - time.monotonic()))
