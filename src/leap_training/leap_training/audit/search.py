"""Finds the cheapest attack it can from each of a batch of scenes, by every means at hand."""

import threading
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.systems import Scene, System
from leap_training.audit.optimiser import keep_cheapest, optimise
from leap_training.audit.rollouts import Attacker, Attacks, Policy, play, step_count
from leap_training.audit.trials import AttackTrials, joined
from leap_training.jobs import usable_cores

_HEAD_ON_PUSHES = ((0.0, 1.0), (0.6, 1.5), (1.2, 1.0), (2.5, 0.2))
"""Their strengths, and the seconds that each looks ahead."""
_HORIZON_SHARES = (0.07, 0.25)
_FINITE_HORIZON_SHARES = (0.07, 0.25, 0.7)
"""Where time runs out, the cheapest attacks often take nearly all of it."""
_RESTART_PUSH = 0.3
_ITERATIONS = 12
_PLAYED_HORIZONS = 4
_WORTH_OPTIMISING = 1.3
_GRADIENT_GAINS = (1.0, 1.5)


def learned_attackers(certificate: Certificate) -> list[Attacker]:
    """Attackers that do rely on training: the critic's gradient, and the adversary."""
    system = certificate.system

    def down_the_gradient(gain: float) -> Attacker:
        def attack(step: int, rows: Tensor, scene: Scene, command: Tensor) -> Tensor:
            gradient = certificate.scene_gradient(scene)[1]
            return system.worst_disturbance(scene, command, Scene(*(gain * g for g in gradient)))

        return attack

    attackers = [down_the_gradient(gain) for gain in _GRADIENT_GAINS]
    if adversary := certificate.adversary:
        attackers.append(lambda step, rows, scene, command: adversary(*scene).to(command.dtype))
    return attackers


def cheapest_attacks(
    system: System,
    fallback: Policy,
    batches: Sequence[Scene],
    generator: torch.Generator,
    attackers: Sequence[Attacker] = (),
) -> list[Attacks]:
    """Optimise sequences from random restarts, and from the best that `attackers` manage.

    Batches share the cores. All that is random is drawn first, so their order changes nothing.
    """
    shares = _FINITE_HORIZON_SHARES if system.finite_horizon else _HORIZON_SHARES
    restarts = [
        [_restarts(system, starts, share, generator) for share in shares] for starts in batches
    ]
    abandoned = threading.Event()

    def steer(scene: Scene) -> Tensor:
        # Ctrl-C reaches only the main thread, which would otherwise wait for every search.
        if abandoned.is_set():
            raise CancelledError
        return fallback(scene)

    crowded_first = sorted(range(len(batches)), key=lambda each: -batches[each].obstacles.numel())
    with ThreadPoolExecutor(usable_cores()) as threads:
        try:
            searches = {
                each: threads.submit(
                    _search, system, steer, batches[each], restarts[each], attackers
                )
                for each in crowded_first
            }
            for search in as_completed(searches.values()):
                search.result()
        finally:
            abandoned.set()
    return [searches[each].result() for each in range(len(batches))]


def _search(
    system: System,
    fallback: Policy,
    starts: Scene,
    restarts: list[AttackTrials],
    attackers: Sequence[Attacker],
) -> Attacks:
    everyone = torch.arange(len(starts.state), device=starts.state.device)

    def cheapest_of(attackers: Sequence[Attacker], longest: int, bar: Tensor) -> Attacks:
        best, _ = play(system, fallback, starts, attackers[0], None, bar, longest)
        for attacker in attackers[1:]:
            found, _ = play(
                system, fallback, starts, attacker, None, best.cost.minimum(bar), longest
            )
            keep_cheapest(best, everyone, found)
        return best

    horizon, cap = step_count(system), starts.state.new_full(everyone.shape, system.cap)
    best = cheapest_of([_head_on(system, *each) for each in _HEAD_ON_PUSHES], horizon, cap)
    parts = [_from_attacks(best, horizon)]
    if attackers:
        # A chase at nearly equal speeds is cheap, but too slow to optimise: it is only played.
        bar = (_WORTH_OPTIMISING * best.cost).minimum(cap)
        longest = horizon * (1 if system.finite_horizon else _PLAYED_HORIZONS)
        learned = cheapest_of(attackers, longest, bar)
        parts.append(_from_attacks(learned, horizon))
        keep_cheapest(learned, everyone, best)
        best = learned
    trials = joined([*parts, *restarts])
    optimise(system, fallback, starts, trials.take(best.cost[trials.owner] > 0), best, _ITERATIONS)
    return best


def _head_on(system: System, strength: float, lookahead: float) -> Attacker:
    """Pushes with a steady effort wherever that cuts the clearance a moment from now the most."""

    def attack(step: int, rows: Tensor, scene: Scene, command: Tensor) -> Tensor:
        with torch.enable_grad():
            push = system.no_disturbance(scene).requires_grad_()
            ahead = system.step(scene, command, push, lookahead)
            gradient = torch.autograd.grad(system.clearance(ahead).amin(-1).sum(), push)[0]
        direction = -torch.nn.functional.normalize(gradient, dim=-1)
        return strength * direction / (2 * system.effort(direction) + 1e-9).sqrt().unsqueeze(-1)

    return attack


def _from_attacks(attacks: Attacks, longest: int) -> AttackTrials:
    known = (attacks.cost.isfinite() & (attacks.steps <= longest)).nonzero().squeeze(-1)
    disturbances, _, steps, target = attacks.take(known)
    lasting = torch.arange(disturbances.shape[1], device=steps.device) < steps[:, None]
    return AttackTrials(known, disturbances[lasting], steps, target)


def _restarts(
    system: System, starts: Scene, share: float, generator: torch.Generator
) -> AttackTrials:
    """For each target in range, a steady random push for about this share of the horizon."""
    owner, target = system.visible(starts).nonzero().unbind(-1)
    longest, channels = step_count(system), system.disturbance_size(starts.obstacles.shape[-2])
    lengths = share * longest * (0.6 + 0.8 * torch.rand(len(owner), generator=generator))
    steps = lengths.long().clamp(1, longest).to(owner.device)
    # A push to one side gets off the lines of symmetry, where the gradient vanishes.
    push = torch.randn(len(owner), channels, generator=generator).to(starts.state)
    push = _RESTART_PUSH * push / (channels * steps[:, None] * system.dt).sqrt()
    return AttackTrials(
        owner, system.limit_disturbance(push).repeat_interleave(steps, 0), steps, target
    )
