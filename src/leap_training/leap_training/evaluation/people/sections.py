"""The sections of the report on robots among people."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from numpy.random import Generator

from leap_filter.errors import ConfigError
from leap_filter.robot import Robot
from leap_filter.simulation.rooms.contact import ROLLING_SPEED
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.meetings import MEETINGS, TRIP, in_the_open, two_robots
from leap_training.evaluation.people import variants
from leap_training.evaluation.people.crossings import crossing
from leap_training.evaluation.people.study import Study, Variants
from leap_training.evaluation.people.tables import ASIDE, BACKED_UP, section
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.rooms.trials import RoomKind
from leap_training.recordings import Recording

ROBOTS = "reference", "turtlebot4", "jackal", "rosbot_xl", "go2"
"""Those on trial unless others are named: round and oblong, slow and fast, two that sidestep."""

# Runs of each robot in each scene. Five robots then give a share to within 7 to 14 points.
_CROSSINGS, _MEETINGS, _BERTHS, _PASSINGS = 10, 4, 10, 10
_TRIP = "Touched", "Drove into", "Arrived", "Time", "Reversals per m", "Changed"
_MANNERS = *_TRIP, "Aside", "Backed up"
_BERTH = "Least gap, m", "Touched", "Time"
_PASSING = "Arrived", "Touched", "Kept right", "Time"


def _made_polite(
    draw: Callable[[Generator, Robot], Layout], rng: Generator, robot: Robot
) -> Layout:
    return replace(draw(rng, robot), polite=True)


_HEEDLESS = [RoomKind(name, draw) for name, draw in MEETINGS.items()]
_POLITE = [RoomKind(name, partial(_made_polite, draw)) for name, draw in MEETINGS.items()]
_OPEN = [RoomKind("open", in_the_open)]
_PAIRS = [
    RoomKind(name, partial(two_robots, corridor=name == "corridor"), paired=True)
    for name in ("corridor", "open")
]


class _Table(NamedTuple):
    name: str
    """Its CSV file's stem. `--only` takes that, or the part before the underscore."""
    title: str
    scenes: list[RoomKind]
    seeds: int
    headings: tuple[str, ...]
    filters: Variants = variants.as_given
    split: tuple[str, ...] = ("robot", "scene")

    @property
    def names(self) -> tuple[str, str]:
        return self.name.partition("_")[0], self.name


def _tables(crowds: list[RoomKind]) -> list[_Table]:
    parts, budgets, sides = variants.parts, variants.budgets, variants.sides
    return [
        _Table("crossings", "Recorded crowds", crowds, _CROSSINGS, _TRIP),
        _Table("meetings_polite", "People who make way", _POLITE, _MEETINGS, _MANNERS),
        _Table("meetings_heedless", "People who pay no heed", _HEEDLESS, _MEETINGS, _MANNERS),
        _Table("parts_crossings", "Each part, in crowds", crowds, _CROSSINGS, _TRIP, parts, ()),
        _Table("parts_heedless", "Each part, indoors", _HEEDLESS, _MEETINGS, _MANNERS, parts, ()),
        _Table("berth", "The berth that a budget buys", _OPEN, _BERTHS, _BERTH, budgets),
        _Table("passing", "Two robots pass each other", _PAIRS, _PASSINGS, _PASSING, sides),
    ]


def people_report(
    study: Study, recordings: Mapping[str, Recording], only: Collection[str] = ()
) -> Iterator[ReportSection]:
    """The tables that `only` names, or else all. `recordings` are the crowds to cross."""
    tables = _tables(
        [RoomKind(name, partial(crossing, recording=each)) for name, each in recordings.items()]
    )
    known = dict.fromkeys(name for table in tables for name in table.names)
    if unknown := [name for name in only if name not in known]:
        raise ConfigError(f"Unknown section '{unknown[0]}'. Use one of {', '.join(known)}.")
    yield _set_up(study)
    for table in tables:
        if only and not set(table.names) & set(only):
            continue
        if table.scenes:
            outcomes = study.run(table.title, table.scenes, table.seeds, table.filters)
            split = () if study.tune else table.split
            yield section(table.title, outcomes, table.headings, split, table.name)
        else:
            yield ReportSection(table.title, "Skipped, since no crowd was named with --recording.")


def _set_up(study: Study) -> ReportSection:
    paragraphs = []
    for name, tested in study.robots.items():
        settings = tested.guard().settings
        paragraphs.append(
            f"{name}: '{settings.certificate}' at budget {settings.budget:g} and α "
            f"{settings.alpha:g}, in mode {settings.mode}, with authority {settings.authority}. "
            + " ".join(tested.changes)
        )
    paragraphs.append(
        f"Each run is a trip of {TRIP:g} m, on a {'selection' if study.tune else 'report'} seed. "
        "'Touched' counts runs with any contact, and 'Drove into' those with a wall or with "
        f"someone toward whom the robot moved at over {ROLLING_SPEED:g} m/s. 'Time' is over that "
        "of the straight line, and a run that does not arrive counts as the time limit. 'Aside' "
        f"counts runs that left the path by over {ASIDE:g} m, and 'Backed up' those that reversed "
        f"over {BACKED_UP:g} m. 'Changed' is the share of commands that the filter changed. Of two "
        "robots both must arrive, and 'Kept right' is a share of the runs in which they passed. "
        "Brackets hold 95% intervals."
    )
    return ReportSection("Set-up", "\n\n".join(paragraphs))
