"""Runs the demo's episode in a plain loop."""

import time

from leap_filter.simulation import QuadrupedDrone, simulate
from leap_filter.simulation.demo.trace import FilterReading, Trace
from leap_filter.simulation.go2_guard import Go2Guard


def run_unfiltered(scenario: QuadrupedDrone, seed: int) -> Trace:
    trace = Trace()
    for step in simulate(scenario, [seed]):
        trace.record(step, FilterReading())
    return trace


def run_filtered(
    scenario: QuadrupedDrone, seed: int, guard: Go2Guard, speed: float, trace: Trace
) -> None:
    """Fill `trace`, at no more than `speed` times real time."""
    budget = guard.filters[0].settings.budget or 0.0
    started = time.monotonic()
    for step in simulate(scenario, [seed], guard):
        verdict = guard.verdicts[0]
        trace.record(step, FilterReading(verdict.value, budget, verdict.action, verdict.reason))
        time.sleep(max(0.0, started + step.time / speed - time.monotonic()))
