"""The training loop."""

import math
import sys
from collections.abc import Callable

import torch

WARM_UP = 0.03  # of the steps
REPORTS = 5


def train(
    network: torch.nn.Module,
    loss: Callable[[], torch.Tensor],
    steps: int,
    rate: float = 3e-3,
    decay: float = 0.01,
    after_step: Callable[[], None] | None = None,
) -> None:
    """Minimises `loss`, which draws a fresh batch at each call, with AdamW.

    The learning rate rises to `rate` and then falls linearly to zero, so the last weights are the
    ones to keep and no choice among checkpoints is needed. `after_step` may change the weights in
    place, for instance to hold them within the range of their integer form.
    """
    parameters = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimiser = torch.optim.AdamW(parameters, rate, (0.9, 0.99), weight_decay=decay, fused=True)
    network.train()
    total, count = 0.0, 0
    for step in range(steps):
        pace = min(1, (step + 1) / (WARM_UP * steps)) * (1 - step / steps)
        optimiser.param_groups[0]["lr"] = rate * pace
        optimiser.zero_grad()
        value = loss()
        value.backward()
        optimiser.step()
        if after_step:
            with torch.no_grad():
                after_step()
        total, count = total + value.item(), count + 1
        if not math.isfinite(total):
            raise FloatingPointError(f"the loss is not finite at step {step + 1}")
        if (step + 1) % math.ceil(steps / REPORTS) == 0 or step + 1 == steps:
            print(f"  step {step + 1} of {steps}: loss {total / count:.5f}", file=sys.stderr)
            total, count = 0.0, 0
    network.eval()
