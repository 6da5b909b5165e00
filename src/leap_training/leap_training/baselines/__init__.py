"""The certificates that LEAP is compared with."""

# The filter imports this as it starts, through the entry-point group `leap.bundles`: keep it light.
from pathlib import Path

BUNDLES = Path(__file__).resolve().parent / "models"
