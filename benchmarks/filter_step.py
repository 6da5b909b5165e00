"""Times `SafetyFilter.step` beside cbfpy, at 200 Hz, and against the number of obstacles.

    ./run python benchmarks/filter_step.py [CERTIFICATE]

Only ratios within one run mean anything. It exits with 1 if a target is missed.
"""

import itertools
import sys
import time
from collections.abc import Callable

import numpy as np
import torch
from cbfpy_peer import cbfpy_step

from leap_filter import Certificate, SafetyFilter
from leap_filter.filtering import Action
from leap_filter.systems import MobileBase

Step = Callable[[], object]
FIGURES = [0, 0, 0.5, 0.6, 0.3, 0.3, 1.5, 0.4, 0.3]
ROUNDS = 10


def state_for(certificate: Certificate) -> np.ndarray:
    """At the origin; a robot that has a velocity is on its way."""
    lags = isinstance(certificate.system, MobileBase)
    return np.r_[0.0, 0, 0, 0.5, 0, 0, FIGURES] if lags else np.zeros(3)


def crowd(count: int) -> np.ndarray:
    """One disc ahead and the rest further off, all within sensing range."""
    bearing = np.linspace(0.3, 0.3 + 2 * np.pi, count, endpoint=False)
    distance = np.r_[1.1, np.linspace(2.4, 2.9, count - 1)]
    position = distance[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    return np.c_[position, np.tile([-0.1, 0.0, 0.1], (count, 1))]


def leap_step(
    certificate: Certificate, obstacles: np.ndarray, mode: str, at_limit: bool = False
) -> Step:
    """A step whose nominal command breaks the constraint. `at_limit`, so does a limit."""
    safety, state = SafetyFilter(certificate, budget=0, mode=mode), state_for(certificate)
    rate = safety.assess(state, obstacles)
    low, high = certificate.system.command_limits
    nominal, best = (np.where(side * rate.gain > 0, low, high) for side in (1, -1))
    # Allow a fall halfway between that of the worst command and that of the best, or of none.
    fall = -(rate.drift + rate.gain @ nominal + min(rate.drift + rate.gain @ best, 0)) / 2
    safety.configure(budget=rate.value / 2, alpha=2 * fall / rate.value)
    if at_limit:
        # The command that matters less asks for too much, and stays at its limit.
        nominal[np.argmin(np.abs(rate.gain * (best - nominal)))] *= 10
    if safety.step(state, nominal, obstacles).action != Action.ADJUST:
        raise RuntimeError("The constraint is not active.")
    return lambda: safety.step(state, nominal, obstacles)


def medians(steps: list[Step], pause: float, calls: int = 50) -> list[float]:
    """In microseconds. The steps take turns, so that each sees the same machine."""
    times: list[list[float]] = [[] for _ in steps]
    for _ in range(ROUNDS):
        for step, record in zip(steps, times, strict=True):
            for _ in range(calls):
                if pause:
                    time.sleep(pause)
                started = time.perf_counter()
                step()
                record.append(time.perf_counter() - started)
    return [1e6 * float(np.median(record)) for record in times]


def paced(step: Step, rate: float, seconds: float) -> tuple[float, np.ndarray]:
    """The rate reached on a fixed schedule that skips missed ticks, and each step's time."""
    began, durations = time.perf_counter(), []
    while (elapsed := time.perf_counter() - began) < seconds:
        time.sleep(1 / rate - elapsed % (1 / rate))
        started = time.perf_counter()
        step()
        durations.append(time.perf_counter() - started)
    return len(durations) / elapsed, 1e6 * np.array(durations)


def main(name: str = "mobile_base") -> int:
    torch.set_num_threads(1)
    bundle = Certificate.load(name)
    state, still = state_for(bundle), np.zeros(len(bundle.system.command_names))
    width = bundle.manifest.config["network"]["critic_width"]
    met = {}

    print("obstacles  pace    switch_qp µs  budget_qp µs  at a limit µs  cbfpy µs  ratios")
    for count in (1, 6, 32):
        rows = crowd(count)
        steps = [leap_step(bundle, rows, mode) for mode in ("switch_qp", "budget_qp")]
        steps.append(leap_step(bundle, rows, "budget_qp", at_limit=True))
        steps.append(cbfpy_step(bundle.system, width, state, rows))
        for label, pause in (("tight", 0.0), ("100 Hz", 0.01)):
            *ours, theirs = medians(steps, pause, 30)
            cells = "".join(f"{taken:14.0f}" for taken in ours)
            ratios = " ".join(f"{taken / theirs:.2f}" for taken in ours)
            print(f"{count:9}  {label:6}{cells} {theirs:9.0f}  {ratios}")
        met[f"paced, no slower than cbfpy with {count} obstacles"] = max(ours[:2]) <= theirs
        met[f"the same at a limit with {count} obstacles"] = ours[2] <= theirs

    rate, durations = paced(leap_step(bundle, crowd(32), "budget_qp"), 200, 10)
    median, tail = np.percentile(durations, [50, 99])
    print(f"\n32 obstacles: {rate:.1f} Hz of 200, median {median:.0f} µs, 99% under {tail:.0f} µs")
    met["200 Hz with 32 obstacles"] = rate >= 198

    counts = (32, 64, 160, 200, 320, 1000)
    times = medians([leap_step(bundle, crowd(count), "budget_qp") for count in counts], 0.005, 10)
    print("\nobstacles  paced µs  time per obstacle, against 32")
    shares = [taken / count / (times[0] / 32) for count, taken in zip(counts, times, strict=True)]
    for count, taken, share in zip(counts, times, shares, strict=True):
        print(f"{count:9} {taken:9.0f}  {share:.2f}")
    met["at most linear"] = max(shares) <= 1

    safety, clock = SafetyFilter(bundle, budget=0.99 * bundle.system.cap), itertools.count(0, 0.01)
    rows = crowd(32)
    (slowest,) = medians([lambda: safety.step(state, still, rows, time=next(clock))], 0.01, 20)
    print(f"\nBelow the budget, with the fallback, 32 obstacles, paced: {slowest:.0f} µs\n")
    for target, is_met in met.items():
        print("met   " if is_met else "MISSED", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
