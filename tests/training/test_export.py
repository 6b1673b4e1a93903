import json
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize
from torch import nn

import swarm_agents
import swarm_envs
from swarm_envs import UsageError
from swarm_train import export, make_vec_env
from training.tiny import DEADLY

ON, OFF = {"n_steps": 16, "batch_size": 48}, {"learning_starts": 20, "buffer_size": 500}
CASES = {
    "ppo": (PPO, True, ON, {}),
    "discrete ppo": (PPO, False, ON, {"activation_fn": nn.ELU}),
    "squashed ppo": (PPO, True, {**ON, "use_sde": True}, {"squash_output": True}),
    "a2c": (A2C, True, {}, {"activation_fn": nn.SiLU}),
    "sac": (SAC, True, OFF, {}),
    "sac with gSDE": (SAC, True, {**OFF, "use_sde": True}, {"clip_mean": 0.3}),
    "td3": (TD3, True, OFF, {"activation_fn": nn.LeakyReLU}),
    "dqn": (DQN, False, OFF, {}),
    "recurrent": (RecurrentPPO, True, ON, {"lstm_hidden_size": 8, "n_lstm_layers": 2}),
}


def rows(**options):
    return make_vec_env("chase", "predator", 2, seed=0, interval=3, **DEADLY, **options)


@pytest.mark.parametrize("case", CASES)
def test_the_file_acts_as_sb3_does(case, tmp_path):
    kind, continuous, options, network = CASES[case]
    venv = VecNormalize(rows(continuous_actions=continuous), clip_obs=2)
    name = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    network = {"net_arch": [16, 8], **network}
    model = kind(name, venv, seed=0, learning_rate=0.02, policy_kwargs=network, **options).learn(96)
    policy = swarm_agents.load("chase", "predator", export(model, tmp_path / "p.safetensors"))
    assert policy.interval == 3

    venv.training = False
    observations, ours, theirs, starts, taken = venv.reset(), None, None, None, []
    for _ in range(20):  # past several resets
        wanted, theirs = model.predict(observations, theirs, starts, deterministic=True)
        got, ours = policy.predict(venv.get_original_obs(), ours, starts)
        np.testing.assert_allclose(got, wanted, atol=1e-4)
        np.testing.assert_allclose(policy.act(venv), wanted, atol=1e-4)
        observations, _, starts, _ = venv.step(wanted)
        taken.append(wanted)
    assert np.std(taken, axis=(0, 1)).min() > 1e-3


