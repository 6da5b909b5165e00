import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from leap_training.learning.muon import Muon

RATE = 0.01


def stepped(make_optimiser, gradients):
    """How far matrices of ones move under `gradients` (steps, matrices, size, size)."""
    matrices = [torch.ones_like(each, requires_grad=True) for each in gradients[0]]
    optimiser = make_optimiser(matrices)
    for step in gradients:
        for matrix, gradient in zip(matrices, step, strict=True):
            matrix.grad = gradient.clone()
        optimiser.step()
    return torch.stack(matrices).detach() - 1


def ours(matrices):
    return Muon(matrices, RATE)


def torchs(matrices):
    return torch.optim.Muon(
        matrices, RATE, weight_decay=0.01, momentum=0.9, adjust_lr_fn="match_rms_adamw"
    )


@pytest.mark.parametrize("size", [8, 48, 64])
def test_it_steps_as_torchs_muon_does_up_to_that_ones_rounding(size):
    gradients = torch.randn(6, 3, size, size, generator=torch.Generator().manual_seed(size))
    gradients *= torch.tensor([1e-3, 1.0, 50.0]).view(3, 1, 1)
    expected = stepped(torchs, gradients)
    difference = torch.linalg.matrix_norm(stepped(ours, gradients) - expected)
    assert (difference < 0.03 * torch.linalg.matrix_norm(expected)).all()


@given(
    st.lists(st.floats(0.02, 1), min_size=2, max_size=8), st.floats(1e-3, 1e3), st.integers(0, 99)
)
def test_a_step_goes_about_equally_far_down_every_singular_direction(singular, scale, seed):
    size = len(singular)
    random = torch.randn(2, size, size, generator=torch.Generator().manual_seed(seed)).double()
    left, right = torch.linalg.qr(random).Q
    gradient = scale * left @ torch.tensor(singular).double().diag() @ right.T
    move = stepped(ours, gradient[None, None])[0] + RATE * 0.01  # Less the weight decay.
    along = -left.T @ move @ right / (RATE * 0.2 * math.sqrt(size))
    assert ((along.diag() > 0.6) & (along.diag() < 1.25)).all()
    assert torch.allclose(along, along.diag().diag(), atol=1e-6)


def test_a_matrix_with_no_gradient_stays_and_one_with_a_zero_gradient_only_decays():
    unused, flat = (torch.ones(4, 4, requires_grad=True) for _ in range(2))
    optimiser = Muon([unused, flat], RATE)
    optimiser.step()
    flat.grad = torch.zeros(4, 4)
    optimiser.step()
    assert torch.equal(unused, torch.ones(4, 4))
    assert torch.allclose(flat, torch.full((4, 4), 1 - RATE * 0.01), rtol=0, atol=1e-7)
