"""The tree of frames in a bag. It stands in for tf2."""

import bisect
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from leap_filter.sensing.frames import Transform, plain, transform
from leap_filter.sensing.messages import seconds

Placement = tuple[float, ...]
"""`x, y, z`, then a quaternion's `x, y, z, w`."""

_SAME = 1e-4
_HISTORY = 512


@dataclass
class ParentTransform:
    """How a frame hangs from its parent."""

    parent: str
    placement: Placement
    """The latest."""
    origin: str
    """The topic or the option that gave it."""
    moves: bool = False
    rival: Placement | None = None
    """Another placement, given earlier, of a frame that is meant to be fixed."""
    history: deque[tuple[float, Placement]] = field(default_factory=lambda: deque(maxlen=_HISTORY))


def placement_of(xyz: Sequence[float], rpy: Sequence[float]) -> Placement:
    return tuple(map(float, (*xyz, *Rotation.from_euler("xyz", rpy).as_quat())))


def as_matrix(placement: Placement) -> Transform:
    return transform(placement[:3], Rotation.from_quat(placement[3:]))


def sound_transforms(message: Any) -> Iterator[tuple[str, str, float, Placement]]:
    """A TFMessage's `parent, child, stamp, placement`, without those that tf2 would refuse."""
    for each in message.transforms:
        shift, turn = each.transform.translation, each.transform.rotation
        placement = shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w
        parent, child = plain(each.header.frame_id), plain(each.child_frame_id)
        sound = math.hypot(*placement) < 1e9 and 0.5 < math.hypot(*placement[3:]) < 2
        if sound and parent and child and parent != child:
            yield parent, child, seconds(each.header.stamp), placement


def note_links(links: dict[str, ParentTransform], topic: str, message: Any) -> None:
    """Keep the latest link of each child, as tf2 does, and whether it has ever changed."""
    for parent, child, _, placement in sound_transforms(message):
        link = links.setdefault(child, ParentTransform(parent, placement, topic))
        if not link.moves and (parent != link.parent or _differ(placement, link.placement)):
            if topic.endswith("_static"):
                link.rival = link.placement
            else:
                link.moves = True
            link.parent, link.placement = parent, placement


class TransformTree:
    def __init__(self, layers: Iterable[dict[str, ParentTransform]]) -> None:
        """Each layer has links by their child. A later layer wins."""
        self.links = {child: link for layer in layers for child, link in layer.items()}
        self.timeout = math.inf
        """A moving link that is older than this is unknown."""
        self._fixed: dict[tuple[str, str], Transform | None] = {}

    def route(self, parent: str, child: str) -> tuple[list[str], list[str]] | None:
        """The frames from each up to, but without, their common ancestor; None if there is none."""
        ours, theirs = self._lineage(plain(parent)), self._lineage(plain(child))
        if (shared := next((frame for frame in ours if frame in theirs), None)) is None:
            return None
        return ours[: ours.index(shared)], theirs[: theirs.index(shared)]

    def links_between(self, parent: str, child: str) -> dict[str, ParentTransform]:
        return {name: self.links[name] for side in self.route(parent, child) or () for name in side}

    def follow(self, message: Any) -> None:
        """Take in a TFMessage, during the replay."""
        for parent, child, stamp, placement in sound_transforms(message):
            if (link := self.links.get(child)) and link.moves and link.parent == parent:
                while link.history and link.history[-1][0] >= stamp:
                    link.history.pop()
                link.history.append((stamp, placement))

    def lookup(self, parent: str, child: str, time: float | None) -> Transform | None:
        """The filter's `Lookup`. With no time, it finds only a transform that is fixed."""
        if time is not None:
            return self._composed(parent, child, time)
        if (parent, child) not in self._fixed:
            moves = any(link.moves for link in self.links_between(parent, child).values())
            self._fixed[parent, child] = None if moves else self.at_rest(parent, child)
        return self._fixed[parent, child]

    def at_rest(self, parent: str, child: str) -> Transform | None:
        """With each moving link in one of the places that it had."""
        return self._composed(parent, child, None)

    def _composed(self, parent: str, child: str, time: float | None) -> Transform | None:
        if (route := self.route(parent, child)) is None:
            return None
        halves = []
        for side in route:
            half = np.eye(4)
            for name in side:
                if (placement := self._placement(self.links[name], time)) is None:
                    return None
                half = as_matrix(placement) @ half
            halves.append(half)
        return np.asarray(np.linalg.solve(*halves), dtype=np.float64)

    def _placement(self, link: ParentTransform, time: float | None) -> Placement | None:
        if time is None or not link.moves:
            return link.placement
        history = link.history
        index = bisect.bisect(history, time, key=lambda entry: entry[0])
        if index in (0, len(history)):
            nearest = history[max(index - 1, 0)] if history else None
            return nearest[1] if nearest and abs(nearest[0] - time) <= self.timeout else None
        (start, before), (end, after) = history[index - 1], history[index]
        share = (time - start) / (end - start)
        pairs = zip(before, _signed_like(after, before), strict=True)
        return tuple(a + share * (b - a) for a, b in pairs)

    def _lineage(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self.links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames


def _signed_like(placement: Placement, other: Placement) -> Placement:
    """A quaternion and its negative are the same rotation."""
    if sum(a * b for a, b in zip(placement[3:], other[3:], strict=True)) >= 0:
        return placement
    return *placement[:3], *(-part for part in placement[3:])


def _differ(first: Placement, second: Placement) -> bool:
    return math.dist(_signed_like(first, second), second) > _SAME
