"""`distil`, on teachers whose formula is known, and the formula as a stored policy."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import swarm_agents
import swarm_envs
import swarm_train
from support import batch, refusal, swarm, swarm_json
from swarm_envs import UsageError
from training import tiny

SAMPLE = Path(__file__).parents[1] / "samples" / "formula_run"
BRIEF = {"max_cycles": 40}
QUICK = {"generations": 1, "episodes": 4, "params": BRIEF}


@swarm_agents.numpy_rule(interval=5)
def planted(seen):
    spreading = -0.25 * seen["predator_0.direction"]
    return 0.4 * seen["prey_0.direction"] + 0.3 * seen["prey_0.velocity"] + spreading


def weights(result):
    return {term["text"]: term["weight"] for term in result.terms}


@pytest.mark.parametrize("dim", [2, 3])
def test_a_planted_rule_comes_back_with_no_spare_term(dim):
    world = BRIEF | {"dim": dim}
    found = swarm_train.distil("chase", None, {"predator": planted}, **QUICK | {"params": world})
    wanted = {"prey_0.direction": 0.4, "prey_0.velocity / 8": 0.3, "predator_0.direction": -0.25}
    assert weights(found) == pytest.approx(wanted)
    assert found.angle < 0.1
    assert "away from the nearest team-mate" in str(found)
    assert r"- 0.25\,\hat{\mathbf{u}}_{\mathrm{predator\ 0}}" in found.latex


def test_a_variants_own_field_and_signal_are_terms_too(tmp_path):
    def clock(bodies):
        return (bodies.tick[:, None] / 50 + 0 * bodies.alive["prey"])[..., None]

    @swarm_agents.numpy_rule(interval=5)
    def tiring(seen):
        move = -0.9 * seen["clock"] * seen["predator_0.direction"]
        return np.hstack([move, np.full((len(move), 1), 0.5)])

    added = {"add_fields": {"prey": {"clock": clock}}, "add_actions": {"prey": {"call": 1}}}
    timed = swarm_envs.variant("chase", "timed", params=BRIEF, **added)
    found = swarm_train.distil(timed, None, {"prey": tiring}, **QUICK, rule=tmp_path / "mine.py")
    assert weights(found) == pytest.approx({"clock * predator_0.direction": -0.9, "call[0]": 0.5})
    assert_plays_alike(timed, found.policy, tmp_path / "mine.py")
    with pytest.raises(UsageError, match=r"needs the (field clock|action call)"):
        swarm_agents.play("chase", {"prey": found}, 1)


def assert_plays_alike(env, policy, module):
    rule = swarm_agents.load(env, policy.team, runpy.run_path(str(module))["formula"])
    worlds = batch(env, 8)
    for _ in range(11):
        actions = {
            team: swarm_agents.load(env, team, "random").act(worlds) for team in worlds.teams
        }
        np.testing.assert_allclose(rule.act(worlds), policy.act(worlds), atol=1e-5)
        worlds.step(actions)


def test_a_fading_term_is_printed_in_the_worlds_units_and_exported(tmp_path):
    @swarm_agents.numpy_rule(interval=5)
    def wary(seen):
        return -np.exp(-seen["predator_0.distance"] / 0.25) * seen["predator_0.direction"]

    rule = tmp_path / "mine.py"
    found = swarm_train.distil("chase", None, {"prey": wary}, terms=1, **QUICK, rule=rule)
    (term,) = found.policy.formula.terms
    assert term.weight < 0
    assert found.terms[0]["text"].startswith(f"exp(-predator_0.distance / {150 * term.decay:.3g})")
    assert_plays_alike("chase", found.policy, rule)


def test_weights_set_on_the_task_beat_a_poor_teacher():
    """Fleeing at a fraction of the speed is soon fatal, and a copy would do the same."""

    @swarm_agents.numpy_rule(interval=5)
    def slow(seen):
        return -0.3 * seen["predator_0.direction"] + 0.1 * np.sin(9 * seen["centre"])

    world = {"n_predators": 1, "max_cycles": 200, "arena_radius": 60}
    found = swarm_train.distil(
        "chase", None, {"prey": slow}, terms=1, generations=6, episodes=30, params=world
    )
    assert found.verdict("teacher") == "better"


def test_the_command_saves_a_policy_that_scores_as_it_said(tmp_path, capsys):
    out, world = tmp_path / "a", ["--set=max_cycles=100", "--set=arena_radius=20", "--episodes=5"]
    command = "distill", "chase", "--policy=predator=champion", "--terms=2", "--generations=1"
    found = swarm_json(capsys, *command, *world, "--out", out)
    assert [{"weight", "text"} <= set(term) for term in found["terms"]] == [True, True]
    assert [row["terms"] for row in found["by_terms"]] == [1, 2]
    policies = f"--policy=predator={out},champion,tuned,scripted"
    rows = swarm_json(capsys, "bench", "chase", policies, *world)["rows"]
    benched = dict(zip(found["scores"], (row["mean"]["time"] for row in rows)))
    assert list(benched) == ["formula", "teacher", "tuned", "scripted"]
    assert benched == pytest.approx(found["scores"])
    assert len(list(out.glob("plots/*.svg"))) == 2
    assert swarm_json(capsys, *command, *world, "--out", out, "--resume") == found


def test_every_command_plays_a_formula(tmp_path, capsys):
    brief, policy = "--set=max_cycles=10", f"--policy=predator={SAMPLE}"
    assert swarm(capsys, "run", "chase", f"{policy}@1+scripted", brief)[0] == 0
    explained = swarm_train.explain("chase", None, {"predator": SAMPLE}, episodes=2, params=BRIEF)
    assert explained.senses[str(SAMPLE)]["velocity"].scrambled == "velocity"
    copied = tiny.train(tmp_path / "a", start=SAMPLE, steps=1)
    assert swarm_agents.load("chase", "predator", copied).about.training["warm_start"] == "cloned"
    tiny.train(tmp_path / "b", team="prey", opponents={"predator": SAMPLE}, steps=1)


def test_a_stored_formula_still_acts_as_it_did():
    seen = np.linspace(-1, 1, 40)
    velocity, centre, mate, second, prey, its_velocity = (
        seen[n:][:2] for n in (0, 2, 6, 12, 29, 32)
    )
    forward = np.array([1, 0])
    sideways = -0.957 * mate - 0.651 * velocity[0] * second + 1.28 * its_velocity
    wanted = 0.541 * prey + 0.633 * mate[0] * centre + 0.709 * velocity[0] * forward
    wanted[1] += sideways[1]
    action = swarm_agents.load("chase", "predator", SAMPLE).predict(seen)[0]
    np.testing.assert_allclose(action, wanted / max(1, *np.abs(wanted)), atol=1e-5)


def test_a_stored_run_resumes_without_searching_again(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "a")
    teacher = {"predator": "champion"}
    found = swarm_train.distil("chase", None, teacher, episodes=10, out=folder, resume=True)
    assert found.policy.key == swarm_agents.load("chase", "predator", SAMPLE).key
    assert found.scores["formula"] < found.scores["scripted"]


def test_a_teachers_memory_is_kept_while_it_teaches():
    @swarm_agents.numpy_rule(memory=1, interval=5)
    def slowing(seen, memory):
        memory += 1
        return seen["prey_0.direction"] * (memory <= 2)

    found = swarm_train.distil("chase", None, {"predator": slowing}, terms=1, **QUICK)
    assert "The teacher has a memory" in str(found)
    task = swarm_train.explaining.distil._task(found.matchup, "predator", 0, None, None)
    wanted = task.lessons(found.policy, range(4)).wanted
    assert wanted.any(axis=1).mean() == pytest.approx(2 / 8)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--team prey --terms 0", "terms"),
        ("--team prey --terms 31", "30"),
        ("--policy prey=tuned,scripted", "one teacher"),
        ("--team prey --rule my-rule.py", "name of a Python module"),
        ("--team prey --rule mine.py", "may hold your edits"),
    ],
)
def test_a_mistake_is_refused_before_any_work(arguments, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("# mine")
    assert complaint in refusal(capsys, "distil", "chase", *arguments.split(), "--out=a")
    assert not Path("a").exists()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 99}, "newer|upgrade|format"),
        ({"team": "prey"}, "prey"),
        ({"terms": [{"vector": "velocity", "axis": "left"}]}, "either a vector"),
        ({"terms": [{"vector": "smell"}]}, "needs the vector smell"),
    ],
)
def test_a_faulty_file_is_refused(change, complaint, tmp_path):
    stored = json.loads((SAMPLE / "formula.json").read_text()) | change
    (tmp_path / "a.json").write_text(json.dumps(stored))
    with pytest.raises(UsageError, match=complaint):
        swarm_agents.play("chase", {"predator": tmp_path / "a.json"}, 1)


def test_the_demo_goes_from_training_to_a_formula(tmp_path, monkeypatch, capsys):
    trained, distil = tiny.train(tmp_path / "a", steps=1), swarm_train.distil

    def briefly(*arguments, **given):
        return distil(*arguments, **given, terms=2, params=BRIEF)

    monkeypatch.setattr(swarm_train, "train", lambda *_, **__: trained)
    monkeypatch.setattr(swarm_train, "distil", briefly)
    monkeypatch.setattr("swarm_train.benchmarking.demo._video", lambda _: [])
    found = swarm_json(capsys, "demo", "--minutes=0.01", "--episodes=2", "--out", tmp_path / "a")
    assert [row["policies"]["predator"] for row in found["rows"]] == ["scripted", "learned"]
    stored = swarm_agents.load("chase", "predator", tmp_path / "a" / "formula").formula
    assert [term.weight for term in stored.terms] == [
        t["weight"] for t in found["formula"]["terms"]
    ]
    assert "What they learned, as a formula" in (tmp_path / "a" / "report.html").read_text("utf-8")
