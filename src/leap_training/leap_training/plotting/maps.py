"""Draws a certificate's value, fallback and budget on slices."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import matplotlib
import torch
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.systems import Scene, System
from leap_training.plotting.slices import Slice

_FAILED = "0.45"
_BUDGET = "red"
_TRUE_BUDGET = "orange"
_MOST_HELD = 3


@dataclass(frozen=True)
class Layer:
    """One quantity, and the colour scale that all its panels share."""

    title: str
    fields: Sequence[Tensor]
    limits: tuple[float, float]
    colours: str = "viridis"


@torch.no_grad()
def evaluate(function: Callable[[Scene], Tensor], plane: Slice) -> Tensor:
    flat = Scene(*(part.flatten(0, 1) for part in plane.scene))
    return torch.unflatten(function(flat), 0, plane.scene.state.shape[:2])


def draw_field(axes: Axes, system: System, plane: Slice, layer: Layer, row: int = 0) -> AxesImage:
    """Colour a plane by one of the layer's fields, with the failure set in grey."""
    across, upward = plane.ticks
    extent = float(across[0]), float(across[-1]), float(upward[0]), float(upward[-1])
    aspect = "equal" if plane.names == ("x", "y") else "auto"
    failed = evaluate(system.clearance, plane).amin(-1) <= 0
    low, high = layer.limits
    with matplotlib.rc_context({"image.origin": "lower", "image.aspect": aspect}):
        image = axes.imshow(
            layer.fields[row].numpy(), layer.colours, vmin=low, vmax=high, extent=extent
        )
        axes.imshow(
            torch.where(failed, 1.0, torch.nan).numpy(), ListedColormap([_FAILED]), extent=extent
        )
    axes.set(xlabel=plane.names[0], ylabel=plane.names[1])
    return image


def draw_level(axes: Axes, plane: Slice, field: Tensor, level: float, colour: str) -> None:
    if field.min() < level < field.max():
        style = "dashed" if colour == _TRUE_BUDGET else "solid"
        axes.contour(*plane.ticks, field, [level], colors=colour, linewidths=1.2, linestyles=style)


def _listed(held: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.3g}" for name, value in held.items())


# The names of a user's states are text, even with a dollar sign in them.
@matplotlib.rc_context({"text.parse_math": False, "font.size": 9})
def certificate_figure(
    title: str,
    certificate: Certificate,
    truth: Certificate | None,
    planes: Sequence[Slice],
    budget: float,
) -> Figure:
    """One row for each slice: the value, its ground truth and error, and each fallback command."""
    system = certificate.system
    layers = _layers(certificate, truth, planes)
    size = max(3.1 * len(layers), 7), 2.7 * len(planes) + 1.5
    figure = Figure(figsize=size, layout="constrained")
    # A panel's title has room for few states, so those that never change go above them all.
    first = planes[0].held
    shared = {n: v for n, v in first.items() if all(each.held[n] == v for each in planes)}
    shared = shared if len(first) > _MOST_HELD else {}
    figure.suptitle("\n".join([title, *textwrap.wrap(_listed(shared), 30 * len(layers))]))
    grid = figure.subplots(len(planes), len(layers), squeeze=False, sharex=True)
    for column, layer in enumerate(layers):
        for row, plane in enumerate(planes):
            axes = grid[row, column]
            held = _listed({n: v for n, v in plane.held.items() if n not in shared})
            axes.set_title("\n".join(filter(None, [layer.title * (row == 0), held])), fontsize=9)
            if len(plane.names) == 1:
                _draw_curve(axes, system, plane, layer.fields[row][0])
                if layer.limits == layers[0].limits:
                    axes.axhline(budget, color=_BUDGET)
                continue
            image = draw_field(axes, system, plane, layer, row)
            draw_level(axes, plane, layers[0].fields[row], budget, _BUDGET)
            if truth and column < 2:
                draw_level(axes, plane, layers[1].fields[row], budget, _TRUE_BUDGET)
            axes.label_outer()
            if row == len(planes) - 1:
                figure.colorbar(image, ax=grid[:, column], location="bottom", pad=0.02, shrink=0.9)
    keys = [Line2D([], [], color=_BUDGET, label=f"value = budget ({budget:g})")]
    if truth and len(planes[0].names) == 2:
        keys.append(Line2D([], [], color=_TRUE_BUDGET, ls="dashed", label="ground truth = budget"))
    failure = Patch(color=_FAILED, label="failure")
    figure.legend(handles=[*keys, failure], loc="outside lower center", ncols=3, frameon=False)
    return figure


def _layers(
    certificate: Certificate, truth: Certificate | None, planes: Sequence[Slice]
) -> list[Layer]:
    system = certificate.system

    def fields(function: Callable[[Scene], Tensor]) -> list[Tensor]:
        return [evaluate(function, plane) for plane in planes]

    values = fields(certificate.scene_value)
    true_values = fields(truth.scene_value) if truth else values
    # The cap, shown wherever nothing is in range, would flatten the scale.
    matters = torch.stack(fields(system.visible)).any(-1)
    matters &= torch.stack(fields(system.clearance)).amin(-1) > 0
    matters |= ~matters.any()
    shown = torch.cat([torch.stack(values)[matters], torch.stack(true_values)[matters]])
    limits = min(float(shown.min()), 0), max(float(shown.quantile(0.99)), 0.1)
    layers = [Layer("value", values, limits)]
    if truth:
        errors = torch.stack(values) - torch.stack(true_values)
        worst = max(float(errors[matters].abs().quantile(0.99)), 1e-3)
        layers.append(Layer("ground truth", true_values, limits))
        layers.append(Layer("error (red claims too much)", list(errors), (-worst, worst), "RdBu_r"))
    commands = torch.stack(fields(certificate.scene_fallback)).unbind(-1)
    for name, command, low, high in zip(
        system.command_names, commands, *system.command_limits, strict=True
    ):
        layers.append(Layer(f"fallback: {name}", list(command), (low, high), "PRGn"))
    return layers


def _draw_curve(axes: Axes, system: System, plane: Slice, field: Tensor) -> None:
    failed = evaluate(system.clearance, plane).amin(-1)[0] <= 0
    axes.plot(plane.ticks[0], field)
    full_height = axes.get_xaxis_transform()
    axes.fill_between(plane.ticks[0], 0, 1, failed.tolist(), color=_FAILED, transform=full_height)
    axes.set_xlabel(plane.names[0])
