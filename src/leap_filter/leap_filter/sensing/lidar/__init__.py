"""The parts of `laser_scan`."""
