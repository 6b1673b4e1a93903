"""How parameters are read, and what their dumps hold."""

import dataclasses
import inspect
import re

import numpy as np
import pytest

import swarm_envs
from support import every_env
from swarm_envs import UsageError, jit, kit, make_batch
from swarm_envs.engine.params import BaseParams, added_param, param


class Released(BaseParams):
    count: int = param(1, "a count")
    limit: int | None = param(None, "a count, or none")
    flag: bool = param(True, "a flag")
    rate: float = param(1e-6, "a number")


class Extended(Released):
    extra: int = added_param(0, "a later option")


class Derived(Extended):
    extra: int = 3


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        *[("flag", no, False) for no in ("False", "false", "0", "no", "off", 0, np.False_)],
        *[("flag", yes, True) for yes in ("True", "1", "yes", 1)],
        *[("count", n, 20) for n in ("20", "20.0", "2e1", 20.0, np.int8(20), np.array(20))],
        ("limit", "2e1", 20),
    ],
)
def test_a_value_is_read_as_it_was_meant(name, given, meant):
    read = Released.parse({name: given})[name]
    assert (read, type(read)) == (meant, type(meant))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *[("flag", value) for value in ("", "None", "maybe", 2, None, [False])],
        *[("count", value) for value in ("2.5", 2.5, "two", "1,000", True, np.array(True), [2])],
        ("limit", True),
        ("rate", True),
        ("rate", "nan"),
    ],
)
def test_a_value_that_could_be_misread_is_refused(name, given):
    with pytest.raises(UsageError, match=name):
        Released.parse({name: given})


def test_a_later_option_leaves_dumps_alone_until_it_is_used():
    assert Extended(extra=0).model_dump() == Released().model_dump()
    assert Extended().model_dump_json() == '{"count":1,"limit":null,"flag":true,"rate":1e-6}'
    assert Extended(extra=2).model_dump()["extra"] == 2
    assert dict(Extended())["extra"] == 0


@pytest.mark.parametrize("extra", [0, 3])
def test_an_option_with_a_new_default_is_always_dumped(extra):
    assert Derived(extra=extra).model_dump()["extra"] == extra


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(UsageError, match="Did you mean 'count'"):
        Released()["cuont"]


@pytest.mark.parametrize(
    ("env", "name", "value", "switch"),
    [
        ("hunt", "confusion_radius", 0.3, {"confusion": True}),
        ("vicsek", "n_nearest", 3, {"neighbourhood": "topological"}),
        ("vicsek", "visual_threshold", 0.2, {"neighbourhood": "visual"}),
        ("vicsek", "trail_width", 0.2, {"pheromone": True}),
        ("vicsek", "evaporation", 0.2, {"pheromone": True}),
    ],
)
def test_a_released_setting_with_no_effect_is_named(env, name, value, switch, recwarn):
    make_batch(env, **{name: value}, **switch)
    assert not recwarn
    with pytest.warns(UserWarning, match=f"{name} has no effect while {next(iter(switch))} is"):
        make_batch(env, **{name: value})


def test_shaping_where_there_is_none_is_named():
    with pytest.warns(UserWarning, match="shaping has no effect"):
        make_batch("ring", shaping=1)


@pytest.mark.parametrize(
    ("name", "value", "switch"),
    [
        ("obstacle_radius", 5, "n_obstacles"),
        ("obstacle_seed", 1, "n_obstacles"),
        ("sector_teams", "prey", "sector_vision"),
        ("sector_angle", 90, "sector_vision"),
        ("sector_range", 9, "sector_vision"),
        ("sector_occlusion", False, "sector_vision"),
    ],
)
def test_an_option_without_its_switch_is_refused_but_a_sweeps_control_is_not(name, value, switch):
    with pytest.raises(UsageError, match=f"{name} has no effect .* set {switch} too"):
        make_batch("chase", **{name: value})
    with pytest.warns(UserWarning, match=name):
        control = make_batch("chase", **{name: value, switch: 0}).params
        assert type(control).parse(control.model_dump()) == control


@pytest.mark.parametrize("name", sorted({*kit.__all__} - {*jit.__all__, "Neighbours"}))
def test_the_kit_says_what_each_argument_is(name):
    member = getattr(kit, name)
    if inspect.isfunction(member) or dataclasses.is_dataclass(member):
        arguments = inspect.signature(member).parameters
        assert [a for a in arguments if not re.search(rf"`{a}\b", member.__doc__ or "")] == []
    else:
        assert member.__doc__


def test_a_docstring_lists_the_parameters():
    assert "- `extra=0`: a later option" in Extended.__doc__
    assert "- `count=1`: a count" in Extended.__doc__


@every_env
def test_an_envs_constructors_say_what_each_argument_is(env):
    package = getattr(swarm_envs, env)
    for name in (*package.MODEL.params.model_fields, "render_mode", "fixed_roster"):
        assert f"`{name}=" in package.parallel_env.__doc__ == package.env.__doc__