def test_a_fresh_process_without_torch_gives_the_same_actions(tmp_path):
    venv = VecNormalize(rows())
    model = PPO("MlpPolicy", venv, seed=0, learning_rate=0.01, **ON).learn(96)
    path, raw = export(model, tmp_path / "p.safetensors"), venv.get_original_obs()
    script = f"""
import sys
sys.modules["torch"] = None
import swarm_agents
from swarm_train.cli import main
print(swarm_agents.load("chase", "predator", {str(path)!r}).predict({raw.tolist()})[0].tolist())
main(["train", "chase", "--team", "prey", "--out", {str(tmp_path / "run")!r}])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    wanted = model.predict(venv.normalize_obs(raw), deterministic=True)[0]
    np.testing.assert_allclose(json.loads(done.stdout), wanted, atol=1e-4)
    assert done.returncode == 2 and "swarm-envs[train]" in done.stderr


def test_a_model_of_the_gymnasium_env_is_exported(tmp_path):
    model = PPO("MlpPolicy", gymnasium.make("swarm/chase-prey-v0", interval=4, dim=3))
    about = swarm_agents.load("chase", "prey", export(model, tmp_path / "p")).about
    assert (about.interval, about.dim) == (4, 3)


@pytest.mark.parametrize(("kind", "options"), [(PPO, ON), (SAC, OFF), (TD3, OFF)])
def test_a_loaded_model_needs_its_normalisation(kind, options, tmp_path):
    venv, path = VecNormalize(rows()), tmp_path / "p"
    kind("MlpPolicy", venv, **options).learn(12).save(tmp_path / "m.zip")
    model = kind.load(tmp_path / "m.zip")
    for arguments, complaint in [
        ({}, "VecNormalize"),
        ({"normalize": venv, "interval": 1}, "interval=3"),
        ({"normalize": venv, "team": "prey"}, "trained as chase_v0 predator"),
        ({"normalize": venv, "params": {"dim": 3}}, "observations of shape"),
        ({"normalize": venv, "overwrite": "False"}, "overwrite"),
    ]:
        with pytest.raises(UsageError, match=complaint):
            export(model, path, **arguments)
    assert swarm_agents.load("chase", "predator", export(model, path, normalize=venv)).interval == 3
    with pytest.raises(UsageError, match="exists"):
        export(model, path, normalize=venv)


def test_a_model_of_another_adapter_must_say_how_it_was_trained(tmp_path):
    venv = rows()
    venv.observation_space = gymnasium.spaces.Box(-1, 1, venv.observation_space.shape)
    model = PPO("MlpPolicy", venv)
    with pytest.raises(UsageError, match="Say what"):
        export(model, tmp_path / "p", "chase", "predator")
    assert export(model, tmp_path / "p", "chase", "predator", interval=3).exists()


def test_a_model_of_a_variant_keeps_its_layout(tmp_path):
    blind = swarm_envs.variant("chase", "blind", drop_fields={"predator": ["centre"]})
    path = export(PPO("MlpPolicy", make_vec_env(blind, "predator")), tmp_path / "p")
    assert swarm_agents.play(blind, {"predator": path}, 1, 0, {"max_cycles": 3})["time"] > 0
    with pytest.raises(UsageError, match="centre"):
        swarm_agents.play("chase", {"predator": path}, 1)


class Changing(VecEnvWrapper):
    def __init__(self, venv, seen=np.copy, actions=np.copy):
        super().__init__(venv)
        self.seen, self.actions, self.steps = seen, actions, [0]

    def reset(self):
        return self.seen(self.venv.reset())

    def step_async(self, actions):
        self.venv.step_async(self.actions(actions))

    def step_wait(self):
        observations, rewards, dones, infos = self.venv.step_wait()
        self.steps[0] += 1
        speeds = np.linalg.norm(self.venv.bodies().velocities["predator"], axis=-1)
        return self.seen(observations), rewards - speeds.ravel(), dones, infos


def without_centre(observations):
    observations[..., 2:4] = 0
    return observations


def test_a_wrapper_that_changes_only_rewards_is_let_pass_and_left_as_it_was(tmp_path):
    venv = Changing(rows())
    model = PPO("MlpPolicy", VecNormalize(venv), **ON).learn(1)
    before = venv.bodies().positions["prey"]
    export(model, tmp_path / "p")
    assert venv.steps == [16] and np.array_equal(venv.bodies().positions["prey"], before)
    single = gymnasium.wrappers.NormalizeReward(gymnasium.make("swarm/chase-prey-v0"))
    assert export(PPO("MlpPolicy", single), tmp_path / "q").exists()


@pytest.mark.parametrize(("kind", "options"), [(PPO, ON), (A2C, {}), (SAC, OFF)])
def test_a_field_that_a_wrapper_hid_stays_hidden_after_saving(kind, options, tmp_path):
    model = kind("MlpPolicy", Changing(rows(), without_centre), seed=0, **options).learn(96)
    with pytest.raises(UsageError, match="Changing, which changes observations"):
        swarm_agents.load("chase", "predator", model)
    model.save(tmp_path / "m.zip")
    loaded, venv = kind.load(tmp_path / "m.zip"), rows()
    wanted = model.predict(without_centre(venv.reset()), deterministic=True)[0]
    with pytest.warns(UserWarning, match="never saw centre"):
        specs = loaded, export(loaded, tmp_path / "p")
        policies = [swarm_agents.load("chase", "predator", spec) for spec in specs]
    for policy in policies:
        np.testing.assert_allclose(policy.act(venv), wanted, atol=1e-6)


def halved():
    return gymnasium.wrappers.TransformObservation(
        gymnasium.make("swarm/chase-predator-v0"), lambda seen: seen / 2, None
    )


class Contrary(ActorCriticPolicy):
    def _predict(self, observation, deterministic=False):
        return -super()._predict(observation, deterministic)


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: PPO("MlpPolicy", VecFrameStack(rows(), 2)), "VecFrameStack"),
        (lambda: PPO("MlpPolicy", Changing(rows(), without_centre)), "changes observations"),
        (lambda: PPO("MlpPolicy", Changing(rows(), actions=np.negative)), "changes actions"),
        (lambda: PPO("MlpPolicy", VecNormalize(VecNormalize(rows()))), "under VecNormalize"),
        (lambda: PPO("MlpPolicy", halved()), "TransformObservation"),
        (lambda: PPO("MlpPolicy", rows(), policy_kwargs={"activation_fn": nn.Mish}), "Mish"),
        (lambda: PPO(Contrary, rows()), "Contrary computes"),
    ],
)
def test_what_the_file_cannot_hold_is_refused(build, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        export(build(), tmp_path / "p")
    assert not list(tmp_path.iterdir())
