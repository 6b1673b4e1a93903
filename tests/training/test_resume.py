"""A resume notices every edit that changes a result, and never destroys or hides anything."""

import importlib
import json
import math
import shutil
import sys

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import swarm_agents
import swarm_envs
import swarm_train
from swarm_envs import UsageError, kit
from swarm_envs.jit.fingerprint import fingerprint, own_methods
from swarm_train.common import folders
from swarm_train.common.clock import Budget
from swarm_train.common.run import Progress, open_run
from swarm_train.training import cma_learner, run_folder
from swarm_train.training.validation import Validation
from swarm_train.tuning.objective import Objective
from training import tiny

HYPER = {"rows": 12, "popsize": 4, "net_arch": [], "validations": 3, "validation_episodes": 4}


def train(out, steps=600, hyper=None, **more):
    given = {"algorithm": "cma", "hyper": HYPER | (hyper or {}), "settings": tiny.DEADLY}
    return swarm_train.train(
        "chase", "predator", out=out, steps=steps, resume=True, **given, **more
    )


def holds(folder, content):
    return content in folders.contents(folder).values()


def opened(folder, config=None):
    fresh = Progress(budget=Budget(steps=1))
    return open_run(folder, "test", config or {}, True, fresh, None, print, 0)


def test_a_damaged_checkpoint_never_replaces_the_best_policy(tmp_path):
    best = train(tmp_path).policy.read_bytes()
    for path in (tmp_path / run_folder.CHECKPOINTS).iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert train(tmp_path).policy.read_bytes() == best
    (tmp_path / "best.safetensors").unlink()
    with pytest.raises(UsageError, match="damaged"):
        train(tmp_path)


def test_a_folder_that_lost_its_state_is_refused_and_left_alone(tmp_path):
    train(tmp_path)
    (tmp_path / "state.safetensors").unlink()
    before = folders.contents(tmp_path)
    with pytest.raises(UsageError, match=r"state\.safetensors is missing"):
        train(tmp_path, steps=0)
    assert folders.contents(tmp_path) == before


def test_policies_newer_than_the_state_are_set_aside_and_every_resume_says_so(tmp_path):
    train(tmp_path, steps=0)
    old_state = (tmp_path / "state.safetensors").read_bytes()
    train(tmp_path)
    newer = [path.read_bytes() for path in tmp_path.glob("checkpoints/*")]
    (tmp_path / "state.safetensors").write_bytes(old_state)
    for _ in range(2):
        with pytest.warns(UserWarning, match="kept as set_aside/"):
            train(tmp_path, steps=0)
    assert len(newer) > 1 and all(holds(tmp_path, content) for content in newer)


def test_the_best_of_several_seeds_outlives_its_own_folder(tmp_path, monkeypatch):
    best = train(tmp_path, steps=0, seeds=2, jobs=1).policy.read_bytes()
    for place in tmp_path.glob("seed-*"):
        shutil.rmtree(place)
    monkeypatch.setattr(Validation, "means", lambda *_: {"time": 1e6})
    with pytest.warns(UserWarning, match="is better than"):
        train(tmp_path, steps=0, seeds=2, jobs=1)
    assert holds(tmp_path, best)


def test_a_longer_search_keeps_tuned_values_that_it_does_not_beat(tmp_path, monkeypatch):
    def tune(generations):
        given = {"settings": tiny.DEADLY, "episodes": 2, "out": tmp_path, "resume": True}
        return swarm_train.tune("chase", "predator", generations=generations, **given)

    def outcomes(_, candidates, *episodes):
        return [(-c["prediction"] if not liked else float(c != liked), None) for c in candidates]

    liked = {}
    monkeypatch.setattr(Objective, "outcomes", outcomes)
    first = tune(1)
    liked = {key: first.params[key] for key in first.tuned.tuning["start"]}
    assert liked != first.tuned.tuning["start"] and tune(4).params == first.params


def test_an_undefined_score_is_stored_resumed_and_never_the_best(tmp_path, monkeypatch):
    scores = iter([math.nan, 5.0, *[math.nan] * 9])
    monkeypatch.setattr(Validation, "means", lambda *_: {"time": next(scores)})
    train(tmp_path)
    result = train(tmp_path, steps=1200)
    assert result.score == 5 and math.isnan(result.curve[0]["score"])


