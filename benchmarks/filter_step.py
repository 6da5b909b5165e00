"""Times `SafetyFilter.step` beside cbfpy, at 200 Hz, and against the number of obstacles.

    ./run python benchmarks/filter_step.py [CERTIFICATE] [--compiler]

`--compiler` times it with `compile` on and off instead, which needs no cbfpy. The peer copies
the networks of `mobile_base` and of the unicycles, so only `--compiler` takes `driven_base`.
Only ratios within one run mean anything. It exits with 1 if a target is missed.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Callable

import numpy as np
import torch

from leap_filter import Certificate, SafetyFilter
from leap_filter.filtering import Action

Step = Callable[[], object]
ROUNDS = 10
ROBOT = {
    "forward": 0.5,
    "radius": 0.25,
    "max_speed": 0.6,
    "max_reverse_speed": 0.3,
    "max_side_speed": 0.3,
    "max_turn_rate": 1.5,
    "speed_lag": 0.4,
    "turn_lag": 0.3,
    "accel": 1.5,
    "turn_accel": 3.0,
    "delay": 0.15,
    "passing_side": 1.0,
    "authority": 2.0,
    "asked_forward": 0.5,
    "course_x": 0.5,
    "time_left": 4.2,
}
"""For the systems whose states hold a robot's figures. Whatever is not named is 0."""


def state_for(certificate: Certificate) -> np.ndarray:
    """At the origin; a robot that has a velocity is on its way."""
    return np.array([ROBOT.get(name, 0.0) for name in certificate.system.state_names])


def crowd(count: int) -> np.ndarray:
    """One disc ahead and the rest further off, all within sensing range."""
    bearing = np.linspace(0.3, 0.3 + 2 * np.pi, count, endpoint=False)
    distance = np.r_[1.1, np.linspace(2.4, 2.9, count - 1)]
    position = distance[:, None] * np.c_[np.cos(bearing), np.sin(bearing)]
    return np.c_[position, np.tile([-0.1, 0.0, 0.1], (count, 1))]


def leap_step(
    certificate: Certificate,
    obstacles: np.ndarray,
    mode: str,
    at_limit: bool = False,
    compile: bool = True,
) -> Step:
    """A step whose nominal command breaks the constraint. `at_limit`, so does a limit."""
    safety = SafetyFilter(certificate, budget=0, mode=mode, compile=compile)
    state = state_for(certificate)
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


def fallback_step(certificate: Certificate, obstacles: np.ndarray, compile: bool = True) -> Step:
    """A step below the budget."""
    safety = SafetyFilter(certificate, budget=0.99 * certificate.system.cap, compile=compile)
    state, still = state_for(certificate), np.zeros(len(certificate.system.command_names))
    clock = itertools.count(0, 0.01)
    if safety.step(state, still, obstacles).action != Action.FALLBACK:
        raise RuntimeError("The fallback does not steer.")
    return lambda: safety.step(state, still, obstacles, time=next(clock))


def medians(
    steps: list[Step], pause: float, calls: int = 50, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """In microseconds. The steps take turns, so that each sees the same machine."""
    times: list[list[float]] = [[] for _ in steps]
    for _ in range(ROUNDS):
        for step, record in zip(steps, times, strict=True):
            for _ in range(calls):
                if pause:
                    time.sleep(pause)
                started = clock()
                step()
                record.append(clock() - started)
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


def with_and_without_compiler(bundle: Certificate) -> int:
    """In CPU time, so that other work on the machine counts for less."""
    print("Paced at 100 Hz\nobstacles  steers    compiled µs  in torch µs  ratio")
    for count in (1, 8, 32):
        rows = crowd(count)
        steps = [leap_step(bundle, rows, "switch_qp", compile=on) for on in (True, False)]
        steps += [fallback_step(bundle, rows, on) for on in (True, False)]
        times = medians(steps, 0.01, 20, time.process_time)
        for label, (on, off) in (("QP", times[:2]), ("fallback", times[2:])):
            print(f"{count:9}  {label:8} {on:12.0f} {off:12.0f} {off / on:6.1f}")
    return 0


def against_targets(bundle: Certificate) -> int:
    from cbfpy_peer import cbfpy_step

    state = state_for(bundle)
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

    (slowest,) = medians([fallback_step(bundle, crowd(32))], 0.01, 20)
    print(f"\nBelow the budget, with the fallback, 32 obstacles, paced: {slowest:.0f} µs\n")
    for target, is_met in met.items():
        print("met   " if is_met else "MISSED", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("certificate", nargs="?", default="mobile_base")
    parser.add_argument("--compiler", action="store_true")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    measure = with_and_without_compiler if arguments.compiler else against_targets
    sys.exit(measure(Certificate.load(arguments.certificate)))
