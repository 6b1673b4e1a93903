import hashlib
import itertools
import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

import swarm_agents
import swarm_train
from support import refusal, swarm_json
from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies import files
from swarm_envs.engine.registry import find_model
from swarm_train.benchmarking.suite import read_suite

TEAMS = list(itertools.product(("chase", "hunt", "forage", "couzin"), ("predator", "prey")))
every_team = pytest.mark.parametrize(("env", "team"), TEAMS)


def scenarios(env, team):
    """Each scenario, its world's parameters and its opponent."""
    model, other = find_model(env), "prey" if team == "predator" else "predator"
    for scenario in read_suite(model)[0]:
        if scenario.team == team:
            matchup = Matchup.of(model, scenario.settings, {other: scenario.opponent})
            yield scenario, matchup.params, matchup.policies[other]


def test_version_0_never_changes():
    held = [
        (read_suite(find_model(env))[1], asdict(scenario), getattr(opponent, "digest", None))
        for env, team in TEAMS
        for scenario, _, opponent in scenarios(env, team)
    ]
    assert len(held) == 8 * 6
    assert hashlib.sha256(json.dumps(held).encode()).hexdigest()[:16] == "d93ca1f1d8110217"


@every_team
def test_a_scenarios_scale_is_its_metrics_range(env, team):
    model = find_model(env)
    (metric,) = (m for m in model.metrics if m.name == model.teams[team].metric)
    for scenario, params, _ in scenarios(env, team):
        assert metric.limits(params) == pytest.approx((0, scenario.most))


@every_team
def test_no_shipped_policy_met_a_scenarios_opponent_or_population(env, team):
    shipped = list((files.SHIPPED / find_model(env).id).glob(f"{team}.*"))
    assert len(shipped) >= 2
    for path in shipped:
        if path.suffix == ".json":
            record = json.loads(path.read_text("utf-8"))["tuning"]
        else:
            record = swarm_agents.load(env, team, path).about.training
        worlds = [record[key] for key in ("settings", "params", "training_params") if key in record]
        populations = {
            pair
            for world in worlds
            for pair in itertools.product(*(np.ravel(world[n]) for n in ("n_predators", "n_prey")))
        }
        (met,) = record["opponents"].values()
        for scenario, params, opponent in scenarios(env, team):
            assert (params.n_predators, params.n_prey) not in populations, (path, scenario)
            for rival in met if isinstance(met, list) else [met]:
                if "params" in rival and rival["params"] == opponent.rule_params():
                    rule = swarm_agents.load(env, opponent.team, rival["spec"]).rule
                    assert rule is not opponent.rule, (path, scenario)
                assert rival.get("sha256", "") != getattr(opponent, "digest", None), (
                    path,
                    scenario,
                )


def test_a_score_is_the_mean_share_of_each_scenarios_range(capsys):
    found = swarm_json(capsys, "bench", "hunt", "--suite", "--policy=prey=evade", "--episodes=3")
    spared = [
        100
        - 100
        * Matchup.of(p.model, s.settings, {"predator": s.opponent, "prey": "evade"}).play(3, 0)[
            "eaten"
        ]
        / s.most
        for s, _, p in scenarios("hunt", "prey")
    ]
    assert [row["scenario"] for row in found["rows"]] == [
        s.name for s, *_ in scenarios("hunt", "prey")
    ]
    assert found["suite"]["evade"]["score"] == pytest.approx(np.mean(spared))
    expected = stats.ttest_1samp(np.mean(spared, axis=0), 0).confidence_interval()
    assert found["suite"]["evade"]["interval"] == pytest.approx(expected)
    result = swarm_train.bench("hunt", {"prey": "evade"}, suite=True, episodes=3)
    assert result.scores["score"].item() == found["suite"]["evade"]["score"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("vicsek", "covers chase_v0"),
        ("hunt --set=n_prey=3", "n_prey cannot be set"),
        ("hunt --policy=prey=evade --set=predator.prediction=1", "prediction cannot be set"),
        ("hunt --vary=size=1,2", "nothing to vary"),
    ],
)
def test_the_suites_scenarios_cannot_be_changed(options, complaint, capsys):
    assert complaint in refusal(capsys, "bench", "--suite", *options.split())
