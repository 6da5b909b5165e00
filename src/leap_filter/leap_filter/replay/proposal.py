"""The parameter file that a replay proposes, and the commands that start the node with it."""

import math
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from scipy.spatial.transform import Rotation

from leap_filter.config import dotted
from leap_filter.parameter_file import SECTION_KEY
from leap_filter.replay.figures import FIGURES
from leap_filter.replay.outputs import WRITTEN_BY
from leap_filter.replay.plan import Plan
from leap_filter.replay.playback import Playback
from leap_filter.replay.text import printable, shell

_PLAIN_NAME = re.compile(r"[A-Za-z_][\w.]*", re.ASCII)
_FRAME_NAME = re.compile(r"[\w/-]+", re.ASCII)  # A dot would split the parameter's name.
_OUTLINE = "footprint", "robot_radius"
_WIRING = {
    "enable_stamped_cmd_vel": "True for TwistStamped commands, false for Twist.",
    "follow_clock_offset": "The stamps were steadily off the recorder's clock.",
}


def parameter_text(playback: Playback, bag: str) -> str:
    head = _comment(
        f"{WRITTEN_BY} from {bag}. The figures are only what that recording shows: "
        "read each one, and try the filter in shadow mode before it drives."
    )
    lines = _lines(playback)
    if playback.plan.incident:
        head = _comment(f"{WRITTEN_BY} from {bag}. These were the parameters as the bag began.")
        lines = _entries(playback.plan.parameters)
    body = (line and f"    {line}" for line in lines)
    return "\n".join([*head, "", "/**/safety_filter:", f"  {SECTION_KEY}:", *body, ""])


def launch_commands(plan: Plan, file: Path) -> tuple[str, str]:
    """One that only watches the robot, and one that puts the filter in charge."""
    topics = plan.topics
    words = ["ros2", "launch", "leap_filter", "filter.launch.py", f"params_file:={file}"]
    words.append(f"odom:={topics.odometry.topic}")
    if plan.rig.tf_topics and (prefix := plan.rig.tf_topics[-1].rpartition("/")[0]):
        words.append(f"tf:={prefix}/tf")
    if plan.clock.simulated:
        words.append("use_sim_time:=true")
    recorded = topics.commands.topic if topics.commands else f"{topics.namespace}/cmd_vel"
    stem = base = recorded.removesuffix("_in")
    if topics.obeyed and topics.obeyed is not topics.commands:
        base = topics.obeyed.topic
    # The watcher's output must be a topic that no base obeys.
    watching = f"cmd_vel_in:={recorded}", "cmd_vel_out:=cmd_vel_shadow", "shadow:=true"
    return (
        shell(*words, *watching),
        shell(*words, f"cmd_vel_in:={stem}_in", f"cmd_vel_out:={base}"),
    )


def _lines(playback: Playback) -> Iterator[str]:
    plan, settings = playback.plan, playback.guard.settings
    left = dict(plan.parameters)
    yield from _comment(plan.outline_basis)
    outline = {name: left.pop(name) for name in list(left) if name in _OUTLINE}
    yield from _entries(outline) if outline else [f"# robot_radius: {settings.robot_radius:g}"]
    for name in FIGURES:
        shown, basis = plan.estimates[name]
        if name not in plan.given.model_fields_set:
            yield from _comment(f"A guess. {basis}" if shown is None else basis)
        if name in left:
            yield from _entries({name: left.pop(name)})
        elif name not in plan.given.model_fields_set:
            # Left unset, so that the node goes on saying that it is a guess.
            yield f"# {name}: {getattr(settings, name):g}"

    yield ""
    budgets = playback.budgets
    if "budget" not in left:
        budget, basis = budgets.suggestion()
        ran = f" The replay ran at {budgets.replayed:g}." if budget != budgets.replayed else ""
        yield from _comment(f"The suggested budget. {basis}{ran}")
        yield from _entries({"budget": budget})
    frames = left.pop("frames", {})
    for name, value in left.items():
        yield from _comment("" if name in plan.own else _WIRING.get(name, ""))
        yield from _entries({name: value})
    if frames := frames | _recorded_frames(plan, frames):
        yield from _comment("The sensors' mounts. Where tf2 knows a frame, that wins.")
        yield from _entries({"frames": frames})


def _recorded_frames(plan: Plan, own: dict[str, Any]) -> dict[str, Any]:
    frames = {}
    for frame, (placement, moves, origin) in plan.rig.mounts.items():
        kept = frame in own and "--mount" not in origin
        if origin and not (moves or kept) and _FRAME_NAME.fullmatch(frame):
            frames[frame] = {
                "xyz": [round(float(part), 4) + 0.0 for part in placement[:3, 3]],
                "rpy": [round(angle, 5) + 0.0 for angle in roll_pitch_yaw(placement)],
            }
    return frames


def roll_pitch_yaw(placement: Any) -> tuple[float, float, float]:
    """As URDF has them. SciPy's own conversion warns for a sensor that looks straight down."""
    yaw = math.atan2(placement[1, 0], placement[0, 0])
    rest = Rotation.from_euler("z", -yaw).as_matrix() @ placement[:3, :3]
    return math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw


def _entries(parameters: dict[str, Any]) -> Iterator[str]:
    for name, value in dotted(parameters).items():
        if value != {}:
            yield f"{name if _PLAIN_NAME.fullmatch(name) else _flow(name)}: {_flow(value)}"


def _flow(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=sys.maxsize).partition("\n")[0]


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 92)]
