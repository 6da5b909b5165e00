"""Makes attacks cheaper by optimising their disturbance sequences. It never consults a critic.

An attack minimises effort subject to one constraint: at its last step, its target's clearance
is zero. With that constraint linearised, the best sequence is a multiple of its gradient, so a
few jumps toward it do the work of hundreds of gradient steps. A jump that makes things worse is
tried again shorter. The duration moves toward where one more step would neither save nor cost.
"""

from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.systems import Scene, System
from leap_training.audit.rollouts import Attacks, Policy, Visit, play, step_count
from leap_training.audit.trials import AttackTrials, joined
from leap_training.transitions import advance, pick

_FIRST_OVERSHOOT = 0.01
_LAST_OVERSHOOT = 0.001
_FIRST_STRIDE = 0.25
_LAST_RETIMING = 0.8
_LARGEST_MOVE = 1.0
_MISS_PENALTY = 1.5


class _Linearised(NamedTuple):
    clearance: Tensor
    """The target's, at the end."""
    closing: Tensor
    """Its change over the last step."""
    gradient: Tensor
    """Laid out like the trials' disturbances."""


def keep_cheapest(best: Attacks, owner: Tensor, found: Attacks) -> None:
    """Update `best` in place with whichever of `found` beat it."""
    least = best.cost.scatter_reduce(0, owner, found.cost, "amin")
    wins = (found.cost < best.cost[owner]) & (found.cost == least[owner])
    winner = torch.full_like(best.steps, -1).scatter_reduce(
        0, owner[wins], wins.nonzero().squeeze(-1), "amax"
    )
    beaten, found = winner >= 0, found.take(winner[winner >= 0])
    missing_steps = best.disturbances.shape[1] - found.disturbances.shape[1]
    padded = torch.nn.functional.pad(found.disturbances, (0, 0, 0, missing_steps))
    for kept, new in zip(best, found._replace(disturbances=padded), strict=True):
        kept[beaten] = new


def optimise(
    system: System,
    fallback: Policy,
    starts: Scene,
    trials: AttackTrials,
    best: Attacks,
    iterations: int,
) -> None:
    """Improve `trials`, noting in `best` every failure caused along the way."""

    def try_out(trials: AttackTrials) -> list[Visit]:
        found, visits = play(
            system,
            fallback,
            starts.take(trials.owner),
            lambda step, rows, scene, command: trials.disturbances[trials.first[rows] + step],
            trials.steps,
            longest=int(trials.steps.max()),
        )
        keep_cheapest(best, trials.owner, found)
        return visits

    if not len(trials.owner):
        return
    model = _linearise(system, fallback, trials, try_out(trials))
    jump, stride = torch.full_like(model.clearance, 0.7), torch.zeros_like(model.clearance)
    for iteration in range(iterations):
        progress = iteration / iterations
        price = _price_of_clearance(system, trials, model)
        if iteration:
            stride = _next_stride(system, trials, model, price, stride) * (
                progress < _LAST_RETIMING
            )
        overshoot = _FIRST_OVERSHOOT * (_LAST_OVERSHOOT / _FIRST_OVERSHOOT) ** progress
        steps = (trials.steps * stride.exp()).round().long().clamp(1, step_count(system))
        proposed = _jumped(system, trials, model, jump, overshoot).stretched(steps)
        visits = try_out(proposed)
        if iteration + 1 == iterations:
            return
        proposed_model = _linearise(system, fallback, proposed, visits)
        merit = _merit(system, trials, model, price)
        better = _merit(system, proposed, proposed_model, price) < merit
        jump = torch.where(better, 1.4 * jump, 0.5 * jump).clamp(max=1)
        stride = torch.where(better, stride, 0.5 * stride)

        # Early merits are rough, so the bar for staying in starts high.
        bar = best.cost[trials.owner].clamp(max=system.cap) * (1.2 + 20 * 0.6**iteration)
        hopeful = (merit < bar) & (jump > 0.02)
        if not hopeful.any():
            return
        both = joined([trials, proposed])
        rows = hopeful.nonzero().squeeze(-1) + len(better) * better[hopeful]
        clearance, closing, gradient = map(torch.cat, zip(model, proposed_model, strict=True))
        trials = both.take(rows)
        model = _Linearised(clearance[rows], closing[rows], gradient[both.places(rows)])
        jump, stride = jump[hopeful], stride[hopeful]


