"""Fills the tables of docs/envs/*.md from the code. Run it with `make docs`."""

import re
from pathlib import Path

from swarm_envs.engine.registry import BUILT_IN, find_model
from swarm_train.common import catalogue

FOLDER = Path(__file__).parent / "envs"
_MARKED = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_CODE = {"name", "default", "policy", "field", "metric"}


def _cell(column, value):
    text = ", ".join(value) if isinstance(value, list) else str(value)
    text = f"{value:.6g}" if isinstance(value, float) else text.replace("|", r"\|")
    return f"`{text.lower()}`" if column in _CODE else text


def _markdown(rows):
    if not rows:
        return ""
    lines = [[column.capitalize() for column in rows[0]], ["---"] * len(rows[0])]
    lines += [[_cell(*item) for item in row.items()] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def filled(env):
    """An env's page, and the text that it should have."""
    model = find_model(env)
    path = FOLDER / f"{model.name}.md"
    text = path.read_text("utf-8")
    return path, _MARKED.sub(lambda m: m[1] + _markdown(catalogue.TABLES[m[2]](model)) + m[3], text)


if __name__ == "__main__":
    for path, text in map(filled, BUILT_IN):
        path.write_text(text, "utf-8")
