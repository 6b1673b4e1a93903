"""What `coevolve` concludes: from several training seeds, and against fixed opponents."""

import dataclasses

import numpy as np
import pytest

import swarm_agents
import swarm_envs
import swarm_train
from training import tiny

pytestmark = pytest.mark.xdist_group("coevolve_seeds")  # they share one run

EPISODES = 10


@pytest.fixture(scope="module")
def result():
    swarm_envs.variant("chase", "cramped_chase", params=tiny.DEADLY)
    return swarm_train.coevolve(
        "cramped_chase",
        method="selfplay",
        generations=1,
        steps=100,
        episodes=EPISODES,
        hyper=tiny.HYPER | tiny.OWN["ppo"] | {"validations": 1},
        seeds=3,
        jobs=1,
    )


def test_each_seed_is_a_run_of_its_own_that_is_judged_on_the_same_episodes(result):
    runs = result.as_json()["seeds"]
    assert [run["seed"] for run in runs] == [0, 1, 2]
    learned = [run.policies["predator"][-1] for run in result.seeds]
    assert len({policy.digest for policy in learned}) == 3
    for run, policy in zip(runs, learned):
        assert list(run["skill"]["predator"]) == ["scripted", "tuned", "best"]
        for opponent, curve in run["skill"]["predator"].items():
            policies = {"predator": policy, "prey": opponent}
            played = swarm_agents.play("cramped_chase", policies, EPISODES, 0)
            np.testing.assert_allclose(curve["mean"], [played["time"].mean()])


def test_a_verdict_on_the_way_of_training_takes_three_seeds(result):
    two = dataclasses.replace(result, seeds=result.seeds[:2])
    assert "Across training seeds" in result.summary()[0]
    assert "there is no verdict" in two.summary()[0]
    assert "speaks of that file alone" in result.seeds[0].summary()[0]


def test_the_report_opens_with_conclusions_and_gives_units_limits_and_the_variant(result):
    report = result._repr_html_()
    assert report.index("As predator, ") < report.index("As prey, ") < report.index("<img")
    assert "cramped_chase is a variant of chase. It sets " in report
    assert "time (s), with a limit of 2 s (and the share caught)" in report
    assert report.count(", ∞)") == 4
    league = result.league
    for key, scores in league.scores.items():
        assert league.ended[key] == pytest.approx(scores["all_caught"], abs=1 / EPISODES)
    assert f"({league.ended['0,0']:.0%})" in report
