"""Feeds `VelocityFilter` plain messages, with no ROS, while a driver goes flat out at a wall."""

import numpy as np

from leap_filter import VelocityFilter
from leap_filter.simulation.messages import laser_scan, odometry, twist

WALL = 3.0  # m ahead of the start
RADIUS, MAX_SPEED, ACCELERATION = 0.2, 1.0, 1.0  # m, m/s, m/s²
RATE = 20.0  # Hz

# These are the node's parameters. With authority "brake" the filter slows, but never steers.
safety = VelocityFilter(
    {
        "robot_radius": RADIUS,
        "max_speed": MAX_SPEED,
        "max_accel": ACCELERATION,
        "max_decel": ACCELERATION,
        "command_delay": 0.1,
        "scan_topics": ["scan"],
        "rate": RATE,
        "authority": "brake",
    }
)
bearings = np.radians(np.arange(-80, 81))
x, speed, top_speed = 0.0, 0.0, 0.0

for step in range(round(6 * RATE)):
    now = 100 + step / RATE  # To ROS, a stamp of zero is no stamp.
    ranges = (WALL - x) / np.cos(bearings)
    safety.receive("odom", odometry(now, "odom", "base_link", (x, 0, 0), (speed, 0, 0)), now)
    safety.receive("scan", laser_scan(now, "base_link", bearings, ranges, 0.1, 20.0), now)
    safety.receive("cmd_vel_in", twist(MAX_SPEED, 0.0, 0.0), now)
    verdict = safety.tick(now)
    allowed, _, _ = verdict.command or (0.0, 0.0, 0.0)  # forward, left, turn
    if step % 10 == 0:
        print(f"{WALL - x - RADIUS:.2f} m to go: {verdict.action:5} at {allowed:.2f} m/s")

    # Your robot's base goes here.
    speed += float(np.clip(allowed - speed, -ACCELERATION / RATE, ACCELERATION / RATE))
    x, top_speed = x + speed / RATE, max(top_speed, speed)

print(f"It reached {top_speed:.1f} m/s, and stopped {WALL - x - RADIUS:.2f} m short of the wall.")
