"""Trains the fallback of `DrivenBase` by reinforcement learning, in a fast simulator of crowds."""
