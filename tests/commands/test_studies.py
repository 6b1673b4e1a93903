"""The studies of learning: how they judge what was learned, and that they train at all."""

import numpy as np
import pytest
import torch
from threadpoolctl import ThreadpoolController, threadpool_limits

import swarm_agents
import swarm_train
from reproducing import verdicts
from swarm_agents.playing.team_env import TeamEnv
from swarm_envs.engine.registry import find_model
from swarm_train.reproduction import experiment
from swarm_train.reproduction.archive import Archive
from swarm_train.reproduction.claims import _learning, herd, pack, survival, vicsek

FILES = dict.fromkeys(("predator", "prey", "particle"), np.zeros(1, np.uint8))
VICSEKS_TURN = vicsek.ANGLES.clip(-3 * np.pi / 16, 3 * np.pi / 16)
UNHERDED = {"crowd": 1, "drift": 1, "early": 1}

# What the source found in each arm of a study.
PUBLISHED = {
    herd.confusion: [{"crowd": 12.5, "survivors": 34.6}, {"crowd": 0.69, "survivors": 25.6}],
    herd.selfish_herd: [{"crowd": 26.1}, {"crowd": 5.2}],
    herd.selfish_genomes: [UNHERDED | {"crowd": 26.1, "early": 5}, UNHERDED],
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
    assert judged(study, arms) - {"fitted"} == {"reproduced"}
    assert judged(study, arms[::-1] if len(arms) > 1 else UNFLOCKED) == {"not reproduced"}


@pytest.mark.parametrize("study", PUBLISHED)
def test_a_studys_controls_fail_on_trainings_of_their_own(study):
    """A control that shared the seeds of the arm that it imitates would tie with it, and be void."""
    arms, by_world = list(PUBLISHED[study]), {}

    class Published(Archive):
        def each(self, run, work):
            return [self.outcome(repr(world), seed) for (world, _), (_, seed) in work]

        def outcome(self, world, seed):
            if world not in by_world:
                by_world[world] = arms.pop(0) if arms else UNFLOCKED[0] | UNHERDED
            luck = 1 + 0.02 * np.sin(seed)
            return FILES | {name: luck * np.asarray(v) for name, v in by_world[world].items()}

    model = find_model(study.__module__.rpartition(".")[2])
    conditions = experiment.Conditions(model, archive=Published())
    claims = [found for found in study(conditions) if isinstance(found, experiment.Claim)]
    for claim in experiment.controlled(claims, study, conditions):
        assert claim.holds and claim.control_failed, claim


@pytest.fixture
def barely_trained(monkeypatch):
    monkeypatch.setattr(experiment, "SEEDS", 1)
    monkeypatch.setattr(herd, "ROUNDS", 1)
    monkeypatch.setattr(herd, "STEPS", {"predator": 1, "prey": 1})
    monkeypatch.setattr(herd, "SELFISH_STEPS", 1)
    monkeypatch.setattr(herd, "GENERATIONS", 1)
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


def test_a_study_trains_on_one_thread_however_many_its_process_has(monkeypatch):
    """How BLAS and torch round depends on their threads, of which a cluster's worker has fewer."""
    used = set()
    advance = TeamEnv.advance
    blas = ThreadpoolController().select(user_api="blas")

    def counting(*arguments, **options):
        used.update([torch.get_num_threads()], (pool["num_threads"] for pool in blas.info()))
        return advance(*arguments, **options)

    monkeypatch.setattr(TeamEnv, "advance", counting)
    world = {"preset": "durve", "max_cycles": 20}
    brief = {"steps": 1, "start": "none", "hyper": vicsek.DURVE | {"rows": 200, "n_steps": 2}}
    found = []
    for threads in (1, 2):
        monkeypatch.setenv("SWARM_ENVS_THREADS", str(threads))
        with threadpool_limits(threads):
            found += [_learning.trained("vicsek", "particle", world, **brief)]
    assert found[0] == found[1] and used == {1}
