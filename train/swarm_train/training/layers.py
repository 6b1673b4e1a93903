"""Between the actor of an SB3 policy and a `Network`."""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from swarm_agents.policies.modules import weights_of
from swarm_agents.policies.network import Network
from swarm_envs.errors import UsageError
from swarm_train.training.own_network import OwnModule

ACTIVATIONS: dict[str, type[nn.Module]] = {
    "tanh": nn.Tanh,
    "relu": nn.ReLU,
    "leaky_relu": nn.LeakyReLU,
    "elu": nn.ELU,
    "silu": nn.SiLU,
}
_NAMES = {kind: name for name, kind in ACTIVATIONS.items()}


def actor(policy: Any) -> list[nn.Module]:
    """The modules that lead from an observation to the most likely action, or to moves' scores."""
    if isinstance(policy, ActorCriticPolicy):
        memory = [policy.lstm_actor] if isinstance(policy, RecurrentActorCriticPolicy) else []
        squash = [nn.Tanh()] if policy.squash_output else []
        own = getattr(policy.pi_features_extractor, "own", None)
        parts: list[Any] = [
            *[own] * bool(own),
            *memory,
            policy.mlp_extractor.policy_net,
            policy.action_net,
            *squash,
        ]
    elif isinstance(policy, SACPolicy):
        parts = [policy.actor.latent_pi, policy.actor.mu, nn.Tanh()]
    elif isinstance(policy, TD3Policy):
        parts = [policy.actor.mu]
    elif isinstance(policy, DQNPolicy):
        parts = [policy.q_net.q_net]
    else:
        raise UsageError(f"A policy file cannot hold a {type(policy).__name__}.")
    return [m for part in parts for m in (part if isinstance(part, nn.Sequential) else [part])]


def critic(policy: ActorCriticPolicy) -> list[nn.Module]:
    """The modules that lead from an observation to its value."""
    return [*policy.mlp_extractor.value_net, policy.value_net]


def actor_features(space: Any) -> int:
    """How many features of an observation `space` the actor reads. Any others are the critic's."""
    return int(getattr(space, "actor_features", space.shape[0]))


def to_network(policy: Any, normalize: VecNormalize | None) -> Network:
    """The actor of `policy`, after the scaling of `normalize`."""
    if isinstance(policy, nn.ModuleList):
        each = [to_network(member, normalize) for member in policy]
        weights = each[0].learned_names()
        stacked = {name: np.stack([network.tensors[name] for network in each]) for name in weights}
        return Network(each[0].layers, {**each[0].tensors, **stacked})
    layers: list[tuple[str, dict[str, Any]]] = []
    if normalize is not None and normalize.norm_obs:
        spread: Any = normalize.obs_rms
        seen, limit = (
            slice(actor_features(policy.observation_space)),
            [min(normalize.clip_obs, 1e30)],
        )
        mean, scale = spread.mean[seen], np.sqrt(spread.var + normalize.epsilon)[seen]
        layers.append(("normalise", {"mean": mean, "scale": scale, "limit": limit}))
    for module in actor(policy):
        own = {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}
        if isinstance(module, OwnModule):
            layers.append(("module", weights_of(module.module)))
        elif type(module) is nn.Linear and "bias" in own:
            layers.append(("linear", {"weight": own["weight"].T, "bias": own["bias"]}))
        elif type(module) is nn.LSTM and len(own) == 4 * module.num_layers and module.bias:
            for n in range(module.num_layers):
                weight = np.hstack([own[f"weight_ih_l{n}"], own[f"weight_hh_l{n}"]]).T
                bias = own[f"bias_ih_l{n}"] + own[f"bias_hh_l{n}"]
                layers.append(("lstm", {"weight": weight, "bias": bias}))
        elif type(module) is nn.Hardtanh and module.min_val == -module.max_val:  # SAC's clip_mean
            zeros = np.zeros(policy.action_space.shape)
            clip = {"mean": zeros, "scale": zeros + 1, "limit": [module.max_val]}
            layers.append(("normalise", clip))
        elif type(module) in _NAMES:
            layers.append((_NAMES[type(module)], {}))
        else:
            raise UsageError(
                f"A policy file cannot hold the layer {module}. "
                f"It holds linear, LSTM, {', '.join(ACTIVATIONS)}."
            )
    tensors = {
        f"{i}.{name}": np.array(values, np.float32, order="C")
        for i, (_, own) in enumerate(layers)
        for name, values in own.items()
    }
    return Network([kind for kind, _ in layers], tensors)


def copy_weights(network: Network, policy: Any) -> None:
    """The reverse of `to_network`, for a network of the same shape."""
    weighted = (i for i, kind in enumerate(network.layers) if kind in ("linear", "lstm"))
    pairs = ((network.tensors[f"{i}.weight"].T, network.tensors[f"{i}.bias"]) for i in weighted)
    for module in actor(policy):
        if isinstance(module, OwnModule):
            stored = network.tensors_of(list(network.layers).index("module")).items()
            module.module.load_state_dict({name: torch.tensor(own) for name, own in stored}, False)
            continue
        own = dict(zip(("weight", "bias"), next(pairs))) if isinstance(module, nn.Linear) else {}
        for n in range(module.num_layers if isinstance(module, nn.LSTM) else 0):
            weight, bias = next(pairs)
            own[f"weight_ih_l{n}"], own[f"weight_hh_l{n}"] = np.hsplit(weight, [-len(bias) // 4])
            own[f"bias_ih_l{n}"], own[f"bias_hh_l{n}"] = bias, 0 * bias
        module.load_state_dict({name: torch.tensor(values) for name, values in own.items()})
    sync_target(policy)


def sync_target(policy: Any) -> None:
    """After the actor was set from outside, let its slow copy catch up."""
    for name in ("actor", "q_net"):
        if hasattr(policy, f"{name}_target"):
            getattr(policy, f"{name}_target").load_state_dict(getattr(policy, name).state_dict())
