"""PPO (Schulman et al. 2017), from top to bottom: play, estimate advantages, descend the loss.

The update is that of Stable-Baselines3, and the names are its too. What differs is that several
teams can learn from the same ticks, that members can have a network each, and that the rows of
dead agents are left out.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.utils import explained_variance

from swarm_agents.playing import team_env
from swarm_agents.playing.team_env import Lives, TeamEnv, Transition
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.program import Indices
from swarm_train.training.normaliser import Normaliser

Schedule = Callable[[float], float]  # of the fraction of the budget that remains


@dataclass(frozen=True)
class Arguments:
    """The arguments of `stable_baselines3.PPO` that shape an update, with its defaults."""

    learning_rate: float | Schedule = 3e-4
    n_steps: int = 2048
    batch_size: int = 64
    n_epochs: int = 10
    gamma: float = 0.99
    gae_lambda: float = 0.95
    clip_range: float | Schedule = 0.2
    clip_range_vf: float | Schedule | None = None
    normalize_advantage: bool = True
    ent_coef: float = 0.0
    vf_coef: float = 0.5
    max_grad_norm: float = 0.5
    use_sde: bool = False
    sde_sample_freq: int = -1
    target_kl: float | None = None
    stats_window_size: int = 100

    def at(self, remaining: float) -> Any:
        """With each schedule replaced by its value when this fraction of the budget remains."""
        return Arguments(**{k: v(remaining) if callable(v) else v for k, v in vars(self).items()})


class Decisions(NamedTuple):
    """What a network saw, chose and expected. Each array has an entry for every decision."""

    observations: Floats
    actions: NDArray[Any]
    log_probs: Floats
    values: Floats

    def select(self, chosen: Indices) -> "Decisions":
        return Decisions(*(array.take(chosen, 0) for array in self))


def learn(envs: Sequence[TeamEnv], teams: Mapping[str, "PPO"]) -> Iterator[bool]:
    """The `teams` play `envs` and learn, for ever. After each step, yields whether any was updated."""
    observations = team_env.restart(envs)
    for name, team in teams.items():
        team.assign(np.concatenate([env.members(name) for env in envs if name in env.learners]))
    while True:
        actions = {name: team.act(observations[name]) for name, team in teams.items()}
        updated = False
        for name, step in team_env.advance(envs, actions).items():
            team = teams[name]
            team.record(step)
            observations[name] = step.observations
            if len(team.steps) == team.arguments.n_steps:
                team.update()
                updated = True
        yield updated


class PPO:
    """One team's learner. Its members share one of `networks`, or have one each.

    `normaliser` scales observations and rewards. `spent()` is the used fraction of the budget.
    """

    def __init__(
        self,
        networks: Sequence["ActorCritic"],
        normaliser: Normaliser,
        arguments: Arguments,
        spent: Callable[[], float],
    ) -> None:
        self.networks, self.normaliser, self.arguments = networks, normaliser, arguments
        self._spent = spent
        self._rows: dict[ActorCritic, Indices | slice] = {networks[0]: slice(None)}
        self.num_timesteps = 0
        self.lives = Lives(arguments.stats_window_size)
        self.statistics: dict[str, float] = {}  # of the last update
        self.steps: list[Transition] = []  # since the last update
        self._decisions: dict[ActorCritic, list[Decisions]] = defaultdict(list)

    def assign(self, members: Indices) -> None:
        """Give each row to the network of its member of the team, which `members[row]` names."""
        if len(self.networks) > 1:
            playing = np.unique(members)
            self._rows = {self.networks[n]: np.flatnonzero(members == n) for n in playing}

    def act(self, observations: Floats) -> NDArray[Any]:
        """Draw an action for each of the raw `observations[row, feature]`."""
        observations = self.normaliser.normalize_obs(observations)
        actions = None
        for network, rows in self._rows.items():
            decisions = network.decide(observations[rows], len(self.steps))
            self._decisions[network].append(decisions)
            if actions is None:
                shape = len(observations), *decisions.actions.shape[1:]
                actions = np.empty(shape, decisions.actions.dtype)
            actions[rows] = decisions.actions
        return np.asarray(actions)

    def record(self, step: Transition) -> None:
        """Remember what came of the last `act`."""
        self.lives.add(step)
        self.num_timesteps += len(step.rewards)
        rewards = self.normaliser.scale_rewards(step.rewards, step.dones, step.acted)
        self.steps.append(step._replace(rewards=rewards))

    def update(self) -> None:
        """Improve each network on its own rows of the recorded steps, and forget them."""
        arguments = self.arguments.at(1 - self._spent())
        logs = []
        for network, rows in self._rows.items():
            steps = [Transition._make(array[rows] for array in step) for step in self.steps]
            if sum(step.acted.sum() for step in steps) > 1:
                with network.learning(arguments.learning_rate):
                    decisions, advantages = self._advantages(network, steps)
                    logs.append(_descend(network, decisions, advantages, arguments))
        names = logs[0] if logs else ()
        self.statistics = {name: float(np.mean([log[name] for log in logs])) for name in names}
        self.steps.clear()
        self._decisions.clear()

    def _advantages(
        self, network: "ActorCritic", steps: list[Transition]
    ) -> tuple[Decisions, Floats]:
        """Living agents' decisions, and their generalised advantages (Schulman et al. 2016)."""
        gamma, gae_lambda = self.arguments.gamma, self.arguments.gae_lambda
        decisions, normalise = self._decisions[network], self.normaliser.normalize_obs
        last_values = network.values(normalise(steps[-1].observations))
        values = np.stack([*(made.values for made in decisions), last_values])

        # A life that the time limit cut short keeps the value of what would have followed.
        rewards = np.stack([step.rewards for step in steps])
        truncated = np.stack([step.truncated for step in steps])
        cut_short = np.concatenate([step.final_observations[step.truncated] for step in steps])
        rewards[truncated] += gamma * network.values(normalise(cut_short))

        advantages = np.zeros_like(values)
        for t in reversed(range(len(steps))):
            future = values[t + 1] + gae_lambda * advantages[t + 1]
            advantages[t] = rewards[t] + gamma * np.where(steps[t].dones, 0, future) - values[t]

        acted = np.flatnonzero([step.acted for step in steps])
        rollout = Decisions(*map(np.concatenate, zip(*decisions)))
        return rollout.select(acted), advantages.take(acted)


