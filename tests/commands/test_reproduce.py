"""`swarm reproduce`, and the controls that show that its checks can fail."""

import pytest

import swarm_train
from support import swarm_json
from swarm_envs.ring_v0 import MODEL
from swarm_train.reproduction.claims import ring
from swarm_train.reproduction.experiment import Conditions, Control, first_hand, second_hand


def test_claims_have_verdicts_sources_figures_and_controls_that_fail(tmp_path, capsys):
    claims = swarm_json(capsys, "reproduce", "ring", "--jobs=1", "--out", tmp_path)["claims"]
    assert all({"env", "claim", "expected", "measured", "control"} < c.keys() for c in claims)
    assert [claim["verdict"] for claim in claims] == 2 * ["reproduced"] + 3 * ["fitted"]
    assert [claim["source"] for claim in claims] == 2 * ["first-hand"] + 3 * ["second-hand"]
    assert [claim["control_failed"] for claim in claims] == 5 * [True]
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "data:image/png" in report
    assert "particles ignore each other: fails" in report


def crowded(conditions):
    order = conditions.play(4, {"size": 20, "max_cycles": 200})["polarisation"].mean()
    yield first_hand("They align", "over 0.5", f"{order:.1f}", order > 0.5, ring.UNSOCIAL)
    yield second_hand("They exist", "always", "yes", True, ring.NO_INERTIA)


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setattr(ring, "EXPERIMENTS", [crowded])


def test_a_control_that_passes_is_reported(toy):
    result = swarm_train.reproduce("ring", jobs=1)
    assert result.table["control_failed"].tolist() == [True, False]
    assert float(result.claims[0]["control_measured"]) < 0.5 < float(result.claims[0]["measured"])
    assert repr(result).count("PASSES") == 1


def test_controls_can_be_left_out(toy, tmp_path, capsys):
    options = "--no-controls", "--jobs=1", "--out", tmp_path
    claims = swarm_json(capsys, "reproduce", "ring", *options)["claims"]
    assert [claim["control_failed"] for claim in claims] == [None, None]
    assert (tmp_path / "report.html").read_text("utf-8").count("not run") == 2


def test_a_control_breaks_the_sources_rule_even_if_the_user_chose_another():
    chosen = Conditions(MODEL, settings={"noise": 1}, policies={"particle": "random"})
    matchup = chosen.under(Control("no gain", {"particle.gain": 0})).matchup({"size": 9})
    assert matchup.specs == {"particle": "scripted"}
    assert [matchup.settings[key] for key in ("particle.gain", "noise", "size")] == [0, 1, 9]
