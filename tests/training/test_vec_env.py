import multiprocessing
import sys
from unittest import mock

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.evaluation import evaluate_policy

import swarm_agents
from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_envs import UsageError
from swarm_train import make_vec_env
from training.tiny import DEADLY


def still(venv):
    return np.zeros((venv.num_envs, 2), np.float32)


def test_stock_sb3_and_its_wrappers_work_and_repeat():
    def learn():
        venv = make_vec_env("chase", "prey", 2, **DEADLY)
        wrapped = vec_env.VecNormalize(vec_env.VecFrameStack(vec_env.VecMonitor(venv), 2))
        model = PPO("MlpPolicy", wrapped, n_steps=32, n_epochs=1, seed=0).learn(256)
        return evaluate_policy(model, wrapped, 16, return_episode_rewards=True)[0]

    returns = learn()
    assert len(returns) == 16 and min(returns) < -0.9 and returns == learn()


def test_frames_are_drawn():
    venv = make_vec_env("chase", "predator", 2, seed=0, render_mode="rgb_array")
    venv.reset()
    first = venv.render()
    for _ in range(20):
        venv.step(still(venv) + 1)
    assert first.ndim == 3 and first.dtype == np.uint8 and (first != venv.render()).any()


def test_the_video_recorder_gets_a_frame_for_each_step(tmp_path, monkeypatch):
    encoder = mock.Mock()  # SB3 hands its frames to MoviePy, which is not a dependency of ours
    for name in ("moviepy", "moviepy.video.io.ImageSequenceClip"):
        monkeypatch.setitem(sys.modules, name, encoder)
    venv = make_vec_env("chase", "predator", 2, seed=0, render_mode="rgb_array")
    recorder = vec_env.VecVideoRecorder(venv, str(tmp_path), lambda step: step == 0, 3)
    recorder.reset()
    for _ in range(4):
        recorder.step(still(venv) + 1)
    recorder.close()
    (frames,), options = encoder.ImageSequenceClip.call_args
    assert len(frames) == 4 and options["fps"] == venv.metadata["render_fps"]
    assert frames[0].shape == venv.render().shape and (frames[0] != frames[-1]).any()


def test_a_row_is_done_once_in_each_life_and_the_dead_are_blank():
    venv = make_vec_env("chase", "prey", 8, seed=0, **DEADLY)
    venv.reset()
    dones_seen, episodes, lived, endings = np.zeros(32), np.zeros(32), np.zeros(32), set()
    for _ in range(60):
        alive = venv.alive
        observations, rewards, dones, infos = venv.step(still(venv))
        assert not observations[~venv.alive].any()
        assert not rewards[~alive].any() and not dones[~alive].any()
        lived += alive
        for row in np.flatnonzero(dones):
            caught = rewards[row] < -0.9
            assert infos[row]["TimeLimit.truncated"] == (not caught)
            assert infos[row]["episode"]["l"] == lived[row]
            assert infos[row]["episode"]["r"] == pytest.approx(
                (lived[row] - caught) / 1000 - caught
            )
            lived[row] = 0
            endings.add(bool(caught))
        assert [("episode" in info) for info in infos] == dones.tolist()
        dones_seen += dones
        episodes += np.repeat(["metrics" in info for info in infos[::4]], 4)
    assert endings == {True, False}
    np.testing.assert_array_equal(dones_seen, episodes + ~venv.alive)


def test_a_capture_on_the_last_tick_terminates():
    def last_step(max_cycles):
        venv = make_vec_env("chase", "predator", seed=0, arena_radius=10, max_cycles=max_cycles)
        policy, _ = swarm_agents.load("chase", "predator"), venv.reset()
        while not (step := venv.step(policy.act(venv)))[2].any():
            pass
        return step[3][0]

    ticks = last_step(3000)["episode"]["l"]
    assert not last_step(ticks)["TimeLimit.truncated"]
    assert last_step(ticks - 1)["TimeLimit.truncated"]


def test_every_episode_is_new_until_the_env_is_seeded_again():
    venv = make_vec_env("chase", "predator", 4, seed=0, max_cycles=1, vary={"n_predators": [2, 5]})
    assert venv.num_envs == 2 * 2 + 2 * 5
    first, played = venv.reset(), []
    for _ in range(3):
        played += [int(e) for batch in venv.batches for e in batch.memory["episode"]]
        venv.step(still(venv))
    assert sorted(played) == list(range(TRAINING_EPISODES, TRAINING_EPISODES + 12))
    assert (venv.reset() != first).any()
    venv.seed(0)
    np.testing.assert_array_equal(venv.reset(), first)


def test_opponents_are_drawn_by_their_weights():
    def resting(observations):
        return np.zeros((len(observations), 2))

    venv = make_vec_env("chase", "predator", 400, {"prey": {"random": 3, resting: 1}}, 0)
    venv.reset()
    venv.step(still(venv))
    moving = venv.worlds.memory["bodies"]["velocity"][:, 3].any(axis=1)
    assert moving.mean() == pytest.approx(0.75, abs=0.07)


def test_a_bad_action_is_refused_by_name():
    venv = make_vec_env("chase", "predator", 2, seed=0)
    venv.reset()
    actions = still(venv)
    actions[4] = np.nan
    with pytest.raises(UsageError, match="predator_1 in row 4"):
        venv.step(actions)
    assert not venv.worlds.memory["tick"].any()


@pytest.mark.parametrize("method", ["reset", "seed", "set_options", "step_wait", "close", "render"])
def test_a_method_of_all_worlds_is_refused_for_some_rows(method):
    venv = make_vec_env("chase", "predator", 2, seed=0)
    venv.reset()
    venv.step(still(venv))
    with pytest.raises(UsageError, match="world"):
        venv.env_method(method, indices=[3])
    assert venv.worlds.memory["tick"].tolist() == [1, 1]
    assert len(venv.env_method("reset", indices=range(6))) == 6
    assert not venv.worlds.memory["tick"].any()


def _second_observations():
    venv = make_vec_env("chase", "predator", 256, seed=0, interval=10)
    venv.reset()
    return venv.step(still(venv))[0]


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_worker_steps_after_its_parent_has():
    here = _second_observations()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(_second_observations).get(120), here)


def test_options_place_the_animals_at_the_next_reset_only():
    def placed(*at):
        return {"positions": {"prey_0": at}}

    venv = make_vec_env("chase", "predator", 2, seed=0)
    for options, wanted in [
        (placed(5, 6), [[5, 6], [5, 6]]),
        ([placed(1, 2)] * 3 + [placed(3, 4)] * 3, [[1, 2], [3, 4]]),
    ]:
        vec_env.VecMonitor(venv).set_options(options)
        venv.reset()
        assert venv.bodies().positions["prey"][:, 0].tolist() == wanted
    venv.reset()
    assert venv.bodies().positions["prey"][:, 0].tolist() != wanted
    with pytest.warns(UserWarning, match="max_cycles"):
        venv.set_options({"max_cycles": 3})
    for options, complaint in [
        (placed(500, 0), "outside"),
        ([placed(1, 2)] * 2, "one dict or 6"),
        ([placed(1, 2)] * 5 + [{}], "world 1"),
    ]:
        with pytest.raises(UsageError, match=complaint):
            venv.set_options(options)
