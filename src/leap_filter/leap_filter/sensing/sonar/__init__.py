"""The parts of `range_cone`."""
