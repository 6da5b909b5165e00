"""Finds where each sensor sits on the robot, and which sensors the filter can use."""

import math
from typing import NamedTuple

from leap_filter.errors import InputError
from leap_filter.replay import kinds
from leap_filter.replay.bag import BagError
from leap_filter.replay.duplicates import duplicates
from leap_filter.replay.findings import Finding
from leap_filter.replay.survey import Stream, Survey
from leap_filter.replay.text import listed, shell
from leap_filter.replay.topics import Topics
from leap_filter.replay.transforms import ParentTransform, TransformTree, placement_of
from leap_filter.replay.urdf import Urdf
from leap_filter.sensing.frames import Transform, check_level, plain
from leap_filter.settings import FramePose

_DOWNWARD = -math.sin(math.radians(45))
_FEWEST_MESSAGES = 3


class RecordedMount(NamedTuple):
    placement: Transform
    """On the odometry's child frame. For a mount that moves, one of its places."""
    moves: bool
    origin: str
    """The topics or options that gave it."""


class SensorRig:
    """The sensors that the replay uses, and their mounts."""

    def __init__(
        self,
        survey: Survey,
        topics: Topics,
        frames: dict[str, FramePose],
        mounted: dict[str, FramePose],
    ) -> None:
        """The parameter `frames` yields to the bag, as it does to tf2. What is `mounted` wins."""
        self.findings: list[Finding] = []
        self.world = topics.odometry.frame
        self.body = topics.odometry.body_frame
        self.tf_topics = _own_topics(list(survey.links), topics)
        self.urdf = self._read_urdf(survey, topics)
        recorded = [survey.links[topic] for topic in self.tf_topics]
        if not self.body:
            # With no child frame named, it is the one that moves within the odometry's frame.
            links = TransformTree(recorded).links
            self.body = next((name for name, to in links.items() if to.parent == self.world), "")
        self.tree = TransformTree(
            [
                self._as_links(frames, "the parameter frames"),
                self.urdf.fixed_links if self.urdf else {},
                *recorded,
                self._as_links(mounted, "--mount"),
            ]
        )
        self.mounts: dict[str, RecordedMount] = {}
        """By frame."""
        self.sources = self._placed(topics) if survey.incident else self._usable(topics)
        if unused := [frame for frame in mounted if not self._is_used(frame)]:
            raise BagError(
                f"--mount names {listed(unused)}, but the sensors' frames are "
                f"{listed(frame for stream in topics.sources for frame in stream.frames)}."
            )

    def _is_used(self, frame: str) -> bool:
        return any(frame in self.tree.links_between(self.body, each) for each in self.mounts)

    def _placed(self, topics: Topics) -> list[Stream]:
        """All that the node used. If it lacked a mount, the replay stops for that as it did."""
        for stream in topics.sources:
            for frame in stream.frames if stream.type in kinds.RANGING else ():
                if self.tree.route(self.body, frame):
                    self._note_mount(stream.topic, frame)
        return topics.sources

    def _usable(self, topics: Topics) -> list[Stream]:
        sensors = [stream for stream in topics.sources if stream.type in kinds.RANGING]
        unfit = {
            stream.topic: finding
            for stream in sensors
            if (finding := self._unplaced(stream) or (not topics.named and self._unfit(stream)))
        }
        kept = [stream for stream in topics.sources if stream.topic not in unfit]
        if unfit and (topics.named or not kept):
            reasons = (f"{each.subject}: {each.text} {each.advice}" for each in unfit.values())
            raise BagError(" ".join(reason.strip() for reason in reasons))
        self.findings += [each._replace(text=f"Not used. {each.text}") for each in unfit.values()]
        copies = {} if topics.named else duplicates([each for each in kept if each in sensors])
        for topic, original in copies.items():
            text = f"Not used. It repeats the measurements of {original}."
            advice = "To choose the sensors yourself, name each with --scan, --cloud or --range."
            self.findings.append(Finding("note", topic, text, advice))
        kept = [stream for stream in kept if stream.topic not in copies]
        for stream in sensors:
            for frame in stream.frames if stream in kept else ():
                self._note_mount(stream.topic, frame)
        return kept

    def _unplaced(self, stream: Stream) -> Finding | None:
        for frame in stream.frames:
            if not frame:
                text = "Its frame_id is empty, so nothing says where the sensor is."
                return Finding("problem", stream.topic, text, "Give it a frame in its driver.")
            links = self.tree.links_between(self.body, frame)
            via_world = self.world in (frame, *links, *(link.parent for link in links.values()))
            if via_world and frame != self.body:
                text = f"It is in the frame {frame}, which is not on the robot, so it was made "
                return Finding("note", stream.topic, text + "from some other measurement.")
            moves = any(link.moves for link in links.values())
            anchor = self.world if moves else self.body
            if self.tree.route(anchor, frame) is None:
                return Finding(
                    "problem",
                    stream.topic,
                    f"The bag has no transform from {anchor or 'the base'} to its frame {frame}.",
                    "Record /tf and /tf_static, or say where the sensor is on the base with "
                    f"{shell('--mount', f'{frame}=x,y,z,yaw')}.",
                )
        return None

    def _unfit(self, stream: Stream) -> Finding | None:
        """Why a sensor that nobody asked for is better left out."""
        if stream.timing.count < _FEWEST_MESSAGES:
            return Finding("warning", stream.topic, "It has too few messages to replay.")
        placement = self.tree.at_rest(self.body, stream.frame)
        assert placement is not None
        if stream.type == kinds.RANGE and placement[2, 0] < _DOWNWARD:
            return Finding("note", stream.topic, "It looks at the floor, as a cliff sensor does.")
        try:
            if stream.type == kinds.SCAN:
                check_level(placement, "Its frame")
        except InputError as error:
            return Finding("warning", stream.topic, f"{error}.", "Publish it as a PointCloud2.")
        return None

    def _note_mount(self, topic: str, frame: str) -> None:
        links, placement = (
            self.tree.links_between(self.body, frame),
            self.tree.at_rest(self.body, frame),
        )
        assert placement is not None
        origin = listed(dict.fromkeys(link.origin for link in links.values())) if links else ""
        self.mounts[frame] = RecordedMount(
            placement, any(link.moves for link in links.values()), origin
        )
        for child, link in links.items():
            if link.rival:
                apart = math.dist(link.rival[:3], link.placement[:3])
                text = (
                    f"{link.origin} gives two different mounts for {child}, {100 * apart:.1f} cm "
                    "apart. The replay uses the one that came last."
                )
                advice = "Publish only the true one: on the robot, chance decides which counts."
                self.findings.append(Finding("warning", topic, text, advice))

    def _read_urdf(self, survey: Survey, topics: Topics) -> Urdf | None:
        for topic in _own_topics(list(survey.descriptions), topics)[-1:]:
            try:
                return Urdf(survey.descriptions[topic], topic)
            except ValueError as error:
                self.findings.append(Finding("note", topic, f"It is no usable URDF: {error}."))
        return None

    def _as_links(self, frames: dict[str, FramePose], origin: str) -> dict[str, ParentTransform]:
        return {
            plain(name): ParentTransform(
                plain(to.parent) or self.body, placement_of(to.xyz, to.rpy), origin
            )
            for name, to in frames.items()
        }


def _own_topics(names: list[str], topics: Topics) -> list[str]:
    """Without other robots', and with those that should count most at the end."""
    own = [name for name in names if not name.startswith(topics.foreign)]
    return sorted(own, key=lambda name: (name.rpartition("/")[0] == topics.namespace, name))
