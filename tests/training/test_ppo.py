"""Our PPO against stock SB3's."""

import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from swarm_envs import UsageError
from swarm_train import make_vec_env
from swarm_train.training import run_folder
from swarm_train.training.masking import MaskedVecNormalize
from swarm_train.training.ppo import PPO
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


def twins(continuous_actions=True, **hyper):
    """Ours and stock SB3's, with the same weights and worlds. Some episodes are cut short."""
    world = {**tiny.DEADLY, "n_prey": 1, "max_cycles": 7, "shaping": 1}
    envs = [
        make_vec_env("chase", "predator", 8, seed=0, continuous_actions=continuous_actions, **world)
        for _ in range(2)
    ]
    hyper = {"n_steps": 16, "batch_size": 384, "n_epochs": 4, "learning_rate": 3e-3, **hyper}
    hyper |= {"clip_range": 0.05, "seed": 0}
    ours = PPO("MlpPolicy", MaskedVecNormalize(envs[0], True, 0.99), **hyper)
    stock = sb3.PPO("MlpPolicy", VecNormalize(envs[1], norm_obs=False, epsilon=1e-12), **hyper)
    ours.spent = lambda: 0
    for model in (ours, stock):
        model.set_logger(Logger(None, []))
    return ours, stock


@pytest.mark.parametrize("case", CASES)
def test_the_same_actions_give_stock_sb3s_gradients_and_weights(case, monkeypatch):
    ours, stock = twins(**CASES[case])
    decisions, train = [], ours.train
    monkeypatch.setattr(ours, "train", lambda: (decisions.extend(ours._decisions), train()))
    ours.learn(2 * 384)
    actions = (torch.as_tensor(chosen.T) for _, chosen, _ in decisions)
    monkeypatch.setattr(type(stock.policy.action_dist), "sample", lambda _: next(actions))
    monkeypatch.setattr(torch.nn.utils, "clip_grad_norm_", clip := Spy())
    stock.learn(2 * 384)

    assert ours.fast and any(life["l"] == 7 for life in ours.ep_info_buffer)
    assert list(ours.ep_info_buffer) == list(stock.ep_info_buffer)
    for mine, theirs, gradient in zip(
        ours.policy.parameters(), stock.policy.parameters(), clip.gradients, strict=True
    ):
        torch.testing.assert_close(mine, theirs, rtol=1e-3, atol=2e-5)
        if case != "early stop":  # where SB3 does not work out the last one
            assert gradient.any()
            torch.testing.assert_close(mine.grad, gradient, rtol=1e-3, atol=2e-5)
    logs, stock_logs = ours.logger.name_to_value, stock.logger.name_to_value
    assert logs["train/clip_fraction"] > 0 or case == "early stop"
    for name in ("value_loss", "policy_gradient_loss", "entropy_loss", "approx_kl", "loss"):
        assert logs[f"train/{name}"] == pytest.approx(stock_logs[f"train/{name}"], 1e-2, 1e-5)


class Spy:
    """Keeps the last gradients as they were before clipping."""

    clip = staticmethod(torch.nn.utils.clip_grad_norm_)

    def __call__(self, parameters, limit):
        parameters = list(parameters)
        self.gradients = [parameter.grad.clone() for parameter in parameters]
        self.clip(parameters, limit)


@pytest.mark.parametrize("continuous", [True, False])
def test_actions_are_drawn_from_the_policys_distribution(continuous):
    ours, _ = twins(continuous, policy_kwargs={"log_std_init": -2})
    with torch.no_grad():
        ours.policy.action_net.bias.copy_(
            torch.linspace(-0.5, 0.5, len(ours.policy.action_net.bias))
        )
        seen = np.zeros((40_000, *ours.observation_space.shape), np.float32)
        wanted = ours.policy.get_distribution(torch.as_tensor(seen[:1])).distribution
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
    "hyper", [{"use_sde": True}, {"activation_fn": "elu"}, {"optimizer_class": torch.optim.SGD}]
)
def test_other_hyperparameters_take_sb3s_own_loops(hyper, tmp_path, monkeypatch):
    monkeypatch.delattr(PPO, "act")
    tiny.train(tmp_path, hyper=hyper)
    first = run_folder.checkpoint_path(tmp_path, 0)
    assert not tiny.same_weights(first, tiny.last_checkpoint(tmp_path))


def test_divergence_is_reported(tmp_path):
    with pytest.raises(UsageError, match="diverged"):
        tiny.train(tmp_path, hyper={"learning_rate": 1e30}, start="none")
