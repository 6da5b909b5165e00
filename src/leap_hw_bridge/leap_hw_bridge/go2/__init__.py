"""Drives a Unitree Go2 through its sport service."""
