"""The one interface behind which LEAP, the baselines and exact solutions all sit."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from leap_filter.certificate.inputs import as_scene
from leap_filter.certificate.manifest import FilterDefaults
from leap_filter.certificate.torchscript import SceneFunction
from leap_filter.systems import Scene, System

if TYPE_CHECKING:
    from leap_filter.certificate.bundle import Bundle


class Certificate(ABC):
    """A value that is higher where the robot is safer, and the fallback policy it assumes.

    `value` and `fallback` take NumPy arrays and check them. The `scene_` methods are their
    unchecked, differentiable counterparts for batches of tensors.
    """

    adversary: SceneFunction | None = None
    """The learned adversary, if there is one. Only the audit uses it."""

    def __init__(self, system: System, defaults: FilterDefaults) -> None:
        self.system = system
        """The dynamics, the limits and what counts as failure."""
        self.defaults = defaults
        """The budget, alpha and mode that a filter uses unless it is told otherwise."""

    @staticmethod
    def load(name_or_folder: str | Path) -> "Bundle":
        """Open a shipped certificate or a bundle's folder.

        A bundle holds code: load only those that you trust.
        """
        from leap_filter.certificate.bundle import Bundle  # It derives from this class.

        return Bundle(name_or_folder)

    @abstractmethod
    def scene_value(self, scene: Scene) -> Tensor:
        """The value (...) of each scene, in the scene's dtype."""

    @abstractmethod
    def scene_fallback(self, scene: Scene) -> Tensor:
        """The fallback's command (..., m) in each scene, in the scene's dtype."""

    def scene_gradient(self, scene: Scene) -> tuple[Tensor, Scene]:
        """The value, and its gradient with respect to the state and the obstacles."""
        with torch.enable_grad():
            leaves = Scene(*(part.detach().requires_grad_() for part in scene))
            value = self.scene_value(leaves)
            gradient = torch.autograd.grad(value.sum(), leaves, materialize_grads=True)
        return value.detach(), Scene(*gradient)

    def value(self, state: ArrayLike, obstacles: ArrayLike | None = None) -> NDArray[np.float64]:
        """The value (...) of states (..., n) among obstacles (..., k, 5)."""
        with torch.no_grad():
            return self.scene_value(as_scene(self.system, state, obstacles)).numpy()

    def fallback(self, state: ArrayLike, obstacles: ArrayLike | None = None) -> NDArray[np.float64]:
        """The fallback's command (..., m) for states (..., n) among obstacles (..., k, 5)."""
        with torch.no_grad():
            return self.scene_fallback(as_scene(self.system, state, obstacles)).numpy()
