"""The certificates that LEAP is compared with."""
