"""The double integrator's exact certificates. Their fallback is full acceleration, the best one."""

import torch
from torch import Tensor

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.errors import ConfigError
from leap_filter.systems import DoubleIntegrator, Scene

_TINY = 1e-12
_HARD_KICK = 1e6


class KickedDoubleIntegrator(DoubleIntegrator):
    """The double integrator whose effort is `|d|`: a budget is a total change of speed."""

    def effort(self, disturbance: Tensor) -> Tensor:
        return disturbance.abs().sum(-1)

    def worst_disturbance(self, scene: Scene, command: Tensor, gradient: Scene) -> Tensor:
        # Up to a slope of 1 no push pays for itself. Beyond it, the harder the better.
        gain = self.disturbance_gain(scene, gradient)
        return -_HARD_KICK * gain.sign() * (gain.abs() > 1 + 1e-6)


class _FullAcceleration(Certificate):
    system: DoubleIntegrator

    def scene_fallback(self, scene: Scene) -> Tensor:
        return torch.full_like(scene.state[..., :1], self.system.max_acceleration)


class ExactLeap(_FullAcceleration):
    """The least effort that drives the mass into the wall, up to the system's cap.

    The effort is d²/2 for a `DoubleIntegrator` and `|d|` for a `KickedDoubleIntegrator`.
    """

    def __init__(
        self, system: DoubleIntegrator | None = None, defaults: FilterDefaults | None = None
    ) -> None:
        super().__init__(system or DoubleIntegrator(), defaults or FilterDefaults())

    def scene_value(self, scene: Scene) -> Tensor:
        position, velocity = scene.state.unbind(-1)
        thrust = self.system.max_acceleration
        reach = thrust * position.clamp(min=_TINY)
        if isinstance(self.system, KickedDoubleIntegrator):
            # One kick, at once, down to the speed from which braking comes too late.
            effort = (velocity + (2 * reach).sqrt()).clamp(min=0)
        else:
            # A push that fades linearly and ends on the wall after (velocity + root) / thrust.
            root = (velocity.square() + 6 * reach).sqrt()
            final_speed = (2 * velocity + root).clamp(min=0)
            effort = 2 * thrust * final_speed.square() / (3 * (velocity + root).clamp(min=_TINY))
        return torch.where(position > 0, effort.clamp(max=self.system.cap), 0.0)


class ExactReachability(_FullAcceleration):
    """The least distance to the wall when braking against a steady push of `bound`.

    A bound of 0 gives the HJ value and any other the HJI value. Both are negative where the wall
    cannot be avoided.
    """

    def __init__(self, bound: float = 0.0, system: DoubleIntegrator | None = None) -> None:
        system = system or DoubleIntegrator()
        if not 0 <= bound < system.max_acceleration:
            raise ConfigError(
                f"The disturbance bound is {bound}, but must be at least 0 and below the "
                f"greatest acceleration, {system.max_acceleration}: else no state is safe."
            )
        super().__init__(system, FilterDefaults(budget=0.0, robust_bound=bound))
        self.bound = bound

    def scene_value(self, scene: Scene) -> Tensor:
        position, velocity = scene.state.unbind(-1)
        braking = self.system.max_acceleration - self.bound
        stopping_distance = velocity.clamp(max=0).square() / (2 * braking)
        return (position - stopping_distance).clamp(max=self.system.cap)
