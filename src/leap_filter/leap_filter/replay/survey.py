"""The first reading of a bag: which topics it has, how they are timed, and its frames."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leap_filter.incidents.journal import JOURNAL_TOPIC
from leap_filter.replay import kinds
from leap_filter.replay.bag import Message
from leap_filter.replay.bag.records import Channel
from leap_filter.replay.incident import SavedIncident, with_call
from leap_filter.replay.timing import EvenSample, TopicTiming
from leap_filter.replay.transforms import ParentTransform, note_links
from leap_filter.sensing.frames import plain
from leap_filter.sensing.messages import frame_of, seconds

_FINGERPRINTS = 300
_MOST_FRAMES = 32


@dataclass(eq=False)
class Stream:
    """One topic that the filter might read."""

    topic: str
    type: str
    timing: TopicTiming = field(default_factory=TopicTiming)
    frames: dict[str, None] = field(default_factory=dict)
    """The headers' frames, in the order in which they appeared."""
    body_frame: str = ""
    """An Odometry's child frame."""
    size: int = 0
    """The most beams or points in one message."""
    stamps: set[float] = field(default_factory=set)
    contents: set[int] = field(default_factory=set)
    """The first messages' stamps and checksums, which show whether one topic repeats another."""
    holds: EvenSample = field(default_factory=EvenSample)
    """How long each command to move was the latest."""
    _moving: bool = False

    @property
    def frame(self) -> str:
        return next(iter(self.frames), "")

    def add(self, received: float, message: Any) -> None:
        stamp = seconds(message.header.stamp) if hasattr(message, "header") else None
        if self.type in kinds.COMMANDS:
            if self._moving:
                self.holds.add(received - self.timing.last)
            self._moving = any(kinds.velocity_of(message))
        elif len(self.frames) < _MOST_FRAMES:
            self.frames[plain(frame_of(message))] = None
        self.timing.add(received, stamp)
        if stamp and self.timing.count <= _FINGERPRINTS:
            self.stamps.add(stamp)
        if self.type == kinds.ODOMETRY:
            self.body_frame = plain(message.child_frame_id)
        elif self.type == kinds.CLOUD:
            self.size = max(self.size, message.width * message.height)
        elif self.type == kinds.SCAN:
            ranges = message.ranges
            self.size = max(self.size, len(ranges))
            # Scans that show next to nothing are alike without being copies.
            if self.timing.count <= _FINGERPRINTS and len(np.unique(ranges)) > 4:
                self.contents.add(zlib.crc32(ranges.tobytes()))


class Survey:
    def __init__(self, messages: Iterable[Message]) -> None:
        self.streams: dict[tuple[str, str], Stream] = {}
        self.links: defaultdict[str, dict[str, ParentTransform]] = defaultdict(dict)
        """By the topic, and then by the child frame."""
        self.descriptions: dict[str, str] = {}
        """Each robot_description, by its topic."""
        self.incident: SavedIncident | None = None
        """If the node saved this bag."""
        for received, topic, kind, content in messages:
            if kind == kinds.TRANSFORMS:
                note_links(self.links[topic], topic, content)
            elif topic == JOURNAL_TOPIC:
                self.incident = with_call(self.incident, received, content.data)
            elif kind == kinds.TEXT:
                self.descriptions[topic] = content.data
            else:
                if (topic, kind) not in self.streams:
                    self.streams[topic, kind] = Stream(topic, kind)
                self.streams[topic, kind].add(received, content)

    @staticmethod
    def wants(channel: Channel) -> bool:
        if channel.type == kinds.TEXT:
            return channel.topic.endswith(("/robot_description", JOURNAL_TOPIC))
        if channel.type == kinds.TRANSFORMS:
            return channel.topic.endswith(("/tf", "/tf_static"))
        return channel.type in (*kinds.COMMANDS, *kinds.SOURCES.values(), *kinds.RULES.values())

    def of_type(self, *types: str) -> list[Stream]:
        return [stream for (_, kind), stream in sorted(self.streams.items()) if kind in types]