def _descend(
    network: "ActorCritic", rollout: Decisions, advantages: Floats, arguments: Any
) -> dict[str, Any]:
    """Some epochs of gradient steps on `rollout`. Gives the statistics that SB3 logs."""
    returns = rollout.values + advantages
    logs: dict[str, Any] = defaultdict(list)
    for _ in range(arguments.n_epochs):
        logs["approx_kl"] = []
        # Equal parts, since a small last minibatch would be noise.
        order = np.random.permutation(len(rollout.values))  # noqa: NPY002  (as SB3 does)
        for chosen in np.array_split(order, max(1, round(len(order) / arguments.batch_size))):
            batch, weights = rollout.select(chosen), advantages[chosen]
            if arguments.normalize_advantage and len(chosen) > 1:
                weights -= weights.sum() / len(chosen)
                weights /= math.sqrt(np.square(weights).sum() / (len(chosen) - 1)) + 1e-8
            for name, value in network.backward(batch, weights, returns[chosen], arguments).items():
                logs[name].append(value)
            too_far = arguments.target_kl is not None and (
                logs["approx_kl"][-1] > 1.5 * arguments.target_kl
            )
            if too_far:
                break
            network.step(arguments.max_grad_norm)
        if too_far:
            break
    logs["loss"] = logs["loss"][-1]
    logs["clip_range"] = arguments.clip_range
    logs["explained_variance"] = explained_variance(rollout.values, returns)
    if hasattr(network.policy, "log_std"):
        logs["std"] = network.policy.log_std.detach().exp().numpy()
    return {name: np.mean(values) for name, values in logs.items()}


