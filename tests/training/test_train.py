import csv
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import swarm_agents
import swarm_envs
import swarm_train
from swarm_agents.playing.evaluation import TRAINING_EPISODES, VALIDATION_EPISODES
from swarm_agents.playing.team_env import TeamEnv
from swarm_envs import UsageError
from swarm_envs.engine.registry import find_model
from swarm_envs.engine.worlds import Worlds
from swarm_train.cli import main
from swarm_train.common import folders
from swarm_train.training import recipe, run_folder
from swarm_train.training.plan import make_plan
from training import tiny


class Killed(BaseException):
    pass


def kill_at(fraction):
    def progress(done, note):
        if done >= fraction:
            raise Killed

    return progress


def about(path, team="predator"):
    return swarm_agents.load("chase", team, path).about


@pytest.fixture
def episodes(monkeypatch):
    """Every training episode that is played, with its world's parameters."""
    played, step = {}, TeamEnv.advance

    def spy(env, *arguments):
        played.update({int(episode): env.worlds.params for episode in env.worlds.memory["episode"]})
        return step(env, *arguments)

    monkeypatch.setattr(TeamEnv, "advance", spy)
    return played


@pytest.mark.parametrize("algorithm", tiny.ALGORITHMS)
def test_whatever_dead_rows_hold_changes_nothing(algorithm, tmp_path, monkeypatch):
    tiny.train(tmp_path / "clean", team="prey", algorithm=algorithm)
    step, poisoned = TeamEnv.advance, []

    def poison(env, *arguments):
        result = step(env, *arguments)["prey"]
        result.observations[~env.worlds.living("prey").ravel()] = 0.9
        result.rewards[~result.acted] = 5
        poisoned.append((~result.acted).sum())
        return {"prey": result}

    monkeypatch.setattr(TeamEnv, "advance", poison)
    tiny.train(tmp_path / "poisoned", team="prey", algorithm=algorithm)
    clean, dirty = (tiny.last_checkpoint(tmp_path / name) for name in ("clean", "poisoned"))
    assert sum(poisoned) > 20 and tiny.same_weights(clean, dirty)
    assert not tiny.same_weights(clean, run_folder.checkpoint_path(tmp_path / "clean", 0))


@pytest.mark.parametrize("algorithm", tiny.ALGORITHMS)
def test_a_resume_restores_everything_and_replays_no_episode(algorithm, tmp_path, episodes):
    with pytest.raises(Killed):
        tiny.train(tmp_path, algorithm=algorithm, steps=1152, progress=kill_at(0.9))
    (past, before), first = tiny.stored(tmp_path), set(episodes)
    tiny.train(tmp_path, algorithm=algorithm, steps=past.steps, resume=True)
    after = tiny.stored(tmp_path)[1]
    assert past.steps and any("exp_avg" in name for name in before)
    assert before.keys() == after.keys() and all(np.array_equal(before[n], after[n]) for n in after)

    episodes.clear()
    result = tiny.train(tmp_path, algorithm=algorithm, steps=1152, resume=True)
    assert result.steps == 1152 and result.curve[: len(past.curve)] == past.curve
    assert episodes and not first & episodes.keys()
    assert all(TRAINING_EPISODES <= e < VALIDATION_EPISODES for e in [*first, *episodes])


def test_a_kill_before_any_write_leaves_a_run_to_resume(tmp_path, monkeypatch):
    replace = Path.replace
    for moment in itertools.count():
        writes, folder = itertools.count(), tmp_path / str(moment)

        def dying(partial, target, writes=writes, moment=moment):
            if next(writes) == moment:
                replace(partial, partial.with_name(".left.partial"))
                raise Killed
            return replace(partial, target)

        monkeypatch.setattr(Path, "replace", dying)
        try:
            tiny.train(folder, steps=96)
            break
        except Killed:
            result = tiny.train(folder, steps=96, resume=True)
        assert [row["steps"] for row in result.curve] == [0, 96]
        assert about(folder).training["validation"]["score"] == result.score
        assert not list(folder.rglob("*.partial"))
    assert moment > 8


