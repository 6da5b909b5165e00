"""Fills the page's template. Jinja escapes every value, so text from the bag stays text."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from leap_filter.replay import kinds, text
from leap_filter.replay.figures import FIGURES
from leap_filter.replay.health import InputHealth
from leap_filter.replay.mounts import SensorRig
from leap_filter.replay.page import charts, pictures, wording
from leap_filter.replay.playback import Playback
from leap_filter.replay.proposal import launch_commands, roll_pitch_yaw
from leap_filter.replay.summary import caveat, guessed_figures, headline


class FigureRow(NamedTuple):
    name: str
    meaning: str
    used: str
    origin: str
    basis: str


class InputRow(NamedTuple):
    topic: str
    type: str
    rate: str
    gap: str
    age: str
    lost: str
    mount: str


def render_page(playback: Playback, bag: str, parameters: str, parameter_file: Path) -> str:
    shown = playback.interventions.largest()
    peaks = [each.peak for each in shown]
    return _template().render(
        bag=bag,
        headline=headline(playback),
        caveat=caveat(playback),
        incident=playback.plan.incident,
        changes=playback.changes.latest,
        log=playback.interventions,
        findings=playback.findings(),
        guessed=guessed_figures(playback),
        distance=playback.floor_plan.distance,
        duration=playback.timeline.duration,
        map=pictures.draw_map(playback.floor_plan, peaks),
        plots=charts.charts(playback.timeline, playback.budgets.replayed),
        bands=charts.bands(playback.timeline),
        time_marks=charts.time_marks(playback.timeline),
        shown=[
            (each, pictures.draw_scene(each.peak, each.robot, each.event.cause)) for each in shown
        ],
        inputs=[_input_row(each, playback.plan.rig) for each in playback.health.values()],
        unused=playback.plan.unused_topics,
        figures=_figure_rows(playback),
        notes=playback.guard.notes,
        budgets=playback.budgets,
        suggestion=playback.budgets.suggestion(),
        parameters=parameters.splitlines(),
        parameter_file=parameter_file,
        commands=launch_commands(playback.plan, parameter_file),
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__name__.rpartition(".")[0], "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else text.printable(value),
    )
    environment.globals.update(text=text, wording=wording, charts=charts, pictures=pictures)
    return environment.get_template("report.html")


def _figure_rows(playback: Playback) -> list[FigureRow]:
    plan, robot = playback.plan, playback.guard.robot
    origin = "guessed" if "footprint" in guessed_figures(playback) else "from the bag"
    origin = origin if plan.outline_basis else "yours"
    rows = [FigureRow("footprint", "Outline", str(robot.footprint), origin, plan.outline_basis)]
    for name, (meaning, unit, _) in FIGURES.items():
        shown, basis = plan.estimates[name]
        origin = "guessed" if shown is None or plan.incident else "from the bag"
        if name in plan.given.model_fields_set:
            origin = "yours"
            basis = basis if shown is None else f"The bag shows {shown:g} {unit}. {basis}"
        rows.append(FigureRow(name, meaning, f"{getattr(robot, name):g} {unit}", origin, basis))
    return rows


def _input_row(health: InputHealth, rig: SensorRig) -> InputRow:
    stream, timing, place = health.stream, health.timing, ""
    if stream.type in kinds.RANGING and (mount := rig.mounts.get(stream.frame)):
        x, y, z = (round(float(part), 3) + 0.0 for part in mount.placement[:3, 3])
        angles = zip(("roll", "pitch", "yaw"), roll_pitch_yaw(mount.placement), strict=True)
        turns = [f", {name} {math.degrees(each):.0f}°" for name, each in angles if abs(each) > 0.01]
        place = "moves" if mount.moves else f"at ({x:g}, {y:g}, {z:g}) m{''.join(turns)}"
        place = f"{stream.frame} {place}" + (f", from {mount.origin}" if mount.origin else "")
    age = timing.ages.quantile(0.5)
    return InputRow(
        stream.topic,
        kinds.short(stream.type),
        f"{timing.rate:.3g} Hz",
        text.span(timing.gaps.largest) if timing.gaps.count else "",
        "" if math.isnan(age) else f"{'−' if age < -0.005 else ''}{text.span(abs(age))}",
        "" if math.isnan(health.lost_share) else text.percent(health.lost_share),
        place,
    )
