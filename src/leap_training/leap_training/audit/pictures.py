"""Draws saved attacks, rolled out again."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from leap_filter.certificate import Certificate
from leap_filter.obstacles import SMALLEST_WALL_RADIUS
from leap_filter.systems import AmongDiscs, Scene, System
from leap_training.audit.records import AttackRecord, AttackRollout

_SHOWN = 4
_ROBOT, _OBSTACLE = "tab:blue", "tab:red"


def attacks_figure(
    certificate: Certificate, attacks: list[tuple[AttackRecord, AttackRollout]]
) -> Figure:
    """For the first few attacks: the motion, and the claimed value against the effort left."""
    system, shown = certificate.system, attacks[:_SHOWN]
    figure = Figure(figsize=(3.4 * len(shown), 6.4), layout="constrained")
    columns = figure.subplots(2, len(shown), squeeze=False).T
    for (motion, values), (record, rollout) in zip(columns, shown, strict=True):
        time = record.dt * np.arange(len(rollout.path.state))
        motion.set_title(
            f"{record.kind}\nclaimed {record.value:.2f}, fell for {rollout.cost:.2f}",
            parse_math=False,
        )
        if isinstance(system, AmongDiscs):
            _draw_plane(motion, system, rollout.path)
        else:
            motion.plot(time, rollout.path.state, label=system.state_names)
            motion.set_xlabel("time (s)")
            motion.legend()
        values.plot(time, certificate.scene_value(rollout.path).detach(), label="claimed value")
        values.plot(time, _effort_left(system, record, rollout.cost), label="effort still to spend")
        values.set_xlabel("time (s)")
    columns[0][1].legend()
    return figure


def _effort_left(system: System, record: AttackRecord, cost: float) -> list[float]:
    spent = (system.effort(record.tensor()) * record.dt).cumsum(0).tolist()
    return [max(cost - so_far, 0) for so_far in [0, *spent]]


def _draw_plane(axes: Axes, system: AmongDiscs, path: Scene) -> None:
    def draw(track: np.ndarray, radius: float, colour: str) -> None:
        axes.plot(*track.T, color=colour)
        axes.add_patch(Circle(track[0], radius, fill=False, color=colour, linestyle=":"))
        axes.add_patch(Circle(track[-1], radius, color=colour, alpha=0.3))

    draw(path.state[:, :2].numpy(), system.radius_in(path.state[0]), _ROBOT)
    visible = system.visible(path)
    for index, (x, y, _, _, radius) in enumerate(path.obstacles[0].tolist()):
        if radius >= SMALLEST_WALL_RADIUS:
            # An artist does not widen the view, which a patch this large would.
            axes.add_artist(Circle((x, y), radius, color="grey", alpha=0.4))
        elif visible[:, index].any():
            draw(path.obstacles[visible[:, index], index, :2].numpy(), radius, _OBSTACLE)
    axes.margins(0.15)
    axes.set_aspect("equal", "datalim")
    axes.set_xlabel("metres; dotted: start, filled: end")
