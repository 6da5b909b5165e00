"""Finds what moves in the scans of one sensor."""
