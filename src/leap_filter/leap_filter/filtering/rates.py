"""How fast a certificate's value changes under a command: the left side of the QP's constraint."""

import itertools
from typing import NamedTuple

import torch
from torch import Tensor

from leap_filter.certificate import Certificate
from leap_filter.systems import Scene, System


class ValueRate(NamedTuple):
    """A value (...) that changes no slower than `drift + gain @ command`."""

    value: Tensor
    drift: Tensor
    gain: Tensor


def value_rate(certificate: Certificate, scene: Scene, *, against_effort: bool) -> ValueRate:
    """The drift allows for the certificate's `robust_bound`.

    With `against_effort` it is that of the value plus the effort spent, under the worst
    disturbance, as `budget_qp` needs it.
    """
    rate, gradient = _undisturbed(certificate, scene)
    if not against_effort:
        return rate
    return rate._replace(drift=rate.drift + _worst_net_rate(certificate.system, scene, gradient))


def rate_terms(certificate: Certificate, scene: Scene) -> Tensor:
    """One row: value, drift, what `against_effort` adds to that, gain, and the state's gradient."""
    rate, gradient = _undisturbed(certificate, scene)
    worst = _worst_net_rate(certificate.system, scene, gradient)
    scalars = torch.stack([rate.value, rate.drift, worst], -1)
    return torch.cat([scalars, rate.gain, gradient.state], -1)


def lean_rate_terms(certificate: Certificate, scene: Scene) -> Tensor:
    """`rate_terms` for a single scene, in fewer operations. This is the form that is compiled."""
    system = certificate.system
    names = ("effort", "worst_disturbance", "disturbance_gain", "lie_derivatives")
    if any(getattr(type(system), name) is not getattr(System, name) for name in names):
        return rate_terms(certificate, scene)
    # The rate is then affine in command and disturbance, so one pass gives every slope.
    value, gradient = certificate.scene_gradient(scene)
    inputs = scene.state.new_zeros(len(system.command_names)), system.no_disturbance(scene)
    with torch.enable_grad():
        drift = gradient.dot(system.rates(scene, *(each.requires_grad_() for each in inputs)))
        gain, pushes = torch.autograd.grad(drift, inputs)
    if bound := certificate.defaults.robust_bound:
        drift = drift - bound * pushes.abs().sum()
    scalars = torch.stack([value, drift.detach(), -(pushes * pushes).sum() / 2])
    return torch.cat([scalars, gain, gradient.state])


def _undisturbed(certificate: Certificate, scene: Scene) -> tuple[ValueRate, Scene]:
    system = certificate.system
    value, gradient = certificate.scene_gradient(scene)
    drift, gain = system.lie_derivatives(scene, gradient)
    if bound := certificate.defaults.robust_bound:
        drift = drift - bound * system.disturbance_gain(scene, gradient).abs().sum(-1)
    return ValueRate(value, drift, gain), gradient


def _worst_net_rate(system: System, scene: Scene, gradient: Scene) -> Tensor:
    """The least that a disturbance's effort plus its effect on the value's rate can be."""
    # For an additive disturbance this is the same under every command. Otherwise it is concave in
    # the command, or monotone where an actuator saturates, so it is least at a corner.
    corners = scene.state.new_tensor(
        list(itertools.product(*zip(*system.command_limits, strict=True)))
    )
    batch = scene.state.shape[:-1]
    commands = corners.view(len(corners), *(1 for _ in batch), -1).expand(-1, *batch, -1)
    scene, gradient = (
        Scene(*(part.expand(len(corners), *part.shape) for part in whole))
        for whole in (scene, gradient)
    )
    worst = system.worst_disturbance(scene, commands, gradient)
    disturbed = gradient.dot(system.rates(scene, commands, worst))
    calm = gradient.dot(system.rates(scene, commands, torch.zeros_like(worst)))
    return (disturbed - calm + system.effort(worst)).amin(0)
