"""The parts of `point_cloud`."""
