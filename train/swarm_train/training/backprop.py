"""PPO's gradients and Adam, written by hand. For small networks, torch's cost more than the sums.

`HandWritten` gives the gradients that its base class does, and the tests hold both to SB3's.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from swarm_envs.engine.actions import Floats
from swarm_envs.jit.threads import thread_count
from swarm_train.training.layers import actor, critic
from swarm_train.training.own_network import OwnModule
from swarm_train.training.ppo import ActorCritic, Arguments, Decisions

aten = torch.ops.aten
#: For each activation: apply it in place; multiply a gradient by its slope, given its output.
ACTIVATIONS: dict[type[nn.Module], Any] = {
    nn.ReLU: (torch.relu_, lambda d, y: aten.threshold_backward.grad_input(d, y, 0, grad_input=d)),
    nn.Tanh: (torch.tanh_, lambda d, y: aten.tanh_backward.grad_input(d, y, grad_input=d)),
}


def not_covered(policy: Any) -> str | None:
    """What keeps `HandWritten` from training `policy`, if anything does."""
    if policy.use_sde:
        return "use_sde"
    if not isinstance(policy.optimizer, Adam):
        return "another optimiser"
    kinds = (type(module) for module in (*actor(policy), *critic(policy)))
    others = (kind.__name__ for kind in kinds if kind not in (nn.Linear, *ACTIVATIONS))
    return (
        "a network of your own" if isinstance(actor(policy)[0], OwnModule) else next(others, None)
    )


class HandWritten(ActorCritic):
    """Takes `ActorCritic`'s arguments. Actor and critic learn on a thread each, if there are two."""

    def __init__(self, policy: Any, arguments: Arguments) -> None:
        super().__init__(policy, arguments)
        self._actor = MLP(actor(policy))
        self._critic = MLP(critic(policy))
        self._discrete = not hasattr(policy, "log_std")
        self._log_std: Any = None if self._discrete else policy.log_std.detach().numpy()
        self._rng = np.random.default_rng(np.random.randint(2**31, size=4))  # noqa: NPY002

    def decide(self, observations: Floats, step: int) -> Decisions:
        outputs = self._actor.forward(observations)
        if not np.isfinite(outputs).all():
            raise FloatingPointError
        if self._discrete:
            actions = (outputs + self._rng.gumbel(size=outputs.shape)).argmax(0)
        else:
            noise = self._rng.standard_normal(outputs.shape, np.float32)
            actions = outputs + np.exp(self._log_std)[:, None] * noise
        log_probs, _ = self._distribution(outputs, actions)
        return Decisions(observations, actions.T, log_probs, self.values(observations))

    def values(self, observations: Floats) -> Floats:
        return np.ravel(self._critic.forward(observations))

    @contextlib.contextmanager
    def learning(self, learning_rate: float) -> Iterator[None]:
        def prepare(threads: int) -> None:
            torch.set_num_threads(threads)  # both settings are a thread's own
            np.seterr(all="ignore")

        self._pool = ThreadPoolExecutor(1, initializer=prepare, initargs=(torch.get_num_threads(),))
        with super().learning(learning_rate), self._pool:
            yield

    def backward(
        self, batch: Decisions, advantages: Floats, returns: Floats, arguments: Any
    ) -> dict[str, float]:
        self.policy.optimizer.zero_grad()
        if thread_count() > 1:
            pending = self._pool.submit(self._critic_gradient, batch, returns, arguments)
            terms = self._actor_gradient(batch, advantages, arguments) | pending.result()
        else:
            terms = self._actor_gradient(batch, advantages, arguments)
            terms |= self._critic_gradient(batch, returns, arguments)
        weights = {"policy_gradient": 1, "entropy": arguments.ent_coef, "value": arguments.vf_coef}
        return terms | {"loss": sum(w * terms[f"{name}_loss"] for name, w in weights.items())}

    def step(self, max_grad_norm: float) -> None:
        self.policy.optimizer.step(max_grad_norm)

    def _actor_gradient(
        self, batch: Decisions, advantages: Floats, arguments: Any
    ) -> dict[str, float]:
        """The gradient of -mean(min(ratio A, clip(ratio) A)) - ent_coef mean(entropy)."""
        count, clip, ent_coef = len(batch.values), arguments.clip_range, arguments.ent_coef
        outputs = self._actor.forward(batch.observations)
        log_probs, score = self._distribution(outputs, np.ascontiguousarray(batch.actions.T))
        log_ratio = log_probs - batch.log_probs
        ratio = np.exp(log_ratio)
        gain = advantages * ratio
        clipped = advantages * ratio.clip(1 - clip, 1 + clip)
        d_log_probs = gain * (gain <= clipped) / -count

        d_outputs = d_log_probs * score
        if self._discrete:
            log_p = _log_softmax(outputs)
            entropies = -(np.exp(log_p) * log_p).sum(0)
            d_outputs += ent_coef / count * np.exp(log_p) * (log_p + entropies)
            entropy = entropies.mean()
        else:
            d_log_std = np.exp(2 * self._log_std) * (d_outputs * score).sum(1) - d_log_probs.sum()
            self.policy.log_std.grad = torch.from_numpy(d_log_std - ent_coef)
            entropy = (self._log_std + 0.5 * math.log(2 * math.pi * math.e)).sum()
        if self.policy.action_net.weight.requires_grad:
            self._actor.backward(d_outputs)
        return {
            "policy_gradient_loss": np.minimum(gain, clipped).sum() / -count,
            "entropy_loss": -entropy,
            "approx_kl": (ratio - 1 - log_ratio).sum() / count,
            "clip_fraction": np.count_nonzero(abs(ratio - 1) > clip) / count,
        }

    def _critic_gradient(
        self, batch: Decisions, returns: Floats, arguments: Any
    ) -> dict[str, float]:
        """The gradient of vf_coef mean((value - return)²)."""
        values = self._critic.forward(batch.observations)
        unclipped: Any = True
        if (limit := arguments.clip_range_vf) is not None:
            unclipped = abs(values - batch.values) <= limit
            values = batch.values + (values - batch.values).clip(-limit, limit)
        errors = values - returns
        self._critic.backward(errors * unclipped * np.float32(2 * arguments.vf_coef / len(returns)))
        return {"value_loss": float(np.square(errors).sum() / len(returns))}

    def _distribution(self, outputs: Floats, actions: NDArray[Any]) -> tuple[Floats, Floats]:
        """The actions' log probabilities, and the gradient of those at the actor's outputs."""
        if self._discrete:
            log_p = _log_softmax(outputs)
            chosen = np.arange(len(outputs))[:, None] == actions
            return (log_p * chosen).sum(0), chosen - np.exp(log_p)
        errors = actions - outputs
        score = errors * np.exp(-2 * self._log_std)[:, None]
        constant = (self._log_std + 0.5 * math.log(2 * math.pi)).sum()
        return -0.5 * (errors * score).sum(0) - constant, score


def _log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(0)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(0)))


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
            x = apply(torch.addmm(bias, weight, x, out=out.resize_(bias.shape[0], len(inputs))))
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

    Torch's takes three times as long for a step, and making it imports a compiler for seconds.
    """

    def __init__(self, parameters: Iterable[nn.Parameter], lr: float, eps: float = 1e-8) -> None:
        self._parameters = list(parameters)
        self._eps = eps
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
