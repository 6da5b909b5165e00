"""Turns messages into surroundings: one file a source, with frames, clocks, memory and tracking."""
