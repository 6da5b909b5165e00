"""The Muon optimiser, in single precision.

torch's own works in bfloat16. A CPU without instructions for that spends a third of training on it.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM = 0.9
_WEIGHT_DECAY = 0.01
_ADAM_STEP_SIZE = 0.2  # The root mean square of Adam's steps, so that both can share one rate.
_QUINTIC = (3.4445, -4.7750, 2.0315)  # Keller Jordan's, which lifts small singular values fastest.
_QUINTIC_PASSES = 5


class Muon(torch.optim.Optimizer):
    """Momentum descent that moves about equally far in every direction of each matrix.

    The matrices must be square. Those of one size are worked on as a batch.
    """

    def __init__(self, matrices: Sequence[Tensor], rate: float = 1e-3) -> None:
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        by_size: dict[int, list[tuple[Tensor, Tensor]]] = {}
        for matrix in group["params"]:
            if matrix.grad is None:
                continue
            if not self.state[matrix]:
                self.state[matrix]["momentum_buffer"] = torch.zeros_like(matrix)
            average = self.state[matrix]["momentum_buffer"].lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = matrix.grad.lerp(average, _MOMENTUM)
            by_size.setdefault(len(matrix), []).append((matrix, direction))
        for size, pairs in by_size.items():
            matrices, directions = zip(*pairs, strict=True)
            length = group["lr"] * _ADAM_STEP_SIZE * math.sqrt(size)
            for matrix, direction in zip(matrices, _evened(torch.stack(directions)), strict=True):
                matrix.mul_(1 - group["lr"] * _WEIGHT_DECAY).sub_(direction, alpha=length)


def optimisers_for(network: torch.nn.Module) -> list[torch.optim.Optimizer]:
    """Muon for the square, hidden layers, which it fits in far fewer steps; Adam for the rest."""
    hidden = [each for each in network.parameters() if each.ndim == 2 and len(set(each.shape)) == 1]
    rest = [each for each in network.parameters() if all(each is not other for other in hidden)]
    return [Muon(hidden), torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)]


def _evened(matrices: Tensor) -> Tensor:
    """Bring the singular values of each of `matrices` near 1, and keep its singular vectors."""
    linear, cubic, quintic = _QUINTIC
    matrices = matrices / torch.linalg.matrix_norm(matrices, keepdim=True).clamp(min=1e-7)
    for _ in range(_QUINTIC_PASSES):
        square = matrices @ matrices.mT
        higher_terms = square.baddbmm(square, square, beta=cubic, alpha=quintic)
        matrices = matrices.baddbmm(higher_terms, matrices, beta=linear)
    return matrices
