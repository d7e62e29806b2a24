import pytest
import torch

from smgym.agents.soap import Soap


def final_loss(make_optimizer, outputs):
    """Fit a linear map whose inputs vary a hundred times more in some oblique directions than in others."""
    torch.manual_seed(0)
    inputs = torch.randn(256, 8) * torch.logspace(0, -2, 8) @ torch.linalg.qr(torch.randn(8, 8))[0]
    targets, layer = inputs @ torch.randn(8, outputs) + 1, torch.nn.Linear(8, outputs)
    optimizer = make_optimizer(layer)
    for step in range(1000):
        optimizer.param_groups[0]["lr"] = 0.05 * (1 - step / 1000)
        optimizer.zero_grad()
        loss = (layer(inputs) - targets).square().mean()
        loss.backward()
        optimizer.step()
    return loss.item()


@pytest.mark.parametrize("outputs", [3, 500], ids=["both sides rotated", "too wide to rotate"])
def test_soap_beats_adam_on_an_ill_conditioned_fit(outputs):
    adam = final_loss(lambda layer: torch.optim.Adam(layer.parameters()), outputs)
    assert final_loss(lambda layer: Soap({layer: 1.0}), outputs) < adam / 5
