"""A mistake in a user's kernel is a short error that names its place and cause."""

import itertools

import pytest

import swarm_agents
from swarm_envs import kit
from swarm_envs.errors import UsageError
from swarm_envs.jit import Int64, Struct
from swarm_envs.jit.access import span_at
from swarm_envs.jit.kernel import Kernel

SOURCE = """from swarm_envs import kit
TABLE = {{"a": 1.0}}
class Config: SIGN = 1.0
def unmarked(x): return x
@kit.inlined
def decide(world, me, state, scratch):
    {}
    return me.facing
"""


def play(decide):
    rule = swarm_agents.Rule("mine", "", swarm_agents.RuleState, decide)
    return swarm_agents.play("chase", {"prey": rule}, 1)


def written(folder, source):
    (folder / "mine.py").write_text(source)
    names = {"__name__": "mine"}
    exec(compile(source, folder / "mine.py", "exec"), names)
    return names["decide"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("me.velocty", "Unknown field of Body 'velocty'. Did you mean 'velocity'?"),
        ("me.facing.w", "Unknown attribute 'w' of type Vec"),
        ("kit.unti(me.facing)", "no attribute 'unti'"),
        ("me.reward = sped", "name 'sped' is not defined"),
        ("me.facing + 1", "There is no add(Vec, "),
        ("unmarked(1)", "unmarked is not marked @inlined"),
        ("TABLE['a']", "TABLE is a dict"),
        ("Config.SIGN", "Config is a type"),
        ("kit.unit(1.0)", "unit(vector) takes Vec for vector, not float64"),
        ("kit.unit(vector=me.facing)", "by position"),
        ("me.reward = [1.0, 2.0][me.index]", "cannot make lists"),
        ("world.max_cycles = 3", "cannot change max_cycles"),
        ("world.tick = 3", "cannot change tick"),
        ("me.team = 0", "cannot change team"),
        ("world.bodies[::-1]", "takes no step"),
        ("decide(world, me, state, scratch)", "calls itself"),
        ("import math", "IMPORT_NAME"),
    ],
)
def test_a_kernel_that_cannot_compile_is_refused_by_line(line, cause, tmp_path):
    with pytest.raises(UsageError) as raised:
        play(written(tmp_path, SOURCE.format(line)))
    first, place, source = str(raised.value).splitlines()
    assert first.startswith("decide cannot be compiled") and cause in first
    assert (place.strip(), source.strip()) == (f'File "{tmp_path / "mine.py"}", line 7', line)


@pytest.mark.parametrize(
    ("old", "new"), [("@kit.inlined", "#"), (", scratch", ""), ("me.facing", "1.0")]
)
def test_a_kernel_that_does_not_fit_its_caller_is_refused_by_line(old, new, tmp_path):
    with pytest.raises(UsageError, match=r'your decide.*\n.*mine.py", line [56]$'):
        play(written(tmp_path, SOURCE.format("pass").replace(old, new)))


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("return kit.nearest(world, me, 0, 1, 1e-6, scratch)[0].offset", "Neighbour"),
        ("me.reward = len(kit.members(world, 2))", "Team"),
    ],
)
def test_an_index_out_of_range_is_an_error(line, kind, tmp_path):
    with pytest.raises(UsageError, match=rf"Span\[{kind}\] has an index out of range") as raised:
        play(written(tmp_path, SOURCE.format(line)))
    assert isinstance(raised.value, IndexError)


class Cell(Struct):
    value: Int64


@kit.inlined
def sliced_length(start, stop):
    return len(span_at(Cell, 0, 3)[start:stop])


def test_a_slice_is_as_long_as_in_python_or_refused():
    length = Kernel(lambda start, stop: sliced_length(start, stop), "a test").call
    for start, stop in itertools.product(range(-1, 6), repeat=2):
        if min(start, stop) < 0:
            with pytest.raises(IndexError, match="negative"):
                length(start, stop)
        else:
            assert length(start, stop) == len(range(3)[start:stop])
