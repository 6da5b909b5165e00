"""Where LEAP and HJ rank the Dubins car's states differently, and which ranking noise bears out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import torch
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate, shipped_names
from leap_filter.random_streams import RandomStreams
from leap_filter.simulation import rollout, simulate
from leap_filter.simulation.episodes import Guard
from leap_filter.simulation.noisy_dubins import NoisyDubins, NoisyDubinsWorld
from leap_filter.systems import Dubins, Scene
from leap_training.evaluation.report import ReportSection
from leap_training.evaluation.seeds import report_seeds
from leap_training.evaluation.summary import share
from leap_training.plotting.maps import Layer, draw_field, evaluate
from leap_training.plotting.slices import make_slice
from leap_training.truth.grid import solve_best, solve_reachability
from leap_training.truth.reductions import CarAndPost

_SEEDS = 200
_UP = math.pi / 2
_STATES = {"Beside the obstacle": (1.2, 0.3, _UP), "Heading for it": (0.1, -2.2, _UP)}
_NOISE = 1.0
_PATHS = 60
_RANDOM_STATES = 150


class _Escape(NoisyDubins):
    """The noisy car with no goal. The seeds repeat for each start in turn."""

    duration: ClassVar[float] = 5.0

    starts: Sequence[Sequence[float]]

    def start(self, rng: RandomStreams) -> NoisyDubinsWorld:
        poses = torch.tensor(self.starts, dtype=torch.float64)
        return replace(super().start(rng), pose=poses.repeat_interleave(len(rng) // len(poses), 0))

    def advance(
        self, world: NoisyDubinsWorld, command: Tensor, rng: RandomStreams
    ) -> NoisyDubinsWorld:
        return replace(super().advance(world, command, rng), finished=world.finished)


def dubins_sections(seeds: int | None) -> list[ReportSection]:
    reduction = CarAndPost(Dubins())
    leap, hj = solve_best(reduction), solve_reachability(reduction)
    maps: dict[str, Certificate] = {"LEAP, grid": leap, "HJ, grid": hj}
    learned = {"LEAP, learned": "dubins", "HJ, learned": "dubins_hj"}
    maps |= {title: Bundle(name) for title, name in learned.items() if name in shipped_names()}
    absent = "".join(
        f" No {name} bundle is shipped." for t, name in learned.items() if t not in maps
    )
    text = (
        "The car points up at every position. LEAP's value is an effort and HJ's a distance in "
        "metres. The grid's LEAP value is that of the best fallback."
    )
    return [
        ReportSection("Value maps", text + absent, figures={"value_maps": _value_maps(maps)}),
        _opposite_states(maps, leap, hj, report_seeds(seeds or _SEEDS)),
    ]


def _value_maps(maps: Mapping[str, Certificate]) -> Figure:
    rows = math.ceil(len(maps) / 2)
    figure = Figure(figsize=(9, 3.8 * rows), layout="constrained")
    for index, (title, certificate) in enumerate(maps.items()):
        plane = make_slice(certificate.system, {"x": (-4, 4), "y": (-4, 4)}, {"heading": _UP})
        limits = (0, certificate.system.cap) if title.startswith("LEAP") else (-1, 4.5)
        layer = Layer(title, [evaluate(certificate.scene_value, plane)], limits)
        axes = figure.add_subplot(rows, 2, index + 1, title=title)
        figure.colorbar(draw_field(axes, certificate.system, plane, layer))
        for x, y, _ in _STATES.values():
            axes.plot(x, y, "^", color="white", markeredgecolor="black")
    return figure


def _opposite_states(
    maps: Mapping[str, Certificate], leap: Certificate, hj: Certificate, seeds: range
) -> ReportSection:
    guard = _fallback_only(leap)
    pair = _Escape(noise=_NOISE, starts=tuple(_STATES.values()))
    hits = _collisions(pair, seeds, guard)
    table = [
        {"Start": f"{name}: ({state[0]}, {state[1]})"}
        | {title: f"{certificate.value(state):.2f}" for title, certificate in maps.items()}
        | {"Collided": share(hit.numpy()).text(".1%")}
        for (name, state), hit in zip(_STATES.items(), hits, strict=True)
    ]
    rows = [
        {"start": name, "seed": seed, "safe": int(not one)}
        for name, hit in zip(_STATES, hits, strict=True)
        for seed, one in zip(seeds, hit, strict=True)
    ]
    return ReportSection(
        "Two states that LEAP and HJ rank oppositely",
        f"From each state marked on the maps, the car turns away from the obstacle (the "
        f"grid's fallback) for {_Escape.duration:g} s, under steering noise of σ = {_NOISE:g}.\n\n"
        + _random_pairs(leap, hj, seeds, guard),
        table,
        {"opposite_states": _paths(pair, seeds[:_PATHS], guard)},
        {"opposite_states": rows},
    )


def _random_pairs(leap: Certificate, hj: Certificate, seeds: range, guard: Guard) -> str:
    scenes = leap.system.sample(20 * _RANDOM_STATES, torch.Generator().manual_seed(0))
    scenes = scenes.take((hj.scene_value(scenes) > 0) & (leap.scene_value(scenes) < 1))
    scenes = scenes.take(slice(_RANDOM_STATES))
    risk = _collisions(_Escape(noise=_NOISE, starts=scenes.state.tolist()), seeds, guard).sum(1)
    by_leap, by_hj, by_risk = (
        (measure[:, None] - measure).sign()
        for measure in (leap.scene_value(scenes), hj.scene_value(scenes), risk)
    )
    verdicts = by_risk[(by_leap > 0) & (by_hj < 0)]
    won, tied, lost = (int((verdicts == sign).sum()) for sign in (-1, 0, 1))
    return (
        f"That pair was picked to differ, so {len(risk)} random states at risk (HJ above 0, J "
        f"below 1) were run too. Of {math.comb(len(risk), 2)} pairs, the two values rank "
        f"{len(verdicts)} oppositely. LEAP's choice collided less often in {won} of those, HJ's "
        f"in {lost}, and {tied} tied. Pairs share states, so these counts have no interval."
    )


def _fallback_only(certificate: Certificate) -> Guard:
    def guard(scene: Scene, nominal: Tensor, episodes: Tensor) -> Tensor:
        return certificate.scene_fallback(scene)

    return guard


def _collisions(scenario: _Escape, seeds: range, guard: Guard) -> Tensor:
    """Which episodes (starts, seeds) collide."""
    return ~rollout(scenario, [*seeds] * len(scenario.starts), guard).safe.view(-1, len(seeds))


def _paths(scenario: _Escape, seeds: range, guard: Guard) -> Figure:
    starts = [start for start in scenario.starts for _ in seeds]
    paths, hit = [[list(start[:2])] for start in starts], torch.zeros(len(starts), dtype=torch.bool)
    for step in simulate(scenario, [*seeds] * len(scenario.starts), guard):
        hit[step.episodes] = step.world.collided
        for episode, pose in zip(step.episodes.tolist(), step.world.pose.tolist(), strict=True):
            paths[episode].append(pose[:2])
    figure = Figure(figsize=(7, 5.4), layout="compressed")
    figure.suptitle(f"The first {len(seeds)} seeds; collisions are red")
    panels = figure.subplots(1, len(_STATES), sharex=True, sharey=True)
    for axes, (name, (x, y, _)) in zip(panels, _STATES.items(), strict=True):
        axes.add_patch(Circle((0, 0), 1, color="0.8"))
        axes.plot(x, y, "k^", zorder=4)
        axes.set(title=name, aspect="equal", xlabel="x, m", ylabel="y, m")
    for episode, path in enumerate(paths):
        axes, (xs, ys) = panels[episode // len(seeds)], zip(*path, strict=True)
        if hit[episode]:
            axes.plot(xs, ys, "rx-", linewidth=0.7, markevery=[-1], zorder=3)
        else:
            axes.plot(xs, ys, color="#0072b2", linewidth=0.7, alpha=0.5)
    return figure
