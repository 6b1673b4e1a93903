"""SB3's PPO (Schulman et al. 2017), with the same gradients and little but their arithmetic."""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.utils import explained_variance

from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Indices
from swarm_envs.jit.threads import thread_count
from swarm_train.training.backprop import ACTIVATIONS, MLP, Adam
from swarm_train.training.layers import actor, critic
from swarm_train.training.masking import MaskedOnPolicy, minibatches
from swarm_train.training.vec_env import Transition

Both = Callable[[Callable[[], Any], Callable[[], Any]], tuple[Any, Any]]


class Rollout(NamedTuple):
    """What PPO learns from: one entry for each decision of a living agent."""

    observations: Floats  # [decision, feature], normalised
    actions: NDArray[Any]  # [axis, decision], or [decision] for numbered moves
    log_probs: Floats
    values: Floats
    advantages: Floats
    returns: Floats


class PPO(MaskedOnPolicy, sb3.PPO):
    """Takes `sb3.PPO`'s arguments. `fast` is false for those that need SB3's own loops.

    `learn` plays its env. To learn from other ticks, call `act` and `record` in turn, then `train`.
    """

    policy: Any

    def _setup_model(self) -> None:
        given = self.policy_kwargs
        self.fast = not (self.use_sde or {"optimizer_class", "optimizer_kwargs"} & given.keys())
        self.fast &= given.get("activation_fn", torch.nn.Tanh) in ACTIVATIONS
        if self.fast:
            optimiser = {"optimizer_class": Adam, "optimizer_kwargs": {"eps": 1e-5}}
            self.policy_kwargs = given | optimiser
        super()._setup_model()
        if self.fast:
            self._actor = MLP(actor(self.policy))
            self._critics = MLP(critic(self.policy)), MLP(critic(self.policy))  # one for a thread
            self._discrete = isinstance(self.action_space, spaces.Discrete)
            self._log_std: Any = None if self._discrete else self.policy.log_std.detach().numpy()
            self._rng = np.random.default_rng(np.random.randint(2**31, size=4))  # noqa: NPY002
            self._decisions: list[tuple[Floats, NDArray[Any], Floats]] = []
            self._transitions: list[Transition] = []

    def collect_rollouts(
        self, env: Any, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Play the env for so many steps. False if the callback stopped that."""
        if not self.fast:
            return super().collect_rollouts(env, callback, rollout_buffer, n_rollout_steps)
        self.forget()
        for _ in range(n_rollout_steps):
            step = env.venv.advance(self.act(self._last_original_obs))
            self.record(step)
            self._last_original_obs = step.observations
            self.ep_info_buffer.extend(env.venv.lives(step.dones.nonzero()[0][-100:]))  # type: ignore[union-attr]
            if not callback.on_step():
                return False
        return True

    def act(self, observations: Any) -> NDArray[Any]:
        """Sample an action for each of the raw `observations[row, feature]`, and remember it."""
        seen = self.normalizer.normalize_obs(observations)
        outputs = self._actor.forward(seen)
        if not np.isfinite(outputs).all():
            raise FloatingPointError
        if self._discrete:
            actions = played = (outputs + self._rng.gumbel(size=outputs.shape)).argmax(0)
        else:
            noise = self._rng.standard_normal(outputs.shape, np.float32)
            actions = outputs + np.exp(self._log_std)[:, None] * noise
            played = actions.clip(-1, 1).T
        self._decisions.append((seen, actions, self._distribution(outputs, actions)[0]))
        return np.ascontiguousarray(played)

    def record(self, step: Transition) -> None:
        """Remember what came of the last `act`. Only the rows in `step.acted` are learned from."""
        rewards = self.normalizer.scale_rewards(step.rewards, step.dones, step.acted)
        self.remember(step._replace(rewards=rewards))
        self.num_timesteps += len(rewards)

    def remember(self, step: Transition) -> None:
        """Keep a `step` whose rewards are scaled."""
        cut_short = step.final_observations[step.truncated]
        self._transitions.append(step._replace(final_observations=cut_short))

    def forget(self) -> None:
        """Drop what was remembered."""
        self._decisions, self._transitions = [], []

    def train(self) -> None:
        """Update the policy on what was recorded, and forget that."""
        if not self.fast:
            return super().train()
        self._current_progress_remaining = 1 - self.spent()
        self._update_learning_rate(self.policy.optimizer)
        if sum(step.acted.sum() for step in self._transitions) > 1:
            with _two_threads() as both, np.errstate(all="ignore"):
                rollout, logs = self._rollout(both), defaultdict[str, list[float]](list)
                for _ in range(self.n_epochs):
                    if not self._epoch(rollout, both, logs):
                        break
                self._log(rollout, logs)
        return self.forget()

    def _rollout(self, both: Both) -> Rollout:
        """Generalised advantage estimation. A life cut short by the time limit keeps its value."""
        steps, normalize = self._transitions, self.normalizer.normalize_obs
        seen, actions, log_probs = zip(*self._decisions)
        cut_short = normalize(np.concatenate([step.final_observations for step in steps]))
        asked = [*seen, normalize(steps[-1].observations), cut_short]

        def evaluate(half: int) -> list[Floats]:
            part = asked[len(asked) // 2 :] if half else asked[: len(asked) // 2]
            return [self._critics[half].forward(inputs)[0] for inputs in part]

        first, second = both(lambda: evaluate(0), lambda: evaluate(1))
        values, rewards = np.stack(first + second[:-1]), np.stack([s.rewards for s in steps])
        rewards[np.stack([step.truncated for step in steps])] += self.gamma * second[-1]
        advantages = np.zeros_like(values)
        for t in reversed(range(len(steps))):
            future = values[t + 1] + self.gae_lambda * advantages[t + 1]
            advantages[t] = (
                rewards[t] + self.gamma * np.where(steps[t].dones, 0, future) - values[t]
            )

        kept = np.flatnonzero([step.acted for step in steps])
        values, advantages = values.take(kept), advantages.take(kept)
        return Rollout(
            np.concatenate([x if s.acted.all() else x[s.acted] for x, s in zip(seen, steps)]),
            np.concatenate(actions, -1).take(kept, -1),
            np.concatenate(log_probs)[kept],
            values,
            advantages,
            values + advantages,
        )

    def _epoch(self, rollout: Rollout, both: Both, logs: dict[str, list[float]]) -> bool:
        """One pass over the rollout. False once the policy has moved by more than `target_kl`."""
        logs["approx_kl"] = []
        for batch in minibatches(len(rollout.values), self.batch_size):
            self.policy.optimizer.zero_grad()
            losses, value_loss = both(
                functools.partial(self._actor_gradient, rollout, batch),
                functools.partial(self._critic_gradient, rollout, batch),
            )
            for name, value in {**losses, "value_loss": value_loss}.items():
                logs[name].append(value)
            if self.target_kl is not None and losses["approx_kl"] > 1.5 * self.target_kl:
                return False
            self.policy.optimizer.step(self.max_grad_norm)
        return True

    def _log(self, rollout: Rollout, logs: dict[str, Any]) -> None:
        """What SB3 logs."""
        weights = {"policy_gradient": 1, "entropy": self.ent_coef, "value": self.vf_coef}
        logs["loss"] = sum(weight * logs[f"{name}_loss"][-1] for name, weight in weights.items())
        logs["explained_variance"] = explained_variance(rollout.values, rollout.returns)
        logs["clip_range"] = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        if not self._discrete:
            logs["std"] = np.exp(self._log_std)
        for name, values in logs.items():
            self.logger.record_mean(f"train/{name}", float(np.mean(values)))

    def _actor_gradient(self, rollout: Rollout, batch: Indices) -> dict[str, float]:
        """Of -mean(min(ratio A, clip(ratio) A)) - ent_coef mean(entropy)."""
        count, clip = len(batch), self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        outputs = self._actor.forward(rollout.observations.take(batch, 0))
        log_probs, score = self._distribution(outputs, rollout.actions.take(batch, -1))
        advantages = rollout.advantages[batch]
        if self.normalize_advantage and count > 1:
            advantages -= advantages.sum() / count
            advantages /= math.sqrt(np.square(advantages).sum() / (count - 1)) + 1e-8
        log_ratio = log_probs - rollout.log_probs[batch]
        ratio = np.exp(log_ratio)
        gain, clipped = advantages * ratio, advantages * ratio.clip(1 - clip, 1 + clip)
        d_log_probs = gain * (gain <= clipped) / -count

        d_outputs = d_log_probs * score
        if self._discrete:
            log_p = _log_softmax(outputs)
            entropies = -(np.exp(log_p) * log_p).sum(0)
            d_outputs += self.ent_coef / count * np.exp(log_p) * (log_p + entropies)
            entropy = entropies.mean()
        else:
            d_log_std = np.exp(2 * self._log_std) * (d_outputs * score).sum(1) - d_log_probs.sum()
            self.policy.log_std.grad = torch.from_numpy(d_log_std - self.ent_coef)
            entropy = (self._log_std + 0.5 * math.log(2 * math.pi * math.e)).sum()
        if not self.actor_held:
            self._actor.backward(d_outputs)
        return {
            "policy_gradient_loss": np.minimum(gain, clipped).sum() / -count,
            "entropy_loss": -entropy,
            "approx_kl": (ratio - 1 - log_ratio).sum() / count,
            "clip_fraction": np.count_nonzero(abs(ratio - 1) > clip) / count,
        }

    def _critic_gradient(self, rollout: Rollout, batch: Indices) -> float:
        """Of vf_coef mean((value - return)²)."""
        values, free = self._critics[0].forward(rollout.observations.take(batch, 0)), True
        if self.clip_range_vf is not None:
            old, clip = rollout.values[batch], self.clip_range_vf(self._current_progress_remaining)  # type: ignore[operator]
            values, free = old + (values - old).clip(-clip, clip), abs(values - old) <= clip
        errors = values - rollout.returns[batch]
        self._critics[0].backward(errors * free * np.float32(2 * self.vf_coef / len(batch)))
        return float(np.square(errors).sum() / len(batch))

    def _distribution(self, outputs: Floats, actions: NDArray[Any]) -> tuple[Floats, Floats]:
        """The actions' log probabilities, and the gradient of those at the actor's outputs."""
        if self._discrete:
            log_p, chosen = _log_softmax(outputs), np.arange(len(outputs))[:, None] == actions
            return (log_p * chosen).sum(0), chosen - np.exp(log_p)
        errors = actions - outputs
        score = errors * np.exp(-2 * self._log_std)[:, None]
        constant = (self._log_std + 0.5 * math.log(2 * math.pi)).sum()
        return -0.5 * (errors * score).sum(0) - constant, score


def _log_softmax(logits: Floats) -> Floats:
    shifted = logits - logits.max(0)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(0)))


@contextlib.contextmanager
def _two_threads() -> Iterator[Both]:
    """Gives `both(f, g)`, which returns `f(), g()`: at once, if there is a core to spare."""
    if thread_count() == 1:
        yield lambda f, g: (f(), g())
        return

    def prepare(threads: int) -> None:
        torch.set_num_threads(threads)  # both settings are a thread's own
        np.seterr(all="ignore")

    with ThreadPoolExecutor(1, initializer=prepare, initargs=(torch.get_num_threads(),)) as pool:

        def both(f: Callable[[], Any], g: Callable[[], Any]) -> tuple[Any, Any]:
            second = pool.submit(g)
            return f(), second.result()

        yield both
