"""Our PPO against stock SB3's."""

import copy
import inspect
import logging

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from swarm_envs import UsageError
from swarm_train import make_vec_env
from swarm_train.training import backprop, ppo, run_folder
from swarm_train.training.normaliser import Normaliser
from training import tiny

CASES = {
    "defaults": {},
    "relu": {"policy_kwargs": {"activation_fn": torch.nn.ReLU, "log_std_init": -1}},
    "linear": {"policy_kwargs": {"net_arch": []}},
    "uneven": {"policy_kwargs": {"net_arch": {"pi": [5], "vf": [7, 6, 5]}}},
    "entropy": {"ent_coef": 0.1, "vf_coef": 2, "max_grad_norm": 100},
    "discrete": {"ent_coef": 0.1, "continuous_actions": False},
    "clipped values": {"clip_range_vf": 0.3, "normalize_advantage": False},
    "early stop": {"target_kl": 1e-4},
}
AUTOGRAD_ONLY = {
    "elu": {"policy_kwargs": {"activation_fn": torch.nn.ELU}},
    "sde": {"use_sde": True, "sde_sample_freq": 5, "policy_kwargs": {"log_std_init": -2}},
    "sgd": {"policy_kwargs": {"optimizer_class": torch.optim.SGD}, "learning_rate": 0.1},
}
PASSES = ppo.ActorCritic, backprop.HandWritten


def twins(kind, continuous_actions=True, policy_kwargs=None, **hyper):
    """Ours and stock SB3's, with the same weights and worlds. Some episodes are cut short."""
    world = {**tiny.DEADLY, "n_prey": 1, "max_cycles": 7, "shaping": 1}
    envs = [
        make_vec_env("chase", "predator", 8, seed=0, continuous_actions=continuous_actions, **world)
        for _ in range(2)
    ]
    hyper = {"n_steps": 16, "batch_size": 384, "n_epochs": 4, "learning_rate": 3e-3, **hyper}
    hyper |= {"clip_range": 0.05}
    normalised = VecNormalize(envs[1], norm_obs=False, epsilon=1e-12)
    stock = sb3.PPO("MlpPolicy", normalised, policy_kwargs=policy_kwargs, seed=0, **hyper)
    stock.set_logger(Logger(None, []))
    policy = type(stock.policy)(**stock.policy._get_constructor_parameters())
    policy.load_state_dict(stock.policy.state_dict())
    if isinstance(policy.optimizer, torch.optim.Adam):
        policy.optimizer = backprop.Adam(policy.parameters(), 0, eps=1e-5)
    arguments = ppo.Arguments(**hyper)
    ours = ppo.PPO([kind(policy, arguments)], Normaliser(envs[0], True, 0.99), arguments, lambda: 0)
    return ours, stock


@pytest.mark.parametrize(
    ("kind", "case"),
    [(kind, case) for kind in PASSES for case in CASES] + [(PASSES[0], c) for c in AUTOGRAD_ONLY],
)
def test_the_same_actions_give_stock_sb3s_gradients_and_weights(kind, case, monkeypatch):
    ours, stock = twins(kind, **copy.deepcopy((CASES | AUTOGRAD_ONLY)[case]))
    chosen, act = [], ours.act
    monkeypatch.setattr(ours, "act", lambda seen: (chosen.append(act(seen)), chosen[-1])[1])
    loop = ppo.learn(ours.normaliser.venv.team_envs, {"predator": ours})
    assert sum(next(loop) for _ in range(32)) == 2
    actions = map(torch.as_tensor, chosen)
    monkeypatch.setattr(type(stock.policy.action_dist), "sample", lambda _: next(actions))
    monkeypatch.setattr(torch.nn.utils, "clip_grad_norm_", clip := Spy())
    stock.learn(2 * 384)

    assert any(life["l"] == 7 for life in ours.lives.ended)
    assert list(ours.lives.ended) == list(stock.ep_info_buffer)
    weights = zip(ours.networks[0].policy.parameters(), stock.policy.parameters(), strict=True)
    for (mine, theirs), gradient in zip(weights, clip.gradients, strict=True):
        torch.testing.assert_close(mine, theirs, rtol=1e-3, atol=2e-5)
        if case != "early stop":  # where SB3 does not work out the last one
            assert gradient.any()
            # Autograd's are shortened in place, and the hand-written ones within Adam.
            wanted = gradient if kind is backprop.HandWritten else theirs.grad
            torch.testing.assert_close(mine.grad, wanted, rtol=1e-3, atol=2e-5)
    assert ours.statistics["clip_fraction"] > 0 or case == "early stop"
    for name in ("value_loss", "policy_gradient_loss", "entropy_loss", "approx_kl", "loss"):
        logged = stock.logger.name_to_value[f"train/{name}"]
        assert ours.statistics[name] == pytest.approx(logged, 1e-2, 1e-5)


