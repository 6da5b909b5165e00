"""Searches for real attacks, to measure how far a certificate can be trusted."""

DEFAULT_STATES = 1200
"""How many states an audit samples between the budget and twice that."""
