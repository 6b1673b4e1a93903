"""The examples, and the code, links and tables in the docs."""

import json
import re
import runpy
import shlex
from pathlib import Path

import nbclient
import nbformat
import pytest
import typer

from support import every_env, python, swarm
from swarm_train.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
# The first two have tests of their own, and the last needs Ray.
NOT_RUN_HERE = "own_model", "convert_sheep", "with_rllib"
# A long command is run with a token budget in place of its own.
BUDGETS = {
    "train": "--steps=1 --hyper=rows=30 --hyper=clone_samples=100 --hyper=validation_episodes=1",
    "tune": "--generations=1 --episodes=1",
    "bench": "--episodes=2",
    "sweep": "--episodes=2",
    "run": "--episodes=1",
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("swarm ")]


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_runs_and_ends_in_a_plot(path, tmp_path):
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path, timeout=600)
    assert any("image/png" in output.get("data", {}) for output in notebook.cells[-1].outputs)
    assert not list(tmp_path.iterdir())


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


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.stem)
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})


@every_page
def test_the_commands_parse(page):
    group = typer.main.get_command(app)
    for name, *arguments in commands(page):
        group.commands[name].make_context(name, arguments)


def test_the_tutorials_commands_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(ROOT / "docs" / "tutorial.md"):
        if arguments[0] in BUDGETS and "--watch" not in arguments:
            line = re.sub(r"--minutes \S+", "", shlex.join(arguments))
            short = f"{line} {BUDGETS[arguments[0]]} --set max_cycles=20"
            code, _, complaint = swarm(capsys, *shlex.split(short))
            assert code == 0, complaint


@every_page
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@every_env
def test_an_envs_tables_are_those_of_the_code(env):
    path, text = runpy.run_path(str(ROOT / "docs" / "make_tables.py"))["filled"](env)
    assert path.read_text("utf-8") == text, "Run make docs."
    assert text.count("<!-- end -->") == 5
