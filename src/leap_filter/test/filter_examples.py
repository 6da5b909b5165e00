"""Small certificates whose values and rates can be worked out by hand."""

import torch

from leap_filter.certificate import Certificate, FilterDefaults
from leap_filter.obstacles import wall_rows
from leap_filter.systems import Unicycle

FALLBACK = (-0.3, 0.0)


class Gap(Certificate):
    """The gap from a point `ahead` of the robot to the nearest disc. The fallback reverses."""

    def __init__(self, system=None, ahead=0.0, **defaults):
        super().__init__(system or Unicycle(), FilterDefaults(**defaults))
        self.ahead = ahead

    def scene_value(self, scene):
        heading = scene.state[..., 2]
        nose = scene.state[..., :2] + self.ahead * torch.stack([heading.cos(), heading.sin()], -1)
        distances = (scene.obstacles[..., :2] - nose.unsqueeze(-2)).norm(dim=-1)
        gaps = distances - scene.obstacles[..., 4] - self.system.robot_radius
        cap = self.system.cap + 0 * heading.unsqueeze(-1)
        return torch.cat([gaps, cap], -1).amin(-1).clamp(min=0)

    def scene_fallback(self, scene):
        return scene.state.new_tensor(FALLBACK).expand(*scene.state.shape[:-1], 2)


class Formula(Certificate):
    """A value and a fallback given as functions of the state, for any system."""

    def __init__(self, system, value, fallback, **defaults):
        super().__init__(system, FilterDefaults(**defaults))
        self._value, self._fallback = value, fallback

    def scene_value(self, scene):
        return self._value(scene.state)

    def scene_fallback(self, scene):
        return self._fallback(scene.state)


def disc_ahead(gap, vx=0.0):
    """A disc on the x axis, `gap` from a default robot at the origin."""
    return [[gap + 0.6, 0.0, vx, 0.0, 0.3]]


def wall(x, y, towards):
    return wall_rows([x, y], towards).tolist()