def test_sigkill_and_resume_from_the_command_line(tmp_path, capsys):
    arguments = tiny.command(tmp_path, "--json")
    with subprocess.Popen([sys.executable, "-m", "swarm_train", *arguments, "--minutes=9"]) as run:
        try:
            while not (tmp_path / run_folder.CURVE).exists():
                assert run.poll() is None
                time.sleep(0.05)
            with pytest.raises(UsageError, match="in use"):
                tiny.train(tmp_path, resume=True)
        finally:
            run.kill()
    steps = tiny.stored(tmp_path)[0].steps + 96
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--resume", f"--steps={steps}"])
    result = json.loads(capsys.readouterr().out)
    assert result["steps"] == steps and about(result["policy"]).interval == 2


def test_another_run_is_never_overwritten(tmp_path):
    first = tiny.train(tmp_path / "run")
    (tmp_path / "notes.txt").write_text("mine")
    before = folders.contents(tmp_path)
    for out, options, complaint in [
        ("run", {}, "--resume"),
        ("run", {"resume": True, "seed": 1}, "seed was 0 and is now 1"),
        ("run", {"resume": True, "opponents": {"prey": "flee"}}, "opponents.prey"),
        (".", {"resume": True}, "other files"),
        ("notes.txt", {}, "is a file"),
    ]:
        with pytest.raises(UsageError, match=complaint):
            tiny.train(tmp_path / out, **options)
    assert tiny.train(tmp_path / "run", resume=True, steps=None) == first
    assert folders.contents(tmp_path) == before


def test_a_resume_runs_no_code_that_the_folder_names(tmp_path, monkeypatch):
    tiny.train(tmp_path / "run", steps=0)
    (tmp_path / "planted.py").write_text("policy = print")
    monkeypatch.syspath_prepend(tmp_path)
    config = tmp_path / "run" / "config.json"
    config.write_text(config.read_text().replace('"scripted"', '"planted:policy"'))
    with pytest.raises(UsageError, match="planted:policy"):
        tiny.train(tmp_path / "run", resume=True)
    assert "planted" not in sys.modules


@pytest.mark.parametrize(("team", "pick"), [("predator", min), ("prey", max)])
def test_the_best_policy_is_chosen_by_the_task_metric(team, pick, tmp_path):
    world = {**tiny.DEADLY, "n_prey": 1, "max_cycles": 60, "prey_speed": 3}
    hyper = {"validations": 4, "validation_episodes": 9, "learning_rate": 0.05}
    result = tiny.train(tmp_path, team=team, settings=world, hyper=hyper)
    with (tmp_path / "curve.csv").open() as file:
        scores = [float(row["time"]) for row in csv.DictReader(file)]
    assert len(set(scores)) > 2 and result.score == pick(scores)
    chosen = range(VALIDATION_EPISODES, VALIDATION_EPISODES + 9)
    again = swarm_agents.play("chase", {team: tmp_path}, chosen, 0, world)
    assert again["time"].mean() == result.score
    assert list((tmp_path / "tensorboard").iterdir())


def test_a_budget_of_minutes_is_kept_across_a_resume(tmp_path, monkeypatch):
    clock, start = [0.0], Worlds.start

    def slow(*arguments):
        clock[0] += 0.25
        return start(*arguments)

    monkeypatch.setattr(Worlds, "start", slow)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with pytest.raises(Killed):
        tiny.train(tmp_path, steps=None, minutes=0.2, progress=kill_at(0.6))
    used, clock[0] = tiny.stored(tmp_path)[0].seconds, 1000
    result = tiny.train(tmp_path, steps=None, resume=True)
    assert used > 5 and 10 < result.seconds <= 12
    assert result.seconds == pytest.approx(used + clock[0] - 1000)


@pytest.mark.parametrize("algorithm", tiny.ALGORITHMS)
def test_a_warm_start_imitates_its_teacher_and_is_copied_exactly(algorithm, tmp_path):
    def teacher(observations):
        return np.where(observations[:, 3:4] > 0, [0.0, 0.9], [0.0, -0.9])

    hyper = {"rows": 300, "clone_samples": 3000, "clone_epochs": 30}
    first = tiny.train(tmp_path / "a", algorithm=algorithm, start=teacher, steps=0, hyper=hyper)
    clone = swarm_agents.load("chase", "predator", first.policy)
    venv = swarm_train.make_vec_env("chase", "predator", 100, seed=1, **tiny.DEADLY)
    observations = venv.reset()
    assert ((clone.act(venv.worlds).reshape(-1, 2) * teacher(observations)).sum(1) > 0).mean() > 0.9
    second = tiny.train(tmp_path / "b", algorithm=algorithm, start=tmp_path / "a", steps=0)
    assert tiny.same_weights(first.policy, second.policy)
    assert [about(r.policy).training["warm_start"] for r in (first, second)] == ["cloned", "copied"]


