"""MAPPO (Yu et al. 2022): PPO whose critic sees the whole world, and whose actor does not."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import MlpExtractor

from swarm_agents.playing.team_env import TeamEnv
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Indices
from swarm_envs.engine.worlds import Worlds


class StateTeamEnv(TeamEnv):
    """After an agent's observation come its own position and the world's `state()`.

    The state has room for the largest of these `kinds` of world, so that a column means the same
    in all of them. The other arguments are `TeamEnv`'s.
    """

    def __init__(self, *arguments: Any, kinds: Sequence[WorldParams], **more: Any) -> None:
        super().__init__(*arguments, **more)
        worlds, dim, own = self.worlds, self.worlds.dim, self.worlds.params.population()
        room = {name: max(p.population()[name] for p in kinds) for name in own}
        present = np.concatenate([np.arange(room[name]) < own[name] for name in own])
        bodies = np.concatenate([present.repeat(dim), present.repeat(dim), present])
        rest = _beyond_bodies(worlds)
        most = max(_beyond_bodies(Worlds(worlds.model, p, 1, 0)) for p in kinds)
        self._used = np.concatenate([bodies, np.arange(most) < rest])
        (seen,) = self.observation_space.shape
        self.observation_space = spaces.Box(-np.inf, np.inf, (seen + dim + len(self._used),))
        self.observation_space.actor_features = seen  # type: ignore[attr-defined]

    def _for_learner(self, team: str, observations: Floats, which: Indices | None) -> Floats:
        worlds, count = slice(None) if which is None else which, self.learners[team]
        state = np.zeros((len(observations), 1, len(self._used)), np.float32)
        state[:, 0, self._used] = self.worlds.state()[worlds]
        own = self.worlds.bodies().positions[team][worlds, :count]
        return np.concatenate([observations[:, :count], own, state.repeat(count, 1)], 2)


def _beyond_bodies(worlds: Worlds) -> int:
    return worlds.state_size() - (2 * worlds.dim + 1) * sum(worlds.params.population().values())


class _Extractor(MlpExtractor):
    def __init__(self, actor_features: int, features: int, *arguments: Any) -> None:
        super().__init__(features, *arguments)
        actor, self._seen = MlpExtractor(actor_features, *arguments), actor_features
        self.policy_net, self.latent_dim_pi = actor.policy_net, actor.latent_dim_pi

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        return super().forward_actor(features[..., : self._seen])


class CentralCriticPolicy(ActorCriticPolicy):
    """Its actor reads only the agent's own observation. Takes `ActorCriticPolicy`'s arguments."""

    def _build_mlp_extractor(self) -> None:
        space: Any = self.observation_space
        sizes = self.features_dim - (space.shape[0] - space.actor_features), self.features_dim
        self.mlp_extractor = _Extractor(*sizes, self.net_arch, self.activation_fn, self.device)