def test_the_defaults_are_stock_sb3s():
    stock = inspect.signature(sb3.PPO).parameters
    assert all(stock[name].default == value for name, value in vars(ppo.Arguments()).items())


class Spy:
    """Keeps the last gradients as they were before clipping."""

    clip = staticmethod(torch.nn.utils.clip_grad_norm_)

    def __call__(self, parameters, limit):
        parameters = list(parameters)
        self.gradients = [parameter.grad.clone() for parameter in parameters]
        self.clip(parameters, limit)


@pytest.mark.parametrize("continuous", [True, False])
def test_actions_are_drawn_from_the_policys_distribution(continuous):
    ours, _ = twins(backprop.HandWritten, continuous, {"log_std_init": -2})
    policy = ours.networks[0].policy
    with torch.no_grad():
        policy.action_net.bias.copy_(torch.linspace(-0.5, 0.5, len(policy.action_net.bias)))
        seen = np.zeros((40_000, *policy.observation_space.shape), np.float32)
        wanted = policy.get_distribution(torch.as_tensor(seen[:1])).distribution
    actions = ours.act(seen)
    if continuous:
        found, wanted = [actions.mean(0), actions.std(0)], torch.cat([wanted.mean, wanted.stddev])
    else:
        found, wanted = np.bincount(actions) / len(seen), wanted.probs[0]
    np.testing.assert_allclose(found, wanted, atol=0.005)


def test_a_second_thread_changes_no_weight(tmp_path, monkeypatch):
    for threads in "12":
        monkeypatch.setenv("SWARM_ENVS_THREADS", threads)
        tiny.train(
            tmp_path / threads, team="prey", hyper={"rows": 200, "net_arch": [64]}, steps=4800
        )
    one, two = (tiny.stored(tmp_path / threads)[1] for threads in "12")
    assert all(np.array_equal(one[name], two[name]) for name in one)


@pytest.mark.parametrize(
    ("hyper", "said"),
    [
        ({}, "from the hand-written pass"),
        ({"use_sde": True}, "does not cover use_sde"),
        ({"activation_fn": "elu", "shared": False}, "does not cover ELU"),
        ({"optimizer_class": torch.optim.SGD}, "does not cover another optimiser"),
    ],
)
def test_a_run_says_where_its_gradients_come_from(hyper, said, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "swarm_train"):
        tiny.train(tmp_path, hyper=hyper)
    first = run_folder.checkpoint_path(tmp_path, 0)
    assert said in caplog.text and not tiny.same_weights(first, tiny.last_checkpoint(tmp_path))


@pytest.mark.parametrize(
    ("algorithm", "hyper"),
    [
        ("ppo", {}),
        ("ppo", {"activation_fn": "elu", "discrete": True}),
        *((name, {}) for name in ("recurrent_ppo", "sac", "td3", "dqn")),
    ],
)
def test_divergence_is_reported(algorithm, hyper, tmp_path):
    hyper = {"learning_rate": 1e30, **hyper}
    with pytest.raises(UsageError, match="diverged"):
        tiny.train(tmp_path, algorithm=algorithm, hyper=hyper, start="none")
