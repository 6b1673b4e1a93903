"""`swarm reproduce`, and the controls that show that its checks can fail."""

from dataclasses import replace

import numpy as np
import pytest

import swarm_train
from support import refusal, swarm_json
from swarm_envs import UsageError
from swarm_envs.ring_v0 import MODEL
from swarm_train.common.plots import panels
from swarm_train.reproduction.claims import ring
from swarm_train.reproduction.experiment import Conditions, Control, Plot, first_hand, second_hand


def test_claims_have_verdicts_sources_figures_and_controls_that_fail(tmp_path, capsys):
    claims = swarm_json(capsys, "reproduce", "ring", "--jobs=1", "--out", tmp_path)["claims"]
    assert all({"env", "claim", "expected", "measured", "control"} < c.keys() for c in claims)
    assert [claim["verdict"] for claim in claims] == ["reproduced"] + 4 * ["fitted"]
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


@pytest.mark.parametrize(
    ("measured", "compared", "reason"),
    [
        ("nan, nan s", (), "nothing was left to measure"),
        ("0 of 0", (), "nothing was left to measure"),
        ("1 of 1", [0.3, np.nan, np.nan], "nothing was left to measure"),
        ("5000 s against 5000 s", [5000, 5000], "the values that it compares are tied"),
        ("48 s against 51 s", [48, 51], ""),
    ],
)
def test_a_control_that_leaves_nothing_to_compare_is_void(measured, compared, reason):
    claim = first_hand("It rises", "by half", "1 to 2", True, ring.UNSOCIAL)
    broken = replace(claim, measured=measured, holds=False, compared=compared)
    row = claim.with_control(broken).as_row()
    assert (row["control_void"], row["control_failed"]) == (reason, None if reason else True)


def test_a_control_that_makes_two_arms_alike_does_not_compare_a_run_with_itself():
    broken = Conditions(MODEL).under(Control("one size", {"size": 20}))
    changed, kept = (broken.play(2, {"size": size, "max_cycles": 20}) for size in (50, 20))
    assert (changed["polarisation"] != kept["polarisation"]).all()
    assert broken.trained(_seed, {"size": 50})[0]["seed"].tolist() == [3, 4, 5]
    assert broken.trained(_seed, {"size": 20})[0]["seed"].tolist() == [0, 1, 2]


def _seed(params, seed):
    return {"seed": np.asarray(seed)}


def test_a_note_that_claims_share_is_printed_once(monkeypatch):
    def noted(conditions):
        for claim in ("One", "Two"):
            yield first_hand(claim, "a", "b", True, ring.UNSOCIAL, fitted=True, note="By eye.")

    monkeypatch.setattr(ring, "EXPERIMENTS", [noted])
    text = repr(swarm_train.reproduce("ring", jobs=1, controls=False))
    assert text.count("By eye.") == 1 and "One (fitted); Two (fitted)" in text


def test_controls_can_be_left_out(toy, tmp_path, capsys):
    options = "--no-controls", "--jobs=1", "--out", tmp_path
    claims = swarm_json(capsys, "reproduce", "ring", *options)["claims"]
    assert [claim["control_failed"] for claim in claims] == [None, None]
    assert (tmp_path / "report.html").read_text("utf-8").count("not run") == 2


def test_a_control_breaks_the_sources_rule_even_if_the_user_chose_another():
    chosen = Conditions(MODEL, params={"noise": 1}, policies={"particle": "random"})
    matchup = chosen.under(Control("no gain", {"particle.gain": 0})).matchup({"size": 9})
    assert matchup.specs == {"particle": "scripted"}
    assert [matchup.all_params[key] for key in ("particle.gain", "noise", "size")] == [0, 1, 9]


def test_a_resumed_run_repeats_neither_a_finished_experiment_nor_a_played_cell(
    monkeypatch, tmp_path
):
    calls, notes = [], []

    def cell(matchup, episodes, seed):
        calls.append(episodes)
        if calls == [1, 2, 3]:
            raise KeyboardInterrupt
        return matchup.play(episodes, seed)

    def first(conditions):
        calls.append(1)
        yield from crowded(conditions)
        yield Plot("Empty.", panels()[0])

    def second(conditions):
        means = [conditions.once(cell, n, {})["polarisation"] for n in (2, 3)]
        yield first_hand("They go", "always", repr(means), True, ring.UNSOCIAL)

    monkeypatch.setattr(ring, "EXPERIMENTS", [first, second])
    options = {"jobs": 1, "controls": False}
    with pytest.raises(KeyboardInterrupt):
        swarm_train.reproduce("ring", out=tmp_path, **options)
    resumed = swarm_train.reproduce(
        "ring", out=tmp_path, resume=True, progress=lambda *n: notes.append(n), **options
    )
    assert calls == [1, 2, 3, 3]
    assert notes == [
        (0, ""),
        (0.5, ""),
        *[(0.5, f"ring-second, part {n}") for n in (1, 2)],
        (1, ""),
    ]
    assert resumed.claims == swarm_train.reproduce("ring", **options).claims
    assert "data:image/png" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(UsageError, match="other options"):
        swarm_train.reproduce("ring", out=tmp_path, resume=True, seed=1, **options)


def test_studies_and_claims_are_not_mistaken_for_each_other(capsys):
    assert "--learning" in refusal(capsys, "reproduce", "pack")
    assert "no study" in refusal(capsys, "reproduce", "ring", "--learning")
