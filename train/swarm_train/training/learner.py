"""Builds the SB3 model for one stage of a plan, and moves its state in and out as arrays."""

import functools
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.noise import NormalActionNoise

from swarm_envs.engine.batch import Batch
from swarm_envs.engine.layout import require_memory
from swarm_envs.errors import UsageError
from swarm_train.training.algorithms import CLASSES, Learner
from swarm_train.training.masking import MaskedVecNormalize
from swarm_train.training.plan import Plan
from swarm_train.training.run_state import Tensors
from swarm_train.training.vec_env import SwarmVecEnv


def make_rows(plan: Plan, stage: int, first_episode: int) -> SwarmVecEnv:
    """Each kind of world gets about the same number of rows."""
    kinds, options, batches = plan.stages[stage], plan.options, []
    for params in kinds:
        agents = plan.n_agents or params.population()[plan.team]
        n_worlds = max(1, round(options.rows / len(kinds) / agents))
        batches.append(Batch(plan.model, params, n_worlds, plan.seed, not options.discrete))
    return SwarmVecEnv(
        batches, plan.team, plan.opponents, plan.n_agents, options.interval, None, first_episode
    )


def make_learner(
    plan: Plan, rows: SwarmVecEnv, most_steps: int | None, spent: Callable[[], float]
) -> tuple[Learner, MaskedVecNormalize]:
    options, kind, given = plan.options, CLASSES[plan.algorithm], dict(plan.hyper.algorithm)
    env = MaskedVecNormalize(rows, options.normalise_rewards, given["gamma"])
    if not callable(rate := given["learning_rate"]):
        given["learning_rate"] = functools.partial(_falling, rate, options.final_learning_rate)
    if "n_steps" in given:
        if most_steps:
            given["n_steps"] = min(given["n_steps"], max(2, math.ceil(most_steps / rows.num_envs)))
        given["batch_size"] = min(given["batch_size"], given["n_steps"] * rows.num_envs)
    stored = given.get("buffer_size") or given["n_steps"] * rows.num_envs
    require_memory(8 * stored * rows.batches[0].sizes[plan.team], f"{stored:,} stored steps")
    if options.action_noise and not options.discrete:
        zeros = np.zeros(rows.batches[0].dim)
        given["action_noise"] = NormalActionNoise(zeros, zeros + options.action_noise)
    policy = dict(plan.hyper.policy)
    if not {"optimizer_class", "optimizer_kwargs"} & policy.keys():
        policy["optimizer_kwargs"] = {"fused": True, "eps": 1e-5 if "n_steps" in given else 1e-8}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch")
            learner = kind(kind.network, env, policy_kwargs=policy, device="cpu", **given)
    except (AssertionError, KeyError, TypeError, ValueError) as error:
        raise UsageError(f"{kind.__name__} refuses these hyperparameters: {error}") from error
    learner.spent = spent
    return learner, env


def _falling(first: float, final: float, remaining: float) -> float:
    return first * (final + (1 - final) * remaining)


def get_state(learner: Any, env: MaskedVecNormalize) -> Tensors:
    """Weights, optimisers' moments and normalisation. A replay buffer is not kept."""
    state = {f"weights/{name}": tensor for name, tensor in _weights(learner).items()}
    for name, optimiser in _optimisers(learner):
        for index, moments in optimiser.state_dict()["state"].items():
            state |= {f"{name}/{index}/{k}": v for k, v in moments.items() if v is not None}
    arrays = {name: torch.as_tensor(value).detach().numpy() for name, value in state.items()}
    seen: Any = env.obs_rms
    returns = env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count, env.clip_obs
    return {**arrays, "observations": np.stack([seen.mean, seen.var]), "scales": np.array(returns)}


def set_state(learner: Any, env: MaskedVecNormalize, state: Tensors) -> None:
    with torch.no_grad():
        for name, tensor in _weights(learner).items():
            tensor.copy_(torch.tensor(state[f"weights/{name}"]))
    for name, optimiser in _optimisers(learner):
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, values in state.items():
            if key.startswith(f"{name}/"):
                _, index, moment = key.split("/")
                moments.setdefault(int(index), {})[moment] = torch.tensor(values)
        optimiser.load_state_dict({**optimiser.state_dict(), "state": moments})
    seen: Any = env.obs_rms
    seen.mean, seen.var = state["observations"]
    env.ret_rms.mean, env.ret_rms.var, env.ret_rms.count, env.clip_obs = state["scales"].tolist()


def _weights(learner: Any) -> Mapping[str, torch.Tensor]:
    entropy = getattr(learner, "log_ent_coef", None)  # SAC's
    return {**learner.policy.state_dict(), **({} if entropy is None else {"entropy": entropy})}


def _optimisers(learner: Any) -> Iterator[tuple[str, torch.optim.Optimizer]]:
    for name in learner.get_parameters():
        if name.endswith("optimizer"):
            yield name, operator.attrgetter(name)(learner)
