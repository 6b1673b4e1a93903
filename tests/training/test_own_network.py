"""A user's torch module, through train, coevolve, bench and a colleague's process."""

import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import swarm_agents
import swarm_train
from support import refusal, swarm_json
from swarm_agents.policies import modules
from swarm_envs import UsageError
from training import tiny

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "own_network.py"
Attention = runpy.run_path(str(EXAMPLE), run_name="attending")["Attention"]


class Plain(nn.Module):
    def __init__(self, layout):
        super().__init__()
        self.layer = nn.Linear(max(columns.stop for columns in layout.values()), 4)

    def forward(self, observations):
        return self.layer(observations).tanh()


class Flat(Plain):
    def forward(self, observations):
        return self.layer(observations).sum(1)


class Undefined(Plain):
    def forward(self, observations):
        return self.layer(observations) / observations.sum(1, keepdim=True) * 0


class Mixing(Plain):
    def forward(self, observations):
        return self.layer(observations - observations.mean(0))


class Raising(Plain):
    def __init__(self, layout):
        layout["prey_0.directon"]


class Fragile(Plain):
    updates = 0

    def forward(self, observations):
        Fragile.updates += torch.is_grad_enabled()
        return super().forward(observations) * (np.nan if Fragile.updates > 40 else 1)


def times(policy, episodes=4, **params):
    return swarm_agents.play("chase", {"predator": policy}, episodes, 0, tiny.DEADLY | params)


@pytest.mark.parametrize("algorithm", ["ppo", "mappo"])
def test_its_weights_learn_are_stored_and_resume(algorithm, tmp_path):
    given = {"algorithm": algorithm, "hyper": {"network": Plain}, "start": "none"}
    tiny.train(tmp_path, **given)
    first, last = min((tmp_path / "checkpoints").iterdir()), tiny.last_checkpoint(tmp_path)
    before, after = (tiny.weights(path)["1.layer.weight"] for path in (first, last))
    assert not np.array_equal(before, after)
    assert tiny.train(tmp_path, steps=768, resume=True, **given).steps >= 768
    with pytest.raises(UsageError, match="other options"):
        tiny.train(tmp_path, resume=True, **given | {"hyper": {"network": Attention}})


def test_the_example_treats_neighbours_as_a_set_and_plays_any_group(tmp_path):
    code = EXAMPLE.read_text("utf-8").partition('"""\n\n')[2]
    assert code in (ROOT / "docs" / "own_network.md").read_text("utf-8")
    policy = swarm_agents.load(
        "chase", "predator", tiny.train(tmp_path, hyper={"network": Attention})
    )
    names = [name for name, size in policy.about.observation for _ in range(size)]
    first, second = ([n for n, name in enumerate(names) if f"predator_{k}." in name] for k in "01")
    seen = np.random.default_rng(0).uniform(-1, 1, (5, len(names)))
    swapped = seen.copy()
    swapped[:, first + second] = seen[:, second + first]
    np.testing.assert_allclose(policy.predict(seen)[0], policy.predict(swapped)[0], atol=1e-5)
    together = times(policy, n_predators=7, n_shown=6)
    alone = times(policy, [3], n_predators=7, n_shown=6)
    np.testing.assert_equal({name: values[3:] for name, values in together.items()}, alone)


def test_a_colleague_plays_it_only_by_naming_the_module(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "shared_network.py")
    hyper = tiny.HYPER | tiny.OWN["ppo"] | {"network": "shared_network:Attention"}
    small = {"generations": 1, "steps": 150, "episodes": 2, "jobs": 1, "params": tiny.DEADLY}
    swarm_train.coevolve("chase", method="selfplay", hyper=hyper, out="duel", **small)
    expected = times("duel/predator-1")["time"].mean()
    assert b"nn.Linear" not in Path("duel/predator-1/best.safetensors").read_bytes()

    monkeypatch.delitem(sys.modules, "shared_network")
    monkeypatch.setattr(modules, "TRAINED", {})
    command = "run", "chase", "--episodes=4", *(f"--set={k}={v}" for k, v in tiny.DEADLY.items())
    complaint = refusal(capsys, *command, "--policy=predator=duel/predator-1")
    assert "shared_network:duel/predator-1" in complaint and "shared_network" not in sys.modules
    played = swarm_json(capsys, *command, "--policy=predator=shared_network:duel/predator-1")
    assert played["mean"]["time"] == expected


@pytest.mark.parametrize(
    ("network", "complaint"),
    [
        ("no_such_module:Net", "no_such_module"),
        ("torch.nn:Identiti", "Did you mean .Identity"),
        (int, "must be a torch.nn.Module"),
        (Raising, r"Raising.*prey_0\.direction"),
        (Flat, r"Flat must give a float32 tensor \[row, feature\]"),
        (Undefined, "Undefined gives NaN"),
        (Mixing, "Treat each row by itself"),
    ],
)
def test_a_faulty_network_is_named_before_anything_is_written(network, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        tiny.train(tmp_path / "run", hyper={"network": network})
    assert not (tmp_path / "run").exists()


def test_a_late_nan_is_named_and_the_last_good_checkpoint_plays(tmp_path, monkeypatch):
    monkeypatch.setattr(Fragile, "updates", 0)
    with pytest.raises(UsageError, match=r"Fragile gave NaN .* after \d+ steps"):
        tiny.train(tmp_path, hyper={"network": Fragile, "validations": 20}, steps=2000)
    Fragile.updates = 0
    assert len(list((tmp_path / "checkpoints").iterdir())) > 1
    assert np.isfinite(times(tmp_path)["time"]).all()