@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3", "recurrent_ppo"])
def test_only_the_critic_learns_at_first(algorithm, tmp_path):
    hyper = {"critic_steps": 96, "validations": 20}
    with pytest.raises(Killed):
        tiny.train(tmp_path, algorithm=algorithm, steps=1920, hyper=hyper, progress=kill_at(0.5))
    first, held, freed, *_ = sorted((tmp_path / "checkpoints").iterdir())
    assert tiny.same_weights(first, held) and not tiny.same_weights(held, freed)


def test_sac_trains_with_state_dependent_exploration(tmp_path):
    hyper = {"use_sde": True, "log_std_init": -0.5}
    tiny.train(tmp_path, algorithm="sac", hyper=hyper, start="none")
    first = run_folder.checkpoint_path(tmp_path, 0)
    assert not tiny.same_weights(first, tiny.last_checkpoint(tmp_path))


def test_sac_updates_its_target_at_the_interval_given(tmp_path):
    def target(interval, steps):
        folder, hyper = tmp_path / f"{interval}-{steps}", {"target_update_interval": interval}
        tiny.train(folder, algorithm="sac", hyper=hyper, steps=steps)
        return safetensors.numpy.load_file(folder / "state.safetensors")[
            "weights/critic_target.qf0.0.bias"
        ]

    assert np.array_equal(target(1000, 192), target(1000, 384))
    assert not np.array_equal(target(10, 192), target(10, 384))


def test_a_network_for_each_member_is_cloned_resumed_and_copied(tmp_path):
    options = {"team": "prey", "hyper": {"shared": False}}
    first = tiny.train(tmp_path / "a", steps=192, **options)
    before = tiny.stored(tmp_path / "a")[1]
    tiny.train(tmp_path / "a", steps=100, resume=True, **options)
    after = tiny.stored(tmp_path / "a")[1]
    assert any("3.optimizer" in name for name in before)
    assert before.keys() == after.keys() and all(np.array_equal(before[n], after[n]) for n in after)
    last = tiny.last_checkpoint(tmp_path / "a")
    cloned, learned = (tiny.weights(p)["1.weight"] for p in (min(last.parent.iterdir()), last))
    assert not np.ptp(cloned, axis=0).any() and np.ptp(learned, axis=0).any()
    assert about(first.policy, "prey").members == 4
    assert tiny.same_weights(
        last, tiny.train(tmp_path / "b", steps=0, start=last, **options).policy
    )


def test_the_recipe_leaves_alone_what_a_variant_sets_and_how_many_members_there_are():
    def counts(env, **hyper):
        given = {"params": {}, "opponents": {}, "algorithm": None, "start": None, "seed": 0}
        plan = make_plan(find_model(env), "predator", hyper=hyper, **given)
        return {(params.n_predators, params.n_prey) for params in plan.kinds}

    assert counts("chase") == {(3, 1), (3, 2), (4, 1), (4, 2)}
    assert counts("chase", shared=False) == {(3, 1), (3, 2)}
    assert counts(swarm_envs.variant("chase", "five", params={"n_predators": 5})) == {
        (5, 1),
        (5, 2),
    }


def test_a_variant_trains_in_workers_and_resumes_only_with_the_same_code(tmp_path):
    def clocked(scale):
        clock = {"clock": lambda b: scale * np.ones((len(b.tick), 3, 1))}
        return swarm_envs.variant("chase", "clocked", add_fields={"predator": clock})

    options = {"steps": 96, "seeds": 2, "jobs": 2, "resume": True}
    result = tiny.train(tmp_path, clocked(0.5), **options)
    assert result.metric == "time" and tiny.train(tmp_path, clocked(0.5), **options) == result
    with pytest.raises(UsageError, match="clock"):
        swarm_agents.play("chase", {"predator": result}, 1)
    with pytest.raises(UsageError, match="edited"):
        tiny.train(tmp_path, clocked(0.6), **options)


