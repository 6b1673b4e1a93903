"""The examples, and the code, links and tables in the docs. `make site` runs the notebooks."""

import functools
import json
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer

import swarm_train
from support import every_env, python, swarm
from swarm_train.cli import app
from tracks import films
from tracks.effort import spare_effort
from training import tiny

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
# The first three have tests of their own, and the last needs Ray.
NOT_RUN_HERE = "own_model", "own_network", "convert_sheep", "with_rllib"
# Their commands are long studies, or in own_model's case have a test of their own.
ONLY_PARSED = "results", "formulas", "chasers", "reproduction", "performance", "own_model"
# A screen, or Dask.
NEEDS_MORE = re.compile(r"--watch|--cluster|^explore|^play |^replay (?!.*--video)")
BRIEF = {"max_cycles": 20}
QUICK = {"rows": 12, "validations": 1, "validation_episodes": 1}
# What a page asks for is replaced by a token budget.
BUDGETS = {
    "train": {"minutes": None, "steps": 1, "params": BRIEF, "hyper": tiny.HYPER | {"n_steps": 8}},
    "tune": {"minutes": None, "generations": 1, "episodes": 1},
    "bench": {"episodes": 2},
    "sweep": {"episodes": 2, "params": BRIEF},
    "evolve": {"generations": 1, "seeds": 1, "worlds": 1, "episodes": 2, "params": BRIEF},
    "reproduce": {"controls": False},
    "fit": {"minutes": 0.01},
    "distil": {"terms": 2, "generations": 1, "episodes": 2, "params": BRIEF},
    "explain": {"episodes": 2, "params": BRIEF},
}
BUDGETS["coevolve"] = BUDGETS["train"] | {"generations": 1, "steps": 150, "episodes": 2, "jobs": 1}


def blocks(page):
    """Each one's language and text, in order."""
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("swarm ")]


def has_code(page):
    return any(language == "python" or commands(block) for language, block in blocks(page))


def on_a_budget(function, budget, *arguments, **given):
    if given.get("algorithm") == "cma":
        budget = budget | {"hyper": QUICK}
    if "params" in budget and "fish.csv" in (*arguments, given.get("env")):
        budget = {}  # a film has no episodes
    for key, value in budget.items():
        given[key] = {**(given.get(key) or {}), **value} if isinstance(value, dict) else value
    return function(*arguments, **given)


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem not in NOT_RUN_HERE],
    ids=lambda p: p.stem,
)
def test_an_example_runs(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(r"\d", capsys.readouterr().out)


def test_a_model_from_outside_can_be_run_trained_and_benchmarked(tmp_path):
    program = """
        from swarm_train.cli import app

        def swarm(line):
            app(line.split(), standalone_mode=False)

        swarm("run own_model:huddle --video a.gif")
        swarm("train own_model:huddle --out a --steps 1 --hyper validation_episodes=2")
        swarm("bench own_model:huddle --policy penguin=scripted,a,random --episodes 9 --jobs 2 --json")
    """
    printed = python(program, tmp_path, PYTHONPATH=str(ROOT / "examples"))
    scripted, cloned, random = (
        row["mean"]["warmth"] for row in json.loads(printed.splitlines()[-1])["rows"]
    )
    assert min(scripted, cloned) > 3 * random


@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=lambda page: page.stem)
def test_a_page_works_from_top_to_bottom(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, budget in BUDGETS.items():
        brief = functools.partial(on_a_budget, getattr(swarm_train, name), budget)
        monkeypatch.setattr(swarm_train, name, brief)
    spare_effort(monkeypatch)
    films.long_table(films.wandering(300)).to_csv("fish.csv", index=False)
    group, names = typer.main.get_command(app), {}
    for language, block in blocks(page):
        if language == "python":
            if saved_as := re.match(r"# (\w+\.py)\b", block):
                with Path(saved_as[1]).open("a", encoding="utf-8") as file:
                    file.write(block)
            exec(block, names)
            continue
        for name, *arguments in commands(block):
            group.commands[name].make_context(name, list(arguments))
            if page.stem not in ONLY_PARSED and not NEEDS_MORE.search(
                shlex.join([name, *arguments])
            ):
                shorter = ["--set=max_cycles=20"] if name == "run" else []
                code, _, complaint = swarm(capsys, name, *arguments, *shorter)
                assert code == 0, complaint


@every_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_pictures_are_light():
    assert sum(path.stat().st_size for path in ROOT.glob("docs/pictures/*")) < 10_000_000


@every_env
def test_an_envs_tables_are_those_of_the_code(env):
    path, text = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))["filled"](env)
    assert path.read_text("utf-8") == text, "Run make docs."
    assert text.count("<!-- end -->") == 5