def _linearise(
    system: System, fallback: Policy, trials: AttackTrials, visits: list[Visit]
) -> _Linearised:
    """Backpropagate one step at a time, so that memory does not grow with the horizon."""
    first = visits[0].scene
    costate = Scene(torch.zeros_like(first.state), torch.zeros_like(first.obstacles))
    gradient = torch.zeros_like(trials.disturbances)
    clearance, closing = first.state.new_zeros(2, len(first.state))
    for step, (rows, scene) in reversed(list(enumerate(visits))):
        places = trials.first[rows] + step
        with torch.enable_grad():
            leaves = Scene(*(part.detach().requires_grad_() for part in scene))
            disturbance = trials.disturbances[places].requires_grad_()
            after = advance(system, leaves, fallback(leaves), disturbance).after
            objective = costate.take(rows).dot(after).sum()
            last = trials.steps[rows] == step + 1
            if last.any():
                target = trials.target[rows[last]]
                final = pick(system.clearance(after.take(last)), target)
                objective = objective + final.sum()
                clearance[rows[last]] = final.detach()
                closing[rows[last]] = final.detach() - pick(
                    system.clearance(scene.take(last)), target
                )
            costate.state[rows], costate.obstacles[rows], gradient[places] = torch.autograd.grad(
                objective, (*leaves, disturbance), materialize_grads=True
            )
    return _Linearised(clearance, closing, gradient.nan_to_num(0, 0, 0))


def _inner(trials: AttackTrials, first: Tensor, second: Tensor) -> Tensor:
    return trials.total((first * second).sum(-1))


def _cost(system: System, trials: AttackTrials, disturbances: Tensor) -> Tensor:
    return trials.total(system.effort(disturbances)) * system.dt


def _onto_plane(trials: AttackTrials, model: _Linearised, miss: Tensor) -> Tensor:
    """The smallest change of disturbances that lowers the linearised clearance by `miss`."""
    slope = _inner(trials, model.gradient, model.gradient).clamp(min=1e-12)
    return -trials.spread(miss / slope) * model.gradient


def _ideal(trials: AttackTrials, model: _Linearised) -> tuple[Tensor, Tensor]:
    """The cheapest hit in a linear world, and the clearance that it has to remove."""
    gained = _inner(trials, model.gradient, trials.disturbances)
    unaided = (model.clearance - gained).clamp(min=1e-6)
    return _onto_plane(trials, model, unaided), unaided


def _price_of_clearance(system: System, trials: AttackTrials, model: _Linearised) -> Tensor:
    """The effort that one more unit of clearance would take: the constraint's multiplier."""
    ideal, unaided = _ideal(trials, model)
    return (2 * _cost(system, trials, ideal) / unaided).clamp(max=1e4)


def _merit(system: System, trials: AttackTrials, model: _Linearised, price: Tensor) -> Tensor:
    penalty = torch.where(model.clearance > 0, _MISS_PENALTY, 1 / _MISS_PENALTY) * price
    return _cost(system, trials, trials.disturbances) + penalty * model.clearance


def _jumped(
    system: System, trials: AttackTrials, model: _Linearised, jump: Tensor, overshoot: float
) -> AttackTrials:
    move = trials.spread(jump) * (_ideal(trials, model)[0] - trials.disturbances)
    # A miss is mended faster than the effort is cut, so that most trials end in a real hit.
    miss = (2 * jump).clamp(max=1) * (model.clearance + overshoot)
    move = move + _onto_plane(trials, model, miss + _inner(trials, model.gradient, move))
    size = (_inner(trials, move, move) * system.dt).sqrt()
    move = move * trials.spread((2 * jump * _LARGEST_MOVE / size.clamp(min=1e-9)).clamp(max=1))
    return replace(trials, disturbances=system.limit_disturbance(trials.disturbances + move))


def _next_stride(
    system: System, trials: AttackTrials, model: _Linearised, price: Tensor, stride: Tensor
) -> Tensor:
    """The change in the duration's logarithm, which halves whenever it turns round."""
    last_effort = system.effort(trials.disturbances[trials.first + trials.steps - 1]) * system.dt
    direction = (-model.closing * price - last_effort).sign()
    size = stride.abs() * torch.where(direction * stride < 0, 0.5, 1.1)
    return direction * torch.where(stride == 0, _FIRST_STRIDE, size)
