"""Reads a robot's fixed joints and its outline from a URDF."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from leap_filter.plane import Floats
from leap_filter.replay.transforms import (
    ParentTransform,
    Placement,
    TransformTree,
    as_matrix,
    placement_of,
)
from leap_filter.sensing.frames import plain

_SIDES = 24
_LARGEST = 100.0


class UrdfOutline(NamedTuple):
    corners: Floats
    """Of a convex polygon round the robot's shapes, seen from above."""
    whole: bool
    """False if some parts are meshes, whose files are not in a bag."""


class Urdf:
    def __init__(self, text: str, topic: str) -> None:
        """Raises a `ValueError` if `text` is no URDF."""
        if "<!ENTITY" in text:  # These can expand without end, and no URDF needs them.
            raise ValueError("it defines XML entities")
        try:
            self._root = ElementTree.fromstring(text.strip())
        except ElementTree.ParseError as error:
            raise ValueError(str(error)) from error
        self._joints: dict[str, ParentTransform] = {}
        for joint in self._root.findall("joint"):
            parent, child = (plain(_attribute(joint, end, "link")) for end in ("parent", "child"))
            moves = joint.get("type") != "fixed"
            self._joints[child] = ParentTransform(parent, _origin(joint), topic, moves)
        self._shapes = {
            plain(link.get("name", "")): [
                _points(part) for part in link.findall("collision") or link.findall("visual")
            ]
            for link in self._root.findall("link")
        }

    @property
    def fixed_links(self) -> dict[str, ParentTransform]:
        return {child: link for child, link in self._joints.items() if not link.moves}

    def outline(self, body: str, known: dict[str, ParentTransform]) -> UrdfOutline | None:
        """About the frame `body`, with each joint at zero. `known` links may lead to that frame."""
        tree, points, whole = TransformTree([known, self._joints]), [], True
        for name, shapes in self._shapes.items():
            placement = tree.at_rest(body, name) if shapes else None
            for shape in shapes:
                if shape is None or placement is None:
                    whole = False
                else:
                    points.append(shape @ placement[:2, :3].T + placement[:2, 3])
        if not points:
            return None
        # Outward to the millimetre, which also merges corners that nearly coincide.
        flat = np.concatenate(points)
        flat = np.sign(flat) * np.ceil(np.abs(flat) * 1000 - 1e-6) / 1000 + 0.0
        try:
            return UrdfOutline(flat[ConvexHull(flat).vertices], whole)
        except QhullError:
            return None


def _points(part: Element) -> Floats | None:
    """Points whose hull holds a primitive shape, in its link's frame; None for any other shape."""
    if size := _attribute(part, "geometry/box", "size"):
        points = np.array(list(product((-0.5, 0.5), repeat=3))) * _numbers(size, 3)
    elif radius := _attribute(part, "geometry/cylinder", "radius"):
        (length,) = _numbers(_attribute(part, "geometry/cylinder", "length"), 1)
        points = np.array(list(_prism(_numbers(radius, 1)[0], length)))
    elif radius := _attribute(part, "geometry/sphere", "radius"):
        (half,) = _numbers(radius, 1)
        points = np.array(list(_prism(half, 2 * half)))
    else:
        return None
    placement = as_matrix(_origin(part))
    return np.asarray(points @ placement[:3, :3].T + placement[:3, 3])


def _prism(radius: float, length: float) -> Iterator[tuple[float, float, float]]:
    outer = radius / math.cos(math.pi / _SIDES)
    for side, end in product(range(_SIDES), (-0.5, 0.5)):
        angle = math.tau * (side + 0.5) / _SIDES
        yield outer * math.cos(angle), outer * math.sin(angle), end * length


def _origin(element: Element) -> Placement:
    xyz, rpy = (_attribute(element, "origin", name) or "0 0 0" for name in ("xyz", "rpy"))
    return placement_of(_numbers(xyz, 3), _numbers(rpy, 3))


def _attribute(element: Element, path: str, name: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "")


def _numbers(text: str, count: int) -> list[float]:
    numbers = [float(word) for word in text.split()]
    if len(numbers) != count or not all(abs(number) < _LARGEST for number in numbers):
        raise ValueError(f"'{text[:40]}' is no size or position")
    return numbers
