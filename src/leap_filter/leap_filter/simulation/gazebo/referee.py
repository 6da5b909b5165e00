"""Counts collisions in the plane, where the filter promises to avoid them."""

import math
from dataclasses import dataclass, field

Point = tuple[float, float]

_RELEASE = 0.02
"""The clearance that ends a contact, in metres, so that one graze is not counted many times."""


@dataclass
class Referee:
    contact_distance: float
    """Between the centres of the Go2 and the drone."""
    wall_distance: float = math.inf
    """From the origin along either axis, for the Go2's centre."""
    collisions: int = 0
    least_clearance: float = math.inf
    touching: set[str] = field(default_factory=set)

    def judge(self, go2: Point, drone: Point | None) -> list[str]:
        """Take in the latest positions, and name what the Go2 has newly hit."""
        clearances = {"a wall": self.wall_distance - max(map(abs, go2))}
        if drone is not None:
            clearances["the drone"] = math.dist(go2, drone) - self.contact_distance
        self.least_clearance = min(self.least_clearance, *clearances.values())
        hit = [name for name, gap in clearances.items() if gap <= 0 and name not in self.touching]
        self.touching -= {name for name, gap in clearances.items() if gap > _RELEASE}
        self.touching.update(hit)
        self.collisions += len(hit)
        return hit
