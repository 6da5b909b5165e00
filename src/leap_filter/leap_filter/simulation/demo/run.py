"""Runs the demo from its checks to its picture."""

import os
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from rich.console import Console

from leap_filter.certificate.export import write_atomically
from leap_filter.config import validate
from leap_filter.errors import ConfigError
from leap_filter.simulation import QuadrupedDrone
from leap_filter.simulation.bag import check_new
from leap_filter.simulation.demo.animation import animate
from leap_filter.simulation.demo.recording import save_episode
from leap_filter.simulation.demo.terminal import live_view, summary
from leap_filter.simulation.demo.trace import Trace
from leap_filter.simulation.demo.without_nodes import run_filtered, run_unfiltered
from leap_filter.simulation.go2_guard import Go2Guard, Parameters, shipped_parameters


def run_demo(
    filter_options: dict[str, Any],
    seed: int | None,
    speed: float,
    out: Path,
    use_ros: bool,
    bag: Path | None = None,
) -> None:
    torch.set_num_threads(1)
    console = Console(markup=False, highlight=False, emoji=False)
    _check_output(out)
    if bag:
        _check_bag(bag, out)
    parameters = shipped_parameters()
    options, simulator = parameters["safety_filter"], parameters["simulator"]
    options |= {name: value for name, value in filter_options.items() if value is not None}
    seed = simulator["seed"] if seed is None else seed
    simulator |= {"seed": seed, "real_time_factor": speed}

    task = {name: simulator[name] for name in ("route", "pursuit") if name in simulator}
    scenario = validate(QuadrupedDrone, task | {"geofence": options.get("geofence", ())}, "Demo")
    # Built on both paths, so that both refuse bad options alike, before anything starts.
    guard = Go2Guard(scenario, [options])
    console.print(
        f"Seed {seed}: a Go2 walks through its waypoints while a drone lunges at it.",
        soft_wrap=True,
    )
    run_over_dds = _ros_runner(console) if use_ros else None
    if run_over_dds is None:
        console.print("Running the same filter and scenario without ROS nodes.", soft_wrap=True)

    waypoints = len(scenario.route.waypoints)
    with live_view(console, waypoints) as show:
        trace = Trace(on_frame=show)
        if run_over_dds:
            run_over_dds(parameters, trace, lambda news: console.print(news, soft_wrap=True))
        else:
            run_filtered(scenario, seed, guard, speed, trace)

    unfiltered = run_unfiltered(scenario, seed)
    console.print(summary(unfiltered, trace, waypoints))
    with console.status("Drawing the animation…"):
        _save(animate(scenario, unfiltered, trace), out)
    console.print(f"Animation: {out.absolute()}", soft_wrap=True)
    if bag:
        save_episode(bag, scenario, trace, seed)
        console.print(
            f"Bag saved. Try: leap replay {shlex.quote(str(bag.absolute()))}", soft_wrap=True
        )


def _ros_runner(
    console: Console,
) -> Callable[[Parameters, Trace, Callable[[str], None]], None] | None:
    try:
        from leap_filter.simulation.demo.with_nodes import run_over_dds
    except ImportError as error:
        if (error.name or "").startswith("leap_filter"):
            raise
        console.print(f"ROS 2 or leap_msgs is not available ({error}).", soft_wrap=True)
        return None
    return run_over_dds


def _check_output(out: Path) -> None:
    if out.suffix.lower() != ".gif" or out.is_dir():
        raise ConfigError(f"--out must name a .gif file, not {out}.")
    if not out.parent.is_dir():
        raise ConfigError(f"There is no folder {out.parent} for --out. Make it first.")
    if not os.access(out.parent, os.W_OK):
        raise ConfigError(f"Cannot write into the folder {out.parent}. Choose another --out.")


def _check_bag(bag: Path, out: Path) -> None:
    check_new(bag)
    if bag.resolve() == out.resolve():
        raise ConfigError(f"--bag and --out both name {bag}.")


def _save(gif: bytes, out: Path) -> None:
    try:
        write_atomically(out, gif)
    except OSError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}.") from error