def test_a_run_with_no_folder_gives_a_policy_a_table_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = tiny.train(None, seeds=2, jobs=1)
    assert not list(tmp_path.iterdir())
    chosen = range(VALIDATION_EPISODES, VALIDATION_EPISODES + 4)
    again = swarm_agents.play("chase", {"predator": result}, chosen, 0, tiny.DEADLY)
    assert again["time"].mean() == result.score == result.table["time"].min()
    assert "best score" in repr(result) and "<img" in result._repr_html_()


def test_a_curve_that_cannot_be_written_loses_nothing(tmp_path):
    tiny.train(tmp_path, steps=0)
    (tmp_path / run_folder.CURVE).unlink()
    (tmp_path / run_folder.CURVE).mkdir()
    with pytest.warns(UserWarning, match="curve.csv"):
        assert tiny.train(tmp_path, resume=True).steps == 384


@pytest.mark.parametrize(
    ("edition", "shaped"),
    [(recipe.Edition("0.1.0", False), False), (recipe.Edition("0.1.0"), True)],
)
def test_a_run_is_resumed_with_the_recipe_that_it_began_with(
    edition, shaped, tmp_path, monkeypatch
):
    options = {"start": "none", "settings": {"max_cycles": 5}, "resume": True}
    new = about(tiny.train(tmp_path / "new", steps=0, **options).policy).training
    with monkeypatch.context() as patch:
        patch.setattr(recipe.Edition, "of", lambda *_: edition)
        patch.setattr(folders, "versions", lambda: {"swarm-envs": edition.release})
        tiny.train(tmp_path / "old", steps=0, **options)
    old = about(tiny.train(tmp_path / "old", steps=96, **options).policy).training
    assert new["training_params"]["shaping"] > 0
    assert (old["training_params"]["shaping"] > 0) == shaped
    assert old["hyper"]["log_std_init"] == -1 != new["hyper"]["log_std_init"]


def test_a_curriculum_leads_to_the_varied_worlds(tmp_path, episodes):
    vary, curriculum = {"prey_speed": "7,8"}, {"n_predators": [6, 4]}
    result = tiny.train(tmp_path, steps=768, vary=vary, curriculum=curriculum, start="none")
    met = list(dict.fromkeys((p.n_predators, p.prey_speed) for p in episodes.values()))
    assert met == [(n, speed) for n in (6, 4, 3) for speed in (7, 8)]
    training = about(result.policy).training
    assert training["params"]["prey_speed"] == [7, 8] and training["warm_start"] is None


def test_a_varied_rule_parameter_gives_a_mixture_of_opponents(tmp_path):
    tiny.train(tmp_path, steps=0, vary={"prey.friction": "1,3"}, opponents={"prey": "flee"})
    met = about(tmp_path).training["opponents"]["prey"]
    assert [(o["params"]["friction"], o["weight"]) for o in met] == [(1, 0.5), (3, 0.5)]


def test_one_part_of_a_team_learns_beside_a_mixture(tmp_path, capsys):
    mixtures = "--policy=predator=direct", "--policy=prey=flee*3, random"
    with pytest.raises(SystemExit, match="0"):
        main(tiny.command(tmp_path, "--steps=96", "--agents=1", "--set=prey.friction=2", *mixtures))
    opponents = about(tmp_path).training["opponents"]
    assert [(o["spec"], o["weight"]) for o in opponents["prey"]] == [
        ("flee", 0.75),
        ("random", 0.25),
    ]
    assert opponents["prey"][0]["params"]["friction"] == 2
    assert opponents["predator"][0]["spec"] == "direct"
    assert "best score" in capsys.readouterr().out


