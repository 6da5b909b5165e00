"""Tracks and flies Crazyflies under lighthouse base stations."""
