"""The studies of learning: how they judge what was learned, and that they train at all."""

import numpy as np
import pytest

import swarm_agents
import swarm_train
from reproducing import verdicts
from swarm_envs.engine.registry import find_model
from swarm_train.reproduction import experiment
from swarm_train.reproduction.claims import herd, pack, survival, vicsek

FILES = dict.fromkeys(("predator", "prey", "particle"), np.zeros(1, np.uint8))
VICSEKS_TURN = vicsek.ANGLES.clip(-3 * np.pi / 16, 3 * np.pi / 16)

# What the source found in each arm of a study.
PUBLISHED = {
    herd.confusion: [{"crowd": 12.5, "survivors": 34.6}, {"crowd": 0.69, "survivors": 25.6}],
    herd.selfish_herd: [{"crowd": 26.1}, {"crowd": 5.2}],
    pack.collaboration: [{"success": 0.15}, {"success": 0.27}, {"success": 0.64}],
    survival.survival_pressure: [{"alignment": 0.82}, {"alignment": 0.65}],
    vicsek.learning_to_flock: [{"turn": VICSEKS_TURN, "polarisation": 0.95, "neighbour_loss": 0.1}],
}
UNFLOCKED = [{"turn": -VICSEKS_TURN, "polarisation": 0.1, "neighbour_loss": 0.5}]


def judged(study, arms):
    """The verdicts of a `study` whose three seeds come within 2% of the values of its `arms`."""

    class Given(experiment.Conditions):
        def trained(self, run, *params):
            spread = [0.98, 1, 1.02]
            return [
                FILES | {name: np.multiply.outer(spread, value) for name, value in arm.items()}
                for arm in arms
            ]

    return set(verdicts(study, Given(find_model("ring"))).values())


@pytest.mark.parametrize("study", PUBLISHED)
def test_a_study_accepts_its_sources_figures_and_refuses_their_opposite(study):
    arms = PUBLISHED[study]
    assert judged(study, arms) == {"reproduced"}
    assert judged(study, arms[::-1] if len(arms) > 1 else UNFLOCKED) == {"not reproduced"}


@pytest.fixture
def barely_trained(monkeypatch):
    monkeypatch.setattr(experiment, "SEEDS", 1)
    monkeypatch.setattr(herd, "ROUNDS", 1)
    monkeypatch.setattr(herd, "STEPS", {"predator": 1, "prey": 1})
    monkeypatch.setattr(herd, "SELFISH_STEPS", 1)
    monkeypatch.setattr(herd, "SELFISH", herd.SELFISH | {"rows": 100})
    for module in (pack, survival, vicsek):
        monkeypatch.setattr(module, "STEPS", 2)


@pytest.mark.parametrize(
    ("env", "kept"),
    [
        ("herd", ["confusion-predator", "confusion-prey", "selfish-prey"]),
        ("pack", ["collaboration-predator", "collaboration-prey"]),
        ("survival", ["survival-predator", "survival-prey"]),
        ("vicsek", ["durve-particle"]),
    ],
)
def test_a_study_starts_from_nothing_and_keeps_its_policies(env, kept, barely_trained, tmp_path):
    options = {"controls": False, "params": {"max_cycles": 20}, "jobs": 1}
    result = swarm_train.reproduce(env, learning=True, out=tmp_path, **options)
    assert result.claims[0]["verdict"] == "not reproduced"
    paths = sorted((tmp_path / "policies").iterdir())
    assert [path.stem for path in paths] == kept
    for path in paths:
        policy = swarm_agents.load(env, path.stem.partition("-")[2], path)
        assert policy.about.training["start"] is None
