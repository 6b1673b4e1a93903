"""Backpropagation and Adam by hand. For small networks, torch's own cost more than the arithmetic."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn

from swarm_envs.engine.actions import Floats

#: For each activation: apply it in place; multiply a gradient by its slope, given its output.
ACTIVATIONS: dict[type[nn.Module], Any] = {
    nn.ReLU: (torch.relu_, lambda d, y: torch.ops.aten.threshold_backward(d, y, 0, grad_input=d)),
    nn.Tanh: (torch.tanh_, lambda d, y: torch.ops.aten.tanh_backward(d, y, grad_input=d)),
}


class MLP:
    """Runs `modules`, which are linear layers with one of `ACTIVATIONS` between them.

    It shares their weights, and keeps its working memory from one batch to the next. Inputs are
    [row, feature], and outputs [output, row], along which NumPy is quickest.
    """

    def __init__(self, modules: Sequence[nn.Module]) -> None:
        self._layers: list[Any] = list(modules[::2])
        self._activations = [ACTIVATIONS[type(module)] for module in modules[1::2]]
        self._weights = [(m.weight.detach(), m.bias.detach()[:, None]) for m in self._layers]
        self._hidden = [torch.empty(0) for _ in self._activations]
        self._gradients = [torch.empty(0) for _ in self._activations]

    def forward(self, inputs: Floats) -> Floats:
        """The outputs. Any columns of `inputs` that it has no use for come last."""
        x = self._inputs = torch.from_numpy(inputs[:, : self._layers[0].in_features].T)
        for (weight, bias), (apply, _), out in zip(self._weights, self._activations, self._hidden):
            x = apply(torch.addmm(bias, weight, x, out=out.resize_(len(bias), len(inputs))))
        weight, bias = self._weights[-1]
        return torch.addmm(bias, weight, x).numpy()

    def backward(self, gradient: Floats) -> None:
        """Set each parameter's `grad`, given the loss's gradient at the last `forward`'s outputs."""
        d, inputs = torch.from_numpy(gradient), [self._inputs, *self._hidden]
        for n in reversed(range(len(self._layers))):
            self._layers[n].weight.grad, self._layers[n].bias.grad = d @ inputs[n].T, d.sum(1)
            if n:
                below = self._gradients[n - 1].resize_(inputs[n].shape)
                d = torch.mm(self._weights[n][0].T, d, out=below)
                self._activations[n - 1][1](d, inputs[n])


class Adam:
    """`torch.optim.Adam`, on all of `parameters` as one vector, with the same `state_dict`.

    Making one of torch's optimisers also imports its compiler, which takes seconds.
    """

    def __init__(self, parameters: Iterable[nn.Parameter], lr: float, eps: float = 1e-8) -> None:
        self._parameters, self._eps = list(parameters), eps
        self.param_groups = [{"lr": lr}]
        self._values = [p.detach().numpy().reshape(-1) for p in self._parameters]
        self._sizes = np.array([len(values) for values in self._values])
        ends = self._sizes.cumsum().tolist()
        self._parts = list(map(slice, [0, *ends], ends))
        self._steps = np.zeros(len(ends))
        self._moments = np.zeros((2, ends[-1]), np.float32)

    def zero_grad(self) -> None:
        for parameter in self._parameters:
            parameter.grad = None

    def step(self, max_norm: float = np.inf) -> None:
        """Move the parameters that have a `grad`, after scaling those to a length of `max_norm`."""
        grads = [parameter.grad for parameter in self._parameters]
        moving = np.array([grad is not None for grad in grads])
        gradient = np.concatenate([grad.numpy().ravel() for grad in grads if grad is not None])
        gradient *= min(1, max_norm / (float(np.sqrt(np.square(gradient).sum())) + 1e-6))
        where = slice(None) if moving.all() else moving.repeat(self._sizes)
        self._steps += moving
        steps = np.maximum(self._steps, 1)
        mean, square = self._moments
        mean[where] += 0.1 * (gradient - mean[where])
        square[where] += 0.001 * (gradient * gradient - square[where])
        unbias = np.sqrt(1 - 0.999**steps)
        rate = self.param_groups[0]["lr"] * moving * unbias / (1 - 0.9**steps)
        rate, eps = np.array([rate, self._eps * unbias], np.float32).repeat(self._sizes, 1)
        change = rate * mean / (np.sqrt(square) + eps)
        for values, part in zip(self._values, self._parts):
            values -= change[part]

    def state_dict(self) -> dict[str, Any]:
        state = {}
        for n in np.flatnonzero(self._steps).tolist():
            mean, square = self._moments[:, self._parts[n]].reshape(2, *self._parameters[n].shape)
            state[n] = {"step": np.float32(self._steps[n]), "exp_avg": mean, "exp_avg_sq": square}
        return {"state": state}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        for n, state in saved["state"].items():
            self._steps[n] = float(state["step"])
            moments = [state[name].numpy().ravel() for name in ("exp_avg", "exp_avg_sq")]
            self._moments[:, self._parts[n]] = moments
