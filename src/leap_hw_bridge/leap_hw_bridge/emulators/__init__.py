"""Peers that the unmodified SDKs talk to on loopback, in place of the robots."""
