import copy
import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import swarm_agents
from support import batch, python
from swarm_agents.policies import files
from swarm_envs import UsageError
from training import tiny


@pytest.fixture
def path(tmp_path):
    return tiny.random_policy(tmp_path / "p.safetensors")


def load(spec, team="predator", **params):
    return swarm_agents.load("chase", team, spec, **params)


def edited(content, tensors=None, **changes):
    own, text = files.unpack(content, "swarm_policy", "")
    about = json.dumps({**json.loads(text), **changes})
    return files.pack({**own, **(tensors or {})}, "swarm_policy", about)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda c: b"", "not in the safetensors format"),
        (lambda c: b"an ordinary text file", "not in the safetensors format"),
        (lambda c: c[:100], "truncated"),
        (lambda c: c[:-1], "truncated"),
        (lambda c: pickle.dumps(list(range(9))), "pickle"),
        (lambda c: safetensors.numpy.save({"w": np.zeros(2)}), "not a swarm policy"),
        (lambda c: edited(c, format=files.FORMAT + 1), "Upgrade"),
        (lambda c: edited(c, interval=0), "interval"),
        (lambda c: edited(c, layers=["linear", "os.system", "linear"]), "unknown kind"),
        (lambda c: edited(c, layers=["linear"]), "do not fit"),
        (lambda c: edited(c, discrete=True), "outputs"),
        (lambda c: edited(c, {"2.bias": np.full(2, np.nan, np.float32)}), "finite"),
        (lambda c: edited(c, env="no_such_module:chase_v0"), "a policy for no_such_module"),
    ],
)
def test_a_bad_file_is_refused(path, spoil, complaint):
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(UsageError, match=complaint):
        load(path)


def test_a_huge_or_missing_file_is_refused(path):
    os.truncate(path, files.MAX_BYTES + 1)
    for spec, complaint in [
        (path, "limit"),
        (path.parent, "no policy"),
        ("no/such", "There is no"),
    ]:
        with pytest.raises(UsageError, match=complaint):
            load(spec)


def test_another_layout_is_refused_but_another_population_is_not(path):
    assert load(path).act(batch("chase", n_predators=30)).shape == (1, 30, 2)
    with pytest.raises(UsageError, match=r"velocity of size 2 .* size 3.*dim=2"):
        load(path).act(batch("chase", dim=3))


@pytest.mark.parametrize("name", ["my run", "été", "a+b", "run@2", "a+b@1", "os:getcwd"])
def test_a_folder_may_have_any_name_even_in_a_mixed_team(name, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    Path(name).mkdir()
    shutil.copy(path, Path(name, files.BEST))
    worlds = batch("chase")
    learned, scripted = load(path).act(worlds)[0], load("scripted").act(worlds)[0]
    np.testing.assert_array_equal(load(name).act(worlds)[0], learned)
    np.testing.assert_array_equal(
        load(f"{name}@2+scripted").act(worlds)[0], [*learned[:2], scripted[2]]
    )
    np.testing.assert_array_equal(
        load(f"scripted@1+{name}").act(worlds)[0], [scripted[0], *learned[1:]]
    )


@pytest.mark.parametrize("recurrent", [False, True])
def test_an_episode_is_the_same_at_any_batch_size(recurrent, tmp_path):
    policy = load(tiny.random_policy(tmp_path / "p", interval=3, recurrent=recurrent))

    def positions(n_worlds):
        game = swarm_agents.playing.game.start_game(
            "chase", {}, {"predator": policy}, range(n_worlds)[::-1]
        )
        game.advance(30)
        return game.worlds.memory["bodies"]["position"][-1]

    np.testing.assert_array_equal(positions(1), positions(601))


def test_a_recurrent_policys_memory_is_copied_with_the_world(tmp_path):
    policy, prey = load(tiny.random_policy(tmp_path / "p", recurrent=True)), load("flee", "prey")

    def play(worlds):
        for _ in range(3):
            step = worlds.step({"predator": policy.act(worlds), "prey": prey.act(worlds)})
        return step.observations["predator"]

    worlds = batch("chase", 2)
    observations = play(worlds)
    assert (policy.act(worlds) != policy.predict(observations)[0]).any()
    twin = copy.deepcopy(worlds)
    np.testing.assert_array_equal(play(twin), play(worlds))


def test_tuned_and_pretrained_come_from_the_shipped_folder(path, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SHIPPED", tmp_path)
    for word, command in [("pretrained", "swarm train"), ("tuned", "swarm tune")]:
        with pytest.raises(UsageError, match=command):
            load(word)
    (tmp_path / "chase_v0").mkdir()
    shutil.copy(path, tmp_path / "chase_v0" / "predator.safetensors")
    tuned = files.Tuned(env="chase_v0", team="predator", rule="scripted", params={"prediction": 7})
    for place in ("chase_v0/predator.json", files.TUNED):
        (tmp_path / place).write_text(tuned.text())
    assert load("pretrained").key == load(path).key
    assert load("tuned").key == load(tmp_path).key == load("scripted", prediction=7).key
    assert load("tuned", prediction=2).key == load("scripted", prediction=2).key


def test_a_tuned_file_names_a_rule_and_never_code(tmp_path):
    tuned = files.Tuned(env="chase_v0", team="predator", rule="os:getcwd", params={})
    (tmp_path / files.TUNED).write_text(tuned.text())
    with pytest.raises(UsageError, match="Unknown rule"):
        load(tmp_path)


def test_the_same_seed_gives_the_same_file_in_any_process(tmp_path):
    program = """
        import hashlib, swarm_train

        hyper = {"validation_episodes": 1, "popsize": 4, "sigma": 1}
        given = {"algorithm": "cma", "steps": 0, "hyper": hyper, "params": {"max_cycles": 2}}
        print(hashlib.sha256(swarm_train.train("chase", "predator", **given).policy.content()).digest())
    """
    assert python(program, PYTHONHASHSEED="1") == python(program, PYTHONHASHSEED="2")