class ActorCritic:
    """An actor and a critic, with their gradients from torch's autograd.

    `policy` is any torch module with the interface of SB3's `ActorCriticPolicy`. If `arguments`
    ask for state-dependent exploration, it draws that too.
    """

    def __init__(self, policy: Any, arguments: Arguments) -> None:
        self.policy = policy
        self._noise_steps = arguments.n_steps  # for which state-dependent noise is kept
        if arguments.sde_sample_freq > 0:
            self._noise_steps = arguments.sde_sample_freq

    @torch.no_grad()
    def decide(self, observations: Floats, step: int) -> Decisions:
        """Draw an action for each of the normalised `observations`, in this `step` of a rollout."""
        if self.policy.use_sde and step % self._noise_steps == 0:
            self.policy.reset_noise(len(observations))
        actions, values, log_probs = self.policy(torch.from_numpy(observations))
        return Decisions(observations, actions.numpy(), log_probs.numpy(), values.numpy().ravel())

    @torch.no_grad()
    def values(self, observations: Floats) -> Floats:
        """What the critic expects to follow each of the normalised `observations`."""
        return np.ravel(self.policy.predict_values(torch.from_numpy(observations)).numpy())

    @contextlib.contextmanager
    def learning(self, learning_rate: float) -> Iterator[None]:
        """Surrounds an update. Raises `FloatingPointError` if that has diverged."""
        for group in self.policy.optimizer.param_groups:
            group["lr"] = learning_rate
        with np.errstate(all="ignore"):
            yield
        if not all(weights.isfinite().all() for weights in self.policy.parameters()):
            raise FloatingPointError

    def backward(
        self, batch: Decisions, advantages: Any, returns: Any, arguments: Any
    ) -> dict[str, float]:
        """Set each parameter's `grad` to the gradient of PPO's loss, and give the loss's terms."""
        observations, actions, old_log_probs, old_values = map(torch.from_numpy, batch)
        advantages, returns = torch.from_numpy(advantages), torch.from_numpy(returns)
        values, log_probs, entropy = self.policy.evaluate_actions(observations, actions)

        # Make good actions likelier, with nothing to gain beyond a ratio of 1 ± clip_range.
        clip, log_ratio = arguments.clip_range, log_probs - old_log_probs
        ratio = log_ratio.exp()
        gain = torch.min(advantages * ratio, advantages * ratio.clamp(1 - clip, 1 + clip))
        policy_loss = -gain.mean()

        # Make the critic foresee the returns.
        values = values.flatten()
        if (limit := arguments.clip_range_vf) is not None:
            values = old_values + (values - old_values).clamp(-limit, limit)
        value_loss = (values - returns).square().mean()

        # Keep exploring. A squashed distribution has no formula for its entropy.
        entropy_loss = log_probs.mean() if entropy is None else -entropy.mean()

        loss = policy_loss + arguments.vf_coef * value_loss + arguments.ent_coef * entropy_loss
        self.policy.optimizer.zero_grad()
        loss.backward()
        return {
            "loss": loss.item(),
            "policy_gradient_loss": policy_loss.item(),
            "value_loss": value_loss.item(),
            "entropy_loss": entropy_loss.item(),
            "approx_kl": (ratio - 1 - log_ratio).mean().item(),
            "clip_fraction": ((ratio - 1).abs() > clip).float().mean().item(),
        }

    def step(self, max_grad_norm: float) -> None:
        """Move the weights against their gradient, after limiting its length."""
        torch.nn.utils.clip_grad_norm_(self.policy.parameters(), max_grad_norm)
        self.policy.optimizer.step()
