"""Rooms in which a robot with inertia knows the world through a noisy lidar and odometry alone."""
