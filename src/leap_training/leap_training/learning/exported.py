"""The trained networks as a bundle holds them: functions of a state and its obstacles."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from leap_filter.certificate import Certificate
from leap_filter.certificate.bundle import ADVERSARY, CRITIC, FALLBACK
from leap_filter.systems import Scene
from leap_training.learning.games import EffortGame
from leap_training.learning.polish import blended_value
from leap_training.learning.workspace import Workspace


class LiveCertificate(Certificate):
    """The networks in training, behind the interface that the audit attacks."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace.system, workspace.config.filter)
        self._workspace = workspace
        self.adversary = lambda state, obstacles: self.scene_attack(Scene(state, obstacles))

    def scene_value(self, scene: Scene) -> Tensor:
        workspace, seen = self._workspace, self._workspace.observe(scene)
        if workspace.config.refine.iterations:
            return workspace.game.certify(workspace.values(seen), seen)
        return workspace.game.certify(blended_value(workspace, seen).unsqueeze(-1), seen)

    def scene_fallback(self, scene: Scene) -> Tensor:
        return self.exact_fallback(scene).to(scene.state.dtype)

    def exact_fallback(self, scene: Scene) -> Tensor:
        """In float64, where a command at its limit is not a rounding error beyond it."""
        return self._workspace.command(scene, dtype=torch.float64)

    def scene_attack(self, scene: Scene) -> Tensor:
        workspace = self._workspace
        return workspace.game.admit(workspace.networks.adversary(workspace.observe(scene)))


class _SceneModule(nn.Module):
    def __init__(self, networks: nn.Module, function: Callable[[Scene], Tensor]) -> None:
        super().__init__()
        self.networks = networks
        self._function = function

    def forward(self, state: Tensor, obstacles: Tensor) -> Tensor:
        return self._function(Scene(state, obstacles))


def exported_modules(workspace: Workspace) -> dict[str, nn.Module]:
    live = LiveCertificate(workspace)
    functions = {CRITIC: live.scene_value, FALLBACK: live.exact_fallback}
    if isinstance(workspace.game, EffortGame):
        functions[ADVERSARY] = live.scene_attack
    networks = workspace.networks.cpu()
    return {name: _SceneModule(networks, function) for name, function in functions.items()}
