"""What agents observe and earn, wherever they stand."""

import math
import re
from typing import Literal, get_args, get_origin

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import swarm_agents
import swarm_envs
from support import batch, every_env, every_team, observed, place, random_actions, read, small
from swarm_agents.rules import rules_for
from swarm_envs.engine.registry import BUILT_IN, find_model

MANY_SHOWN = 7  # more than any env lists by itself


def assert_sound(worlds, spec, ticks):
    policies = {team: swarm_agents.load(worlds.model, team, spec(team)) for team in worlds.teams}
    for _ in range(ticks):
        step = worlds.step({team: policy.act(worlds) for team, policy in policies.items()})
        for team in worlds.teams:
            assert (np.abs(step.final_observations[team]) <= 1).all()
            assert np.isfinite(step.rewards[team]).all()
        assert np.isfinite(worlds.state()).all()
        assert all(
            math.isfinite(value) for metrics in step.metrics.values() for value in metrics.values()
        )
        facing = worlds.memory["bodies"]["facing"]
        np.testing.assert_allclose(np.linalg.norm(facing, axis=-1), 1, atol=1e-2)


def values_for(field):
    """From a hundredth to a hundred times the default, and the limits themselves."""
    if get_origin(field.annotation) is Literal:
        return st.sampled_from(get_args(field.annotation))
    if field.annotation is str:
        return st.just(field.default)
    if "an observation lists" in field.description:  # each value is compiled anew
        return st.sampled_from([0, MANY_SHOWN])
    if "sectors in the field of view" in field.description:  # so is each of these
        return st.sampled_from([0, 7])
    if field.annotation is bool:
        return st.booleans()
    limits = {
        kind: getattr(item, kind)
        for item in field.metadata
        for kind in ("ge", "le")
        if hasattr(item, kind)
    }
    if field.annotation is int:
        return st.integers(limits.get("ge", 0), min(limits.get("le", 90), 90))
    scaled = [(field.default or 1) * factor for factor in (0.01, 0.3, 3, 100)]
    inside = [
        value
        for value in scaled
        if limits.get("ge", -math.inf) <= value <= limits.get("le", math.inf)
    ]
    return st.sampled_from([*inside, *limits.values()])


@every_env
@settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(data=st.data())
def test_any_valid_parameters_give_sound_steps(env, data):
    model = find_model(env)
    fields = model.params.model_fields
    chosen = data.draw(st.lists(st.sampled_from(list(fields)), min_size=1, max_size=6, unique=True))
    params = {
        **small(env),
        **{name: data.draw(values_for(fields[name]), name) for name in chosen},
        "max_cycles": 9,
    }
    try:
        worlds = batch(env, 2, **params)
    except swarm_envs.UsageError:
        assume(False)
    rules = {team: data.draw(st.sampled_from(list(rules_for(model, team)))) for team in model.teams}
    assert_sound(worlds, rules.get, 12)


@every_team
def test_every_rule_plays(env, team):
    for name in rules_for(find_model(env), team):
        assert_sound(
            batch(env, **small(env)), lambda t, name=name: name if t == team else "random", 3
        )


@every_env
@pytest.mark.parametrize("at_rest", [False, True])
def test_everyone_on_one_spot(env, at_rest):
    worlds = batch(env, **small(env))
    place(
        worlds,
        position=read(worlds, "position")[0],
        velocity=read(worlds, "velocity") * (not at_rest),
    )
    assert_sound(worlds, lambda _: "scripted", 5)


@every_team
def test_observation_size_does_not_depend_on_the_population(env, team):
    fields, sizes = (
        find_model(env).params.model_fields,
        batch(env, **{"room": 1} if env == "ecosystem_v0" else {}).counts.values(),
    )
    counts = [name for name, f in fields.items() if name.startswith("n_") and f.default in sizes]
    few, many = (swarm_envs.make_batch(env, **dict.fromkeys(counts, n)) for n in (4, 30))
    assert few.counts != many.counts
    assert few.observation_space(team) == many.observation_space(team)


