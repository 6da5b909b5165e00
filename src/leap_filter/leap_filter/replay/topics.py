"""Chooses the robot's odometry, commands and sensors among a bag's topics."""

from collections.abc import Sequence
from typing import NamedTuple

from leap_filter.replay import kinds
from leap_filter.replay.bag import BagError
from leap_filter.replay.options import ReplayOptions
from leap_filter.replay.survey import Stream, Survey
from leap_filter.replay.text import listed, shell
from leap_filter.settings import NodeSettings

_FLAGS = {"scan_topics": "--scan", "cloud_topics": "--cloud", "range_topics": "--range"}


class Topics(NamedTuple):
    odometry: Stream
    commands: Stream | None
    """None if the odometry's own velocity stands in."""
    obeyed: Stream | None
    """The commands that the base got. They differ if a filter was already running."""
    sources: list[Stream]
    named: dict[str, str]
    """The topics of the sources that the user named, by those names. Empty if none were."""
    namespace: str
    """The robot's, as in `/robot1`; empty if it has none."""
    foreign: tuple[str, ...]
    """The prefixes of other robots' topics."""
    rules: dict[str, Stream]
    """The footprint's and the speed limit's topics, by their names in the parameters."""


def topics_of_incident(survey: Survey, names: dict[str, str], given: NodeSettings) -> Topics:
    """The node's own, by the full `names` that it gave them. Some may have been silent."""

    def stream(name: str, *types: str) -> Stream:
        topic = names.get(name, name)
        heard = (each for each in survey.of_type(*types) if each.topic == topic)
        return next(heard, Stream(topic, types[0]))

    sources = {
        name: stream(name, kind)
        for key, kind in kinds.SOURCES.items()
        for name in getattr(given, key)
    }
    named = {name: each.topic for name, each in sources.items()}
    rules = {getattr(given, key): kind for key, kind in kinds.RULES.items()}
    heard = {
        name: each for name, kind in rules.items() if (each := stream(name, kind)).timing.count
    }
    odometry = stream("odom", kinds.ODOMETRY)
    commands, obeyed = (stream(name, *kinds.COMMANDS) for name in ("cmd_vel_in", "cmd_vel_out"))
    return Topics(odometry, commands, obeyed, list(sources.values()), named, "", (), heard)


def choose_topics(survey: Survey, options: ReplayOptions, given: NodeSettings) -> Topics:
    """Raises a `BagError` that names all that is missing or ambiguous."""
    search = _Search(survey, options.namespace)
    names = {key: list(getattr(given, key)) for key in kinds.SOURCES}
    if any(options.sources.values()):
        names |= {key: options.sources.get(key, []) for key in _FLAGS}
    tracked = [search.matches(name, kinds.ODOMETRY) for name in names["tracked_odom_topics"]]
    odometry = search.odometry(options.odom, [stream for each in tracked for stream in each])
    if odometry:
        search.keep_to_robot_of(odometry)
    commands = None if options.commands_from_odometry else search.commands(options.cmd_vel)

    named = {
        name: stream
        for key, kind in kinds.SOURCES.items()
        for name in names[key]
        if (stream := search.named(name, _FLAGS.get(key, key), kind))
    }
    sources = list({stream.topic: stream for stream in named.values()}.values())
    if not any(names.values()):
        sources = search.within(*kinds.RANGING, kinds.OBSTACLES)
        if not (sources or given.geofence):
            search.lacks.append("no sensor: record a LaserScan, PointCloud2 or Range topic")
    rules = search.rules(given)
    if not (survey.links or survey.descriptions or options.mounts or given.frames or odometry):
        search.lacks += [
            f"no transforms that place {listed(stream.frames)}: record /tf and /tf_static, "
            f"or pass {shell('--mount', f'{stream.frame}=x,y,z,yaw')}"
            for stream in sources[:1]
        ]
    if search.lacks or not odometry:
        raise BagError("The bag has " + ". It has ".join(search.lacks) + ".")
    topics = {name: stream.topic for name, stream in named.items()}
    obeyed = commands and search.output_of(commands)
    robot = search.namespace, search.foreign
    return Topics(odometry, commands, obeyed, sources, topics, *robot, rules)


