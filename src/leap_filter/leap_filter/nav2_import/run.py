"""Gathers the entries, checks them as the node would, and writes the file."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

from leap_filter.config import nested, validate
from leap_filter.errors import ConfigError
from leap_filter.nav2_import.entry import Entry
from leap_filter.nav2_import.motion import BELIEVED, motion
from leap_filter.nav2_import.nav2_config import Nav2Config
from leap_filter.nav2_import.outline import outline
from leap_filter.nav2_import.sources import sources
from leap_filter.nav2_import.wiring import launch_command, message_type
from leap_filter.nav2_import.zones import zones
from leap_filter.parameter_file import SECTION_KEY
from leap_filter.replay.text import listed, printable
from leap_filter.settings import NodeSettings

_NEEDED = "max_speed", "max_reverse_speed", "max_turn_rate", *BELIEVED, "command_delay"
_COMMENT_WIDTH = 92  # Characters, which the indent brings to under 100.


def import_config(nav2: Nav2Config, out: Path, nav2_launch: str | None, force: bool) -> list[str]:
    """Write the filter's parameters to `out`, and return the lines to show the user.

    Args:
        nav2: Nav2's parameters.
        out: The file to write.
        nav2_launch: What follows `ros2 launch` when the user starts Nav2, if it is known.
        force: Whether to replace a file that is already at `out`.
    """
    entries = list(outline(nav2))
    body = _checked(entries)
    corners = map(complex, body.footprint[::2], body.footprint[1::2])
    entries += motion(nav2, reach=max(map(abs, corners), default=body.robot_radius or 0))
    entries += [*sources(nav2), *zones(nav2), message_type(nav2)]
    settings = _checked(entries)
    command = launch_command(nav2, out, nav2_launch)

    missing = [name for name in _NEEDED if getattr(settings, name) is None]
    remarks = [
        f"Read as {nav2.release.title()}'s Nav2, {nav2.release_basis}. --release overrides that.",
        f"Missing, so the filter will guess: {listed(missing)}.",
        "Nav2 does not know how the base really brakes: `leap replay` measures that from a bag.",
        *dict.fromkeys(nav2.warnings),
    ]
    if not (settings.scan_topics or settings.cloud_topics or settings.range_topics):
        remarks.append("No sensor was found. The robot will stand until you add scan_topics.")
    head = [f"Written by leap import from {listed(map(str, nav2.files))}.", *remarks]
    lines = [line for remark in head for line in _comment(remark)]
    lines += ["", "/**/safety_filter:", f"  {SECTION_KEY}:"]
    lines += [f"    {line}" for entry in entries for line in _lines(entry)]
    if out.exists() and any(map(out.samefile, nav2.files)):
        raise ConfigError(f"{out} is Nav2's own file. Choose another --out.")
    _write(out, "\n".join([*lines, ""]), force)
    return [
        f"Wrote {out}, which says where each value came from. Read it before the robot moves.",
        *(f"- {remark}" for remark in remarks),
        "",
        "In place of Nav2's own launch, this starts Nav2 with the filter before the base:",
        command,
    ]


def _checked(entries: list[Entry]) -> NodeSettings:
    given = {entry.name: entry.value for entry in entries if entry.name and entry.in_force}
    return validate(NodeSettings, nested(given), "The filter would refuse what Nav2's file gives")


def _lines(entry: Entry) -> Iterator[str]:
    yield from _comment(entry.basis)
    if entry.name:
        yield f"{'' if entry.in_force else '# '}{entry.name}: {json.dumps(entry.value)}"


def _comment(text: str) -> list[str]:
    lines = textwrap.wrap(printable(text), _COMMENT_WIDTH, break_long_words=False)
    return [f"# {line}" for line in lines]


def _write(out: Path, text: str, force: bool) -> None:
    try:
        with out.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        advice = "Choose another --out, or replace it with --force."
        raise ConfigError(f"{out} exists. {advice}") from error
    except OSError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}.") from error