@pytest.mark.parametrize(
    ("env", "n_shown"), [*((env, MANY_SHOWN) for env in BUILT_IN), ("tank", 1), ("survival", 1)]
)
def test_n_shown_sets_how_many_are_listed_and_nothing_else(env, n_shown):
    model, slot = find_model(env), re.compile(r"(?!food|straggler|wall)([a-z]+)_(\d+)\.(\w+)")
    usual = batch(env, **small(env))
    if "n_shown" not in model.params.model_fields:
        assert not any(slot.match(f.name) for fields in usual.fields.values() for f in fields)
        return
    worlds = batch(env, **small(env), n_shown=n_shown)
    for team in (team for team, count in usual.counts.items() if count):
        seen, expected = observed(worlds, team), observed(usual, team)
        lists = {found.group(1, 3) for found in map(slot.match, expected) if found}
        listed = {f"{kind}_{n}.{part}" for kind, part in lists for n in range(n_shown)}
        assert lists and set(seen) == listed | {name for name in expected if not slot.match(name)}
        for name in seen.keys() & expected.keys():
            np.testing.assert_allclose(seen[name], expected[name], atol=1e-6, err_msg=name)
        for kind in (kind for kind, part in lists if part == "distance"):
            slots = [f"{kind}_{n}" for n in range(n_shown)]
            distances = [seen[f"{s}.distance"][0] for s in slots if seen[f"{s}.present"]]
            assert distances == sorted(distances)


def test_n_shown_lists_the_very_nearest():
    worlds = batch("hunt", **small("hunt"), n_shown=MANY_SHOWN, prey_range=1)
    distances = np.sort(np.linalg.norm(worlds.bodies(0).offsets("prey", "prey")[0], axis=1))
    seen = observed(worlds, "prey")
    listed = [seen[f"prey_{n}.distance"][0] for n in range(MANY_SHOWN)]
    np.testing.assert_allclose(listed, distances[1 : MANY_SHOWN + 1], 1e-5)


SHORT_SIGHTED = [
    (model.id, team)
    for model in map(find_model, BUILT_IN)
    for team in model.teams
    if math.isfinite(model.params().sight(team))
]


@pytest.mark.parametrize(("env", "team"), SHORT_SIGHTED)
def test_nobody_out_of_range_changes_an_observation(env, team):
    worlds = batch(env, 8)
    sight, me, tried = worlds.params.sight(team), worlds.teams[team].start, 0
    before, period = worlds.observe(team), float(worlds.memory["period"][0])
    for world in range(8):
        position, velocity = read(worlds, "position", world), read(worlds, "velocity", world)
        offsets = position - position[me]
        offsets -= period * np.round(offsets / period) if period else 0
        far = np.linalg.norm(offsets, axis=1, keepdims=True) > 1.05 * sight
        place(
            worlds,
            world,
            position=position + far * 0.02 * sight,
            velocity=np.where(far, -velocity, velocity),
        )
        tried += far.sum()
    assert tried
    np.testing.assert_allclose(worlds.observe(team)[:, 0], before[:, 0], atol=1e-5)


@pytest.mark.parametrize("env", [env for env in BUILT_IN if not find_model(env).has_births])
def test_permuting_agents_permutes_rewards(env):
    """Where there are births, animals take turns by slot."""
    params, rng = small(env, shaping=1, max_cycles=300), np.random.default_rng(0)
    if "n_informed" in find_model(env).params.model_fields:  # a role that goes by index
        params["n_informed"] = 12
    worlds, twin = batch(env, 16, **params), batch(env, 16, **params)
    orders = {team: rng.permutation(count) for team, count in worlds.counts.items()}
    for team, order in orders.items():
        bodies = twin.memory["bodies"][:, twin.teams[team]]
        indices = bodies["index"].copy()
        bodies[:] = bodies[:, order]
        bodies["index"] = indices
    twin.memory["stale"] = True
    place(twin)
    earned, actions = 0, random_actions(worlds, rng)
    for tick in range(200):
        if earned and tick >= 5:
            break
        ours = worlds.step(actions).rewards
        theirs = twin.step(
            {team: actions[team][:, order] for team, order in orders.items()}
        ).rewards
        for team, order in orders.items():
            np.testing.assert_allclose(theirs[team], ours[team][:, order], atol=1e-3)
            earned += np.abs(ours[team]).sum()
    assert earned > 0