def test_seeds_give_the_same_policies_here_in_processes_and_on_a_cluster(tmp_path):
    from distributed import LocalCluster

    options = {"seeds": 2, "seed": 5, "steps": 96}
    here = tiny.train(tmp_path / "here", **options)
    results = [tiny.train(tmp_path / "jobs", jobs=2, **options)]
    pages = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", **pages
    ) as cluster:
        results.append(tiny.train(tmp_path / "far", cluster=cluster.scheduler_address, **options))
    assert [run.policy.parent.name for run in here.seeds] == ["seed-5", "seed-6"]
    assert not tiny.same_weights(*(run.policy for run in here.seeds))
    assert here.score == min(run.score for run in here.seeds)
    for result in results:
        for ours, theirs in zip([here, *here.seeds], [result, *result.seeds], strict=True):
            assert ours.policy.read_bytes() == theirs.policy.read_bytes()
    assert tiny.train(tmp_path / "here", resume=True, **{**options, "steps": None}) == here


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"minutes": 1}, "not both"),
        ({"steps": None, "minutes": float("nan")}, "minutes"),
        ({"team": None}, "predator or prey"),
        ({"hyper": {"learning_rat": 1}}, "'learning_rate'"),
        ({"hyper": {"gamma": "0,9"}}, "with a point"),
        ({"hyper": {"gamma": 2}}, "from 0 to 1"),
        ({"hyper": {"n_epochs": 2.5}}, "whole number"),
        ({"hyper": {"n_steps": 10**9}, "steps": None}, "GB"),
        (
            {"algorithm": "recurrent_ppo", "hyper": {"lstm_hidden_size": 100_000}},
            "lstm_hidden_size",
        ),
        ({"algorithm": "recurrent_ppo", "hyper": {"lstm_hidden_size": 2048}}, "68 MB"),
        ({"algorithm": "recurrent_ppo", "hyper": {"shared_lstm": True}}, "enable_critic_lstm"),
        ({"hyper": {"net_arch": [2048] * 100}}, "Lower net_arch"),
        ({"hyper": {"net_arch": [1] * 1000}}, "1,000 layers"),
        ({"hyper": {"net_arch": [2048, 2048], "shared": False}, "team": "prey"}, "Lower net_arch"),
        ({"algorithm": "sac", "hyper": {"n_critics": 10**6}}, "n_critics"),
        ({"algorithm": "sac", "hyper": {"batch_size": 10**9, "net_arch": [999]}}, "batch_size"),
        ({"algorithm": "sac", "hyper": {"ent_coef": "auto_0"}}, "ent_coef must be auto or"),
        ({"algorithm": "sac", "hyper": {"ent_coef": 0.1, "target_entropy": -9}}, "ent_coef=auto"),
        ({"algorithm": "sac", "hyper": {"gradient_steps": 0}}, "learn nothing"),
        ({"algorithm": "dqn", "hyper": {"exploration_fraction": 0}}, "exploration_fraction"),
        ({"algorithm": "dqn", "hyper": {"critic_steps": 9}}, "critic_steps"),
        ({"hyper": {"clip_range_vf": 0}}, "above 0"),
        ({"hyper": {"use_sde": True, "discrete": True}}, "refuses"),
        ({"algorithm": "sac", "hyper": {"discrete": True}}, "discrete=false"),
        ({"hyper": {"net_arch": {"pi": [8], "qf": [8]}}}, "pi and vf, not pi, qf"),
        ({"hyper": {"net_arch": {"pi": [8]}}}, "pi and vf"),
        ({"algorithm": "td3", "hyper": {"net_arch": {"pi": [8], "vf": [8]}}}, "pi and qf"),
        ({"algorithm": "sac", "hyper": {"log_std_init": -0.5}}, "log_std_init .* use_sde"),
        ({"hyper": {"sde_sample_freq": 4}}, "sde_sample_freq .* use_sde"),
        ({"algorithm": "dqn", "hyper": {"action_noise": 0.1}}, "action_noise"),
        ({"algorithm": "sac", "hyper": {"shared": False}}, "shared"),
        ({"hyper": {"shared": False}, "settings": {"n_predators": 300}}, "up to 256"),
        ({"hyper": {"gamma": print}}, "gamma must be a number"),
        ({"hyper": {"policy_kwargs": "8"}}, "policy_kwargs"),
        ({"hyper": {"ortho_init": 2}}, "true or false"),
        ({"resume": "False"}, "resume"),
        ({"opponents": "flee"}, "opponents"),
        ({"vary": {"dim": "2,3"}}, "observations differ: dim"),
        ({"vary": {"n_prey": "1..3"}}, "both set and varied"),
        ({"curriculum": {"prey_speed": [1, 2], "delay": [1]}}, "as many values"),
        ({"opponents": {"predator": "random"}}, "--agents"),
        ({"opponents": {"prey": {"flee": -1}}}, "weights"),
        ({"n_agents": 4}, "from 1 to 3"),
        ({"seeds": 2, "jobs": 0}, "jobs"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(options, complaint, tmp_path):
    with pytest.raises(UsageError, match=complaint):
        tiny.train(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
