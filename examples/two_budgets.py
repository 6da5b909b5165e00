"""Calls `SafetyFilter` in a loop of your own: a Go2 meets a drone, at two budgets.

The larger the budget, the harder the drone may swerve, so the more room the filter leaves it.
"""

import math

import torch

from leap_filter import Certificate, SafetyFilter

ROBOT_RADIUS, DRONE_RADIUS, DRONE_SPEED = 0.4, 0.1, 0.5  # m, m, m/s
GOAL = (5.0, 0.0)
DT = 0.05  # s


def walk_to_the_goal(safety: SafetyFilter) -> tuple[float, float]:
    """Returns the least gap to the drone, and the seconds that the walk took."""
    x, y, heading, time, least_gap = 0.0, 0.0, 0.0, 0.0, math.inf
    while math.dist((x, y), GOAL) > 0.2 and time < 30:
        drone = [5.0 - DRONE_SPEED * time, 0.2, -DRONE_SPEED, 0.0, DRONE_RADIUS]  # x, y, vx, vy, r
        least_gap = min(least_gap, math.dist((x, y), drone[:2]) - ROBOT_RADIUS - DRONE_RADIUS)

        # Your controller goes here. This one knows nothing of the drone.
        error = math.remainder(math.atan2(GOAL[1] - y, GOAL[0] - x) - heading, math.tau)
        asked = [0.6, 2 * error]  # speed, turn rate

        speed, turn_rate = safety.step([x, y, heading], asked, [drone]).command

        x, y = x + DT * speed * math.cos(heading), y + DT * speed * math.sin(heading)
        heading, time = heading + DT * turn_rate, time + DT
    return least_gap, time


torch.set_num_threads(1)  # More threads only slow a single step down.
certificate = Certificate.load("go2_drone")
for budget in (0.25, 1.0):
    gap, seconds = walk_to_the_goal(SafetyFilter(certificate, budget=budget))
    print(f"Budget {budget}: passed the drone at {gap:.2f} m, and arrived after {seconds:.1f} s.")
