"""The audit: how often a certificate claims more than a real attack allows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from leap_filter.certificate import Bundle, Certificate
from leap_filter.certificate.manifest import AuditReport, Rate
from leap_filter.errors import LeapError
from leap_filter.systems import AmongDiscs, Scene
from leap_training.audit import DEFAULT_STATES, states
from leap_training.audit.records import AttackRecord
from leap_training.audit.rollouts import Attacks
from leap_training.audit.search import cheapest_attacks, learned_attackers
from leap_training.statistics import rate, ratio_of_means
from leap_training.transitions import join

CHEAP_SHARE = 0.8
"""An attack counts against a state if it costs less than this share of the budget."""

ERROR_RANGE = (0.1, 3.0)
"""Accuracy is measured where the cheapest attack costs this much."""

_ERROR_STATES_SHARE = 0.4
_KEPT_ATTACKS = 10
_ENTERING_STATES = 4000


@dataclass(frozen=True)
class Audit:
    report: AuditReport
    worst: list[AttackRecord]
    """The attacks that undercut the certificate most, worst first."""


@dataclass(frozen=True)
class _Sample:
    kind: str
    in_band: bool
    scene: Scene
    value: Tensor


def audit(
    certificate: Certificate,
    *,
    budget: float | None = None,
    state_count: int = DEFAULT_STATES,
    most_obstacles: int = 3,
    obstacle_counts: Sequence[int] | None = None,
    seed: int = 0,
) -> Audit:
    """Attack `state_count` states valued between the budget and twice that, and a wider sample.

    They are a mix of awkward kinds with up to `most_obstacles`, unless `obstacle_counts` is given.
    """
    if isinstance(certificate, Bundle) and certificate.manifest.method != "leap":
        raise LeapError(
            f"This is a {certificate.manifest.method} certificate. Its value is not an effort, "
            "so attacks cannot be compared with it."
        )
    system = certificate.system
    budget = certificate.defaults.budget if budget is None else budget
    if not 0 < budget < system.cap:
        raise LeapError(f"The budget must lie between 0 and the cap, {system.cap:g}; got {budget}.")
    generator = torch.Generator().manual_seed(seed)
    kinds = (
        states.samplers(certificate, generator, most_obstacles)
        if obstacle_counts is None
        else states.samplers_by_count(system, generator, obstacle_counts)
    )
    samples = _sample(certificate, budget, state_count, kinds)
    attacked = _attack(certificate, samples, generator)

    band = [(sample, attacks) for sample, attacks in attacked if sample.in_band]
    by_kind = {sample.kind: _rate(attacks.cost < CHEAP_SHARE * budget) for sample, attacks in band}
    value = torch.cat([sample.value for sample, _ in attacked if not sample.in_band])
    cost = torch.cat([attacks.cost for sample, attacks in attacked if not sample.in_band])
    measured = (cost > ERROR_RANGE[0]) & (cost < ERROR_RANGE[1])
    excess, cost = (value - cost)[measured], cost[measured]
    failures = [_condition_fails(certificate, sample.scene, budget) for sample, _ in band]
    report = AuditReport(
        budget=budget,
        alpha=certificate.defaults.alpha,
        seed=seed,
        fallen=_rate(torch.cat([attacks.cost < CHEAP_SHARE * budget for _, attacks in band])),
        fallen_by_kind=by_kind,
        condition_failed=_rate(torch.cat(failures)),
        error=ratio_of_means(excess.abs(), cost) if len(cost) else None,
        given_away=ratio_of_means((-excess).clamp(min=0), cost) if len(cost) else None,
        entering_below_budget=_entering_below_budget(certificate, budget, generator),
    )
    return Audit(report, _worst(certificate, band))


def _rate(flags: Tensor) -> Rate:
    return rate(int(flags.sum()), len(flags))


def _sample(
    certificate: Certificate,
    budget: float,
    count: int,
    kinds: dict[str, tuple[float, states.Sampler]],
) -> list[_Sample]:
    samples, missing = [], count - sum(round(share * count) for share, _ in kinds.values())
    # The rarest kinds come first, so that the commonest can make up for any shortfall.
    for kind, (share, sampler) in reversed(kinds.items()):
        wanted = max(0, round(share * count) + missing * (kind == next(iter(kinds))))
        found = states.valued_between(certificate, sampler, budget, 2 * budget, wanted)
        missing += wanted - len(found[1])
        samples.append(_Sample(kind, True, *found))
        # Whatever the critic says of them, or its worst overestimates would go unseen.
        wanted = round(_ERROR_STATES_SHARE * share * count) + 1
        found = states.valued_between(certificate, sampler, -torch.inf, torch.inf, wanted)
        samples.append(_Sample(kind, False, *found))
    return [sample for sample in reversed(samples) if len(sample.value) or sample.in_band]


def _attack(
    certificate: Certificate, samples: list[_Sample], generator: torch.Generator
) -> list[tuple[_Sample, Attacks]]:
    alike: dict[int, list[_Sample]] = defaultdict(list)
    for sample in samples:
        alike[sample.scene.obstacles.shape[-2]].append(sample)
    found = cheapest_attacks(
        certificate.system,
        certificate.scene_fallback,
        [join([sample.scene for sample in group]) for group in alike.values()],
        generator,
        learned_attackers(certificate),
    )
    attacked = []
    for group, attacks in zip(alike.values(), found, strict=True):
        rows = torch.arange(len(attacks.cost)).split([len(sample.value) for sample in group])
        attacked += [(sample, attacks.take(own)) for sample, own in zip(group, rows, strict=True)]
    return attacked


def _condition_fails(certificate: Certificate, scene: Scene, budget: float) -> Tensor:
    value, gradient = certificate.scene_gradient(scene)
    drift, gain = certificate.system.lie_derivatives(scene, gradient)
    low, high = certificate.system.limits_in(scene.state)
    best_rate = drift + torch.maximum(gain * low, gain * high).sum(-1)
    return best_rate < -certificate.defaults.alpha * (value - budget)


@torch.no_grad()
def _entering_below_budget(
    certificate: Certificate, budget: float, generator: torch.Generator
) -> Rate | None:
    if not isinstance(certificate.system, AmongDiscs):
        return None
    scene = states.entering(certificate.system, _ENTERING_STATES, generator)
    was_safe = certificate.scene_value(Scene(scene.state, scene.obstacles[:, 1:])) >= budget
    return _rate(certificate.scene_value(scene)[was_safe] < budget)


def _worst(certificate: Certificate, band: list[tuple[_Sample, Attacks]]) -> list[AttackRecord]:
    records = [
        AttackRecord(
            kind=sample.kind,
            value=sample.value[row].item(),
            cost=attacks.cost[row].item(),
            dt=certificate.system.dt,
            state=sample.scene.state[row].tolist(),
            obstacles=sample.scene.obstacles[row].tolist(),
            disturbances=attacks.disturbances[row, : attacks.steps[row]].tolist(),
        )
        for sample, attacks in band
        for row in (attacks.cost / sample.value).argsort()[:_KEPT_ATTACKS].tolist()
        if attacks.cost[row].isfinite()
    ]
    return sorted(records, key=lambda record: record.cost / record.value)[:_KEPT_ATTACKS]
