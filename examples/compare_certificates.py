"""Runs a batch of episodes with no filter, with LEAP, and with a handcrafted barrier.

A car with shaky steering heads for a goal behind a disc. Each filter has its shipped defaults, so
this cannot rank them: `leap evaluate dubins` tunes both first.
"""

import torch

from leap_filter import Certificate
from leap_filter.simulation import filtered, rollout
from leap_filter.simulation.noisy_dubins import NoisyDubins

SEEDS = range(50)  # One episode each, all in one batch.

torch.set_num_threads(1)
guards = {
    "No filter": None,
    "LEAP": filtered(Certificate.load("dubins")),
    "Handcrafted": filtered(Certificate.load("dubins_handcrafted")),
}
for name, guard in guards.items():
    outcomes = rollout(NoisyDubins(), SEEDS, guard)
    safe, arrived = int(outcomes.safe.sum()), int(outcomes.finished.sum())
    print(f"{name}: of {len(SEEDS)} cars, {safe} were safe and {arrived} arrived.")
