"""Shows whether a filter grows or slows over a million steps, which takes a few minutes.

    ./run python benchmarks/filter_endurance.py [STEPS]

It exits with 1 if memory grew by more than 1 MB after the first tenth.
"""

import os
import sys
import time
from collections import Counter

import numpy as np
import torch
from memory import allocated_megabytes

from leap_filter import Certificate, SafetyFilter


def main(steps: int = 1_000_000) -> int:
    torch.set_num_threads(1)
    certificate, generator = Certificate.load("go2_drone"), torch.Generator().manual_seed(0)
    safety = SafetyFilter(certificate, escape=True)
    batches = [certificate.system.sample(200, generator, count) for count in range(5)]
    scenes = [[part.numpy() for part in batch.take(row)] for batch in batches for row in range(200)]
    calm = [scene for scene in scenes[200:400] if certificate.value(*scene) > safety.budget]
    commands = np.random.default_rng(0).uniform(-1, 1, (997, 2))
    actions: Counter[str] = Counter()
    sizes, tenth = [], steps // 10
    print("    steps allocated MB  CPU µs a step")
    for first in range(0, steps, tenth):
        started = time.process_time()
        for step in range(first, first + tenth):
            # Most of a real run is above the budget. Every 4 s come a few steps of anything at all.
            pool = scenes if step % 199 < 6 else calm
            state, obstacles = pool[step % len(pool)]
            result = safety.step(state, commands[step % len(commands)], obstacles, time=step / 50)
            actions[str(result.action)] += 1
        sizes.append(allocated_megabytes(os.getpid()))
        each = 1e6 * (time.process_time() - started) / tenth
        print(f"{first + tenth:9} {sizes[-1]:12.1f} {each:14.0f}", flush=True)
    print(f"growth after the first tenth: {sizes[-1] - sizes[0]:.1f} MB; actions: {dict(actions)}")
    return int(sizes[-1] - sizes[0] > 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
