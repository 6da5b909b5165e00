"""The safety check, which has the last word on every command and trusts nothing that is learned.

Read `check`, then `authority` and `braking`. The latter tests the paths of `stopping` by the rules
of `clearance`. docs/safety.md states the guarantee and its assumptions.
"""
