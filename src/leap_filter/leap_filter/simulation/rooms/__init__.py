"""Rooms in which a differential-drive robot knows the world through a noisy lidar alone."""
