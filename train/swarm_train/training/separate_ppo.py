"""PPO with a network for each member of a team, so that their roles can differ."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import nn

from swarm_envs.errors import UsageError
from swarm_train.training.ppo import PPO
from swarm_train.training.vec_env import Transition


class SeparatePPO(PPO):
    """Each of so many `members` is a PPO that learns from its own rows. `policy` lists theirs.

    The other arguments are `sb3.PPO`'s.
    """

    def __init__(self, policy: Any, env: Any, members: int, **arguments: Any) -> None:
        super().__init__(policy, env, **arguments)
        if not self.fast:
            raise UsageError(
                "shared=false needs activation_fn relu or tanh, and no use_sde or optimizer_*."
            )
        arguments["n_steps"] = 2  # they play no env, so they need no buffer
        self._members = [PPO(policy, env, **arguments) for _ in range(members)]
        self.policy = nn.ModuleList(member.policy for member in self._members)
        agents = env.venv.agents
        self._playing = [(self._members[n], (agents == n).nonzero()[0]) for n in np.unique(agents)]
        self._order = np.argsort(np.concatenate([rows for _, rows in self._playing]))

    def act(self, observations: Any) -> NDArray[Any]:
        actions = [member.act(observations[rows]) for member, rows in self._playing]
        return np.concatenate(actions)[self._order]

    def remember(self, step: Transition) -> None:
        for member, rows in self._playing:
            member.remember(Transition(*(array[rows] for array in step)))

    def forget(self) -> None:
        for member in self._members:
            member.forget()

    def train(self) -> None:
        for member, _ in self._playing:
            member.spent, member.actor_held = self.spent, self.actor_held
            member.set_logger(self.logger)
            member.train()

    def hold_actor(self, held: bool) -> None:
        self.actor_held = held

    def _get_torch_save_params(self) -> tuple[list[str], list[str]]:
        return ["policy", *(f"policy.{n}.optimizer" for n in range(len(self._members)))], []