class _Search:
    def __init__(self, survey: Survey, namespace: str | None) -> None:
        self._survey = survey
        self._prefix = f"/{(namespace or '').strip('/')}".rstrip("/")
        self.namespace = self._prefix
        self.foreign: tuple[str, ...] = ()
        self.lacks: list[str] = []
        """Phrases that follow "The bag has"."""

    def within(self, *types: str) -> list[Stream]:
        return [
            stream
            for stream in self._survey.of_type(*types)
            if stream.topic.startswith(f"{self._prefix}/")
            and not stream.topic.startswith(self.foreign)
        ]

    def matches(self, name: str, *types: str) -> list[Stream]:
        """A name with no leading slash may lie in any namespace, though the robot's comes first."""
        every = self._survey.of_type(*types)
        for topic in (name, f"{self.namespace}/{name}"):
            if exact := [stream for stream in every if stream.topic == topic]:
                return [max(exact, key=lambda stream: stream.timing.count)]
        return [stream for stream in self.within(*types) if stream.topic.endswith(f"/{name}")]

    def named(self, name: str, option: str, *types: str) -> Stream | None:
        found = self.matches(name, *types)
        if len(found) == 1:
            return found[0]
        self.lacks.append(
            f"{'several' if found else 'no'} {_either(types)} topic{'s' if found else ''} "
            f"called '{name}': {option} can be {_topics(found or self._survey.of_type(*types))}"
            if self._survey.of_type(*types)
            else f"no {_either(types)} messages, on '{name}' or on any other topic"
        )
        return None

    def odometry(self, name: str | None, tracked: list[Stream]) -> Stream | None:
        if name:
            return self.named(name, "--odom", kinds.ODOMETRY)
        found = [stream for stream in self.within(kinds.ODOMETRY) if stream not in tracked]
        if not found:
            self.lacks.append(f"no odometry{self._where}: record the base's {kinds.ODOMETRY} topic")
        return self._usual(found, ["odom"], "odometry", "--odom, or its robot with --namespace")

    def commands(self, name: str | None) -> Stream | None:
        if name:
            return self.named(name, "--cmd-vel", *kinds.COMMANDS)
        if not (found := self.within(*kinds.COMMANDS)):
            self.lacks.append(
                f"no commands{self._where}: record the {_either(kinds.COMMANDS)} topic that the "
                "base obeys, or pass --commands-from-odometry to check the motion that it made"
            )
        # Where the filter was already running, its input is what the driver asked for.
        return self._usual(found, ["cmd_vel_in", "cmd_vel"], "command", "--cmd-vel")

    def rules(self, given: NodeSettings) -> dict[str, Stream]:
        """Nav2 publishes a speed limit only when it changes, so a bag need not have one."""
        found = {}
        for key, kind in kinds.RULES.items():
            name = getattr(given, key)
            is_expected = name and (kind == kinds.FOOTPRINT or self.matches(name, kind))
            if is_expected and (stream := self.named(name, key, kind)):
                found[name] = stream
        return found

    def output_of(self, commands: Stream) -> Stream:
        if commands.topic.endswith("/cmd_vel_in"):
            base = commands.topic.removesuffix("_in")
            for name in (f"{base}_out", base):
                if found := self.matches(name, *kinds.COMMANDS):
                    return found[0]
        return commands

    def keep_to_robot_of(self, odometry: Stream) -> None:
        """A namespace with both odometry and commands in it is a robot."""
        commanded = {_top(stream.topic) for stream in self._survey.of_type(*kinds.COMMANDS)}
        located = {_top(stream.topic) for stream in self._survey.of_type(kinds.ODOMETRY)}
        own = _top(odometry.topic)
        sensed = {_top(stream.topic) for stream in self._survey.of_type(*kinds.RANGING)}
        if own in commanded & sensed and "" in commanded & located:
            self._prefix = self._prefix or own  # The topics with no namespace are another's.
        if own in commanded | sensed:
            self.namespace = self._prefix or own
            self.foreign = tuple(f"{top}/" for top in sorted(commanded & located - {own, ""}))

    @property
    def _where(self) -> str:
        return f" under {self._prefix}" if self._prefix else ""

    def _usual(self, found: list[Stream], names: list[str], what: str, flag: str) -> Stream | None:
        if len({stream.topic for stream in found}) <= 1:
            return max(found, key=lambda stream: stream.timing.count, default=None)
        for name in names:
            usual = self.matches(name, *{stream.type for stream in found})
            if len(usual) == 1 and usual[0] in found:
                return usual[0]
        self.lacks.append(f"several {what} topics, {_topics(found, 'and')}: choose one with {flag}")
        return None


def _top(topic: str) -> str:
    first, slash, _ = topic[1:].partition("/")
    return f"/{first}" if slash else ""


def _either(types: Sequence[str]) -> str:
    return " or ".join(map(kinds.short, types))


def _topics(streams: list[Stream], joint: str = "or") -> str:
    return listed((stream.topic for stream in streams), joint=joint)