def test_cma_goes_on_after_a_tie_among_many_weights(tmp_path, monkeypatch):
    play_out, rounds = cma_learner.play_out, []

    def tied_at_times(*arguments):
        rounds.append(len(play_out(*arguments)["time"]))
        return {"time": np.arange(rounds[-1]) * (len(rounds) % 4 != 3)}

    monkeypatch.setattr(cma_learner, "play_out", tied_at_times)
    result = train(tmp_path, steps=2000, hyper={"net_arch": [16]})
    assert len(rounds) > 8 and sum(w.size for w in tiny.weights(result.policy).values()) > 300


def test_another_schedule_is_refused_by_name(tmp_path):
    def falling(first):
        return {"learning_rate": lambda left: first * left}

    tiny.train(tmp_path, steps=0, hyper=falling(1e-4))
    tiny.train(tmp_path, steps=0, hyper=falling(1e-4), resume=True)
    with pytest.raises(UsageError, match="code of learning_rate has been edited"):
        tiny.train(tmp_path, steps=0, hyper=falling(0.1), resume=True)


def test_code_from_another_release_cannot_be_compared_and_a_resume_says_so(tmp_path):
    with opened(tmp_path, {"code": "a", "seed": 0}):
        record = json.loads((tmp_path / "config.json").read_text())
    assert record["versions"]["swarm-envs"] == swarm_envs.__version__
    with pytest.raises(UsageError, match="edited"), opened(tmp_path, {"code": "b", "seed": 0}):
        pass
    record["versions"]["swarm-envs"] = "0.1.0"
    folders.write_json(tmp_path / "config.json", record)
    with pytest.warns(match="cannot be compared"), opened(tmp_path, {"code": "b", "seed": 0}):
        pass
    with pytest.raises(UsageError, match="seed was 0"), opened(tmp_path, {"code": "b", "seed": 1}):
        pass


def test_documented_rules_have_no_code_to_compare():
    assert swarm_agents.load("chase", "prey", "scripted").code is None


def test_tensorboard_reads_the_log_and_a_disk_that_refuses_it_stops_nothing(tmp_path):
    with opened(tmp_path / "sound") as run:
        run.log(7, {"train/loss": 0.5})
    events = EventAccumulator(str(tmp_path / "sound" / "tensorboard")).Reload()
    assert [(event.step, event.value) for event in events.Scalars("train/loss")] == [(7, 0.5)]
    with opened(tmp_path / "blocked") as run, pytest.warns(match="log ends here") as caught:
        (run.folder / "tensorboard").touch()
        run.log(1, {"a": 1})
        run.log(2, {"a": 1})
    assert len(caught) == 1


def defined(source):
    names = {"__name__": "__main__", "kit": kit}
    exec(source, names)
    return names["defined"]


def test_comments_and_docstrings_are_no_edit():
    bodies = (
        "return 2 * x",
        "# twice\n\n return 2 * x",
        '"""Twice."""\n return 2 * x',
        "return 3 * x",
    )
    digests = [fingerprint(defined(f"def defined(x):\n {body}")) for body in bodies]
    assert digests[0] == digests[1] == digests[2] != digests[3]
    assert fingerprint(lambda: "a") != fingerprint(lambda: "b")


def test_an_edit_to_a_method_of_the_parameters_is_noticed():
    source = "class defined(kit.WorldParams):\n def population(self): return dict(a={})"
    one, same, two = (fingerprint(own_methods(defined(source.format(n)))) for n in (1, 1, 2))
    assert one == same != two


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize(
    "source",
    [
        "import lab\ndef defined(): return lab.gain()",
        "def defined():\n import lab\n return lab.gain()",
        "def defined():\n from lab import gain\n return gain()",
    ],
)
def test_an_edit_to_what_a_function_imports_is_noticed(source, installed, tmp_path, monkeypatch):
    site = tmp_path / ("site-packages" if installed else "work")
    (record := site / "lab-1.dist-info").mkdir(parents=True)
    (record / "direct_url.json").write_text("{}")
    (record / "RECORD").write_text("lab.py,,\n")
    monkeypatch.syspath_prepend(site)
    digests = []
    for text in ("def gain(): return 1", "# one\ndef gain(): return 1", "def gain(): return 20"):
        (site / "lab.py").write_text(text)
        importlib.invalidate_caches()
        digests.append(fingerprint(defined(source)))
        del sys.modules["lab"]
    assert digests[0] == digests[1] != digests[2]
