"""Trains, audits and evaluates certificates."""
